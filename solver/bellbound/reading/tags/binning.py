"""Put the tags of one recording into trials.

A trial lasts from its start up to the next trial's start, which it does not include. A tag's
*delay* is its time less the start of its trial. The *spacing* is the usual length of a trial. The
*open* trial is the latest one, to which the next piece of tags may still add.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bellbound.reading.places import naming
from bellbound.reading.tags.pieces import Piece, Times, pieces
from bellbound.reading.tags.wiring import LONGEST_TIME, Recording, Station
from bellbound.support.errors import InputError
from bellbound.support.limits import require_memory

# In place of an input, for a trial in which none of a party's setting channels fired, or several.
NO_SETTING = 254
TWO_SETTINGS = 255

_TICKS_FOR_SPACING = 1000  # at the start, whose median distance is taken as the spacing
_HISTOGRAM_BINS = 1 << 16  # enough to show a peak of 1 ns in a trial of 10 µs
_MOST_CHANNELS = 64  # that were not named; with more, the column holds something else
_LISTED_CHANNELS = 16

Indices = NDArray[np.intp]


@dataclass
class BinnedStation:
    """One party's part of a recording.

    Attributes:
        inputs: For each trial, the input, ``NO_SETTING`` or ``TWO_SETTINGS``.
        outcomes: For each trial, whether there was a click in the window.
        clicks, clicks_in_window: Of the tags from the first trial on.
        repeated_settings: The tags of a setting channel that had already fired in their trial.
        arrivals: Entry k counts the clicks with k ≤ delay / ``bin_width`` < k + 1. The last entry
            counts all those that came later than the spacing.
    """

    wiring: Station
    inputs: NDArray[np.uint8]
    outcomes: NDArray[np.bool]
    clicks: int
    clicks_in_window: int
    repeated_settings: int
    arrivals: NDArray[np.int64]
    bin_width: int


@dataclass
class Binned:
    """The trials of one recording.

    Attributes:
        first_start: The time at which its first trial starts.
        spacing: None if the clock ticked only once.
        lengths: Of every trial but the last. With a period there are none.
        tags: How many each channel has.
        early_tags: How many came before the first trial, or before ``recording.start``.
    """

    recording: Recording
    stations: list[BinnedStation]
    first_start: int
    spacing: int | None
    lengths: NDArray[Any]
    tags: Counter[int]
    early_tags: int

    @property
    def trials(self) -> int:
        return len(self.stations[0].inputs)


def bin_recording(recording: Recording, progress: Callable[[float], None]) -> Binned:
    with naming(recording.name):
        spacing = recording.period or _spacing_of_clock(recording)
        for station in recording.stations:
            _require_window_within(station, spacing, recording)
        binner = _RecordingBinner(recording, spacing)
        for piece in pieces(recording):
            binner.add(piece)
            progress(piece.share)
        return binner.finished()


def _spacing_of_clock(recording: Recording) -> int | None:
    """Return the median time between the first ticks; None if there are not two."""
    ticks: list[int] = []
    for piece in pieces(recording):
        times = piece.times[piece.channels == recording.clock]
        ticks += times[times >= _earliest_time(recording, piece)][:_TICKS_FOR_SPACING].tolist()
        if len(ticks) >= _TICKS_FOR_SPACING:
            break
    lengths = np.sort(np.diff(np.unique(ticks[:_TICKS_FOR_SPACING])))
    return int(lengths[len(lengths) // 2]) if len(lengths) else None


def _earliest_time(recording: Recording, piece: Piece) -> int:
    """Return the user's start as one of the piece's times, which count from its origin."""
    if recording.start is None:
        return 0
    return min(max(recording.start - piece.origin, 0), LONGEST_TIME)


def _require_window_within(station: Station, spacing: int | None, recording: Recording) -> None:
    if station.window is None or spacing is None or station.window[1] <= spacing:
        return
    start, end = station.window
    fault = "is longer than" if end - start > spacing else "ends after"
    limit = f"the period of {spacing}"
    if recording.clock is not None:
        limit = f"the clock's period, which is about {spacing}"
    raise InputError(
        f"the window {start}:{end} of {station.name} {fault} {limit}. A window must lie within "
        "its trial; it is start:end, in the tags' own unit, after the trial's start"
    )


class _RecordingBinner:
    """Takes the pieces of one recording in turn. Its times count from the recording's origin."""

    def __init__(self, recording: Recording, spacing: int | None) -> None:
        self._recording = recording
        self._spacing = spacing
        self._used_channels = list(dict(recording.uses()))
        self._stations = [_StationBinner(station, spacing) for station in recording.stations]
        self._tags: Counter[int] = Counter()
        self._early_tags = 0
        self._first_start: int | None = None  # as the recording has it, with its origin
        self._open_start = 0
        self._closed_trials = 0
        self._lengths: list[NDArray[Any]] = [np.empty(0, dtype=np.uint8)]

    def add(self, piece: Piece) -> None:
        times = self._times_by_channel(piece)
        if self._first_start is None and not self._open_first_trial(piece, times):
            return
        if self._recording.period is None:
            trials, locate = self._trials_by_clock(times[self._used_channels[0]])
        else:
            trials, locate = self._trials_by_period(int(piece.times[-1]), self._recording.period)
        for station in self._stations:
            station.add(times, trials, locate)
        self._closed_trials += trials - 1

    def _times_by_channel(self, piece: Piece) -> dict[int, Times]:
        """Return the times of each channel that is used, and count the tags of all channels."""
        times = {}
        counted = 0
        for channel in self._used_channels:
            times[channel] = piece.times.take(np.flatnonzero(piece.channels == channel))
            self._tags[channel] += len(times[channel])
            counted += len(times[channel])
        for channel in self._recording.ignored:
            count = int(np.count_nonzero(piece.channels == channel))
            self._tags[channel] += count
            counted += count
        if counted < len(piece.times):
            named = {*self._used_channels, *self._recording.ignored}
            channels, counts = np.unique(piece.channels, return_counts=True)
            for channel, count in zip(channels.tolist(), counts.tolist(), strict=True):
                if channel not in named:
                    self._tags[channel] += count
            if len(self._tags) > len(named) + _MOST_CHANNELS:
                raise InputError(
                    f"it has over {_MOST_CHANNELS} channels that were not named; are its rows "
                    "(time, channel)?"
                )
        return times

    def _open_first_trial(self, piece: Piece, times: dict[int, Times]) -> bool:
        """Open the first trial if it is in this piece, and take the earlier tags from ``times``."""
        recording = self._recording
        earliest = _earliest_time(recording, piece)
        candidates = piece.times if recording.clock is None else times[recording.clock]
        index = int(np.searchsorted(candidates, earliest))
        if index == len(candidates):
            self._early_tags += len(piece.times)
            return False

        self._open_start = int(candidates[index])
        if recording.period is not None:  # go back to the start of that tag's period
            since_start = piece.origin + self._open_start - (recording.start or 0)
            self._open_start -= since_start % recording.period
        self._first_start = piece.origin + self._open_start
        self._early_tags += int(np.searchsorted(piece.times, self._open_start))
        for channel, channel_times in times.items():
            times[channel] = channel_times[np.searchsorted(channel_times, self._open_start) :]
        if recording.clock is not None:  # the first tick has opened its trial already
            times[recording.clock] = times[recording.clock][1:]
        return True

    def _trials_by_clock(self, ticks: Times) -> tuple[int, "_Locate"]:
        """Return how many trials a piece touches, the open one first, and how to find a tag's."""
        starts = np.concatenate([[self._open_start], ticks])
        self._open_start = int(starts[-1])
        if len(ticks):
            lengths = np.diff(starts)
            self._lengths.append(lengths.astype(np.min_scalar_type(lengths.max())))

        def locate(times: Times) -> tuple[Indices, Times]:
            trial = np.searchsorted(ticks, times, side="right")
            return trial, times - starts.take(trial)

        return len(starts), locate

    def _trials_by_period(self, latest: int, period: int) -> tuple[int, "_Locate"]:
        """Return the same for trials of one length. ``latest`` is the piece's last time."""
        first_start = self._open_start
        trials = (latest - first_start) // period + 1
        self._open_start += (trials - 1) * period
        so_far = self._closed_trials + trials
        require_memory(
            2 * so_far * (len(self._used_channels) + len(self._stations)),
            f"{so_far} trials with a period of {period}, in the tags' own unit,",
        )

        def locate(times: Times) -> tuple[Indices, Times]:
            elapsed = times - first_start
            trial = elapsed // period
            return trial, elapsed - trial * period

        return trials, locate

    def finished(self) -> Binned:
        tags = +self._tags  # without the channels that never fired
        _require_channels_as_named(self._recording, tags)
        if self._first_start is None:
            raise InputError(f"no trial begins at or after the start, {self._recording.start}")
        return Binned(
            recording=self._recording,
            stations=[station.finished() for station in self._stations],
            first_start=self._first_start,
            spacing=self._spacing,
            lengths=np.concatenate(self._lengths),
            tags=tags,
            early_tags=self._early_tags,
        )


