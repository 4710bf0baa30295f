"""The ``keyrate`` command: a sweep over the efficiency, as a table and a picture."""

import os
from argparse import Namespace
from fractions import Fraction
from functools import partial

from bellbound.cli import batch, pictures, saving
from bellbound.cli.key_table import KeyJob, KeyTable, certificate_path
from bellbound.problem.devices import probability
from bellbound.problem.schedule import checked_trials
from bellbound.support.errors import InputError, non_negative, quoted, whole_number
from bellbound.support.threads import cores

_MOST_POINTS = 10_000


def run(options: Namespace) -> int:
    efficiencies = _efficiencies(options.efficiency)
    processes = cores() if options.jobs is None else whole_number("--jobs", options.jobs, 1)
    processes = min(processes, len(efficiencies))
    if options.csv and options.json:
        raise InputError("choose --csv or --json, not both")
    if options.optimise and options.flip is not None:
        raise InputError("--optimise chooses the flip, so it takes no --flip")
    if options.plot is not None:
        pictures.require_plottable(options.plot)
    job = _job(options, processes)
    if job.folder is not None:
        os.makedirs(job.folder, exist_ok=True)
        for efficiency in set(efficiencies):
            saving.require_writable(certificate_path(job.folder, efficiency))

    table = KeyTable(efficiencies, job.run_lengths)
    outcomes = batch.run(table, job, options, processes, in_order=True)
    records = [outcome for outcome in outcomes if isinstance(outcome, dict)]
    if records:
        saving.save(options.plot, partial(table.plot, records))
    return batch.exit_status(table, outcomes)


def _job(options: Namespace, processes: int) -> KeyJob:
    """Check the flags that describe a point. Several processes divide the cores between them."""
    return KeyJob(
        flip=None if options.optimise else probability("--flip", options.flip or 0.0),
        time_limit=non_negative("--time-limit", options.time_limit),
        visibility=probability("--visibility", options.visibility),
        folder=options.certificates,
        threads=max(cores() // processes, 1) if processes > 1 else None,
        run_lengths=_run_lengths(options.trials),
    )


def _run_lengths(text: str | None) -> tuple[int, ...]:
    """Read ``--trials``, and return its distinct numbers in rising order."""
    if text is None:
        return ()
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError as error:
        raise InputError(f"--trials takes numbers such as 1e8,1e10, not {quoted(text)}") from error
    return tuple(sorted({checked_trials(number) for number in numbers}))


def _efficiencies(text: str) -> list[float]:
    """Read ``--efficiency``, which is one number or FROM:TO:COUNT, as evenly spaced points."""
    parts = text.split(":") if ":" in text else [text, text, "1"]
    try:
        first_text, last_text, count_text = parts
        first = _as_decimal(first_text)
        last = _as_decimal(last_text)
        count = int(count_text)
    except ValueError as error:
        raise InputError(
            f"--efficiency is a number, or FROM:TO:COUNT such as 0.85:1:16, not {quoted(text)}"
        ) from error
    if not (0 <= first <= 1 and 0 <= last <= 1):
        raise InputError(f"an efficiency is between 0 and 1, and {quoted(text)} goes beyond that")
    if count == 1 and first == last:
        return [float(first)]
    if first == last or not 2 <= count <= _MOST_POINTS:
        raise InputError(f"a range needs two different ends, and from 2 to {_MOST_POINTS} points")
    step = (last - first) / (count - 1)
    return [float(first + k * step) for k in range(count)]


def _as_decimal(text: str) -> Fraction:
    """Read a number as an exact decimal, so that the points of a range are round numbers too.

    Infinity and NaN raise ``ValueError``, as any other text does that is no number.
    """
    return Fraction(repr(float(text)))
