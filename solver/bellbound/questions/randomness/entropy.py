"""The von Neumann entropy of outcomes, given an adversary's quantum side information.

It is the asymptotic rate for independent rounds. No finite-size analysis is made.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

from bellbound.problem.devices import probability
from bellbound.problem.entropy_nodes import MOST_NODES, Formula
from bellbound.questions.confidence import Covered, answered
from bellbound.questions.randomness.entropy_result import EntropyProgress, EntropyResult
from bellbound.questions.randomness.nodes import Nodes
from bellbound.questions.result import warm_starts_of
from bellbound.reading.adversary import Secret, secret
from bellbound.reading.tasks import Given, SubjectTo
from bellbound.sdp.settings import Settings
from bellbound.support.choices import FORMULAS
from bellbound.support.display import with_bar
from bellbound.support.errors import InputError, whole_number


@with_bar
def entropy(
    of: Mapping[str, int],
    subject_to: SubjectTo,
    nodes: int | None = None,
    level: int | str | None = None,
    *,
    gap: float = 1e-6,
    time_limit: float | None = None,
    threads: int | None = None,
    progress: Callable[[EntropyProgress], object] | bool | None = None,
    confidence: float | None = None,
    flip: float = 0.0,
    start: EntropyResult | None = None,
    formula: str = "quadrature",
    joint: bool = True,
) -> EntropyResult:
    """Bound H(outcomes | adversary) from below. Ctrl-C returns the best so far.

    The bound is Σ weight (1 - max <objective>) over the nodes of a formula: the quadrature of
    Brown, Fawzi and Fawzi (arXiv:2106.13692), or Frenkel's integral (arXiv:2411.04858).

    Args:
        of: Each party's input, counted from 0: ``{"A": 0}``, or ``{"A": 0, "B": 1}`` for both.
        subject_to: What was observed, as in ``bound``.
        nodes: More come closer, and each but the last is one problem. None is 8, or up to 20
            with a flip, or 32 for Frenkel's integral.
        level: The adversary is party E. None is "2+ABE", with such words for each pair of parties.
        gap: In bits.
        confidence: As in ``bound``.
        flip: The outcome is first changed with this probability, into any other alike.
        start: An earlier result on a problem of the same shape, from which the solve begins.
        formula: "quadrature", "frenkel", or "best" for the better of the two. Frenkel's integral
            tends to win on all the statistics of two outcomes, and takes twice as long.
        joint: Solve the nodes together, which is tighter. Otherwise each is bounded alone.
    """
    options = Settings.checked(gap, time_limit, threads, progress)
    options = options._replace(warm_starts=warm_starts_of(start, EntropyResult))
    if nodes is not None and whole_number("nodes", nodes, 2) > MOST_NODES:
        raise InputError(f"nodes must be at most {MOST_NODES}, not {nodes}")
    if formula not in (*FORMULAS, "best"):
        raise InputError(f"unknown formula {formula!r}; choose from {', '.join(FORMULAS)}, best")
    flip = probability("flip", flip)
    names = FORMULAS if formula == "best" else (formula,)
    formulas = [Formula(name, int(nodes or usual_nodes(name, flip)), flip) for name in names]

    def ask(constraints: list[Given], settings: Settings) -> EntropyResult:
        return _best_of(formulas, secret(of, constraints, settings.clock), level, settings, joint)

    # With a confidence, the bound is that over the region of the counts. Only the constraints that
    # do not come from the counts, the first ``assumed``, keep their multipliers.
    def restated(covered: Covered[EntropyResult]) -> EntropyResult:
        certificate = covered.certificate
        return replace(
            covered.at_point,
            lower=certificate.claim,
            gap=covered.gap,
            status=covered.status,
            seconds=options.clock.elapsed,
            multipliers=covered.at_point.multipliers[: certificate.assumed],
            certificate=certificate,
        )

    with options.clock.deferring_ctrl_c():
        return answered(ask, restated, subject_to, confidence, options)


def _best_of(
    formulas: list[Formula],
    outcomes: Secret,
    level: int | str | None,
    settings: Settings,
    joint: bool,
) -> EntropyResult:
    """The higher bound of one or two formulas. The second is tried if the first ran to its end."""
    best = Nodes(outcomes, formulas[0], level).solved(settings, joint)
    if len(formulas) == 1 or best.status not in ("optimal", "bound"):
        return best
    clock = settings.clock
    with clock.catching_ctrl_c():
        second = Nodes(outcomes, formulas[1], level).solved(settings, joint)
        if second.lower > best.lower:
            return second
        if second.status == "time_limit":
            best = replace(best, status="time_limit")
    status = "interrupted" if clock.is_interrupted else best.status
    return replace(best, status=status, seconds=clock.elapsed)


def usual_nodes(formula: str, flip: float) -> int:
    """The number of nodes if none is asked for.

    A small flip puts small eigenvalues into the state, where the quadrature is at its worst.
    """
    if formula == "frenkel":
        return 32
    if not flip:
        return 8
    if flip >= 0.1:
        return 12
    return 16 if flip >= 0.03 else 20
