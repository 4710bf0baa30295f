"""From a configuration to the list of runs, one study at a time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

import bellbound as bb
from bellbench import solvers
from bellbench.planning.settings import Config
from bellbench.problems import instances, questions
from bellbench.problems.spec import Instance, Run
from bellbench.solvers import FORMS
from bellbound import InputError
from bellbound.benchmarking import EXILE_DISTANCE, PROJECTORS

I3322 = Instance("i3322", "i3322")
TABLE_ROUNDS = {"table1": (1, 12), "table2": (1, 100)}  # the k of the paper's "Ours (k)"
# The seeds that the baselines share are dealt into this many blocks, each with jobs of its own.
# So a ratio is measured at several times, and its interval takes in the machine's drift.
BLOCKS = 10
_SEEDS_A_GROUP = 100
_ROUGH_GAP = 1e-3  # enough to draw a level's optimum
_RESIDUAL = 1e-8  # the tolerance to which the paper counts iterations


def rxx22(inputs: int, seed: int, group: str) -> Instance:
    return Instance(f"rxx22:{inputs}:{seed}", group, "rxx22", inputs, seed)


@dataclass(frozen=True)
class StudyProblem:
    """An instance at a level, and the runs that a study can make on it."""

    config: Config
    study: str
    instance: Instance
    level: str
    size: int
    moments: int = 0

    @classmethod
    def of(
        cls, config: Config, study: str, instance: Instance, level: int | str | None
    ) -> "StudyProblem":
        """Find the level's name and size, and for a user's instance the digest of its content."""
        if question := questions.find(instance.source):
            return cls(config, study, instance, question.level, question.size)
        if instance.inputs:  # the level's size needs no coefficients
            inequality = bb.Inequality(np.zeros((instance.inputs + 1,) * 2), (2, 2))
        else:
            inequality = instances.generate(instance)
            instance = replace(instance, content=instances.content_digest(inequality))
        relaxation = bb.Relaxation.of(inequality, level)
        return cls(
            config,
            study,
            instance,
            relaxation.level,
            relaxation.rows,
            _moments(inequality, relaxation.level),
        )

    def run(self, method: str, form: str = "", **options: Any) -> Run:
        """One run of a method on this problem, within the configuration's limits."""
        config = self.config
        return Run(
            study=self.study,
            instance=self.instance,
            level=self.level,
            matrix_size=self.size,
            method=method,
            threads=config["threads"],
            time_limit=config["time_limit"],
            memory_limit_mb=config["memory_limit_mb"],
            form=form,
            options=options,
            moments=self.moments,
            exclusive=config["exclusive"],
            entry=config["own_solvers"].get(method, {}),
        )

    def ours(self, rounds: Iterable[int] = (1,)) -> list[Run]:
        """The paper's exile with each of these numbers of rounds, and then our full solve."""
        exiles = [self.run("exile", rounds=count) for count in rounds]
        return [*exiles, self.run("auto", gap=self.config["tolerance"])]

    def baselines(self, every_form: bool = True) -> list[Run]:
        tolerance, names = self.config["tolerance"], self.config["baselines"]
        return [run for name in names for run in self.ways(name, tolerance, every_form)]

    def ways(self, baseline: str, tolerance: float, every_form: bool = True) -> list[Run]:
        """One baseline in each form and with each back end.

        The exported file has the form with fewer unknowns. Without ``every_form``, the other
        interior-point solvers get only that one too, since their time grows as its cube.
        """
        solver = solvers.find(baseline, self.config["own_solvers"].get(baseline))
        forms: tuple[str, ...] = ("dual",) if self.level == "1" else ("moment",)
        has_choice = not solver.is_program and not questions.find(self.instance.source)
        if has_choice and (every_form or solver.kind != "interior point"):
            forms = FORMS
        return [
            self.run(baseline, form, tolerance=tolerance, **backend)
            for form, backend in product(forms, solver.backends)
        ]

    def projection(self, projector: str, distance: float) -> Run:
        most = self.config["experiments"]["most_eigendecompositions"]
        return self.run(
            "projection", projector=projector, distance=distance, residual=_RESIDUAL, most=most
        )


def _moments(inequality: bb.Inequality, level: str) -> int:
    """Count a level's moments, from which the cost of an interior-point baseline is predicted.

    There is a formula for two parties with two outcomes at levels 1 and 1+AB. Elsewhere it is 0.
    """
    if inequality.outcomes != (2, 2) or level not in ("1", "1+AB"):
        return 0
    x, y = inequality.inputs
    if level == "1":
        return (x + y + 1) * (x + y) // 2
    # A party with x inputs has x² + 1 words of up to two letters, of which x + 1 are their own
    # reverse. A word shares its moment with its reverse, and the identity is no unknown.
    return ((x * x + 1) * (y * y + 1) + (x + 1) * (y + 1)) // 2 - 1


def repeated(runs: list[Run], repeats: int) -> list[Run]:
    return [replace(run, repeat=count) for count in range(1, repeats + 1) for run in runs]


def all_runs(config: Config) -> list[Run]:
    studies = [_random_family, _tables, _own_instances, _projections, _refinement, _equal_cost]
    studies += [_higher_level, _entropy]
    return [run for study in studies for run in study(config)]


