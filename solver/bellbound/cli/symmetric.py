"""The ``symmetric`` command: one expression of many parties, for one number of them or several."""

from argparse import Namespace
from dataclasses import fields
from fractions import Fraction
from typing import NamedTuple

from bellbound.cli import batch, output, saving
from bellbound.cli.describing import Direction
from bellbound.cli.output import Record, show
from bellbound.cli.progress import showing_progress
from bellbound.cli.value_table import in_users_direction
from bellbound.cli.workers import OnProgress
from bellbound.problem.symmetric import SymmetricExpression
from bellbound.questions.bounds.quantum_value import ValueProgress
from bellbound.questions.scenarios.symmetric import SymmetricValue, symmetric_value
from bellbound.reading.expression.symmetric import SymmetricText, parse
from bellbound.sdp.settings import Settings
from bellbound.support.display import labelled, status_of
from bellbound.support.errors import InputError
from bellbound.support.numerics import round_up
from bellbound.support.printing import nearest, rounded_down, rounded_up


class _Reading(NamedTuple):
    """The text for one number of parties, and the checked expression that is maximised."""

    text: SymmetricText
    expression: SymmetricExpression

    @classmethod
    def of(cls, typed: str, parties: int) -> "_Reading":
        text = parse(typed, parties)
        return cls(text, SymmetricExpression.of(text.terms, parties))

    @property
    def direction(self) -> Direction:
        return Direction(self.text.negated)

    @property
    def sense(self) -> str:
        return "minimise" if self.text.negated else "maximise"

    def written(self) -> str:
        """The expression in the user's direction, with any bound that they stated."""
        sign = self.direction.sign
        terms = {name: sign * coefficient for name, coefficient in self.text.terms.items()}
        written = SymmetricExpression.of(terms, self.expression.parties).written()
        if self.text.bound is None:
            return written
        relation = ">=" if self.text.negated else "<="
        return f"{written} {relation} {nearest(float(sign * self.text.bound), 12)}"

    def verdict(self, result: SymmetricValue) -> str:
        """Compare with the stated bound, or else the classical one, as far as is proved."""
        least = result.classical if self.text.bound is None else self.text.bound
        most = result.classical_upper if self.text.bound is None else self.text.bound
        if result.classical > most:
            return "violated even classically"
        if result.lower > most:
            return "violated"
        if result.upper <= least:
            return "cannot be violated"
        margin = rounded_up(round_up(Fraction(result.upper) - Fraction(least)), 2)
        if result.status == "optimal":
            return f"no violation above {margin}"
        return f"undecided; any violation is at most {margin}"

    def record(self, result: SymmetricValue) -> Record:
        """The numbers of the Python result, which are for minus the text if it is negated."""
        record = output.attributes(result, *(field.name for field in fields(result)), "spin")
        record["counts"] = [
            {"answers": answers, "parties": count} for answers, count in result.counts.items()
        ]
        if result.state is not None:
            record["state"] = {"real": result.state.real, "imaginary": result.state.imag}
        return record | {
            "verdict": self.verdict(result),
            "read_as": self.written(),
            "negated": self.text.negated,
            "certificate": None,
        }


class _SymmetricJob(NamedTuple):
    """Solves for one number of parties. Each has the whole time limit."""

    gap: float
    time_limit: float
    threads: int | None

    def solve(self, reading: _Reading, progress: OnProgress) -> SymmetricValue:
        return symmetric_value(
            reading.text.terms,
            reading.expression.parties,
            self.gap,
            self.time_limit,
            threads=self.threads,
            progress=progress,
        )

    def outcome(self, reading: _Reading, progress: OnProgress = None) -> Record:
        return reading.record(self.solve(reading, progress))


class _SymmetricTable(batch.BatchTable):
    """A row for each number of parties. Text and CSV are in the user's direction; JSON is not."""

    columns = (
        *("parties", "classical", "classical_exact", "lower", "upper", "verdict", "status"),
        *("spin", "degree", "marked", "negated", "seconds"),
    )

    def __init__(self, readings: list[_Reading]) -> None:
        self.problems = readings

    def heading(self) -> list[str]:
        first = self.problems[0]
        expression = first.written()
        if any(reading.text != first.text for reading in self.problems):  # the text holds n
            expression += f" (for {first.expression.parties} parties)"
        titles = self._aligned("parties", "classical", "quantum", "status", "verdict")
        return [labelled(first.sense, expression), titles]

    def record(self, index: int, outcome: Record | str) -> Record:
        assert isinstance(outcome, dict)
        return outcome

    def csv_record(self, record: Record) -> Record:
        return in_users_direction(record)

    def text(self, record: Record) -> str:
        ends = in_users_direction(record)
        classical = nearest(ends["classical"])
        if not record["classical_exact"]:
            classical = f"{'<=' if record['negated'] else '>='} {classical}"
        quantum = f"[{rounded_down(ends['lower'])}, {rounded_up(ends['upper'])}]"
        return self._aligned(
            str(record["parties"]), classical, quantum, record["status"], record["verdict"]
        )

    def _aligned(self, parties: str, classical: str, quantum: str, status: str, word: str) -> str:
        return f"{parties:<7}  {classical:<13}  {quantum:<26}  {status:<11}  {word}"


def run(options: Namespace) -> int:
    Settings.checked(options.gap, options.time_limit, options.threads)
    if options.json and options.csv:
        raise InputError("choose one of --json and --csv")
    readings = [_Reading.of(options.expression, parties) for parties in options.parties]
    job = _SymmetricJob(options.gap, options.time_limit, options.threads)
    if len(readings) == 1 and not options.csv:
        _run_one(readings[0], job, options)
        return 0
    if options.certificate:
        raise InputError("--certificate takes one number of parties, and no --csv")
    table = _SymmetricTable(readings)
    return batch.exit_status(table, batch.run(table, job, options))


def _run_one(reading: _Reading, job: _SymmetricJob, options: Namespace) -> None:
    saving.require_writable(options.certificate)
    direction = reading.direction
    if not options.json:
        show(reading.sense, reading.written())
        show("parties", str(reading.expression.parties))

    def so_far(report: ValueProgress) -> str:
        return f"{direction.interval(report.lower, report.upper)}, working on {report.working_on}"

    with showing_progress(so_far) as progress:
        result = job.solve(reading, progress)
    path = saving.save(options.certificate, result.certificate.save)
    if options.json:
        output.print_json(reading.record(result) | {"certificate": path})
        return

    if result.classical_exact:
        show("classical", f"{direction.value(result.classical)} (exact)")
    else:
        show("classical", direction.interval(result.classical, result.classical_upper))
    show("quantum", direction.interval(result.lower, result.upper))
    show("found by", result.found_by)
    show("status", status_of(result))
    show("verdict", reading.verdict(result))
