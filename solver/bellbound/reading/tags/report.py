"""Say how time tags were binned, and what was noticed in them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bellbound.problem.scenario import PARTY_LETTERS
from bellbound.reading.tags.binning import Binned, BinnedStation
from bellbound.reading.tags.pairing import Pairing
from bellbound.reading.tags.selection import Selection
from bellbound.statistics import fit

_LARGE_DRIFT = 0.5  # spacings over the whole run, from which drift gets a warning
_LARGE_SURPRISE = 14  # which independent faults show with a chance of about 10⁻⁶


@dataclass
class Report:
    """What was noticed, in sentences and in numbers.

    Attributes:
        lines: Every sentence. They become ``Trials.reading``.
        warnings: Those among them that the user must not overlook.
        figures: The numbers, for JSON.
    """

    lines: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    figures: dict[str, Any] = field(default_factory=dict)

    def _warn(self, line: str) -> None:
        self.lines.append(line)
        self.warnings.append(line)

    def add_recordings(self, binned: Sequence[Binned]) -> None:
        """Describe each recording, and each party's clicks."""
        self.figures["tags"] = sum(recording.tags.total() for recording in binned)
        self.figures["early_tags"] = sum(recording.early_tags for recording in binned)
        self.figures["parties"] = {station.wiring.name: {} for station in stations_of(binned)}
        for recording in binned:
            self._add_recording(recording)
            for station in recording.stations:
                self._add_station(station, recording)

    def _add_recording(self, binned: Binned) -> None:
        recording = binned.recording
        if recording.period is not None:
            trials = f"a trial starts every {recording.period} from the time {recording.start or 0}"
        else:
            trials = f"channel {recording.clock} ticks {_times(binned.trials)}"
            if binned.spacing is not None:
                trials += f", about {binned.spacing} apart"
        # A saved run may be passed on, so it names no folder.
        name = os.path.basename(recording.name)
        self.lines.append(f"{_counted(binned.tags.total(), 'time tag')} in {name}; {trials}")

        if binned.early_tags:
            before = "the start" if recording.clock is None else "the first clock tag"
            if recording.clock is not None and recording.start is not None:
                before += " from the start on"
            self.lines.append(f"left out: {_counted(binned.early_tags, 'tag')} before {before}")
        for channel in sorted(recording.ignored & binned.tags.keys()):
            self.lines.append(
                f"left out: {_counted(binned.tags[channel], 'tag')} of channel {channel}"
            )
        if binned.long_trials:
            self.lines.append(f"the clock pauses or misses a tick {_times(binned.long_trials)}")

    def _add_station(self, station: BinnedStation, binned: Binned) -> None:
        wiring = station.wiring
        figures = self.figures["parties"][wiring.name]
        figures.update(clicks=station.clicks, spacing=binned.spacing)
        letter = PARTY_LETTERS[wiring.party]
        name = wiring.name if wiring.name == letter else f"{wiring.name} (party {letter})"
        channels = f"{name}: settings on channels {', '.join(map(str, wiring.settings))}"
        clicks = f"{_counted(station.clicks, 'click')} on channel {wiring.click}"
        if wiring.window is None:
            self.lines.append(f"{channels}; {clicks}")
            return

        start, end = wiring.window
        outside = station.clicks - station.clicks_in_window
        figures.update(window=wiring.window, clicks_outside_window=outside)
        self.lines.append(f"{channels}; {clicks}, {outside} outside the window {start}:{end}")
        if not station.clicks_in_window:
            self._warn(
                f"no click of {wiring.name} is in its window; `bellbound trials --plot` shows when "
                "they arrive"
            )
        if station.short_trials:
            self._warn(
                f"in {_counted(station.short_trials, 'trial')} the clock ticks again before the "
                f"window of {wiring.name} ends, and cuts it short"
            )
        is_mostly_late = 2 * station.late_settings > station.setting_tags
        if is_mostly_late and not wiring.has_early_settings:
            self._warn(
                f"the settings of {wiring.name} come after its window. If they are those of the "
                "next tick, give --early-settings, or early_settings=True in Python"
            )
        if wiring.has_early_settings:
            self.lines.append(f"each setting of {wiring.name} counts for the trial after it")
            if not is_mostly_late:
                self._warn(
                    f"the settings of {wiring.name} were said to be early, but seem not to be"
                )
        if station.repeated_settings:
            self.lines.append(
                f"a setting channel of {wiring.name} fires again within a trial "
                f"{_times(station.repeated_settings)}, which is still one setting"
            )

    def add_pairing(self, binned: Sequence[Binned], pairing: Pairing) -> None:
        """Say how well the clocks of several recordings agree."""
        warnings_before = len(self.warnings)
        names = ["+".join(station.wiring.name for station in one.stations) for one in binned]
        if pairing.slips:
            self._warn(
                f"the clocks disagree {_times(len(pairing.slips))}, first in trial "
                f"{pairing.slips[0] + 1}, where one misses a tick or has a false one; the trials "
                "up to the next tick that they share are left out"
            )
        if pairing.lost_at is not None:
            self._warn(
                f"the clocks disagree in trial {pairing.lost_at + 1} and share no tick soon after; "
                "the rest of the run is left out"
            )
        if any(count != pairing.trials for count in pairing.recorded):
            counts = zip(names, pairing.recorded, strict=True)
            recorded = ", ".join(f"{name} has {count}" for name, count in counts)
            line = f"the clocks disagree on the number of trials: {recorded}"
            line += f", and {pairing.trials} are paired"
            if not pairing.slips and pairing.lost_at is None:  # which would explain it
                line += f". {_how_paired(binned)}; if that is wrong, give each party its start"
            self._warn(line)
        if binned[0].recording.clock is not None:
            self._add_drifts(binned, pairing, names)
        self.figures["clocks_agree"] = len(self.warnings) == warnings_before
        self.figures["clock_slips"] = len(pairing.slips) + (pairing.lost_at is not None)

    def _add_drifts(self, binned: Sequence[Binned], pairing: Pairing, names: list[str]) -> None:
        """Hold the first and the last paired tick of each recording against the first one's."""
        if len(binned) == 1:
            return
        last_stretch = [stretch for stretch in pairing.stretches if stretch.trials][-1]
        durations = [
            int(recording.lengths[: end - 1].sum(dtype=np.int64))
            for recording, end in zip(binned, last_stretch.ends, strict=True)
        ]
        for recording, name, duration in zip(binned[1:], names[1:], durations[1:], strict=True):
            offset = recording.first_start - binned[0].first_start
            drift = duration - durations[0]
            line = (
                f"the first ticks are taken to be the same; that of {name} has the time of "
                f"{names[0]}'s {offset:+}, and the clocks drift by {drift:+} over the run"
            )
            self.lines.append(line)
            if abs(drift) > _LARGE_DRIFT * (recording.spacing or 0):
                self._warn(
                    f"the clocks of {names[0]} and {name} disagree in rate, by a share of "
                    f"{abs(drift) / max(durations[0], 1):.2g}; each window follows its own ticks"
                )

    def add_selection(self, binned: Sequence[Binned], chosen: Selection, later_trials: int) -> None:
        """Say which of the paired trials were left out, and how many follow the last one wanted."""
        left_out = chosen.seen - chosen.kept
        self.figures.update(trials=chosen.kept, left_out=left_out, later_trials=later_trials)
        if later_trials:
            self.lines.append(f"left out: {_counted(later_trials, 'trial')} after the run's end")
        faults = []
        for station in stations_of(binned):
            name = station.wiring.name
            none = chosen.without_setting[station.wiring.party]
            two = chosen.with_two_settings[station.wiring.party]
            self.figures["parties"][name].update(no_setting=none, two_settings=two)
            if none:
                faults.append(f"{name} has no setting in {none}")
            if two:
                faults.append(f"{name} has two settings in {two}")
        if not faults:
            self.lines.append("every trial has one setting of each party")
            return
        self._warn(
            f"left out: {left_out} of {_counted(chosen.seen, 'trial')}, as {', '.join(faults)}. "
            "That goes by the setting channels alone, and is sound if their faults are "
            "independent of the source and the detectors"
        )
        self._hold_faults_against_clicks(chosen)

    def _hold_faults_against_clicks(self, chosen: Selection) -> None:
        """Warn if the trials left out have a click more or less often than a random draw would."""
        left_out = chosen.seen - chosen.kept
        share = chosen.with_click / chosen.seen
        # Chernoff's bound holds for draws without replacement too (Hoeffding, JASA 58, 13).
        if fit.surprise(chosen.left_out_with_click, left_out, share, share) > _LARGE_SURPRISE:
            self._warn(
                f"{chosen.left_out_with_click / left_out:.1%} of the trials left out have a click, "
                f"against {share:.1%} of all. So the faults do depend on the outcomes, and no "
                "p-value or length holds for the trials that are kept"
            )


def stations_of(binned: Sequence[Binned]) -> list[BinnedStation]:
    """List the stations of all recordings, in the order of the parties."""
    stations = [station for recording in binned for station in recording.stations]
    return sorted(stations, key=lambda station: station.wiring.party)


def _how_paired(binned: Sequence[Binned]) -> str:
    if binned[0].recording.clock is None:
        return "Periods with the same number since the start are taken to be the same"
    return "The first ticks are taken to be the same"


def _counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"


def _times(count: int) -> str:
    return "once" if count == 1 else f"{count} times"
