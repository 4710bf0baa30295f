"""The ``value`` command: the quantum value of one inequality, or a row for each of many."""

import warnings
from argparse import Namespace
from dataclasses import replace

from bellbound.cli import batch, describing, inputs, output, saving
from bellbound.cli.describing import Direction
from bellbound.cli.output import show
from bellbound.cli.progress import showing_progress
from bellbound.cli.value_table import ValueJob, ValueTable, figures
from bellbound.questions.bounds.quantum_value import QuantumValue, ValueProgress
from bellbound.questions.bounds.verdict import Verdict
from bellbound.reading.entry import Entry
from bellbound.sdp.settings import Settings
from bellbound.support.display import status_of
from bellbound.support.errors import InputError, whole_number


def run(options: Namespace) -> int:
    Settings.checked(options.gap, options.time_limit, options.threads)
    processes = whole_number("jobs", options.jobs, 1)
    if options.json and options.csv:
        raise InputError("choose one of --json and --csv")
    entries = inputs.load_entries(options, seconds_each=options.time_limit)
    threads = options.threads
    if threads is None and processes > 1:
        threads = 1

    # One inequality is shown in full, and gets the time that reading has left. Several get a row
    # each, and each has the whole time limit.
    if len(entries) == 1 and not options.csv:
        _run_one(entries[0], ValueJob(options.gap, options.clock.left, threads), options)
        return 0

    if options.certificate or options.strategy:
        raise InputError("--certificate and --strategy take one inequality, and no --csv")
    table = ValueTable(entries)
    job = ValueJob(options.gap, options.time_limit, threads)
    outcomes = batch.run(table, job, options, processes)
    if len(outcomes) < len(entries):
        message = f"interrupted after {len(outcomes)} of {len(entries)} inequalities"
        warnings.warn(message, stacklevel=1)
        return 130
    return batch.exit_status(table, outcomes)


def _run_one(entry: Entry, job: ValueJob, options: Namespace) -> None:
    """Solve a single inequality, save both ends' proofs, and show the answer in full."""
    inequality = entry.inequality
    if isinstance(inequality, InputError):
        raise inequality
    saving.require_writable(options.certificate, *options.input)
    saving.require_writable(options.strategy, *options.input)
    direction = Direction(inequality.origin.negated)
    if not options.json:
        describing.show_inequality(inequality)

    def so_far(report: ValueProgress) -> str:
        return f"{direction.interval(report.lower, report.upper)}, working on {report.working_on}"

    with showing_progress(so_far) as progress:
        quantum, verdict = job.solve(inequality, progress)
    if options.certificate:
        quantum, verdict = _as_certified(quantum, verdict)
    paths = {
        "certificate": saving.save(options.certificate, quantum.certificate.save),
        "strategy": saving.save(options.strategy, quantum.strategy.save),
    }
    if options.json:
        output.print_json({"name": entry.name} | figures(inequality, quantum, verdict) | paths)
    else:
        _show_answer(quantum, verdict, direction)


def _as_certified(quantum: QuantumValue, verdict: Verdict) -> tuple[QuantumValue, Verdict]:
    """Report no bound below the certificate's. The linear program can prove a last digit more."""
    certified = quantum.certificate.upper
    if verdict.no_signalling is not None:
        verdict = verdict._replace(no_signalling=max(verdict.no_signalling, certified))
    return replace(quantum, upper=certified), verdict


def _show_answer(quantum: QuantumValue, verdict: Verdict, direction: Direction) -> None:
    describing.show_classical(verdict.classical, direction, verdict.classical_upper)
    show("quantum", direction.interval(quantum.lower, quantum.upper))
    level = f"level {quantum.level}"
    if quantum.positive:
        level += " with p >= 0"
    show("found by", f"a strategy of dimension {quantum.dim}, and a proof at {level}")
    if quantum.tsirelson:
        show("", "with no marginals, level 1 is the quantum value by Tsirelson's theorem")
    show("status", status_of(quantum))
    if verdict.no_signalling is not None:
        show("no-signal", f"{direction.bound(verdict.no_signalling)} (proved)")
    print(verdict.sentence)
