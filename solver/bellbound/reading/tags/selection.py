"""Join the parties' binned trials, and keep those in which each party has exactly one setting."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bellbound.reading.tags.binning import NO_SETTING, TWO_SETTINGS, Binned
from bellbound.reading.tags.pairing import Pairing, Stretch

_PIECE = 1 << 18  # trials that are sorted out at once

Bytes = NDArray[np.uint8]


@dataclass
class Selection:
    """The trials that are kept, and what was wrong with the others.

    Attributes:
        inputs, outcomes: ``[trial, party]``.
        seen: How many trials were looked at. Those after the last one that is wanted are not.
        without_setting, with_two_settings: For each party, in how many trials it has that fault.
        with_click, left_out_with_click: How many of those seen, and of those left out, have a click
            of any party.
    """

    inputs: Bytes
    outcomes: Bytes
    without_setting: list[int]
    with_two_settings: list[int]
    seen: int = 0
    kept: int = 0
    with_click: int = 0
    left_out_with_click: int = 0

    def add(self, events: list[Bytes]) -> None:
        """Take further trials, as each party's ``BinnedStation.events``, until there is no room."""
        # This choice looks at the setting channels alone.
        is_kept = np.ones(len(events[0]), dtype=bool)
        for party_events in events:
            is_kept &= (party_events >> 1) < NO_SETTING
        room = len(self.inputs) - self.kept
        if np.count_nonzero(is_kept) >= room:
            end = np.flatnonzero(is_kept)[room - 1] + 1
            is_kept = is_kept[:end]

        rows = slice(self.kept, self.kept + int(np.count_nonzero(is_kept)))
        has_click = np.zeros(len(is_kept), dtype=np.uint8)
        for party, party_events in enumerate(events):
            inputs = party_events[: len(is_kept)] >> 1
            outcomes = party_events[: len(is_kept)] & 1
            self.without_setting[party] += int(np.count_nonzero(inputs == NO_SETTING))
            self.with_two_settings[party] += int(np.count_nonzero(inputs == TWO_SETTINGS))
            self.inputs[rows, party] = inputs[is_kept]
            self.outcomes[rows, party] = outcomes[is_kept]
            has_click |= outcomes
        self.with_click += int(np.count_nonzero(has_click))
        self.left_out_with_click += int(np.count_nonzero(has_click[~is_kept]))
        self.seen += len(is_kept)
        self.kept = rows.stop


def selected(binned: Sequence[Binned], pairing: Pairing, wanted: int | None) -> Selection:
    """Go through the paired trials in pieces, until so many are kept, or else to their end."""
    parties = sum(len(recording.stations) for recording in binned)
    room = min(wanted or pairing.trials, pairing.trials)
    selection = Selection(
        inputs=np.empty((room, parties), dtype=np.uint8),
        outcomes=np.empty((room, parties), dtype=np.uint8),
        without_setting=[0] * parties,
        with_two_settings=[0] * parties,
    )
    for stretch in pairing.in_pieces(_PIECE):
        if selection.kept == room:
            break
        selection.add(_events_by_party(binned, stretch))
    selection.inputs.resize((selection.kept, parties), refcheck=False)
    selection.outcomes.resize((selection.kept, parties), refcheck=False)
    return selection


def _events_by_party(binned: Sequence[Binned], stretch: Stretch) -> list[Bytes]:
    """Return each party's part of ``BinnedStation.events`` for these trials."""
    events = {}
    for recording, first, end in zip(binned, stretch.firsts, stretch.ends, strict=True):
        for station in recording.stations:
            events[station.wiring.party] = station.events[first:end]
    return [events[party] for party in sorted(events)]
