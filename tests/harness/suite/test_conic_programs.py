"""The conic programs have their known values, and only right answers count towards the headline."""

import itertools
import math

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

from bellbench.planning import settings
from bellbench.solvers.conic import Compiled
from bellbench.solvers.peers import Way
from bellbench.suite import conic_check, conic_models, conic_programs, conic_truth, random_quantum
from bellbench.suite.conic_measure import load_call
from bellbench.suite.plan import FOUR_BASES
from bellbench.summary import programs as summary
from bellbench.system import records


def projector(vector):
    return np.outer(vector, np.conj(vector)) / np.vdot(vector, vector).real


BELL_STATES = [projector(v) for v in ([1, 0, 0, 1j], [1, 0, 0, -1j], [0, 1, 1, 0], [0, 1, -1, 0])]
Y_AND_Z = [[projector([1, 1j]), projector([1, -1j])], [projector([1, 0]), projector([0, 1])]]
UNEQUAL_PAIR = [0.3 * projector([1, 1j]), 0.7 * projector([1, 0])]
# The Choi matrices of the identity and of a phase gate of 90 degrees.
TWO_GATES = 2 * projector([1, 0, 0, 1]) - 2 * projector([1, 0, 0, 1j])
KNOWN_VALUES = {
    "the largest Schmidt weight": (conic_models.ppt_maximum(projector([2, 0, 0, 1j]), (2, 2)), 0.8),
    "Werner's threshold": (conic_models.symmetric_extension(BELL_STATES[0], (2, 2), 2), 1 / 3),
    "twice the sine of half the angle": (conic_models.diamond_norm(TWO_GATES, 2), math.sqrt(2)),
    "Helstrom's bound": (conic_models.discrimination(UNEQUAL_PAIR), (1 + math.sqrt(0.58)) / 2),
    "Bell states under PPT": (
        conic_models.discrimination([state / 4 for state in BELL_STATES], (2, 2)),
        0.5,
    ),
    "steering by two Paulis": (
        conic_models.steering_robustness(np.array(Y_AND_Z) / 2),
        3 - 2 * math.sqrt(2),
    ),
    "two noisy Paulis": (conic_models.joint_measurability(Y_AND_Z), 1 / math.sqrt(2)),
}


@pytest.mark.parametrize("solver", ["clarabel", "qics"])
@pytest.mark.parametrize("name", KNOWN_VALUES)
def test_a_model_has_its_known_value(name, solver):
    pytest.importorskip(solver)
    problem, known_value = KNOWN_VALUES[name]
    call = load_call(solver)(Way(solver, 1e-7))
    Compiled(problem, call).solve(call)
    assert conic_check.error(conic_check.answer(problem), {"truth": known_value}) < 2e-6


def test_a_reference_run_agrees_with_the_closed_form():
    program = dict(conic_programs.draw(0))["fidelity: dimension 6"]()
    reference = conic_truth.truth_of(program._replace(closed_form=None))
    assert reference["truth"] == pytest.approx(program.closed_form, abs=reference["truth_error"])
    assert reference["maximises"]


def test_the_four_bases_are_unbiased():
    for first, second in itertools.combinations(random_quantum.four_unbiased_bases(), 2):
        assert np.einsum("aij,bji->ab", first, second) == pytest.approx(np.full((4, 4), 0.25))


def test_a_random_channel_preserves_the_trace():
    choi = random_quantum.channel(np.random.default_rng(0), dim=3, kraus_rank=2)
    assert np.einsum("aiaj->ij", choi.reshape(3, 3, 3, 3)) == pytest.approx(np.eye(3))


def test_the_seed_decides_the_data_and_the_schema_knows_the_count():
    def fidelity(seed):
        return dict(conic_programs.draw(seed))["fidelity: dimension 6"]().closed_form

    assert fidelity(1) == fidelity(1) != fidelity(2)
    schema = settings.read(settings.ROOT / "workflow/schemas/config.schema.yaml")
    last_number = schema["properties"]["programs"]["properties"]["problems"]["items"]["maximum"]
    assert len(dict(conic_programs.draw(1))) == last_number + 1


def test_a_violation_is_seen_in_the_imaginary_part():
    state = cp.Variable((2, 2), hermitian=True)
    problem = cp.Problem(cp.Minimize(0), [state >> 0, cp.trace(state) == 1])
    problem.solve("CLARABEL")
    state.value = np.array([[0.5, 0.6j], [-0.6j, 0.5]])
    assert conic_check.answer(problem)["violation"] == pytest.approx(0.1)
    state.value = np.eye(2)
    assert conic_check.answer(problem)["violation"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("run_changes", "truth_changes", "status"),
    [
        ({}, {}, "ok"),
        ({"value": 0.50002}, {}, "inaccurate"),
        ({"value": math.nan}, {}, "inaccurate"),
        ({"violation": 2e-5}, {}, "inaccurate"),
        ({"solver_status": "user_limit"}, {}, "inaccurate"),
        ({"proved_bound": 0.500001}, {}, "ok"),
        ({"proved_bound": 0.499999}, {}, "false bound"),
        ({"proved_bound": 0.499999}, {"maximises": False}, "ok"),
        ({"proved_bound": 0.500001}, {"maximises": False}, "false bound"),
        ({}, {"truth": None}, "unchecked"),
        ({"status": "time limit"}, {}, "time limit"),
    ],
)
def test_the_check_passes_only_a_right_answer(run_changes, truth_changes, status):
    run = {"status": "ok", "solver_status": "optimal", "value": 0.500002, "violation": 1e-6}
    truth = {"truth": 0.5, "truth_error": 1e-7, "maximises": True}
    assert conic_check.judged(run | run_changes, truth | truth_changes, 1e-6)["status"] == status


def test_the_headline_takes_the_fastest_right_rival_and_charges_our_failures(config, tmp_path):
    runs = [
        (FOUR_BASES, "bellbound", 0.1, "ok"),
        (FOUR_BASES, "clarabel", 0.9, "ok"),
        (FOUR_BASES, "scs", 0.01, "inaccurate"),
        (FOUR_BASES, "scs", 0.8, "ok"),
        (FOUR_BASES, "qics", 0.2, "ok"),
        ("we fail", "bellbound", 0.001, "false bound"),
        ("we fail", "clarabel", 3.0, "ok"),
        ("too quick", "bellbound", 1.0, "ok"),
        ("too quick", "scs", 0.009, "ok"),
        ("they fail", "bellbound", 0.1, "ok"),
        ("they fail", "scs", None, "time limit"),
    ]
    runs += [(name, "bellbound-default", 0.4, "ok") for name in (FOUR_BASES, "we fail")]
    table = pd.DataFrame(runs, columns=["problem", "solver", "seconds", "status"]).assign(seed=1)
    records.write(tmp_path / "job.json", {"runs": table.to_dict("records")})
    config["programs"]["time_limit"] = 3
    summary.write(config, tmp_path / "all.csv", tmp_path / "page.md", tmp_path / "job.json")

    page = (tmp_path / "page.md").read_text()
    # The ratios are 0.8 / 0.1 and 3 / 6, and the first is 0.2 / 0.1 once QICS counts.
    assert "| the faster of Clarabel and SCS | 2 | 1 | 2 | 0.5 | we fail, seed 1 |" in page
    assert "| the fastest of all peers | 2 | 1 | 1 | 0.5 |" in page
    assert f"| Clarabel, on {FOUR_BASES} | 1 | 0 | 9 | 9 |" in page
    assert "| bellbound | 3 of 4 | 0 | false bound: 1 |" in page
    assert len(pd.read_csv(tmp_path / "all.csv")) == len(runs)
