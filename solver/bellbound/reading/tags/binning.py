"""Put the tags of one recording into trials.

A trial lasts from its start up to the next trial's start, which it does not include. A tag's
*delay* is its time less the start of its trial. The *spacing* is the usual length of a trial. The
*open* trial is the latest one, to which the next piece of tags may still add.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bellbound.reading.places import naming
from bellbound.reading.tags.pieces import Piece, Times, pieces
from bellbound.reading.tags.wiring import LONGEST_TIME, Recording, Station
from bellbound.support.errors import InputError
from bellbound.support.limits import require_memory

# In place of an input, for a trial in which none of a party's setting channels fired, or several.
NO_SETTING = 126
TWO_SETTINGS = 127

_TICKS_FOR_SPACING = 1000  # at the start, whose median distance is taken as the spacing
_LONG_TRIAL = 1.5  # spacings, from which a tick may have been missed
_HISTOGRAM_BINS = 1 << 16  # enough to show a peak of 1 ns in a trial of 10 µs
_MOST_CHANNELS = 64  # that were not named; with more, the column holds something else
_LISTED_CHANNELS = 16

Indices = NDArray[np.intp]


@dataclass
class BinnedStation:
    """One party's part of a recording.

    Attributes:
        events: For each trial, 2 x + a in one byte. The input x may be ``NO_SETTING`` or
            ``TWO_SETTINGS``.
        short_trials: How many trials ended before the window did.
        clicks, clicks_in_window: Of the tags from the first trial on.
        setting_tags: How many tags its setting channels have.
        repeated_settings: Those of a channel that had already fired in their trial.
        late_settings: Those that came after the window's end.
        arrivals: Entry k counts the clicks with k ≤ delay / ``bin_width`` < k + 1. The last entry
            counts all those that came later than the spacing.
    """

    wiring: Station
    events: NDArray[np.uint8]
    short_trials: int
    clicks: int
    clicks_in_window: int
    setting_tags: int
    repeated_settings: int
    late_settings: int
    arrivals: NDArray[np.int64]
    bin_width: int


@dataclass
class Binned:
    """The trials of one recording.

    Attributes:
        first_start: The time at which its first trial starts.
        spacing: None if the clock ticked only once.
        lengths: Of every trial but the last, if they were asked for and there is a clock.
        long_trials: How many trials are so long that a tick may have been missed.
        tags: How many each channel has.
        early_tags: How many came before the first trial, or before ``recording.start``.
    """

    recording: Recording
    stations: list[BinnedStation]
    first_start: int
    spacing: int | None
    lengths: NDArray[Any]
    long_trials: int
    tags: Counter[int]
    early_tags: int

    @property
    def trials(self) -> int:
        return len(self.stations[0].events)


def bin_recording(
    recording: Recording, keeps_lengths: bool, progress: Callable[[float], None]
) -> Binned:
    """Read and bin a recording. ``progress`` is told the share that has been read."""
    with naming(recording.name):
        spacing = recording.period or _spacing_of_clock(recording)
        for station in recording.stations:
            _require_window_within(station, spacing, recording)
        binner = _RecordingBinner(recording, spacing, keeps_lengths)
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


class _Located(NamedTuple):
    """A piece of tags with their trials, which count from the one that was open before it.

    Attributes:
        times, trial: Of the tag in each row.
        rows: For each channel, the rows of its tags.
        starts: The time at which each trial starts.
    """

    times: Times
    trial: Indices
    rows: dict[int, Indices]
    starts: Times

    def trials_and_delays(self, channel: int) -> tuple[Indices, Times]:
        """Return the trial of each of a channel's tags, and its time after that trial's start."""
        trial = self.trial.take(self.rows[channel])
        return trial, self.times.take(self.rows[channel]) - self.starts.take(trial)


class _RecordingBinner:
    """Takes the pieces of one recording in turn. Its times count from the recording's origin."""

    def __init__(self, recording: Recording, spacing: int | None, keeps_lengths: bool) -> None:
        self._keeps_lengths = keeps_lengths
        self._recording = recording
        self._spacing = spacing
        self._used_channels = list(dict(recording.uses()))
        self._stations = [_StationBinner(station, spacing) for station in recording.stations]
        self._tags: Counter[int] = Counter()
        self._early_tags = 0
        self._first_start: int | None = None  # as the recording has it, with its origin
        self._open_start = 0
        self._closed_trials = 0
        self._long_trials = 0
        self._lengths: list[NDArray[Any]] = [np.empty(0, dtype=np.uint8)]

    def add(self, piece: Piece) -> None:
        rows = self._rows_by_channel(piece)
        if self._first_start is None:
            self._open_first_trial(piece, rows)
        if self._first_start is None:
            return
        if self._recording.period is None:
            tick_rows = rows[self._used_channels[0]]  # the clock is listed first
            starts, trial = self._trials_by_clock(piece.times, tick_rows)
            self._add_lengths(np.diff(starts))
        else:
            starts, trial = self._trials_by_period(piece.times, self._recording.period)
        for station in self._stations:
            station.add(_Located(piece.times, trial, rows, starts))
        self._open_start = int(starts[-1])
        self._closed_trials += len(starts) - 1

    def _rows_by_channel(self, piece: Piece) -> dict[int, Indices]:
        """Return where each channel that is used has its tags, and count those of all channels."""
        rows = {}
        counted = 0
        for channel in self._used_channels:
            rows[channel] = np.flatnonzero(piece.channels == channel)
            self._tags[channel] += len(rows[channel])
            counted += len(rows[channel])
        for channel in self._recording.ignored:
            count = int(np.count_nonzero(piece.channels == channel))
            self._tags[channel] += count
            counted += count
        if counted < len(piece.times):
            self._count_unknown_channels(piece)
        return rows

    def _count_unknown_channels(self, piece: Piece) -> None:
        """Count them to the end, so that the error can list all the channels."""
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

    def _open_first_trial(self, piece: Piece, rows: dict[int, Indices]) -> None:
        """Open the first trial if it is in this piece, and take the earlier tags from ``rows``."""
        recording = self._recording
        candidates = piece.times if recording.clock is None else piece.times[rows[recording.clock]]
        index = int(np.searchsorted(candidates, _earliest_time(recording, piece)))
        if index == len(candidates):
            self._early_tags += len(piece.times)
            return

        self._open_start = int(candidates[index])
        if recording.period is not None:  # go back to the start of that tag's period
            since_start = piece.origin + self._open_start - (recording.start or 0)
            self._open_start -= since_start % recording.period
        self._first_start = piece.origin + self._open_start
        first_row = int(np.searchsorted(piece.times, self._open_start))
        self._early_tags += first_row
        for channel, channel_rows in rows.items():
            rows[channel] = channel_rows[channel_rows >= first_row]
        if recording.clock is not None:  # the first tick has opened its trial already
            rows[recording.clock] = rows[recording.clock][1:]

    def _trials_by_clock(self, times: Times, tick_rows: Indices) -> tuple[Times, Indices]:
        """Return ``starts`` and ``trial`` as in ``_Located``."""
        ticks = times.take(tick_rows)
        starts = np.concatenate([[self._open_start], ticks])
        # A trial begins at its tick's row, or higher up if tags of the same time stand above it.
        # Tags of one time may be listed in any order, and all belong to the trial that starts then.
        first_rows = tick_rows.copy()
        is_tied = times.take(tick_rows - 1, mode="clip") == ticks
        first_rows[is_tied] = np.searchsorted(times, ticks[is_tied])
        trials_begun = np.bincount(first_rows, minlength=len(times))
        return starts, np.cumsum(trials_begun, out=trials_begun)

    def _add_lengths(self, lengths: Times) -> None:
        """Note how long the trials are that a piece closes."""
        if self._spacing is None or not len(lengths):
            return
        self._long_trials += int(np.count_nonzero(lengths > int(_LONG_TRIAL * self._spacing)))
        for station in self._stations:
            station.add_lengths(lengths)
        if self._keeps_lengths:
            self._lengths.append(lengths.astype(np.min_scalar_type(lengths.max())))

    def _trials_by_period(self, times: Times, period: int) -> tuple[Times, Indices]:
        """Return the same for trials of one length."""
        trial = (times - self._open_start) // period
        count = int(trial[-1]) + 1
        so_far = self._closed_trials + count
        require_memory(
            4 * so_far * len(self._stations) + count * (16 + len(self._used_channels)),
            f"{so_far} trials with a period of {period}, in the tags' own unit,",
        )
        return self._open_start + period * np.arange(count), trial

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
            long_trials=self._long_trials,
            tags=tags,
            early_tags=self._early_tags,
        )


