"""Match the trials of several recordings with each other.

Each tagger has a time of its own, so with clocks the first ticks are taken to be the same tick.
From there on, a trial must be about as long in every recording. Where it is not, one clock has
missed a tick or has a false one. That is a *slip*: the trials up to the next tick that all clocks
share are left out. With a period, trials are matched by their numbers since the start.

Nothing here looks at a click.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from bellbound.reading.tags.binning import NO_SETTING, Binned
from bellbound.support.errors import InputError

_TOLERANCE = 1 / 8  # of the spacing: far above a tagger's jitter, and far below a missed tick
_LONGEST_SLIP = 100  # spacings; over a longer time, drift could pass for a whole tick
_COMPARED = 1 << 13  # trials whose lengths are compared at once
# Beyond so many slips, and one for so many trials, the trials that agree may do so by chance.
_FEW_SLIPS = 10
_TRIALS_A_SLIP = 4


class Stretch(NamedTuple):
    """Consecutive trials that all recordings have. ``firsts`` are the first one's indices."""

    firsts: tuple[int, ...]
    trials: int

    @property
    def ends(self) -> tuple[int, ...]:
        return tuple(first + self.trials for first in self.firsts)


@dataclass
class Pairing:
    """Which trials belong together.

    Attributes:
        recorded: How many trials each recording has.
        slips: For each slip that was mended, the index of its first trial in the first recording.
        lost_at: The same for a slip that could not be mended, at which the pairing ends.
    """

    recorded: list[int]
    stretches: list[Stretch] = field(default_factory=list)
    slips: list[int] = field(default_factory=list)
    lost_at: int | None = None

    @property
    def trials(self) -> int:
        return sum(stretch.trials for stretch in self.stretches)

    def without_first(self) -> "Pairing":
        """The same, less the first trial of the first stretch."""
        (firsts, trials), *others = self.stretches
        shortened = Stretch(tuple(first + 1 for first in firsts), max(trials - 1, 0))
        return replace(self, stretches=[shortened, *others])

    def in_pieces(self, most_trials: int) -> Iterator[Stretch]:
        for stretch in self.stretches:
            for done in range(0, stretch.trials, most_trials):
                firsts = tuple(first + done for first in stretch.firsts)
                yield Stretch(firsts, min(most_trials, stretch.trials - done))


def paired(binned: Sequence[Binned]) -> Pairing:
    period = binned[0].recording.period
    if period is not None:
        return _by_period(binned, period)
    if len(binned) == 1:
        return Pairing([binned[0].trials], [Stretch((0,), binned[0].trials)])
    return _by_clocks(binned)


def _by_period(binned: Sequence[Binned], period: int) -> Pairing:
    """Take the periods that lie between the first and the last setting of every recording."""
    numbers = []  # of each recording's first trial, counted from its start
    firsts = []
    ends = []
    for recording in binned:
        has_setting = np.zeros(recording.trials, dtype=bool)
        for station in recording.stations:
            has_setting |= (station.events >> 1) != NO_SETTING
        stated_start = recording.recording.start or 0
        number = (recording.first_start - stated_start) // period
        numbers.append(number)
        firsts.append(number + int(has_setting.argmax()))
        ends.append(number + recording.trials - int(has_setting[::-1].argmax()))
    if max(firsts) >= min(ends):
        raise InputError(
            "the recordings have no period in common; if each tagger has a time of its own, give "
            "each party the start of its first trial"
        )
    shared = Stretch(tuple(max(firsts) - number for number in numbers), min(ends) - max(firsts))
    return Pairing([end - first for first, end in zip(firsts, ends, strict=True)], [shared])


def _by_clocks(binned: Sequence[Binned]) -> Pairing:
    pairing = Pairing([recording.trials for recording in binned])
    spacing = min(recording.spacing or 0 for recording in binned)
    firsts: tuple[int, ...] | None = (0,) * len(binned)
    trials = 0
    while firsts is not None:
        stretch, has_slip = _agreeing_stretch(binned, firsts, spacing)
        pairing.stretches.append(stretch)
        trials += stretch.trials
        if not has_slip:
            break
        firsts = _next_shared_tick(binned, stretch.ends, spacing)
        if firsts is None:
            pairing.lost_at = stretch.ends[0]
        else:
            pairing.slips.append(stretch.ends[0])
        is_hopeless = len(pairing.slips) > max(_FEW_SLIPS, trials / _TRIALS_A_SLIP)
        if is_hopeless or (firsts is None and not trials):
            spacings = " and ".join(str(recording.spacing) for recording in binned)
            raise InputError(
                "the clocks disagree about the lengths of the trials, which are usually "
                f"{spacings}; the recordings need the same clock, unit of time and first tick"
            )
    return pairing


def _agreeing_stretch(
    binned: Sequence[Binned], firsts: tuple[int, ...], spacing: int
) -> tuple[Stretch, bool]:
    """Return the trials from these on whose lengths agree, and whether a slip ends them."""
    rests = [recording.lengths[first:] for recording, first in zip(binned, firsts, strict=True)]
    comparable = min(map(len, rests))
    for done in range(0, comparable, _COMPARED):
        compared = slice(done, min(done + _COMPARED, comparable))
        lengths = np.stack([rest[compared] for rest in rests])  # [recording, trial]
        disagrees = np.ptp(lengths, axis=0) > int(_TOLERANCE * spacing)
        if disagrees.any():
            return Stretch(firsts, done + int(disagrees.argmax())), True
    # A recording's last trial has no length, but it starts at a tick that all share.
    return Stretch(firsts, comparable + 1), False


def _next_shared_tick(
    binned: Sequence[Binned], shared: tuple[int, ...], spacing: int
) -> tuple[int, ...] | None:
    """Return the first later tick that is as long after the ``shared`` one in all recordings."""
    ticks = [tick + 1 for tick in shared]
    elapsed = [int(recording.lengths[tick]) for recording, tick in zip(binned, shared, strict=True)]
    while max(elapsed) - min(elapsed) > _TOLERANCE * spacing:
        behind = elapsed.index(min(elapsed))
        lengths = binned[behind].lengths
        if ticks[behind] == len(lengths) or max(elapsed) > _LONGEST_SLIP * spacing:
            return None
        elapsed[behind] += int(lengths[ticks[behind]])
        ticks[behind] += 1
    return tuple(ticks)
