"""What kind of statement a certificate makes."""

import math
from typing import Literal, get_args

from bellbound.problem.constraint import Mean
from bellbound.problem.entropy_nodes import guessing_objective, outcome_projectors
from bellbound.problem.scenario import PARTY_LETTERS, Party
from bellbound.problem.symbols import Product
from bellbound.problem.task import Objective, Task
from bellbound.problem.terms import Terms
from bellbound.proof.archive import Checkable
from bellbound.proof.certificate import Certificate
from bellbound.proof.entropy import EntropyCertificate
from bellbound.proof.key_rate import KeyRateCertificate
from bellbound.proof.length import LengthCertificate
from bellbound.proof.local import LocalCertificate
from bellbound.proof.matching import is_near
from bellbound.proof.region import RegionCertificate
from bellbound.proof.squares import SquaresCertificate
from bellbound.sdp.general.certificate import ProgramCertificate
from bellbound.strategies.strategy import Strategy

Kind = Literal[
    "bound",
    "guessing",
    "entropy",
    "visibility",
    "key_rate",
    "strategy",
    "sdp_upper",
    "sdp_lower",
    "local",
    "efficiency",
    "length",
]
KINDS: tuple[Kind, ...] = get_args(Kind)


def kind_of(found: Checkable) -> Kind:
    """A guess and the visibility at a point are stored as plain bounds, and known by their form."""
    if isinstance(found, Strategy):
        return "strategy"
    if isinstance(found, ProgramCertificate):
        return "sdp_upper" if found.side == "upper" else "sdp_lower"
    if isinstance(found, LengthCertificate):
        return "length"
    if isinstance(found, SquaresCertificate):
        return "bound"
    if isinstance(found, LocalCertificate):
        return "efficiency" if found.path.detectors else "local"
    if isinstance(found, KeyRateCertificate):
        return "key_rate"
    if isinstance(found, RegionCertificate) and found.is_visibility:
        return "visibility"
    point = found.point if isinstance(found, RegionCertificate) else found
    if isinstance(point, EntropyCertificate):
        return "entropy"
    if guessed(found.task):
        return "guessing"
    return "visibility" if isinstance(found, Certificate) and lead_of(found.task) else "bound"


def guess_of(of: dict[int, int], known: tuple[Party, ...]) -> Objective:
    """The chance that the party after the ``known`` ones guesses these outcomes."""
    projectors = outcome_projectors(of, dict(enumerate(known)))
    return Task.of(Mean(guessing_objective(projectors, len(known)))).objective


def guessed(task: Task) -> dict[int, int]:
    """The measurements whose outcomes the last party guesses; empty for any other objective."""
    *known, eve = task.parties
    if len(known) < PARTY_LETTERS.index("E") or eve.inputs != 1 or task.has_norms:
        return {}
    letters = {letter for word in terms_of(task.objective).words for letter in word}
    of = {p: k // known[p].letters_per_input for p, k in letters if p < len(known)}
    outcomes = math.prod(known[p].outcomes_of(x) for p, x in of.items())
    is_guess = outcomes == eve.outcomes and len(known) not in task.constrained_parties
    return of if is_guess and is_near(task.objective, guess_of(of, tuple(known))) else {}


def lead_of(task: Task) -> Product:
    """The event that stands for v, if the task has the form of ``problem.visibility``."""
    equalities = [excess for excess, relation in task.conditions if relation == "="]
    if not task.table or not equalities or len(equalities) < len(task.conditions):
        return ()
    objective = terms_of(task.objective)
    if not objective.words or not all(map(_vanishes_on_noise, (objective, *equalities))):
        return ()
    longest = max(objective.words, key=len)
    observables = sum(task.parties[p].is_binary for p, _ in longest)
    is_event = all(set(word) <= set(longest) for word in objective.words)
    if not is_event or len(objective.words) < 2**observables - 1:
        return ()
    return tuple((p, *divmod(k, task.parties[p].letters_per_input)) for p, k in longest)


def terms_of(objective: Objective) -> Terms:
    if isinstance(objective, Terms):
        return objective
    return Terms.of(objective.polynomial(), objective.parties, objective.rounding)


def _vanishes_on_noise(terms: Terms) -> bool:
    def share(party: Party, letter: int) -> float:
        return (party.outcomes > 2) / max(party.outcomes_of(letter // party.letters_per_input), 1)

    means = (math.prod(share(terms.parties[p], k) for p, k in word) for word in terms.words)
    total = terms.constant + sum(map(float.__mul__, terms.values.tolist(), means))
    return abs(total) <= 1e-12 * terms.scale
