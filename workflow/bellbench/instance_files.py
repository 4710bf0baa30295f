"""``bellbench instances``: write a tier's problems as SDPA files, with their proved intervals."""

import argparse
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

import bellbound as bb
from bellbench.planning import settings
from bellbench.planning.settings import Config
from bellbench.problems.questions import Part
from bellbench.suite import draws, families, hard, plan
from bellbench.summary import markup
from bellbench.system.records import Record
from bellbound.benchmarking import in_sdpa_form

FORMAT_VERSION = 1
INDEX = "instances.csv"
_SECONDS = 60.0  # for the proof of one interval, unless the user says otherwise


class TierProgram(NamedTuple):
    """One program of a tier.

    Attributes:
        question: The Bell problem that it is the whole of, if the program is too hard for the
            general solver. Its interval then comes from solving that.
    """

    seed: int | None
    family: str
    name: str
    part: Part
    question: families.SuiteProblem | None = None


def _of_paper(config: Config) -> Iterator[TierProgram]:
    """I3322 at the tables' levels, and R_xx22 on the seeds that the baselines get."""
    for level in config["tables"]["levels"]:
        part = Part.of(bb.Relaxation.of(bb.catalog.i3322(), level))
        yield TierProgram(None, "i3322", f"i3322 at {level}", part)
    grid = config["rxx22"]
    for seed in range(1, min(grid["baseline_seeds"], grid["seeds"]) + 1):
        for inputs in grid["inputs"]:
            part = Part.of(bb.Relaxation.of(bb.catalog.rxx22(inputs, seed), 1))
            yield TierProgram(seed, "rxx22", f"rxx22:{inputs}:{seed} at 1", part)


def _of_suite(config: Config) -> Iterator[TierProgram]:
    """The plain problems. An entropy has a program for each node."""
    for seed in plan.seeds(config):
        for family in plan.families(config):
            for problem in draws.draw(family, seed, config["suite"]["most"]):
                parts = problem.parts(reduced=False)
                for number, part in enumerate(parts, 1):
                    node = f", node {number}" if len(parts) > 1 else ""
                    yield TierProgram(seed, family, problem.name + node, part)


def _of_hard(config: Config) -> Iterator[TierProgram]:
    """The presolved problems, as the peers get them."""
    for seed in plan.seeds(config, "hard"):
        problems = hard.draw(seed)
        for number in config["hard"]["problems"] or range(hard.COUNT):
            problem = problems[number]
            (part,) = problem.parts(reduced=True)
            yield TierProgram(seed, "hard", problem.name, part, question=problem)


def _of_programs(config: Config) -> Iterator[TierProgram]:
    """The presolved programs, since SDPA's form has no equalities."""
    from bellbench.suite import conic_programs  # only this tier needs CVXPY

    for seed in plan.seeds(config, "programs"):
        builders = conic_programs.draw(seed)
        for number in config["programs"]["problems"] or range(len(builders)):
            name, build = builders[number]
            yield TierProgram(seed, "programs", name, Part(*in_sdpa_form(build().problem)))


TIERS: dict[str, Callable[[Config], Iterator[TierProgram]]] = {
    "paper": _of_paper,
    "suite": _of_suite,
    "hard": _of_hard,
    "programs": _of_programs,
}


def _interval_of_file(file: Path, gap: float, seconds: float) -> Record:
    """Prove both ends for the program as it is read back from its file."""
    result = bb.sdp.solve(bb.sdp.read(file), gap=gap, time_limit=seconds)
    return {"lower": result.lower, "upper": result.upper, "proved_for": "file"}


def _interval_of_question(instance: TierProgram, gap: float, seconds: float) -> Record:
    """Prove the ends of the relaxation, and put them in the terms of its file."""
    question = instance.question
    assert question is not None
    solved = question.solve(gap, threads=1, limit=seconds)
    # Under constraints, as in a guess, the relaxation's lower end holds only to a tolerance.
    proved_lower = solved.lower if isinstance(question, families.Bell) else None
    part = instance.part
    ends: list[float | None] = []
    for end, outwards in ((proved_lower, -1), (solved.value, 1)):
        if end is None:
            ends.append(None)
            continue
        # The bound is offset + factor × optimum. The margin covers the rounding of the way back.
        margin = 4 * sys.float_info.epsilon * (abs(end) + abs(part.offset))
        ends.append((end + outwards * margin - part.offset) / part.factor)
    lower, upper = ends if part.factor > 0 else reversed(ends)
    return {"lower": lower, "upper": upper, "proved_for": "relaxation"}


