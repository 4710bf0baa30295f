"""Close in on the visibility by column generation.

Each round solves the master program on the answers so far. Its blocks give a model, and its
multipliers a witness. Answers that violate the witness join the next round. The master is solved
only a little better than the gap that remains, since a central witness leads to better answers
(Gondzio, González-Brevis and Munari, Eur. J. Oper. Res. 224, 41).
"""

import math
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from bellbound.scenarios.steering import master, pricing, sphere, tree
from bellbound.scenarios.steering.model import NEARLY_ONE, NoiseModel, SteeringModel
from bellbound.scenarios.steering.operators import Matrices, Operators, times_identity, traces
from bellbound.scenarios.steering.statement import Dual, Steering, floor_error
from bellbound.scenarios.steering.working import WorkingForm
from bellbound.sdp.settings import Settings
from bellbound.support.clock import Clock
from bellbound.support.limits import require_memory
from bellbound.support.numerics import Array, Indices

FINEST = 1e-10  # the accuracy beyond which the master program's rounding takes over
_LISTED = 256  # so few answers are all taken from the start
_FIRST_ACCURACY = 1e-3  # with less, the blocks' weights do not tell which answers to keep
_ACCURACY_SHARE = 0.03  # of the gap that remains
_NEW_PER_UNKNOWN = 1.0  # answers that join in a round, for each real unknown of the witness
_KEPT_PER_UNKNOWN = 3.0  # and those that stay; half as many take twice the rounds
_STATES_PER_UNKNOWN = 8  # random starts of the see-saw
_HEADWAY = 0.999  # a round that leaves more of the gap than this is idle
_PATIENCE = 12  # idle rounds in a row, after which the search gives up
_SEARCH_SHARE = 0.8  # of a time limit; the rest is for the proof
_LAST_PROOF_SECONDS = 0.2  # even after the time limit
_WITNESS_BITS = 52  # below its largest entry, which keeps the exact check's numbers short


class SteeringProgress(NamedTuple):
    """The visibility that a model reaches so far, and an upper end that is not proved yet."""

    lower: float
    estimate: float
    seconds: float


class _Candidate(NamedTuple):
    """A working witness whose sums have no positive eigenvalue, as far as the see-saw knows.

    Attributes:
        floors: ``[input, d, d]``, below each of the input's operators.
        estimate: The visibility that it rules out, if that is so.
    """

    witness: Operators
    floors: Matrices
    estimate: float


