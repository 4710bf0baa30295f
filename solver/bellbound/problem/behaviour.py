"""A behaviour: the probabilities p(ab...|xy...) that an experiment or a model gives.

An "event" is an entry of the table ``[a, b, ..., x, y, ...]`` whose outcomes exist and whose inputs
were asked together. ``events.exists`` marks those, and a vector over events lists them in the order
of ``ravel``. A ``Ground`` lists the conditions under which a figure holds.
"""

import os
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bellbound.problem import devices, notations, observations, readers, table_text
from bellbound.problem.coefficients import exact
from bellbound.problem.constraint import Constraint, Relation
from bellbound.problem.events import Events
from bellbound.problem.inequality import Inequality
from bellbound.problem.no_signalling import NoSignallingPlane
from bellbound.problem.notations import ByInput, Outcomes
from bellbound.problem.polynomial import Polynomial, in_letters
from bellbound.problem.scenario import Party, describe, listed, merged
from bellbound.problem.symbols import Product
from bellbound.statistics import likelihood
from bellbound.statistics.likelihood import ModelTest
from bellbound.support.clock import ENDLESS, Clock
from bellbound.support.display import Lines, html_table, labelled, under_one_label
from bellbound.support.errors import InputError, non_negative
from bellbound.support.freezing import freeze_fields
from bellbound.support.ground import PROVED, ROUNDING_NOISE, Ground
from bellbound.support.numerics import EPS, Array

SIGNALS_BELOW = 1e-3  # the p-value from which counts get a warning
_ENTRY_ROUNDING = 8 * EPS  # bounds what floating point has changed in one probability

DATA_READER: readers.Reader[[str | os.PathLike[str], readers.DataLayout], "Behaviour"]
DATA_READER = readers.Reader("bellbound.reading.data")