def write_file(instance: TierProgram, file: Path, gap: float, seconds: float) -> Record:
    """Write an instance's file, and return its row of the index."""
    problem = instance.part.problem
    bb.sdp.write(problem, file)
    if instance.question is None:
        interval = _interval_of_file(file, gap, seconds)
    else:
        interval = _interval_of_question(instance, gap, seconds)
    return {
        "format_version": FORMAT_VERSION,
        "file": file.name,
        "family": instance.family,
        "seed": instance.seed,
        "problem": instance.name,
        "unknowns": len(problem.costs),
        "largest_block": max(*problem.sizes, 1),
        **interval,
        "offset": instance.part.offset,
        "factor": instance.part.factor,
    }


def write_tier(config: Config, tier: str, folder: Path, seconds: float) -> list[Record]:
    """Fill the folder, and return the rows of the index, which is renewed after each file."""
    rows = []
    for number, instance in enumerate(TIERS[tier](config), 1):
        words = "-".join(re.findall("[a-z0-9+]+", instance.name.lower()))
        file = folder / f"{number:03}-{words}.dat-s"
        rows.append(write_file(instance, file, config["tolerance"], seconds))
        index = pd.DataFrame(rows).astype({"seed": "Int64"})
        markup.write_text(folder / INDEX, markup.as_csv(index))
        print(file, flush=True)
    return rows


def _is_closed(row: Record, tolerance: float) -> bool:
    if row["lower"] is None or row["upper"] is None:
        return False
    return bool(
        row["upper"] - row["lower"] <= plan.ACCURACY * tolerance * max(abs(row["upper"]), 1)
    )


def _make_empty_folder(folder: Path) -> None:
    """Make the folder. One that holds anything is refused, so that no two draws get mixed."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        is_empty = not any(folder.iterdir())
    except OSError as error:
        raise bb.InputError(f"cannot write to the folder {folder}: {error.strerror}") from error
    if not is_empty:
        raise bb.InputError(f"the folder {folder} is not empty; delete it, or name another with -o")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="bellbench instances", description=main.__doc__)
    option = parser.add_argument
    option("tier", choices=TIERS)
    option("-o", "--output", type=Path, metavar="FOLDER", help="(default: instances/TIER)")
    option("--seed", type=int, help="draw this seed alone, in place of the tier's own")
    option(
        "--time-limit",
        type=float,
        default=_SECONDS,
        metavar="SECONDS",
        help="for the proof of each interval (default: %(default)g)",
    )
    return parser


def main(arguments: Sequence[str], config_files: Sequence[Path]) -> int:
    """Write a tier's problems in SDPA's format, and instances.csv with their proved intervals."""
    options = _parser().parse_args(arguments)
    folder = options.output or Path("instances", options.tier)
    try:
        if not options.time_limit > 0:
            raise bb.InputError(f"--time-limit must be positive, not {options.time_limit:g}")
        config = settings.over_the_default(settings.merged(config_files))
        if options.seed is not None:
            if options.tier == "paper":
                raise bb.InputError(
                    "the paper's seeds start at 1; rxx22.baseline_seeds counts them"
                )
            config = settings.overlaid(config, {options.tier: {"seed": options.seed, "seeds": 1}})
        config = settings.completed(config)
        settings.check(config)
        _make_empty_folder(folder)
        rows = write_tier(config, options.tier, folder, options.time_limit)
    except bb.InputError as error:
        print(f"bellbench: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print(f"bellbench: interrupted; {folder / INDEX} lists the finished files", file=sys.stderr)
        return 130
    print(f"{folder / INDEX} lists the {len(rows)} files, with what is proved of each optimum.")
    open_count = sum(not _is_closed(row, config["tolerance"]) for row in rows)
    if open_count:
        print(f"For {open_count} the interval is wide or lacks an end; --time-limit may help.")
    return 0
