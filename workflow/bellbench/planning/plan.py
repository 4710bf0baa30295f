"""Group runs into the jobs of the workflow, and name their files."""

import json
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import asdict

from bellbench.planning import costs, fingerprint, licence, settings, studies, targets
from bellbench.planning.settings import Config
from bellbench.planning.spec import Batch, Instance, Run, digest
from bellbound.support.errors import InputError

# A job costs about a second here and tens of seconds on a cluster, so short runs share one.
_BATCH_SECONDS, _BATCH_RUNS = 900, 200


class Plan:
    """A file's name ends in a digest of what it depends on, so a change asks for a new file."""

    def __init__(self, config: Config) -> None:
        settings.check(config)
        self.batches: dict[str, Batch] = {}
        self.groups: dict[str, dict[str, Instance]] = defaultdict(dict)
        self.replication = self._add(studies.all_runs(config))
        self.targets = self._add(targets.all_runs(config))

    @classmethod
    def or_exit(cls, config: Config) -> "Plan":
        try:
            return cls(config)
        except InputError as error:
            sys.exit(f"The configuration is wrong:\n{error}")

    def _add(self, runs: Iterable[Run]) -> list[str]:
        """Make batches of these runs, and return the stems of their files."""
        alike: dict[str, dict[str, Run]] = defaultdict(dict)
        for run in runs:
            self.groups[run.instance.group][run.instance.file_name] = run.instance
            parts = (run.instance.group, run.method, run.form, f"t{run.threads}")
            alike["-".join(filter(None, parts))][repr(run)] = run
        stems = []
        for prefix, members in alike.items():
            for index, part in enumerate(_split(members.values())):
                name, method = f"{prefix}-{index}", part[0].method
                self.batches[name] = Batch(fingerprint.of_method(method), part)
                state = licence.state() if method == "mosek" else None
                stems.append(f"{name}.{digest([self.batches[name].to_json(), state])}")
        return stems

    def instance_stem(self, batch: str) -> str:
        group = self.batches[batch].runs[0].instance.group
        return f"{group}.{digest([list(self.groups[group]), fingerprint.of_instances()])}"

    def instances_json(self, group: str) -> str:
        return json.dumps([asdict(instance) for instance in self.groups[group].values()])


def _split(runs: Iterable[Run]) -> Iterator[list[Run]]:
    part: list[Run] = []
    spent = 0.0
    for run in runs:
        if part and (spent + costs.seconds(run) > _BATCH_SECONDS or len(part) == _BATCH_RUNS):
            yield part
            part, spent = [], 0.0
        part.append(run)
        spent += costs.seconds(run)
    if part:
        yield part
