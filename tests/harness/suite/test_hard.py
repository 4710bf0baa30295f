"""The hard tier: its games, its scores, its page, and the earlier version beside ours."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import bellbound as bb
from bellbench.planning import settings
from bellbench.suite import families, hard, hard_measure, plan
from bellbench.suite.qubit_strategy import see_saw_value
from bellbench.summary import hard as hard_page
from bellbench.summary import hard_scores
from bellbench.system import records
from tools import needs_module, needs_program

STORED = Path(__file__).parents[1] / "stored"


@pytest.mark.parametrize("seed", range(20, 22))
def test_the_hard_tier_has_its_sizes(seed):
    problems = hard.draw(seed)
    rows = [
        bb.Relaxation.of(p.inequality, p.level).rows
        for p in problems
        if isinstance(p, families.Bell)
    ]
    assert len({p.name for p in problems}) == hard.COUNT
    assert 150 <= min(rows) <= max(rows) <= 1500


def test_a_hard_problem_is_closed_only_by_a_right_answer_in_time(config):
    def row(solver, value, seconds=1.0, status="optimal", **more):
        given = {"solver": solver, "value": value, "seconds": seconds, "solver_status": status}
        return given | {"problem": "p", "status": "ok"} | more

    rows = [row("bellbound", 2.0, gap=1e-7, verified=True), row("csdp", 2.0), row("scs", 1.99)]
    rows += [
        row("copt", 2.0, 61.0),
        row("bellbound-2", 2.1, 60.0, "time_limit", gap=0.05, verified=True),
    ]
    frame = hard_scores.judged(rows, config)
    assert frame["closed"].tolist() == [True, True, False, False, False]
    assert frame["distance"].tolist() == pytest.approx([1e-7, 0, 0.005, 0, 0.05])


def test_the_see_saw_reaches_tsirelsons_bound_and_never_passes_a_level():
    a, b, x, y = np.indices((2, 2, 2, 2))
    chsh = ((a ^ b) == (x & y)) / 4
    assert see_saw_value(chsh) == pytest.approx(np.cos(np.pi / 8) ** 2, abs=2e-5)
    random = np.random.default_rng(0)
    for _ in range(4):
        weights = random.normal(size=(3, 3, 2, 3))
        game = bb.Inequality.from_probabilities(weights)
        assert see_saw_value(weights) <= bb.bound(game, "1+AB").upper + 1e-12


def test_a_seed_draws_the_same_games_on_every_machine():
    games = hard.games(0)
    assert [bb.Relaxation.of(game.inequality, game.level).rows for game in games] == [169, 169, 289]
    classical_values = [bb.classical(game.inequality).value for game in games]
    assert classical_values == pytest.approx([28 / 36, 14 / 16, 15 / 16])


def test_the_level_of_a_chosen_game_is_above_its_classical_value():
    """The games are smaller than the tier's, so that their levels are quick to solve."""
    random = np.random.default_rng(0)
    for _ in range(4):
        game = hard._quantum_game(random, outcomes=3, inputs=3).inequality
        level = bb.bound(game, "1+AB", gap=1e-4)
        assert level.relaxation_lower > bb.classical(game).value + 9e-4


def our_run(solver, seed, seconds, upper=2.0, lower=2.0):
    return {
        "solver": solver,
        "seed": seed,
        "problem": "game",
        "quantum_game": seed != 1,
        "unknowns": 9,
        "status": "ok",
        "solver_status": "optimal" if upper == lower else "time_limit",
        "seconds": seconds,
        "value": upper,
        "lower": lower,
        "gap": None if lower is None else (upper - lower) / upper,
        "verified": True,
    }


def written(rows, config, folder):
    records.write(folder / "job.json", {"runs": rows})
    hard_page.write(config, folder / "hard.csv", folder / "hard.md", folder / "job.json")
    return pd.read_csv(folder / "hard.csv"), (folder / "hard.md").read_text()