class _StationBinner:
    """Gathers one party's inputs and outcomes, piece by piece."""

    def __init__(self, station: Station, spacing: int | None) -> None:
        self._station = station
        # What has fired in the open trial: each setting channel, and last a click in the window.
        self._open = np.zeros(len(station.settings) + 1, dtype=bool)
        self._events: list[NDArray[np.uint8]] = []
        self._short_trials = 0
        self._clicks_in_window = 0
        self._setting_tags = 0
        self._first_setting_tags = 0  # of their channel in their trial
        self._late_settings = 0
        span = spacing or _HISTOGRAM_BINS
        self._bin_width = -(-span // _HISTOGRAM_BINS)  # rounded up, as is the number of bins
        self._arrivals = np.zeros(-(-span // self._bin_width) + 1, dtype=np.int64)

    def add(self, piece: _Located) -> None:
        """Add a piece, and close all but the last of its trials."""
        fired = np.zeros((len(self._open), len(piece.starts)), dtype=bool)
        fired[:, 0] = self._open
        for x, channel in enumerate(self._station.settings):
            trial, delays = piece.trials_and_delays(channel)
            fired[x][trial] = True
            self._setting_tags += len(trial)
            if self._station.window is not None:
                self._late_settings += int(np.count_nonzero(delays >= self._station.window[1]))

        trial, delays = piece.trials_and_delays(self._station.click)
        np.add.at(self._arrivals, np.minimum(delays // self._bin_width, len(self._arrivals) - 1), 1)
        if self._station.window is not None:
            start, end = self._station.window
            with_click = trial.compress((start <= delays) & (delays < end))
            fired[-1][with_click] = True
            self._clicks_in_window += len(with_click)

        self._open = fired[:, -1].copy()
        self._close(fired[:, :-1])

    def add_lengths(self, lengths: Times) -> None:
        if self._station.window is not None:
            self._short_trials += int(np.count_nonzero(lengths < self._station.window[1]))

    def _close(self, fired: NDArray[np.bool]) -> None:
        """Turn what fired, ``[setting channels and then the click, trial]``, into trials."""
        inputs = np.zeros(fired.shape[1], dtype=np.uint8)
        settings_fired = np.zeros(fired.shape[1], dtype=np.uint8)
        for x, has_fired in enumerate(fired[:-1].view(np.uint8)):
            inputs += has_fired * x
            settings_fired += has_fired
        inputs[settings_fired == 0] = NO_SETTING
        inputs[settings_fired > 1] = TWO_SETTINGS
        self._events.append(2 * inputs + fired[-1])
        self._first_setting_tags += int(np.count_nonzero(fired[:-1]))

    def finished(self) -> BinnedStation:
        self._close(self._open[:, np.newaxis])
        events = np.concatenate(self._events)
        if self._station.has_early_settings:
            # Each trial takes the input that came during the trial before it.
            inputs = np.roll(events >> 1, 1)
            inputs[0] = NO_SETTING
            events = 2 * inputs + (events & 1)
        return BinnedStation(
            wiring=self._station,
            events=events,
            short_trials=self._short_trials,
            clicks=int(self._arrivals.sum()),
            clicks_in_window=self._clicks_in_window,
            setting_tags=self._setting_tags,
            repeated_settings=self._setting_tags - self._first_setting_tags,
            late_settings=self._late_settings,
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
