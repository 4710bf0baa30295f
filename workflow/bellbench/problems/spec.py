"""What is to be measured. This module loads no numerical library."""

import hashlib
import json
import math
from dataclasses import asdict, dataclass, field
from typing import Any

OwnEntry = dict[str, Any]  # a solver under ``own_solvers``; it is empty for one that is built in


def digest(content: object) -> str:
    """Return a hash of 16 hexadecimal digits for anything that JSON can hold."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Instance:
    """An inequality, named as on the ``bellbound`` command line.

    Attributes:
        content: The digest of a user's coefficients, so that an edited file is a new instance.
        group: Instances of one group are generated together, and their runs share batches.
    """

    source: str
    group: str
    family: str = ""
    inputs: int | None = None
    seed: int | None = None
    notation: str | None = None
    outcomes: int | list[int] | None = None
    content: str = ""

    @property
    def file_name(self) -> str:
        return f"{digest([self.source, self.content])}.npz"


@dataclass(frozen=True)
class Run:
    """One method on one instance, in a process of its own.

    Attributes:
        moments: The relaxation's unknowns, or 0 where they have no closed form.
        exclusive: Nothing else runs on the machine meanwhile.
        entry: The method's entry under ``own_solvers``, if it has one.
    """

    study: str
    instance: Instance
    level: str
    matrix_size: int
    method: str
    threads: int
    time_limit: float
    memory_limit_mb: float
    form: str = ""
    options: dict[str, Any] = field(default_factory=dict)
    repeat: int = 1
    moments: int = 0
    exclusive: bool = False
    entry: OwnEntry = field(default_factory=dict)

    @property
    def is_baseline(self) -> bool:
        """Only a baseline gets the problem in one of several forms."""
        return bool(self.form)

    @property
    def series(self) -> str:
        """The name shared by the runs that differ only in size, seed, repeat, form and options."""
        problem = self.instance.family or self.instance.file_name
        return f"{self.study} {problem} {self.level} {self.method} {self.threads}"

    @property
    def is_pilot(self) -> bool:
        """Whether this is the first seed and repeat, whose failures the others need not repeat."""
        return self.instance.seed in (None, 1) and self.repeat == 1


@dataclass(frozen=True)
class Batch:
    """Runs of one method and thread count, which share the imports of one job.

    Attributes:
        code: The fingerprint of the method's code and packages.
        disturbance_limit, repeat_within: As in the configuration.
    """

    code: str
    runs: list[Run]
    disturbance_limit: float = 1.0
    repeat_within: float = math.inf

    def to_json(self) -> str:
        """Return the batch as JSON, in which the fields that all runs share are written once."""
        # A row is flat: the instance's fields stand beside those of its run.
        rows = [asdict(run) | asdict(run.instance) | {"instance": None} for run in self.runs]
        shared = {}
        for name, setting in rows[0].items():
            if all(row[name] == setting for row in rows):
                shared[name] = setting
        differences = []
        for row in rows:
            differences.append({name: row[name] for name in row if name not in shared})
        return json.dumps(vars(self) | {"shared": shared, "runs": differences})

    @classmethod
    def from_json(cls, text: str) -> "Batch":
        """Read a batch that ``to_json`` wrote."""
        batch_fields = json.loads(text)
        shared = batch_fields.pop("shared")
        runs = []
        for differences in batch_fields.pop("runs"):
            row = shared | differences
            instance_fields = {name: row.pop(name) for name in Instance.__annotations__}
            row["instance"] = Instance(**instance_fields)
            runs.append(Run(**row))
        return cls(runs=runs, **batch_fields)