def test_the_page_charges_misses_and_keeps_the_seeds_apart(config, tmp_path):
    """The limit is 20 s, so a miss costs 40 s."""
    rows = [
        our_run(plan.OURS, 1, 1.0),
        our_run(plan.OURS, 2, 8.0),
        our_run(plan.OURS, 3, 20.0, upper=5.0, lower=3.0),
        our_run(plan.OURS_ON_TWO, 1, 2.0),
        our_run(plan.OURS_ON_TWO, 2, 4.0),
        our_run(plan.OURS_ON_TWO, 3, 20.0, upper=4.0, lower=3.0),
        our_run(plan.OURS_EARLIER, 1, 18.0),
        our_run(plan.OURS_EARLIER, 2, 20.0, upper=2.5),
        our_run(plan.OURS_EARLIER, 3, 20.0, upper=6.0, lower=None),
    ]
    frame, page = written(rows, config, tmp_path)
    assert frame["above_best"].tolist() == [0, 0, 0.25, 0, 0, 0, 0, 0.25, 0.5]
    for line in (
        "| bellbound | 2 of 3 | 16.3 | 6.84 | 4.0e-01 |",
        "| bellbound | 1 of 2 | 24 | 17.9 | 4.0e-01 |",
        "| earlier version | 0 of 2 | 40 | 40 | 2.0e-01, and 1 without a gap |",
        "| The whole tier | 2 | 4.48 | 1 |",
        "| Quantum games | 1.67 | 2.24 | 1 |",
        "| All | 2 | 0.5 | 1 |",
        "| Over 5 s on one thread | 1 | 2 | 2 |",
        "| 2 | game | 9 | 8 s | 4 s | open at 2e-01 | 2 |",
        "| 3 | game | bellbound | 3 | 5 | 4.0e-01 | 2.5e-01 |",
    ):
        assert line in page


def test_a_peer_without_a_licence_gets_no_score(config, tmp_path):
    absent = {
        "solver": "mosek",
        "seed": 1,
        "problem": "game",
        "unknowns": 9,
        "status": "no licence",
    }
    _, page = written([our_run(plan.OURS, 1, 1.0), absent], config, tmp_path)
    assert "| MOSEK | 0 of 1 |" not in page
    assert "| 1 | game | 9 | 1 s | no licence |" in page


def test_a_bound_that_failed_its_check_is_not_the_best_one(config):
    wrong = our_run(plan.OURS_ON_TWO, 1, 1.0, upper=1.0, lower=1.0) | {"verified": False}
    frame = hard_scores.judged([our_run(plan.OURS, 1, 1.0), wrong], config)
    assert frame["closed"].tolist() == [True, False]
    assert frame["above_best"].tolist() == [0, -0.5]


def test_a_record_of_the_first_release_gives_the_columns_that_it_gave(config, tmp_path):
    frame, page = written(records.read(STORED / "hard-run-v1.json")["runs"], config, tmp_path)
    released = pd.read_csv(STORED / "hard-v1.csv")
    pd.testing.assert_frame_equal(frame.iloc[:, : released.shape[1]], released)
    assert "| bellbound | 1 of 1 |" in page


@pytest.mark.parametrize(
    "peer",
    [
        pytest.param("scs", marks=needs_module("scs")),
        pytest.param("csdp", marks=needs_program("csdp")),
        pytest.param("dsdp", marks=needs_program("dsdp5")),
    ],
)
def test_a_peer_gives_both_ends(config, peer):
    (part,) = families.Bell("", bb.catalog.i3322(), "2").parts(reduced=False)
    optimum = bb.bound(bb.catalog.i3322(), 2).upper
    loose = config | {"tolerance": 1e-3, "disturbance_limit": 1}
    row = hard_measure._peer_row(loose, peer, part)
    assert row["lower"] != row["upper"]
    assert (row["lower"], row["upper"]) == pytest.approx((optimum, optimum), abs=0.02)
    if peer == "csdp":  # its points are feasible
        assert row["lower"] < optimum < row["upper"]


def test_an_earlier_version_must_be_there_and_be_the_one_that_is_timed(config, tmp_path):
    config["hard"]["earlier"] = str(tmp_path)
    with pytest.raises(bb.InputError, match="holds no bellbound"):
        settings.check(config)
    (tmp_path / "bellbound").mkdir()
    with pytest.raises(bb.InputError, match="Python took bellbound from"):
        hard_measure.run(config, plan.OURS_EARLIER, "1", "5", str(tmp_path / "job.json"))


@pytest.mark.slow
def test_the_workflow_times_another_checkout(workflow, tmp_path):
    package = shutil.copytree(Path(bb.__file__).parent, tmp_path / "old $solver/bellbound")
    with (package / "benchmarking.py").open("a") as module:
        module.write("\nkernel_path = lambda: 'of the copy'\n")
    tier = {"seed": 0, "seeds": 1, "problems": [10], "time_limit": 0.2, "peers": []}
    tier |= {"two_threads": False, "earlier": "old $solver"}
    (tmp_path / "config.yaml").write_text(yaml.safe_dump({"hard": tier, "disturbance_limit": 1}))
    process = workflow(tmp_path, "hard")
    output = process.communicate()[0]
    assert process.returncode == 0, output
    frame = pd.read_csv(tmp_path / "results/hard.csv")
    assert frame["solver"].tolist() == [plan.OURS, plan.OURS_EARLIER]
    assert frame["kernels"].eq("of the copy").tolist() == [False, True]
    assert frame[["quantum_game", "verified"]].all(axis=None)
