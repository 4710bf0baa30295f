"""The rows of the ``value`` command: how each is found, and how it is written."""

from dataclasses import fields
from typing import NamedTuple

from bellbound.cli import batch, describing, output
from bellbound.cli.describing import Direction
from bellbound.cli.output import Record
from bellbound.cli.workers import OnProgress, Outcome
from bellbound.problem.inequality import Inequality
from bellbound.questions.bounds import verdict
from bellbound.questions.bounds.quantum_value import QuantumValue
from bellbound.reading.entry import Entry
from bellbound.support.errors import InputError
from bellbound.support.printing import rounded_down, rounded_up

_LONGEST_NAME = 32  # characters; a longer name loses its beginning


class ValueJob(NamedTuple):
    """Finds the quantum value of an inequality, and its verdict. Each has the whole time limit."""

    gap: float
    time_limit: float
    threads: int | None

    def solve(
        self, inequality: Inequality, progress: OnProgress = None
    ) -> tuple[QuantumValue, verdict.Verdict]:
        return verdict.full(
            inequality, self.gap, self.time_limit, threads=self.threads, progress=progress
        )

    def outcome(self, inequality: Inequality | InputError, progress: OnProgress = None) -> Outcome:
        if isinstance(inequality, InputError):
            return str(inequality)
        try:
            quantum, judgement = self.solve(inequality, progress)
        except InputError as error:
            return str(error)
        except MemoryError:
            return "out of memory"
        return figures(inequality, quantum, judgement)


def figures(inequality: Inequality, quantum: QuantumValue, judgement: verdict.Verdict) -> Record:
    """Record the numbers of the Python results, which are for minus the text if it is negated."""
    shown_fields = [field.name for field in fields(quantum) if field.repr]
    return {
        **output.attributes(quantum, *shown_fields),
        "classical": judgement.classical.value,
        "classical_exact": judgement.classical.exact,
        "classical_upper": judgement.classical_upper,
        "no_signalling": judgement.no_signalling,
        "verdict": judgement.word,
        "inputs": inequality.inputs,
        "outcomes": inequality.outcomes,
        **describing.reading_of(inequality),
    }


class ValueTable(batch.BatchTable):
    """A row for each inequality. Text and CSV are in the user's direction, and JSON is not."""

    columns = (
        *("name", "classical", "classical_exact", "lower", "upper", "no_signalling", "verdict"),
        *("status", "level", "dim", "negated", "seconds", "error"),
    )

    def __init__(self, entries: list[Entry]) -> None:
        self.problems = [entry.inequality for entry in entries]
        self._names = [entry.name for entry in entries]
        longest = max(len(output.one_line(name)) for name in self._names)
        self._name_width = min(longest, _LONGEST_NAME)

    def heading(self) -> list[str]:
        return [self._aligned("name", "classical", "quantum", "no-signalling", "verdict")]

    def record(self, index: int, outcome: Outcome) -> Record:
        if isinstance(outcome, str):
            return {"name": self._names[index], "status": "error", "error": outcome}
        return {"name": self._names[index]} | outcome

    def csv_record(self, record: Record) -> Record:
        return in_users_direction(record)

    def text(self, record: Record) -> str:
        name = self._fitted(record["name"])
        if record["status"] == "error":
            return f"{name}  error: {output.one_line(record['error'])}"

        direction = Direction(record["negated"])
        classical = direction.value(record["classical"])
        if not record["classical_exact"]:
            relation = "<=" if direction.negated else ">="
            classical = f"{relation} {classical}"

        ends = in_users_direction(record)
        quantum = f"[{rounded_down(ends['lower'])}, {rounded_up(ends['upper'])}]"

        no_signalling = "not found"
        if record["no_signalling"] is not None:
            no_signalling = direction.bound(record["no_signalling"])

        word = record["verdict"]
        if direction.negated:
            word += " (minimised)"
        return self._aligned(name, classical, quantum, no_signalling, word)

    def _fitted(self, name: str | None) -> str:
        """Pad or shorten a name to the width of its column."""
        text = output.one_line(name)
        if len(text) <= self._name_width:
            return text.ljust(self._name_width)
        kept = self._name_width - len("...")
        return "..." + text[-kept:]

    def _aligned(self, name: str, classical: str, quantum: str, no_signal: str, word: str) -> str:
        return (
            f"{name:<{self._name_width}}  {classical:<13}  {quantum:<26}  {no_signal:<13}  {word}"
        )


def in_users_direction(record: Record) -> Record:
    """Undo the negation of a minimised expression: change the signs, and swap the two ends."""
    if not record.get("negated"):
        return record
    turned = record | {"lower": record["upper"], "upper": record["lower"]}
    for key in ("classical", "lower", "upper", "no_signalling"):
        if turned.get(key) is not None:
            turned[key] = 0.0 - turned[key]  # a bare minus would turn 0.0 into -0.0
    return turned