class ColumnSearch:
    """The search for both ends.

    Attributes:
        model, dual: The best of either end so far.
    """

    def __init__(self, statement: Steering, valid: Operators, settings: Settings) -> None:
        self._statement = statement
        self._settings = settings
        self._form = WorkingForm(statement, valid)
        self._noise = NoiseModel(self._form)
        self._random = np.random.default_rng(0)
        # For depolarising noise, an anchor's marginal follows from the total and the others.
        self._rows = self._noise.others
        if self._form.is_general:
            self._rows = np.arange(len(self._form.shares))
        self._unknowns = (1 + len(self._noise.others)) * self._form.dim**2
        self._is_listed = math.prod(self._form.operators.outcomes) <= _LISTED
        self._require_memory()

        self.model: SteeringModel = self._noise.by_itself()
        self.dual = _trivial_dual(statement)
        self._upper = 1.0

    def run(self) -> None:
        settings = self._settings
        clock = settings.clock.share(_SEARCH_SHARE)
        gap = max(settings.gap, FINEST)
        answers = self._first_answers()
        accuracy = gap * _ACCURACY_SHARE if self._is_listed else _FIRST_ACCURACY
        # The data themselves are a first witness, in case there is no time for another.
        best, _ = self._priced(*self._data_as_witness(), answers)
        idle_rounds = 0

        while idle_rounds < _PATIENCE and not clock.is_over():
            gap_before = best.estimate - self.model.visibility
            point = master.solve(*self._master(answers), accuracy, clock)
            model = self._noise.repaired(answers, point.blocks[: len(answers)], point.visibility)
            self.model = max(self.model, model, key=attrgetter("visibility"))
            lower = self.model.visibility
            if lower >= NEARLY_ONE:
                return

            candidate, violating = self._priced(*self._witness_of(point.multipliers), answers)
            best = min(best, candidate, key=attrgetter("estimate"))
            if settings.progress is not None:
                settings.progress(SteeringProgress(lower, best.estimate, clock.elapsed))

            # Near 1, the search goes on until it is known whether the data have a model.
            wanted = max(min(gap, 1 - lower) / 2, FINEST)
            if best.estimate - lower <= wanted:
                missed = self._prove(best, wanted / 4, settings.clock.share(0.5))
                if not len(missed):
                    break
                best, _ = self._priced(best.witness, best.floors, missed)
                violating = np.concatenate([missed, violating])

            remaining = max(best.estimate - lower, wanted)
            idle_rounds = idle_rounds + 1 if remaining > _HEADWAY * gap_before else 0
            accuracy = min(_FIRST_ACCURACY, _ACCURACY_SHARE * remaining)
            answers = self._next_answers(answers, point, violating, idle_rounds)
        else:
            slack = _ACCURACY_SHARE * max(best.estimate - self.model.visibility, gap)
            self._prove(best, slack, settings.clock.share(0.5, least=_LAST_PROOF_SECONDS))

        if clock.is_over():  # so that the question's clock tells why the search has ended
            settings.clock.is_over(ahead=math.inf)

    def _require_memory(self) -> None:
        dim = self._form.dim
        most_answers = (_NEW_PER_UNKNOWN + _KEPT_PER_UNKNOWN + 1) * self._unknowns + _LISTED
        blocks = min(int(most_answers), math.prod(self._form.operators.outcomes)) + len(self._rows)
        # The Schur complement and its copy, and three complex tensors of d⁴ entries for each block.
        schur_rows = (1 + len(self._rows)) * dim**2
        require_memory(16 * schur_rows**2 + 48 * blocks * dim**4, "the search for a model")

    def _first_answers(self) -> Indices:
        """All if there are few, and else the best ones for the data as a witness."""
        if self._is_listed:
            return np.array(list(np.ndindex(self._form.operators.outcomes)))
        states = pricing.random_states(self._random, 2 * self._unknowns, self._form.dim)
        witness, _ = self._data_as_witness()
        answers = np.concatenate([self._noise.answers, pricing.best_answers(witness, states)])
        return answers[pricing.distinct(answers)]

    def _next_answers(
        self, answers: Indices, point: master.MasterPoint, violating: Indices, idle_rounds: int
    ) -> Indices:
        """Keep the noise's answers and those that carry most weight, and add the worst new ones.

        More are kept after idle rounds, so that the same ones do not keep leaving and returning.
        """
        if self._is_listed:
            return answers
        heaviest = np.argsort(-traces(point.blocks[: len(answers)]))
        count = (_KEPT_PER_UNKNOWN + idle_rounds / 2) * self._unknowns
        kept = np.concatenate([self._noise.answers, answers[heaviest[: int(count)]]])
        kept = kept[pricing.distinct(kept)]
        answers = np.concatenate([kept, violating])
        return answers[
            pricing.distinct(answers)[: len(kept) + int(_NEW_PER_UNKNOWN * self._unknowns)]
        ]

    def _master(self, answers: Indices) -> tuple[master.Master, Array]:
        """The master program and the sizes of its blocks. The first row is the sum of all G."""
        form = self._form
        operators = form.operators
        incidence = np.column_stack(
            [np.ones(len(answers)), operators.incidence(answers)[:, self._rows]]
        )
        rarest = form.shares[answers + operators.starts].min(axis=1)
        sizes = rarest / rarest.sum()
        data = np.concatenate([operators.sums()[:1], operators.matrices[self._rows]])
        constants = times_identity(np.append(1.0, form.shares[self._rows]), form.dim)
        if not form.is_general:
            return master.Master(incidence, constants, data - constants), sizes

        # Each marginal is v A plus a further positive block, which is (1 - v) times the noise.
        incidence = np.concatenate([incidence, -np.eye(len(data))[1:]])
        constants[1:] = 0
        data[0] = 0
        return master.Master(incidence, constants, data), np.append(sizes, form.shares)

    def _witness_of(self, multipliers: Matrices) -> tuple[Operators, Matrices]:
        """F = -Y, with the multiplier of the total on the first input; and the floors."""
        operators = self._form.operators
        matrices = np.zeros_like(operators.matrices)
        matrices[self._rows] = -multipliers[1:]
        floors = np.zeros_like(matrices[: len(operators.outcomes)])
        floors[0] = -multipliers[0]
        return operators.holding(matrices + floors[operators.inputs]), floors

    def _data_as_witness(self) -> tuple[Operators, Matrices]:
        """F = A, less its trace for depolarising noise; and floors of zero."""
        form = self._form
        matrices = form.operators.matrices
        if not form.is_general:
            matrices = matrices - times_identity(form.shares, form.dim)
        floors = np.zeros_like(matrices[: len(form.anchors)])
        return form.operators.holding(matrices), floors

    def _priced(
        self, witness: Operators, floors: Matrices, answers: Indices
    ) -> tuple[_Candidate, Indices]:
        """Judge a witness by the see-saw. Also return the answers that violate it, worst first."""
        form = self._form
        dim = form.dim
        if not self._is_listed:
            states = pricing.random_states(self._random, _STATES_PER_UNKNOWN * self._unknowns, dim)
            answers = np.concatenate([answers, pricing.best_answers(witness, states)])
        met, tops = pricing.ascended(witness, answers)
        violating = met[np.argsort(-tops)[: np.count_nonzero(tops > 0)]]

        # Lower the floors until they are floors, and the first input until no sum is positive.
        floors = _lowered(floors, witness, margin=0.0)
        shifts = np.zeros_like(floors)
        shifts[0] = tops.max() * np.eye(dim)
        witness = witness.holding(witness.matrices - shifts[witness.inputs])
        floors = floors - shifts

        on_data = np.vdot(witness.matrices, form.operators.matrices).real
        on_noise = (
            traces(floors).sum() if form.is_general else traces(witness.matrices) @ form.shares
        )
        if on_data <= max(on_noise, 0.0):
            return _Candidate(witness, floors, 1.0), violating
        # In these units, a change in the bound is the same change in the visibility.
        unit = on_data - on_noise
        scaled = witness.holding(witness.matrices / unit)
        return _Candidate(scaled, floors / unit, float(-on_noise / unit)), violating

    def _prove(self, candidate: _Candidate, slack: float, clock: Clock) -> Indices:
        """Bound a witness over all answers, and keep it if it is the best.

        Returns:
            The working answers that the see-saw has missed, and that cost more than the slack.
        """
        statement = self._statement
        if candidate.estimate >= 1:
            return self._noise.answers[:0]
        slack /= statement.operators.dim if statement.are_measurements else 1
        witness, floors, expected = _centred(
            *self._form.users_witness(candidate.witness, candidate.floors), statement.operators
        )
        if witness.dim == 2:
            error = sphere.rounding_error(witness)
            bound, missed = sphere.largest(witness, expected + slack + 4 * error, slack, clock)
            bounds = np.array([bound + 4 * error])  # for a machine that rounds otherwise
        else:
            error = tree.rounding_error(witness)
            bounds, missed = tree.largest(witness, expected + slack + 4 * error, slack, clock)

        if self._form.is_general:
            floors = _lowered(floors, witness, margin=4 * floor_error(witness, floors))
        else:
            floors = floors[:0]
        dual = Dual(witness, bounds, floors)
        upper = statement.values(dual).visibility()
        if upper < self._upper:
            self._upper = upper
            self.dual = dual
        missed = self._form.working_answers(missed)
        return missed[pricing.distinct(missed)]


