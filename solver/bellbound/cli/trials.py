"""The ``trials`` command: from time tags to a file of trials, and a picture of their arrivals."""

import os
import re
from argparse import Namespace
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import Any

from bellbound.cli import arrivals, pictures, saving
from bellbound.cli.messages import tell
from bellbound.cli.output import print_json, show, show_lines
from bellbound.cli.progress import bar, showing_progress
from bellbound.problem.readers import TagLayout
from bellbound.reading import tags
from bellbound.reading.tags import wiring
from bellbound.reading.tags.report import Report, stations_of
from bellbound.support.display import under_one_label
from bellbound.support.errors import InputError, quoted

_NUMBER = re.compile(r"[-+]?[0-9]{1,30}(?:\.[0-9]{0,30})?(?:[eE]\+?[0-9]{1,2})?")


def run(options: Namespace) -> None:
    if options.window is None and (options.output is not None or options.plot is None):
        raise InputError("give --window START:END; --plot FILE without -o helps to choose it")
    layout = _layout(options)
    recordings = wiring.recordings(_files(options.tags, layout), layout)
    sources = [recording.source for recording in recordings]
    saving.require_writable(options.output, *sources)
    if options.plot is not None:
        pictures.require_plottable(options.plot, *sources)

    with showing_progress(_percent_read) as progress:
        binned = tags.bin_all(recordings, progress)
    saved = None
    if options.window is None:
        report = Report()
        report.add_recordings(binned)
    else:
        trials, report = tags.trials_of(binned, layout)
        saved = saving.save(options.output, trials.save)
    drawn = saving.save(options.plot, partial(arrivals.plot, stations_of(binned)))

    for line in report.warnings:
        tell("warning", line)
    if options.json:
        sentences = {"read_as": report.lines, "warnings": report.warnings}
        print_json({**report.figures, **sentences, "output": saved, "plot": drawn})
        return
    show_lines(under_one_label("read as", report.lines))
    if options.window is not None:
        show("trials", str(report.figures["trials"]))
    if saved:
        show("saved", saved)
    if drawn:
        show("plot", drawn)


def _percent_read(share: float) -> str:
    return f"{bar(int(100 * share), 100)} percent of the tags"


def _layout(options: Namespace) -> TagLayout:
    setting_channels = _by_party("--setting-channels", options.setting_channels, _numbers)
    click_channels = _by_party("--click-channels", options.click_channels, _numbers)
    if not isinstance(setting_channels, dict):
        raise InputError("--setting-channels names each party, as in A=1,2 B=3,4")
    ignored = [_numbers("--ignore-channels", word) for word in options.ignore_channels or []]
    return TagLayout(
        setting_channels=setting_channels,
        click_channels=click_channels,
        window=_by_party("--window", options.window, _window),
        clock=_by_party("--clock", options.clock_channel, _number),
        period=None if options.period is None else _number("--period", options.period),
        start=_by_party("--start", options.start, _number),
        ignore_channels=[channel for channels in ignored for channel in channels],
        early_settings=options.early_settings,
        trials=None if options.trials is None else _number("--trials", options.trials),
    )


def _files(words: list[str], layout: TagLayout) -> str | dict[str, str]:
    """Take one file for all parties, or one for each: in their order, or named as in A=FILE."""
    names = wiring.party_names(layout.setting_channels)
    if all(word.partition("=")[0] in names and not os.path.exists(word) for word in words):
        named: str | dict[str, str] = _by_party("TAGS", words, lambda _, path: path)
        return named
    if len(words) == 1:
        return words[0]
    if len(words) != len(names):
        raise InputError(
            f"give one file of tags, or one for each of the {len(names)} parties, not {len(words)}"
        )
    return dict(zip(names, words, strict=True))


def _by_party(flag: str, words: list[str] | None, parse: Callable[[str, str], object]) -> Any:
    """Read a flag that has one value for all parties, or words such as A=VALUE. It may be absent.

    Returns:
        None, one value, or a dictionary by party.
    """
    if words is None:
        return None
    if len(words) == 1 and "=" not in words[0]:
        return parse(flag, words[0])
    values = {}
    for word in words:
        party, equals, written = word.partition("=")
        if not party or not equals:
            raise InputError(
                f"{flag} takes one value, or one for each party as A=... B=..., not "
                f"{quoted(word)}; the files come before the flags"
            )
        if party in values:
            raise InputError(f"{flag} names {quoted(party)} twice")
        values[party] = parse(flag, written)
    return values


def _number(flag: str, written: str) -> int:
    """Read a whole number exactly, which may be written as 2.5e6."""
    if _NUMBER.fullmatch(written.strip()):
        number = Decimal(written)
        if number == int(number):
            return int(number)
    raise InputError(f"{flag} takes whole numbers, as the tags have them, not {quoted(written)}")


def _numbers(flag: str, written: str) -> list[int]:
    return [_number(flag, part) for part in written.split(",")]


def _window(flag: str, written: str) -> tuple[int, int]:
    start, colon, end = written.partition(":")
    if not colon:
        raise InputError(f"{flag} takes START:END, such as 200:400, not {quoted(written)}")
    return _number(flag, start), _number(flag, end)
