"""The ``facet`` command: whether each inequality is a facet of the local polytope."""

from argparse import Namespace
from dataclasses import asdict

from bellbound.cli import batch, inputs, output
from bellbound.cli.output import Record
from bellbound.cli.workers import OnProgress, Outcome
from bellbound.problem.inequality import Inequality
from bellbound.questions.locality.facet import facet
from bellbound.reading.entry import Entry
from bellbound.support.display import labelled
from bellbound.support.errors import InputError
from bellbound.support.printing import nearest


def run(options: Namespace) -> int:
    if options.json and options.csv:
        raise InputError("choose one of --json and --csv")
    entries = inputs.load_entries(options)
    table = _FacetTable(entries)
    job = _FacetJob(raises=len(entries) == 1 and not options.csv)
    return batch.exit_status(table, batch.run(table, job, options))


class _FacetJob:
    """Tests an inequality. A bad one gets a row of its own, unless the job ``raises``."""

    def __init__(self, raises: bool) -> None:
        self._raises = raises

    def outcome(self, inequality: Inequality | InputError, progress: OnProgress = None) -> Outcome:
        try:
            if isinstance(inequality, InputError):
                raise inequality
            face = facet(inequality)
        except InputError as error:
            if self._raises:
                raise
            return str(error)
        record = asdict(face)
        if inequality.origin.negated:
            record["classical"] = 0.0 - face.classical  # a bare minus would turn 0.0 into -0.0
        return record


class _FacetTable(batch.BatchTable):
    columns = ("name", "is_facet", "dimension", "polytope_dimension", "classical", "error")

    def __init__(self, entries: list[Entry]) -> None:
        self.problems = [entry.inequality for entry in entries]
        self._names = [entry.name for entry in entries]

    def record(self, index: int, outcome: Outcome) -> Record:
        if isinstance(outcome, str):
            return {"name": self._names[index], "error": outcome}
        return {"name": self._names[index]} | outcome

    def text(self, record: Record) -> str:
        return labelled(output.one_line(record["name"]), output.one_line(_verdict(record)))


def _verdict(record: Record) -> str:
    """Say what a row found. The dimension -1 means that a stated bound is not the classical one."""
    if "error" in record:
        return f"error: {record['error']}"
    classical = nearest(record["classical"])
    if record["dimension"] < 0:
        return f"no facet: its classical bound is {classical}, and not as stated"
    answer = "a facet" if record["is_facet"] else "no facet"
    return (
        f"{answer}: its face has dimension {record['dimension']} "
        f"in a polytope of {record['polytope_dimension']}, at the classical bound {classical}"
    )
