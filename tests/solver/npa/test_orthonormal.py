"""Orthonormal words, against the projectors that they stand for."""

import numpy as np
import pytest

import bellbound as bb
from bellbound.npa import build, orthonormal
from bellbound.npa.level import resolve_level
from bellbound.problem.task import Task
from bellbound.sdp import plan
from bellbound.solving import models
from bellbound.support import matrices
from random_tables import random_table

CASES = [
    ((4, 3), (3, 2), "1+AB"),
    ((3, 4), (3, 2), "2"),
    ((3, 2), (2, 2), "3"),
    ((3, 2, 3), (2, 2, 2), "2+ABC"),
]


def moment_matrix(outcomes, inputs, level):
    task = Task(random_table(outcomes, inputs))
    return build.moment_matrix(task, resolve_level(level, task))


@pytest.mark.parametrize("case", CASES)
def test_the_new_words_have_the_same_moment_matrices(case):
    matrix = moment_matrix(*case)
    words = orthonormal.OrthonormalWords(matrix.basis)
    keys = matrix.linear.keys
    i, j = np.indices(matrix.labels.shape).reshape(2, -1)
    entries, moments, values = words.terms(i, j, keys)
    operator = matrices.assembled(values, entries, moments, (len(i), len(matrix.costs)))

    # The centre is the identity, and each moment's matrix is orthogonal to all others.
    change = words.change.forward.toarray()
    assert change @ matrix.centre_matrix() @ change.T == pytest.approx(np.eye(matrix.size))
    overlaps = (operator.T @ operator).tocoo()
    assert np.abs(overlaps.data[overlaps.row != overlaps.col]).max() < 1e-13

    # Any new moments give a matrix in projectors whose equal words have equal entries.
    new_moments = np.random.default_rng(0).normal(size=len(matrix.costs))
    in_projectors = words.change.moments_back((operator @ new_moments).reshape(matrix.labels.shape))
    wanted = np.arange(len(keys))
    places = orthonormal.first_places(matrix.labels.ravel(), wanted)
    old_moments = words.substitution(wanted, i[places], j[places], keys) @ new_moments
    assert np.abs(in_projectors - old_moments[matrix.labels]).max() < 1e-13


def test_a_level_with_gaps_keeps_its_projectors():
    assert not orthonormal.applies_to(moment_matrix((3, 3), (2, 2), "1+AAB").basis)
    assert not orthonormal.applies_to(moment_matrix((2, 2), (2, 2), "2").basis)
    table = random_table((3, 3), (2, 2))
    exact = bb.bound(table, "1+AAB", method="interior_point").upper
    assert bb.bound(table, "1+AAB", method="low_rank", gap=1e-3).upper == pytest.approx(exact, 2e-3)


@pytest.mark.parametrize("method", ["admm", "low_rank"])
@pytest.mark.parametrize("case", CASES[:2])
def test_both_methods_close_on_the_interior_point_methods_value(case, method):
    outcomes, inputs, level = case
    table = random_table(outcomes, inputs)
    exact = bb.bound(table, level, method="interior_point")
    result = bb.bound(table, level, method=method, gap=1e-5)
    assert result.status == "optimal"
    assert result.relaxation_lower <= exact.upper
    assert exact.relaxation_lower <= bb.verify(result.certificate, table) == result.upper


@pytest.mark.slow
def test_admm_needs_fewer_steps_than_in_projectors(monkeypatch):
    """A single game's steps can triple with a processor's rounding, so the median counts."""
    tables = [np.random.default_rng(seed).normal(size=(4, 4, 3, 3)) for seed in range(8)]
    games = [bb.Inequality.from_probabilities(table) for table in tables]

    def steps():
        return [bb.bound(game, "1+AB", method="admm", gap=1e-5).iterations for game in games]

    in_new_words = steps()
    monkeypatch.setattr(plan, "gains_from_orthonormal_words", lambda method: False)
    assert np.median(np.divide(steps(), in_new_words)) > 1.3


@pytest.mark.parametrize("constraint", ["P(0 0|1 1) = 0.3", "P(2 1|1 2) >= 0.4"])
def test_constraints_are_carried_over(constraint, monkeypatch):
    table = random_table((3, 3), (2, 2))
    exact = bb.bound(table, "1+AB", subject_to=[constraint], method="interior_point").upper
    used = []
    program = models.orthonormal.OrthonormalProgram
    monkeypatch.setattr(
        models.orthonormal, "OrthonormalProgram", lambda *given: used.append(1) or program(*given)
    )
    result = bb.bound(table, "1+AB", subject_to=[constraint], method="admm")
    assert used
    assert (result.status, result.upper) == ("optimal", pytest.approx(exact, rel=3e-6))
