"""Turn the time tags of a laboratory into trials.

A *tag* is a time and the channel that fired then. A *recording* is one file or array of tags, in
the order of their times. A *tick* is a tag of the clock channel, and starts a trial. A *station* is
one party's channels and window. Times are whole numbers in the tagger's unit, whichever that is.

``wiring`` checks what the user says, ``pieces`` reads a recording, ``binning`` puts its tags into
trials, ``pairing`` matches the trials of several recordings, and ``report`` says what was noticed.

Tags are binned by a clock and never by each other, and no outcome decides whether a trial is kept.
That keeps the coincidence loophole (Larsson and Gill, arXiv:quant-ph/0312035) closed.
"""

import warnings
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from bellbound.problem.readers import TagLayout, Tags
from bellbound.problem.trials import TAGS_READER, Trials
from bellbound.reading.tags import binning, pairing, wiring
from bellbound.reading.tags.binning import NO_SETTING, TWO_SETTINGS, Binned
from bellbound.reading.tags.pairing import Stretch
from bellbound.reading.tags.report import Report
from bellbound.reading.tags.wiring import Recording
from bellbound.support.errors import InputError
from bellbound.support.freezing import frozen

_PIECE = 1 << 18  # trials that are sorted out at once


def read_trials(tags: Tags, layout: TagLayout) -> Trials:
    if layout.window is None:
        raise InputError("give a window (start, end); `bellbound trials --plot` helps to choose it")
    trials, report = trials_of(bin_all(wiring.recordings(tags, layout)))
    for line in report.warnings:
        warnings.warn(line, stacklevel=4)
    return trials


def bin_all(
    recordings: Sequence[Recording], progress: Callable[[float], None] | None = None
) -> list[Binned]:
    """Bin each recording. ``progress`` is told the share of the work that is done."""
    binned: list[Binned] = []
    keeps_lengths = len(recordings) > 1  # to hold the clocks against each other

    def tell(share_of_recording: float) -> None:
        if progress is not None:
            progress((len(binned) + share_of_recording) / len(recordings))

    for recording in recordings:
        binned.append(binning.bin_recording(recording, keeps_lengths, tell))
    return binned


def trials_of(binned: Sequence[Binned]) -> tuple[Trials, Report]:
    """Join the recordings' trials, and leave out those in which a party has not one setting."""
    report = Report()
    report.add_recordings(binned)
    paired = pairing.paired(binned)
    report.add_pairing(binned, paired)

    # The inputs and the outcomes are filled piece by piece, and then cut to the trials kept.
    parties = sum(len(recording.stations) for recording in binned)
    inputs = np.empty((paired.trials, parties), dtype=np.uint8)
    outcomes = np.empty((paired.trials, parties), dtype=np.uint8)
    without_setting = [0] * parties
    with_two_settings = [0] * parties
    kept = 0
    for stretch in paired.in_pieces(_PIECE):
        events = _events_by_party(binned, stretch)
        # This choice looks at the setting channels alone.
        is_kept = np.ones(stretch.trials, dtype=bool)
        for party, party_events in events.items():
            party_inputs = party_events >> 1
            without_setting[party] += int(np.count_nonzero(party_inputs == NO_SETTING))
            with_two_settings[party] += int(np.count_nonzero(party_inputs == TWO_SETTINGS))
            is_kept &= party_inputs < NO_SETTING
        rows = slice(kept, kept + int(np.count_nonzero(is_kept)))
        for party, party_events in events.items():
            kept_events = party_events[is_kept]
            inputs[rows, party] = kept_events >> 1
            outcomes[rows, party] = kept_events & 1
        kept = rows.stop
    report.add_settings(binned, paired.trials, kept, without_setting, with_two_settings)
    if not kept:
        raise InputError(f"no trial has one setting of every party: {'; '.join(report.warnings)}")

    inputs.resize((kept, parties), refcheck=False)
    outcomes.resize((kept, parties), refcheck=False)
    return Trials(frozen(inputs), frozen(outcomes), reading=tuple(report.lines)), report


def _events_by_party(binned: Sequence[Binned], stretch: Stretch) -> dict[int, NDArray[np.uint8]]:
    """Return each party's part of ``BinnedStation.events`` for these trials."""
    events = {}
    for recording, first, end in zip(binned, stretch.firsts, stretch.ends, strict=True):
        for station in recording.stations:
            events[station.wiring.party] = station.events[first:end]
    return events


TAGS_READER.install(read_trials)