def _random_family(config: Config) -> Iterator[Run]:
    """The paper's grid of R_xx22 at level 1: our solver on all seeds, the baselines on some."""
    grid = config["rxx22"]
    for inputs, seed in product(grid["inputs"], range(1, grid["seeds"] + 1)):
        # Groups end where the baselines' seeds do, so more seeds leave the baselines' jobs alone.
        is_shared = seed <= grid["baseline_seeds"]
        if is_shared:
            group = f"shared{(seed - 1) % BLOCKS}"
        else:
            group = f"ours{(seed - 1) // _SEEDS_A_GROUP}"
        problem = StudyProblem.of(config, "rxx22", rxx22(inputs, seed, group), 1)
        runs = problem.ours()
        if is_shared and inputs <= grid["baseline_max_inputs"]:
            runs += problem.baselines()
        for run in runs:
            # The configuration can cap the inputs of a method, or of one of its forms.
            names = (run.method, f"{run.method}_{run.form}")
            if all(inputs <= grid["max_inputs"].get(name, inputs) for name in names):
                yield run


def _tables(config: Config) -> Iterator[Run]:
    """The paper's Tables I and II: I3322 at two levels."""
    tables = config["tables"]
    for study, level in zip(TABLE_ROUNDS, tables["levels"], strict=True):
        problem = StudyProblem.of(config, study, I3322, level)
        runs = problem.ours(TABLE_ROUNDS[study]) + problem.baselines()
        yield from repeated(runs, tables["repeats"])


def _own_instances(config: Config) -> Iterator[Run]:
    """The user's ``instances``, each a name or a file, or a section that also gives its level."""
    for index, entry in enumerate(config["instances"]):
        fields: dict[str, Any] = {"input": entry} if isinstance(entry, str) else entry
        instance = Instance(
            fields["input"], "own", notation=fields.get("notation"), outcomes=fields.get("outcomes")
        )
        try:
            problem = StudyProblem.of(config, "instances", instance, fields.get("level"))
        except InputError as error:
            raise InputError(f"instances.{index}: {error}") from error
        regrouped = replace(problem.instance, group=f"own-{problem.instance.content[:8]}")
        problem = replace(problem, instance=regrouped)
        yield from problem.ours() + problem.baselines()


def _projections(config: Config) -> Iterator[Run]:
    """The projectors side by side, and the sweep over the exile distance."""
    settings = config["experiments"]
    seeds = range(1, settings["seeds"] + 1)
    cases = [(I3322, config["tables"]["levels"][1])] if seeds else []
    cases += [(rxx22(settings["inputs"], seed, "experiments"), 1) for seed in seeds]
    for instance, level in cases:
        problem = StudyProblem.of(config, "projectors", instance, level)
        yield from (problem.projection(name, EXILE_DISTANCE) for name in PROJECTORS)
        problem = replace(problem, study="distance")
        yield from (problem.projection("lbfgs", distance) for distance in settings["distances"])
        yield from problem.ours(rounds=())


def _refinement(config: Config) -> Iterator[Run]:
    """The bound against time on Table II's problem: one run for each budget."""
    problem = StudyProblem.of(config, "refinement", I3322, config["tables"]["levels"][1])
    yield from (problem.run("exile", rounds=count) for count in config["experiments"]["rounds"])
    yield from (problem.run("auto", gap=gap) for gap in config["experiments"]["gaps"])


def _equal_cost(config: Config) -> Iterator[Run]:
    """Exact solvers at each level but the last, and exile at each level but the first."""
    settings = config["experiments"]
    levels = settings["cost_levels"]
    seeds = range(1, min(settings["seeds"], settings["cost_seeds"]) + 1)
    cases = [I3322, *(rxx22(settings["cost_inputs"], seed, "experiments") for seed in seeds)]
    for instance, (index, level) in product(cases, enumerate(levels)):
        problem = StudyProblem.of(config, "equal_cost", instance, level)
        if index > 0:
            yield from (problem.run("exile", rounds=count) for count in settings["cost_rounds"])
        if index + 1 < len(levels):
            yield from problem.ours(rounds=()) + problem.baselines()
        else:
            yield problem.run("auto", gap=_ROUGH_GAP)

    if not settings["cost_large_inputs"] or len(levels) < 2:
        return
    for seed in seeds:
        instance = rxx22(settings["cost_large_inputs"], seed, "experiments")
        lower = StudyProblem.of(config, "equal_cost", instance, levels[0])
        higher = StudyProblem.of(config, "equal_cost", instance, levels[1])
        yield from lower.ours(rounds=()) + lower.baselines(every_form=False)
        # On the large instances exile's first budget already outlasts the exact solvers.
        yield from (higher.run("exile", rounds=count) for count in settings["cost_rounds"][:1])


def _higher_level(config: Config) -> Iterator[Run]:
    """R_xx22 at level 1+AB, with level 1 for comparison. All have the same gap and time."""
    settings = config["experiments"]
    gap, seconds = settings["higher_gap"], min(settings["seconds"], config["time_limit"] / 2)
    for inputs in settings["higher_inputs"] if settings["seeds"] else ():
        instance = rxx22(inputs, 1, "higher")
        yield from StudyProblem.of(config, "higher_level", instance, 1).ours(rounds=())
        problem = StudyProblem.of(config, "higher_level", instance, "1+AB")
        yield problem.run("auto", gap=gap, time_limit=seconds)
        hurried = replace(problem, config=config | {"tolerance": gap, "time_limit": seconds})
        yield from hurried.baselines(every_form=False)


def _entropy(config: Config) -> Iterator[Run]:
    """The entropy of Alice's outcome at several CHSH values."""
    settings = config["experiments"]
    hurried = config | {"time_limit": min(settings["seconds"], config["time_limit"])}
    for value in settings["entropy_values"] if settings["seeds"] else ():
        instance = Instance(f"{questions.ENTROPY_AT}{value}", "entropy", "entropy")
        yield from StudyProblem.of(config, "entropy", instance, None).ours(rounds=())
        yield from StudyProblem.of(hurried, "entropy", instance, None).baselines()
