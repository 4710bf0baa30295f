"""The speed and memory targets, and the runs that measure each side by side."""

from dataclasses import replace
from typing import Any, NamedTuple

from bellbench.planning import awkward
from bellbench.planning.settings import Config
from bellbench.planning.spec import Instance, Run
from bellbench.planning.studies import Problem, repeated

THREADS = (1, 2)
_LIMITS = {"time_limit": 600, "memory_limit_mb": 8000}
_BASELINE_TOLERANCE = 1e-6


class Target(NamedTuple):
    """``goal`` is the least ratio of the rival's ``measure`` to ours.

    With no rival it is the most that ours may be.
    """

    source: str
    level: str
    method: str
    options: dict[str, Any]
    rival: str | None
    goal: float
    measure: str = "seconds"
    repeats: int = 5


# On I3322 the optimum is 5, so relative gaps of 2e-6 and 2e-7 prove 1e-5 and 1e-6.
TARGETS = [
    Target("rxx22:130:1", "1", "exile", {"rounds": 1}, "eigh", 1 / 12),
    Target("rxx22:130:1", "1", "exile", {"rounds": 1}, "scs", 25, repeats=3),
    Target("rxx22:130:1", "1", "exile", {"rounds": 1}, None, 117, "peak_rss_mb"),
    Target("rxx22:130:1", "1", "exile", {"rounds": 1}, "scs", 1, "peak_rss_mb", 3),
    Target("rxx22:130:1", "1", "auto", {"gap": 1e-6}, "sdpa", 20),
    Target("rxx22:130:1", "1", "auto", {"gap": 1e-6}, "scs", 150, repeats=3),
    Target("rxx22:1000:1", "1", "auto", {"gap": 1e-5}, "eigh", 1, repeats=3),
    Target("rxx22:2500:1", "1", "auto", {"gap": 1e-5}, "eigh", 1, repeats=1),
    Target("rxx22:5000:1", "1", "auto", {"gap": 1e-5}, None, 2000, "peak_rss_mb", 1),
    *(Target(name, "1", "auto", {"gap": 1e-6}, None, 10) for name in awkward.TABLES),
    Target("chained:150", "1", "auto", {"gap": 1e-6}, None, 10),
    Target("i3322", "3", "auto", {"gap": 2e-6}, "sdpa", 1, repeats=3),
    Target("i3322", "4", "auto", {"gap": 2e-7}, "sdpa", 3, repeats=1),
    Target("i3322", "4", "auto", {"gap": 2e-7}, "scs", 1, repeats=1),
    Target("rxx22:9:1", "1+AB", "auto", {"gap": 1e-4}, "sdpa", 10, repeats=1),
    Target("rxx22:10:1", "1+AB", "auto", {"gap": 1e-4}, "sdpa", 10, repeats=1),
]


def _forms(rival: str, level: str) -> tuple[str, ...]:
    """SDPA's other form has many times the unknowns, and the default run shows what that costs."""
    if rival == "sdpa":
        return ("dual",) if level == "1" else ("moment",)
    return ("moment", "dual") if rival == "scs" else ("",)


def all_runs(config: Config) -> list[Run]:
    runs = []
    for threads in THREADS:
        for target in TARGETS:
            family, _, size = target.source.partition(":")
            instance = Instance(target.source, f"targets-{target.source.replace(':', '-')}")
            if family == "rxx22":
                inputs, seed = map(int, size.split(":"))
                instance = replace(instance, family=family, inputs=inputs, seed=seed)
            limited = config | _LIMITS | {"threads": threads}
            problem = Problem.of(limited, "targets", instance, target.level)
            sides = [problem.run(target.method, **target.options)]
            if target.rival:
                options = {} if target.rival == "eigh" else {"tolerance": _BASELINE_TOLERANCE}
                forms = _forms(target.rival, target.level)
                sides += [problem.run(target.rival, form, **options) for form in forms]
            runs += repeated(sides, target.repeats)
    return runs