def _lowered(floors: Matrices, witness: Operators, margin: float) -> Matrices:
    """Shift each floor, so that its input's operators are above it by just the margin."""
    heights = np.linalg.eigvalsh(witness.matrices - floors[witness.inputs])[:, 0]
    return np.asarray(
        floors + times_identity(heights[witness.slots].min(axis=1) - margin, witness.dim)
    )


def _centred(
    witness: Operators, floors: Matrices, data: Operators
) -> tuple[Operators, Matrices, float]:
    """Write a witness with small operators, which read well, prune well and pay least for errors.

    Each input loses its mean operator. The first takes their sum, less its largest eigenvalue.

    Returns:
        The witness, its floors, and the amount by which every eigenvalue of a sum has risen.
    """
    means = witness.holding(witness.matrices * data.shares()[:, None, None]).sums()
    total = means.sum(axis=0)
    rise = -np.linalg.eigvalsh(total)[-1]
    means[0] -= total + rise * np.eye(witness.dim)
    matrices = witness.matrices - means[witness.inputs]
    unit = 2.0 ** (math.frexp(np.abs(matrices).max())[1] - _WITNESS_BITS)
    rounded = np.round(matrices / unit) * unit
    return witness.holding(rounded), np.round((floors - means) / unit) * unit, float(rise)


def _trivial_dual(statement: Steering) -> Dual:
    """The witness 0, which leaves the visibility at its cap of 1."""
    operators = statement.operators
    inputs = len(operators.outcomes)
    zeros = np.zeros_like(operators.matrices)
    bounds = np.zeros(1 if operators.dim == 2 else inputs)
    return Dual(
        operators.holding(zeros), bounds, zeros[: inputs if statement.noise == "general" else 0]
    )
