"""Group runs into the jobs of the workflow, and name their files."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import NamedTuple

from bellbench.planning import (
    costs,
    fingerprint,
    licence,
    predicted_failures,
    settings,
    studies,
    targets,
)
from bellbench.planning.predicted_failures import Refusal
from bellbench.planning.settings import Config
from bellbench.problems.spec import Batch, Instance, Run, digest
from bellbench.solvers import job_name
from bellbound.benchmarking import replacing

# A job costs about a second here and tens of seconds on a cluster, so short runs share one.
_BATCH_SECONDS, _BATCH_RUNS = 900, 200
_LARGE_MB = 1000  # runs beyond this get jobs apart from the smaller ones


def spec_file(text: str) -> str:
    """The path of a file that holds a step's input, which a command line may be too short for."""
    path = Path(".snakemake", "specs", f"{digest(text)}.json")
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as stream:
            stream.write(text.encode())
    return str(path)


class Work(NamedTuple):
    """The stems of the jobs' files, and the runs that get a row but no job."""

    stems: list[str]
    refused: list[tuple[Run, Refusal]]


class RunPlan:
    """All the runs of a configuration, grouped into the batches that are the workflow's jobs.

    A job's *stem* is the name of its file. It ends in a digest of all that the job depends on, so a
    change asks for a new file. A *pilot* is the first seed or repeat of a series of runs.

    Attributes:
        batches: By name, which is the stem without its digest.
        pilots: For each batch, the stems of those whose records it consults before each run.
        groups: For each group of instances, its instances by their files' names.
        work: For each goal, its jobs and its refused runs.
    """

    def __init__(self, config: Config) -> None:
        config = settings.completed(config)
        self.config = config
        settings.check(config)
        self.batches: dict[str, Batch] = {}
        self.pilots: dict[str, list[str]] = {}
        self.groups: dict[str, dict[str, Instance]] = defaultdict(dict)
        self.work = {
            "replication": self._add(studies.all_runs(config)),
            "targets": self._add(targets.all_runs(config)),
        }
        self.replication = self.work["replication"].stems
        self.targets = self.work["targets"].stems

    def _add(self, runs: Iterable[Run]) -> Work:
        """Note the runs' instances, and make batches of those that are worth starting."""
        refused = []
        pilot_runs: dict[str, list[Run]] = defaultdict(list)  # by the start of their jobs' names
        further_runs: dict[str, list[Run]] = defaultdict(list)
        distinct = {repr(run): run for run in runs}.values()
        for run in distinct:
            self.groups[run.instance.group][run.instance.file_name] = run.instance
            refusal = predicted_failures.beforehand(run)
            prefix = f"{run.instance.group}-{job_name(run.method)}-t{run.threads}"
            if refusal:
                refused.append((run, refusal))
            elif run.is_pilot:
                pilot_runs[f"{prefix}-first"].append(run)
            else:
                further_runs[f"{prefix}-further"].append(run)
        return Work(self._add_batches(pilot_runs | further_runs), refused)

    def _add_batches(self, runs_by_prefix: dict[str, list[Run]]) -> list[str]:
        """Return the batches' stems. Each consults the earlier batches with its series' pilots."""
        stems = []
        pilot_stems: dict[str, list[str]] = defaultdict(list)  # by series
        for prefix, runs in runs_by_prefix.items():
            for index, batch_runs in enumerate(_split(runs)):
                all_series = {run.series for run in batch_runs}
                consulted = sorted({stem for series in all_series for stem in pilot_stems[series]})
                stem = self._add_batch(f"{prefix}-{index}", batch_runs, consulted)
                stems.append(stem)
                if batch_runs[0].is_pilot:
                    for series in all_series:
                        pilot_stems[series].append(stem)
        return stems

    def _add_batch(self, name: str, runs: list[Run], pilots: list[str]) -> str:
        """Return the batch's stem. MOSEK's changes when a licence appears."""
        method = runs[0].method
        batch = Batch(
            code=fingerprint.of_run(runs[0]),
            runs=runs,
            disturbance_limit=self.config["disturbance_limit"],
            repeat_within=self.config["repeat_within"],
        )
        self.batches[name] = batch
        self.pilots[name] = pilots
        licence_state = licence.state() if method == "mosek" else None
        return f"{name}.{digest([batch.to_json(), pilots, licence_state])}"

    def priority(self, batch: str) -> int:
        """Pilots go first, the longest of them first, since others wait for them.

        The rest go seed by seed, so that the two sides of a ratio meet the machine in one state.
        """
        runs = self.batches[batch].runs
        if runs[0].is_pilot:
            return 1000 + round(sum(map(costs.seconds, runs)))
        return max(1000 - min(run.instance.seed or 1 for run in runs), 1)

    def instance_stem(self, group: str) -> str:
        return f"{group}.{digest([list(self.groups[group]), fingerprint.of_instances()])}"

    def instances_json(self, group: str) -> str:
        return json.dumps([asdict(instance) for instance in self.groups[group].values()])

    def refused_groups(self, goal: str) -> list[str]:
        return sorted({run.instance.group for run, _ in self.work[goal].refused})

    def refusals_digest(self, goal: str) -> str:
        return digest([repr(refusal) for refusal in self.work[goal].refused])


def _split(runs: Iterable[Run]) -> Iterator[list[Run]]:
    """Cut runs into batches, the smallest first, so that their failures can spare the larger ones.

    A batch ends when it is full, and before the first run that needs much memory.
    """
    batch: list[Run] = []
    seconds = 0.0
    has_large = False
    for run in sorted(runs, key=lambda run: run.matrix_size):
        is_large = costs.megabytes(run) > _LARGE_MB
        is_full = seconds + costs.seconds(run) > _BATCH_SECONDS or len(batch) == _BATCH_RUNS
        if batch and (is_full or (is_large and not has_large)):
            yield batch
            batch = []
            seconds = 0.0
            has_large = False
        batch.append(run)
        seconds += costs.seconds(run)
        has_large = has_large or is_large
    if batch:
        yield batch