# Gives each time's trial, counted from the one that was open before the piece, and its delay.
_Locate = Callable[[Times], tuple[Indices, Times]]


class _StationBinner:
    """Gathers one party's inputs and outcomes, piece by piece."""

    def __init__(self, station: Station, spacing: int | None) -> None:
        self._station = station
        # What has fired in the open trial: each setting channel, and last a click in the window.
        self._open = np.zeros(len(station.settings) + 1, dtype=bool)
        self._inputs: list[NDArray[np.uint8]] = []
        self._outcomes: list[NDArray[np.bool]] = []
        self._clicks_in_window = 0
        self._repeated_settings = 0
        span = spacing or _HISTOGRAM_BINS
        self._bin_width = -(-span // _HISTOGRAM_BINS)  # rounded up, as is the number of bins
        self._arrivals = np.zeros(-(-span // self._bin_width) + 1, dtype=np.int64)

    def add(self, times: dict[int, Times], trials: int, locate: _Locate) -> None:
        """Add a piece that touches so many trials, and close all but the last of them."""
        fired = np.zeros((len(self._open), trials), dtype=bool)
        fired[:, 0] = self._open
        for x, channel in enumerate(self._station.settings):
            trial, _ = locate(times[channel])
            fired[x][trial] = True
            self._repeated_settings += len(trial)

        trial, delays = locate(times[self._station.click])
        np.add.at(self._arrivals, np.minimum(delays // self._bin_width, len(self._arrivals) - 1), 1)
        if self._station.window is not None:
            start, end = self._station.window
            with_click = trial[(start <= delays) & (delays < end)]
            fired[-1][with_click] = True
            self._clicks_in_window += len(with_click)

        self._open = fired[:, -1].copy()
        self._close(fired[:, :-1])

    def _close(self, fired: NDArray[np.bool]) -> None:
        """Turn what fired, ``[setting channels and then the click, trial]``, into trials."""
        inputs = np.zeros(fired.shape[1], dtype=np.uint8)
        settings_fired = np.zeros(fired.shape[1], dtype=np.uint8)
        for x, has_fired in enumerate(fired[:-1].view(np.uint8)):
            inputs += has_fired * x
            settings_fired += has_fired
        inputs[settings_fired == 0] = NO_SETTING
        inputs[settings_fired > 1] = TWO_SETTINGS
        self._inputs.append(inputs)
        self._outcomes.append(fired[-1].copy())
        # ``add`` counted every tag of a setting channel, and the first in each trial is no repeat.
        self._repeated_settings -= int(np.count_nonzero(fired[:-1]))

    def finished(self) -> BinnedStation:
        self._close(self._open[:, np.newaxis])
        return BinnedStation(
            wiring=self._station,
            inputs=np.concatenate(self._inputs),
            outcomes=np.concatenate(self._outcomes),
            clicks=int(self._arrivals.sum()),
            clicks_in_window=self._clicks_in_window,
            repeated_settings=self._repeated_settings,
            arrivals=self._arrivals,
            bin_width=self._bin_width,
        )


def _require_channels_as_named(recording: Recording, tags: Counter[int]) -> None:
    """Refuse a channel that was named and never fired, or that fired and was not named.

    Either is most likely a slip, and an overlooked setting or detector would change the data.
    """
    uses = dict(recording.uses())
    silent = [f"channel {channel} ({use})" for channel, use in uses.items() if channel not in tags]
    unknown = sorted(tags.keys() - uses.keys() - recording.ignored)
    if not silent and not unknown:
        return
    listed = [f"{channel} has {tags[channel]}" for channel in sorted(tags)[:_LISTED_CHANNELS]]
    census = f"Of its {tags.total()} tags, channel {', '.join(listed)}"
    if silent:
        raise InputError(f"unknown channel: no tag has {' or '.join(silent)}. {census}")
    numbers = " ".join(map(str, unknown))
    raise InputError(
        f"unknown channel: nothing says what channel {numbers.replace(' ', ' or ')} is. If that "
        f"does not matter, give --ignore-channels {numbers}, or ignore_channels={unknown} in "
        f"Python. {census}"
    )
