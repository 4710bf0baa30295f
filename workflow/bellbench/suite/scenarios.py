"""Measure the questions that are small programs, each in a process of its own."""

import math
import statistics
import time
from functools import partial
from pathlib import Path

import bellbound
from bellbench.arrays import Array
from bellbench.planning.settings import Config
from bellbench.suite import plan, scenario_cases
from bellbench.suite.job_runs import TURNS, in_a_process
from bellbench.suite.scenario_cases import TimedCase
from bellbench.system import machine, records
from bellbench.system.records import Record
from bellbound.benchmarking import load_library

_LISTED_MEASUREMENTS = 12  # the rival lists their 4,096 answers
_LEAST_RATIO = 10  # against the program of matrices


def run(config: Config, output: str) -> None:
    """Write the rows of the targets, and the points of the curve of Tura's inequality."""
    load_library()
    seeds = plan.seeds(config, "scenarios")
    rows = [measured(case) for case in scenario_cases.with_no_rival(seeds)]
    rows += [against_clarabel(_LISTED_MEASUREMENTS, seed, config["tolerance"]) for seed in seeds]
    curve = [point_of_curve(parties) for parties in config["scenarios"]["parties"]]
    records.write(Path(output), {"runs": rows, "curve": curve, "cpu": machine.cpu()})


def measured(case: TimedCase) -> Record:
    """Solve a case in a fresh process, and return its row."""
    measurement = in_a_process(partial(_solved, case))
    return {
        "problem": case.name,
        **measurement.result,
        "peak_mb": measurement.peak_rss_mb,
        "asked_gap": case.gap,
        "most_seconds": case.most_seconds,
        "most_mb": case.most_mb,
        "most_upper": case.most_upper,
    }


def _solved(case: TimedCase) -> Record:
    """Time the question with its proof. The check of its certificate is not timed."""
    # A search may end a moment after its limit, so it is given a little less than the target.
    time_limit = 0.9 * case.most_seconds
    started = time.perf_counter()
    result = case.question(case.given, **case.stated, gap=case.gap, time_limit=time_limit)
    seconds = time.perf_counter() - started
    return {
        "classical": getattr(result, "classical", math.nan),
        "lower": result.lower,
        "upper": bellbound.verify(result.certificate, case.given, **case.stated),  # type: ignore[arg-type]
        "seconds": seconds,
    }


def against_clarabel(count: int, seed: int, tolerance: float) -> Record:
    """Time so many qubit measurements in turns with Clarabel, which gets them in two forms."""
    case = scenario_cases.compatibility(count, seed, tolerance)
    directions = scenario_cases.random_directions(count, seed)
    ours = []
    with_matrices = []
    with_cones = []
    for _ in range(TURNS):
        ours.append(measured(case))
        with_matrices.append(in_a_process(partial(_rival, directions, True, tolerance)).result)
        with_cones.append(in_a_process(partial(_rival, directions, False, tolerance)).result)
    return ours[0] | {
        "seconds": _median_seconds(ours),
        "rival_seconds": _median_seconds(with_matrices),
        "rival_seconds_with_cones": _median_seconds(with_cones),
        "rival_value": with_matrices[0]["value"],
        "least_ratio": _LEAST_RATIO,
    }


def _rival(directions: Array, as_matrices: bool, tolerance: float) -> Record:
    from bellbench.suite import parent_program  # CVXPY must not load where our memory is measured

    return parent_program.by_clarabel(directions, as_matrices, tolerance)


def _median_seconds(runs: list[Record]) -> float:
    return float(statistics.median(run["seconds"] for run in runs))


def point_of_curve(parties: int) -> Record:
    row = measured(scenario_cases.tura(parties))
    return {"parties": parties} | {
        key: row[key] for key in ("classical", "lower", "upper", "seconds")
    }
