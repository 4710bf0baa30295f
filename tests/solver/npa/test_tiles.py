"""The tiles that hold the fixed entries of a large moment matrix."""

import numpy as np
import pytest

from bellbound.npa import build, tiles
from bellbound.npa.level import resolve_level
from bellbound.problem.task import Task
from bellbound.sdp.methods.low_rank.descent import ScaledSlots
from random_tables import TILED, random_table


@pytest.mark.parametrize(("outcomes", "inputs", "level"), TILED)
def test_the_tiles_leave_out_only_free_entries(outcomes, inputs, level):
    task = Task(random_table(outcomes, inputs))
    chosen = resolve_level(level, task)
    layout, whole = tiles.tiles_of(task, chosen), build.moment_matrix(task, chosen)
    listed = layout.times(1.0 * (layout.multiples > 0), np.eye(whole.size))
    assert set(listed.ravel()) == {0, 1}
    assert listed.mean() == pytest.approx(tiles.listed_share(task, chosen))
    others = whole.labels[listed == 0]
    assert (whole.counts[others] == 2).all()
    assert not whole.costs[others].any()


@pytest.mark.parametrize(("outcomes", "inputs", "level"), TILED)
def test_every_slot_has_the_moments_of_its_entry(outcomes, inputs, level):
    """A slot that lost its label would leave the factor a looser problem, which never closes."""
    task = Task(random_table(outcomes, inputs))
    layout = tiles.tiles_of(task, resolve_level(level, task))
    moments = np.random.default_rng(0).normal(size=len(layout.costs))
    moments[-1] = 0
    slots = ScaledSlots(layout, np.ones(layout.size), np.float64).spread(moments)
    matrix = layout.times(slots, np.eye(layout.size))
    listed = layout.relaxation
    assert matrix[listed.rows, listed.columns] == pytest.approx(layout.entries_of(moments))
    assert matrix == pytest.approx(matrix.T)