@dataclass(frozen=True, eq=False, repr=False)
class Behaviour:
    """No-signalling probabilities p(ab...|xy...), and the data that they come from.

    Build one with ``from_probabilities``, ``from_counts``, ``read``, ``from_quantum`` or
    ``from_qubits``.

    Attributes:
        probabilities: ``[a, b, ..., x, y, ...]``. For counts it is the most likely no-signalling
            point, and for a table the nearest. It is 0 at inputs that counts never asked together.
        moved: The most by which that differs from a frequency, or from an entry of the table.
        counts: As given, or None.
        signalling_test: The G statistic of no-signalling, its degrees of freedom and its p-value.
        tolerance: Each entry of the table is good to this, and bounds allow for it.
        printed: Half a unit of the last digit that a file shows. It is allowed for only where
            the table would otherwise be called impossible.
        reading: How a file was read, in words.
    """

    probabilities: Array = field(repr=False)
    moved: float = 0.0
    _: KW_ONLY
    counts: Array | None = None
    signalling_test: ModelTest | None = None
    # The user's table before it was made no-signalling; None for counts and the bare constructor.
    given: Array | None = None
    tolerance: float = 0.0
    printed: float = 0.0
    # For each party, each input's number of outcomes. It is empty where those do not differ.
    by_input: ByInput = ()
    reading: tuple[str, ...] = ()

    @classmethod
    def from_probabilities(
        cls, table: ArrayLike, tolerance: float = 0.0, outcomes: Outcomes = None
    ) -> "Behaviour":
        """Take a table of probabilities.

        Args:
            table: ``table[a, b, ..., x, y, ...]`` is p(ab...|xy...).
            tolerance: Each entry is good to this: 5e-4 for three decimals.
            outcomes: Needed only where a party's inputs differ, as in ``[2, [2, 2, 3]]``. The
                table is then 0 at the outcomes that an input lacks.
        """
        return behaviour_of_probabilities(table, tolerance, outcomes)

    @classmethod
    def from_counts(cls, table: ArrayLike, outcomes: Outcomes = None) -> "Behaviour":
        """Take counts, find the most likely no-signalling point, and warn if the data signal.

        Args:
            table: ``table[a, b, ..., x, y, ...]`` is how often these inputs gave these outcomes.
                Inputs that were never asked together have zeros, and nothing is assumed of them.
            outcomes: As in ``from_probabilities``.
        """
        return behaviour_of_counts(table, outcomes)

    @classmethod
    def from_quantum(cls, state: ArrayLike, measurements: Sequence[Any]) -> "Behaviour":
        """A device by Born's rule: p(ab...|xy...) = tr(ρ M_a|x ⊗ M_b|y ⊗ ...).

        Args:
            state: A ket or a density matrix, in the order of ``numpy.kron``.
            measurements: ``measurements[party][input]`` is a POVM, as a list of effects, or a ±1
                observable, whose +1 is outcome 0.
        """
        table, outcomes = devices.quantum_table(state, measurements)
        return cls.from_probabilities(table, outcomes=outcomes)

    @classmethod
    def from_qubits(
        cls,
        angle: float,
        alice: ArrayLike,
        bob: ArrayLike,
        visibility: float = 1.0,
        efficiency: float | Sequence[float] = 1.0,
        lost: int | Sequence[int | Sequence[int]] = 0,
    ) -> "Behaviour":
        """Two qubits in the state cos(angle)|00⟩ + sin(angle)|11⟩, with noise and losses.

        Args:
            alice, bob: Each input's Bloch angle from z towards x, in radians.
            visibility: The state's share in a mixture with white noise.
            efficiency: The chance that a photon is detected; or Alice's and Bob's.
            lost: The outcome of a lost photon, where 2 is an outcome of its own. It may differ by
                party and by input, as in ``[0, [0, 0, 2]]``.
        """
        table, outcomes = devices.qubit_table(angle, alice, bob, visibility, efficiency, lost)
        return cls.from_probabilities(table, outcomes=outcomes)

    @classmethod
    def read(
        cls,
        path: str | os.PathLike[str],
        notation: str | None = None,
        outcomes: Outcomes = None,
        *,
        tolerance: float | None = None,
        columns: str | Sequence[str] | None = None,
        inputs: Outcomes = None,
        order: str | None = None,
        thousands: str | None = None,
        sheet: str | None = None,
        labels: str | None = None,
    ) -> "Behaviour":
        """Read probabilities, counts or trials. ``reading`` then says how they were read.

        Args:
            notation: Of a table without headings; "probability" means blocks of outcomes.
            outcomes: Each party's number of outcomes, where the file does not show it.
            tolerance: As in ``from_probabilities``. None leaves it to the digits shown.
            columns: Headings to use in place of the file's, such as "-,x,y,a,b,count".
            inputs: Each party's number of inputs, for unlabelled rows of settings.
            order: The axes of an array, such as "xyab", or the parties of a bit string: "ab", "ba".
            thousands: The character that groups digits, or "none".
            sheet: The name of a workbook's sheet.
            labels: As in ``read``.
        """
        layout = readers.DataLayout(
            notation=notation,
            outcomes=outcomes,
            tolerance=tolerance,
            columns=columns,
            inputs=inputs,
            order=order,
            thousands=thousands,
            sheet=sheet,
            labels=labels,
        )
        return DATA_READER(path, layout)

    def __post_init__(self) -> None:
        freeze_fields(self, "probabilities", "counts", "given")

    @cached_property
    def parties(self) -> tuple[Party, ...]:
        return notations.parties_of(self.inputs, self.outcomes, self.by_input)

    @cached_property
    def events(self) -> Events:
        return Events.of_table(self.probabilities, self.parties)

    @property
    def outcomes(self) -> tuple[int, ...]:
        return self.probabilities.shape[: self.probabilities.ndim // 2]

    @property
    def inputs(self) -> tuple[int, ...]:
        return self.probabilities.shape[self.probabilities.ndim // 2 :]

    @property
    def signalling(self) -> float | None:
        """The p-value of no-signalling, or None without counts."""
        return None if self.signalling_test is None else self.signalling_test.p_value

    @property
    def table(self) -> Array:
        """The probabilities as they were given, to which ``tolerance`` refers."""
        return self.probabilities if self.given is None else self.given

    @property
    def ground_of_point(self) -> Ground:
        """What a figure rests on that takes ``probabilities`` as exact."""
        # Counts stand for their most likely point, with a further caveat if they signal. A table
        # stands for its digits taken as exact, with a caveat if it had to be moved.
        if self.signalling is not None and self.signalling < SIGNALS_BELOW:
            return Ground(most_likely=True, signalling=True, moved=self.moved)
        if self.counts is not None:
            return Ground(most_likely=True)
        moved = self._distance if self._distance > ROUNDING_NOISE else 0.0
        return Ground(printed=bool(self.printed or self.tolerance), moved=moved)

    @property
    def ground(self) -> Ground:
        """What a figure rests on that allows for ``tolerance``, as ``constraints`` does."""
        if not self.tolerance:
            return self.ground_of_point
        # A move to no-signalling needs no mention if it stays within the tolerance.
        is_covered = self._distance <= self.tolerance + ROUNDING_NOISE
        return Ground(tolerance=self.tolerance, moved=0.0 if is_covered else self._distance)

    def require_nearly_no_signalling(self) -> None:
        """Refuse a table that had to be moved far, since the point reached says nothing about it.

        A table may be moved by twice its tolerance or its rounding, by what its sums miss 1 by,
        and by 2% of the chance of any but its likeliest outcome. Counts have a test of their own.
        """
        if self._distance <= ROUNDING_NOISE:
            return
        observations.require_small_move(
            self.table,
            moved=self._distance,
            error=max(self.tolerance, self.printed),
            asked=self.events.asked,
        )

    @cached_property
    def _distance(self) -> float:
        """The most by which an entry of ``table`` differs from the nearest no-signalling one.

        ``from_probabilities`` has found that as ``moved``. The bare constructor takes its table on
        trust, so here that is checked and measured in the same way.
        """
        if self.given is not None:
            return self.moved
        if self.inconsistency <= ROUNDING_NOISE and self.probabilities.min() >= 0:
            return 0.0
        table = observations.checked_probabilities(self.probabilities, self.tolerance)
        observations.require_normalised(table, self.tolerance, self.events.asked)
        nearest, _ = NoSignallingPlane(self.events).nearest_behaviour(table)
        return float(np.abs(nearest - table).max())

    def mean(self, polynomial: Inequality | Polynomial) -> float:
        """The mean of a Bell expression at ``probabilities``."""
        return float(self.scores(polynomial) @ self.probabilities[self.events.exists])

    def scores(self, polynomial: Inequality | Polynomial) -> Array:
        """A Bell expression's coefficient on each event."""
        if isinstance(polynomial, Inequality):
            polynomial = polynomial.polynomial()
        if not isinstance(polynomial, Polynomial):
            raise InputError(f"expected an inequality, not {type(polynomial).__name__}")
        # Expand it in the operators of a scenario that holds both, and spread that over the events.
        parties = listed(merged([dict(enumerate(self.parties)), polynomial.parties]))
        return self.events.coefficients(in_letters(polynomial, parties))

    def at(self, point: Array) -> "Behaviour":
        """The behaviour of this scenario with these probabilities of its events."""
        return Behaviour(self.events.table(point), by_input=self.by_input)

    def as_printed(self) -> "Behaviour":
        """With the tolerance of its digits, and as much more as making it no-signalling took."""
        self.require_nearly_no_signalling()
        # ``printed`` is half a unit of the last digit. A move within that needs no more room.
        tolerance = self.printed
        if self.moved > self.printed:
            tolerance += self.moved
        return replace(self, tolerance=tolerance, printed=0.0)

    @cached_property
    def inconsistency(self) -> float:
        """How far rounding has left ``probabilities`` from a normalised, no-signalling table."""
        on_plane = NoSignallingPlane(self.events).projected(self.probabilities)
        return float(np.abs(on_plane - self.probabilities).max())

    def constraints(self) -> list[Constraint]:
        """One equality for each probability that was asked, in the order of ``ravel``.

        With a tolerance there are two inequalities for each, the upper one first.
        """
        self.require_nearly_no_signalling()
        parties = dict(enumerate(self.parties))
        events = self.events

        def compared(event: Product, relation: Relation, limit: float, error: float) -> Constraint:
            # The event's projector less the limit is compared with 0. ``error`` bounds its
            # rounding.
            excess = Polynomial({event: 1, (): exact(-limit) or 0}, parties)
            return Constraint(excess, relation, error)

        constraints = []
        if self.tolerance:
            for event, given in zip(
                events.products, self.table[events.exists].tolist(), strict=True
            ):
                constraints.append(compared(event, "<=", given + self.tolerance, _ENTRY_ROUNDING))
                constraints.append(compared(event, ">=", given - self.tolerance, _ENTRY_ROUNDING))
            return constraints

        # Rounded probabilities are never exactly consistent, and must not prove everything. That
        # goes for a zero too, which may be all that rounding has left of a tiny probability.
        error = _ENTRY_ROUNDING + self.inconsistency
        probabilities = self.probabilities[events.exists]
        # A positive one must stay positive beside the constant of its projectors.
        limits = np.where(probabilities > 0, np.maximum(probabilities, 2 * EPS), 0.0)
        for event, limit in zip(events.products, limits.tolist(), strict=True):
            constraints.append(compared(event, "=", limit, error))
        return constraints

    def __repr__(self) -> str:
        return f"<Behaviour with {describe(self.parties)}; moved by {self.moved:.2g}>"

    def lines_of_reading(self) -> Lines:
        return under_one_label("read as", self.reading)

    def _heading(self) -> Lines:
        lines = [("scenario", describe(self.parties)), *self.lines_of_reading()]
        if self.signalling is not None:
            lines.append(("signalling", f"p = {self.signalling:.3g}"))
        entries = "probabilities" if self.counts is None else "counts"
        lines.append(("table", f"{entries}, by outcomes"))
        return lines

    def _grid(self) -> list[list[str]]:
        if self.counts is None:
            return table_text.grid(self.probabilities, self.events.asked, digits=6)
        return table_text.grid(self.counts, self.events.asked, digits=15)

    def __str__(self) -> str:
        lines = self._heading() + table_text.aligned(self._grid())
        return "\n".join(labelled(label, text) for label, text in lines)

    def _repr_html_(self) -> str:
        return html_table(self._heading()) + html_table(self._grid())


def behaviour_of_probabilities(
    table: ArrayLike, tolerance: float = 0.0, outcomes: Outcomes = None, clock: Clock = ENDLESS
) -> Behaviour:
    """``Behaviour.from_probabilities``, which raises ``OutOfTimeError`` when the clock is over."""
    if not non_negative("tolerance", tolerance) < 1:
        raise InputError(f"a tolerance on probabilities must be below 1, not {tolerance!r}")
    given = observations.checked_probabilities(table, tolerance)
    events = Events(notations.table_parties(given, outcomes))
    observations.require_normalised(given, tolerance, events.asked)
    # ``inconsistency`` is the most by which an entry of ``nearest`` is still off no-signalling.
    nearest, inconsistency = NoSignallingPlane(events, clock).nearest_behaviour(given)
    behaviour = Behaviour(
        nearest,
        moved=float(np.abs(nearest - given).max()),
        given=given,
        tolerance=float(tolerance),
        by_input=notations.by_input(outcomes, len(events.parties)),
    )
    vars(behaviour).update(events=events, inconsistency=inconsistency)  # fills their caches
    return behaviour


def behaviour_of_counts(
    table: ArrayLike, outcomes: Outcomes = None, clock: Clock = ENDLESS
) -> Behaviour:
    """``Behaviour.from_counts``, which raises ``OutOfTimeError`` when the clock is over."""
    counts = observations.checked_counts(table)
    events = Events.of_table(counts, notations.table_parties(counts, outcomes))
    # Fit the no-signalling behaviours by maximum likelihood, and test that fit with G.
    sample = events.sample(counts, clock)
    most_likely = likelihood.most_likely(sample, clock)
    test = likelihood.model_test(sample, most_likely)
    if test.p_value < SIGNALS_BELOW:
        warnings.warn(
            f"the data signal (G = {test.statistic:.4g} on {test.freedom} degrees of freedom, "
            f"p = {test.p_value:.2g}), so no no-signalling source explains them; look for "
            "drift, unequal detectors or a misread file",
            stacklevel=3,
        )
    # For each event, its count over the trials of its inputs.
    frequencies = sample.counts / sample.totals
    return Behaviour(
        events.table(most_likely),
        moved=float(np.abs(most_likely - frequencies).max()),
        counts=counts,
        signalling_test=test,
        by_input=notations.by_input(outcomes, len(events.parties)),
    )


def ground_of(constraints: Iterable[object]) -> Ground:
    """What a figure rests on that takes the behaviours among these as its constraints."""
    ground = PROVED
    for given in constraints:
        if isinstance(given, Behaviour):
            ground &= given.ground
    return ground
