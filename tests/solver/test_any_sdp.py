"""``bb.sdp``: the reader, and bounds against closed forms and against SCS."""

import gzip
import json
import math

import cvxpy as cp
import numpy as np
import pytest

import bellbound as bb
from bellbound.cli import main
from known import program_of

# max 2 Y12 + z with Y11 = 1 and Y22 + z = 2: at Y22 = 1 it is 3.
PLAIN = "2\n2\n2 -1\n1 2\n0 1 1 2 1\n0 2 1 1 1\n1 1 1 1 1\n2 1 2 2 1\n2 2 1 1 1\n"
WILD = (
    '"a title\r\n* more\r\n 2 = mDIM\r\n2=nBLOCK\r\n(2, -1) = bLOCKsTRUCT\r\n{+1.0,\r\n 2.0D0}\r\n'
    "0 1 2 1 1.\r\n\r\n0,2,1,1,1e0\r\n1\t1\t1\t1\t1 * why\r\n2 1 2 2 1\r\n2 2 1 1 1"
)


@pytest.fixture
def file(tmp_path):
    def written(content):
        (path := tmp_path / "p.dat-s").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return str(path)

    return written


def cycle(n):
    ring = np.roll(np.eye(n), 1, 0)
    return ring + ring.T


@pytest.mark.parametrize(
    "content", [PLAIN, WILD, gzip.compress(WILD.encode()), PLAIN.encode("utf-16")]
)
def test_a_file_is_read_as_it_is_found(content, file):
    result = bb.sdp.solve(bb.sdp.read(file(content)))
    assert result.status == "optimal"
    assert 3 <= result.upper <= 3 + 3e-6


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "ends before"),
        (PLAIN + "3 1 1 1 1", "line 10: there is no matrix 3"),
        (PLAIN + "1 1 1 3 1", "line 10: a block of size 2"),
        (PLAIN + "0 1 2 1 1", "line 10: .* twice"),
        (PLAIN + "1 1 1 2", "line 10: an entry is"),
        (PLAIN + "1 1 1 2 nan", "line 10: .* finite"),
        (PLAIN.replace("\n1 2\n", "\n1\n"), "line 5: the costs"),
        ("1\n1\n99999999\n1\n", "line 3"),
        ("99999999999999\n1\n2\n", "line 1"),
        (gzip.compress(PLAIN.encode())[:-9], "cannot read"),
    ],
)
def test_a_bad_file_gets_its_line(content, cause, file):
    with pytest.raises(bb.InputError, match=cause):
        bb.sdp.read(file(content))


@pytest.mark.parametrize("n", [5, 7, 31])
def test_max_cut_and_theta_of_an_odd_cycle(n):
    units, cosine = np.eye(n), math.cos(math.pi / n)
    cut = program_of(np.ones(n), [(2 * units - cycle(n)) / 4, *map(np.diag, units)])
    edges = [np.outer(units[i - 1], units[i]) + np.outer(units[i], units[i - 1]) for i in range(n)]
    theta = program_of([1] + n * [0], [np.ones((n, n)), units, *edges])
    for problem, optimum in ((cut, n * (1 + cosine) / 2), (theta, n * cosine / (1 + cosine))):
        assert optimum <= bb.sdp.solve(problem).upper <= optimum * (1 + 1e-6)
        assert optimum <= bb.sdp.solve(problem, "exile").upper <= optimum * 1.3
        assert optimum <= bb.sdp.solve(problem, time_limit=0).upper


@pytest.mark.parametrize("seed", range(6))
def test_random_programs_agree_with_scs(seed):
    random = np.random.default_rng(seed)
    matrices = random.normal(size=(9, 6, 6))
    matrices += matrices.mT
    matrices[1] = matrices[1] @ matrices[1] + np.eye(6)
    costs, y = np.trace(matrices[1:], axis1=1, axis2=2), cp.Variable((6, 6), PSD=True)
    fixed = [cp.trace(own @ y) == cost for own, cost in zip(matrices[1:], costs, strict=True)]
    optimum = cp.Problem(cp.Maximize(cp.trace(matrices[0] @ y)), fixed).solve("SCS", eps=1e-9)
    scales = 10.0 ** random.integers(-4, 5, 9)
    result = bb.sdp.solve(program_of(costs * scales[1:], matrices * scales[:, None, None]))
    assert (result.status, result.upper) == (
        "optimal",
        pytest.approx(optimum * scales[0], rel=2e-6, abs=1e-6),
    )
    assert result.trace_bound >= np.trace(y.value)


def test_a_strictly_feasible_point_needs_no_trace_bound(file, capsys):
    path = file("1\n1\n2\n1\n0 1 1 2 1\n0 1 2 2 -1\n1 1 1 1 1\n")  # max 2 Y12 - Y22, with Y11 = 1
    result = bb.sdp.solve(bb.sdp.read(path))
    assert 1 - 2e-6 <= result.lower <= 1 <= result.upper <= 1 + 2e-6
    assert main(["sdp", path, "--trace-bound", "5", "--json"]) == 0
    assert 1 <= json.loads(capsys.readouterr().out)["upper"] <= 1 + 1e-6


def test_with_no_interior_the_upper_side_needs_a_trace_bound(file, capsys, tmp_path):
    path = file(
        "1\n1\n-2\n1\n0 1 1 1 1\n0 1 2 2 -1\n1 1 1 1 1\n1 1 2 2 -1\n".replace(
            "1 1 1\n0 1 2 2 -1", "1 1 .1\n0 1 2 2 -.1"
        )
    )
    problem = bb.sdp.read(path)  # x = 0.1, as two inequalities
    assert bb.sdp.solve(problem).upper is None
    assert main(["sdp", path]) == 0
    assert "not proved" in capsys.readouterr().out
    result = bb.sdp.solve(problem, trace_bound=5)
    assert 0.1 <= bb.verify(result.certificate, problem, trace_bound=5) == result.upper < 0.1 + 1e-9
    with pytest.raises(bb.CertificateError, match="assumes tr Y"):
        bb.verify(result.certificate, problem)


@pytest.mark.parametrize("seed", range(4))
def test_a_ray_of_full_rank_is_found(seed):
    random = np.random.default_rng(seed)
    root, *matrices = random.normal(size=(7, 20, 20))
    ray = root @ root.T / np.linalg.norm(root @ root.T)
    objective, *others = (own + own.T - 2 * np.vdot(own, ray) * ray for own in matrices)
    problem = program_of([own.trace() for own in others], [objective + 10 * ray, *others])
    assert bb.sdp.solve(problem).status == "unbounded"


def test_infeasible_and_unbounded_are_told_apart():
    first = np.diag([1.0, 0.0])
    assert bb.sdp.solve(program_of([-1], [np.eye(2), np.eye(2)])).status == "infeasible"
    assert bb.sdp.solve(program_of([-1], [-np.eye(2), first])).status == "infeasible"
    assert bb.sdp.solve(program_of([1], [np.eye(2), first])).status == "unbounded"


def test_a_repeated_constraint_does_no_harm():
    result = bb.sdp.solve(program_of([1, 2], [cycle(3), np.eye(3), 2 * np.eye(3)]))
    assert result.estimate == pytest.approx(2, rel=2e-6)


def test_an_exported_relaxation_solves_to_its_bound(tmp_path):
    offset, sign = bb.export(bb.catalog.i3322(), path := tmp_path / "p.dat-s", 2)
    found = offset + sign * bb.sdp.solve(bb.sdp.read(path)).estimate
    assert found == pytest.approx(bb.bound(bb.catalog.i3322(), 2).upper, rel=3e-6)
