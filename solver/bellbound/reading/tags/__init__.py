"""Turn the time tags of a laboratory into trials.

A *tag* is a time and the channel that fired then. A *recording* is one file or array of tags, in
the order of their times. A *tick* is a tag of the clock channel, and starts a trial. A *station* is
one party's channels and window. Times are whole numbers in the tagger's unit, whichever that is.

``wiring`` checks what the user says, ``pieces`` reads a recording, ``binning`` puts its tags into
trials, ``pairing`` matches the trials of several recordings, ``selection`` keeps those with one
setting of each party, and ``report`` says what was noticed.

Tags are binned by a clock and never by each other, and no outcome decides whether a trial is kept.
That keeps the coincidence loophole (Larsson and Gill, arXiv:quant-ph/0312035) closed.
"""

import warnings
from collections.abc import Callable, Sequence

from bellbound.problem.readers import TagLayout, Tags
from bellbound.problem.trials import TAGS_READER, Trials
from bellbound.reading.tags import binning, pairing, selection, wiring
from bellbound.reading.tags.binning import Binned
from bellbound.reading.tags.report import Report
from bellbound.reading.tags.wiring import Recording
from bellbound.support.errors import InputError
from bellbound.support.freezing import frozen


def read_trials(tags: Tags, layout: TagLayout) -> Trials:
    if layout.window is None:
        raise InputError("give a window (start, end); `bellbound trials --plot` helps to choose it")
    trials, report = trials_of(bin_all(wiring.recordings(tags, layout)), layout)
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


def trials_of(binned: Sequence[Binned], layout: TagLayout) -> tuple[Trials, Report]:
    """Join the recordings' trials, and leave out those in which a party has not one setting."""
    wanted = wiring.wanted_trials(layout)
    report = Report()
    report.add_recordings(binned)
    paired = pairing.paired(binned)
    report.add_pairing(binned, paired)
    if layout.early_settings:
        paired = paired.without_first()  # its settings came before the recording began

    chosen = selection.selected(binned, paired, wanted)
    report.add_selection(binned, chosen, later_trials=paired.trials - chosen.seen)
    if not chosen.kept:
        raise InputError(f"no trial has one setting of every party: {'; '.join(report.warnings)}")
    if wanted is not None and chosen.kept < wanted:
        raise InputError(f"the tags hold only {chosen.kept} whole trials, and not {wanted}")
    trials = Trials(
        frozen(chosen.inputs),
        frozen(chosen.outcomes),
        reading=tuple(report.lines),
        cautions=tuple(report.warnings),
    )
    return trials, report


TAGS_READER.install(read_trials)
