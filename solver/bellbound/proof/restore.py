"""From a stored dual point to the relaxation on which it is checked. Nothing in it is trusted."""

from collections.abc import Sequence

import numpy as np

from bellbound.npa import build
from bellbound.npa.basis import basis_of
from bellbound.npa.lemmas import Lemma
from bellbound.npa.level import resolve_level
from bellbound.npa.moment_matrix import Listed, MomentMatrix
from bellbound.problem.task import Task
from bellbound.sdp.relaxation import Entries, RelaxationLike, Stored, Submatrix
from bellbound.support.errors import InputError
from bellbound.support.limits import require_memory
from bellbound.support.numerics import Array, Indices

_LARGEST_ENTRY = 1e100  # far beyond any useful point, and keeps every sum finite


def relaxation_of(
    task: Task, spelled: str, stored: Stored, lemmas: Sequence[Lemma]
) -> tuple[RelaxationLike, Array]:
    """The relaxation, and the dual in its coordinates."""
    level = resolve_level(spelled, task)
    size = level.size(task.parties)
    values = checked(stored.values if isinstance(stored, Submatrix | Entries) else stored)
    misfit = InputError(f"the dual point's shape {values.shape} does not fit level {level}")
    if isinstance(stored, Entries):
        rows, columns = _indices(stored.rows, size), _indices(stored.columns, size)
        if not values.shape == rows.shape == columns.shape or stored.size != size:
            raise misfit
        build.require_room(task, level, 1.2)
        if (rows > columns).any() or len(np.unique(rows * size + columns)) < len(rows):
            raise InputError("the dual lists an entry twice, or one below the diagonal")
        return Listed(task, basis_of(task.parties, level), rows, columns, lemmas), values
    if isinstance(stored, Submatrix):
        rows = _indices(stored.rows, size)
        if values.shape != (len(rows),) * 2 or stored.size != size:
            raise misfit
        if rows[0] != 0 or (np.diff(rows) <= 0).any():
            raise InputError("the dual's rows do not rise from 0")
    elif build.has_unit_diagonal_form(task, level) and not lemmas:
        if values.shape != (size,):
            raise misfit
        build.require_room(task, level, 1)
        return build.unit_diagonal(task), values
    elif values.shape != (size, size):
        raise misfit
    else:
        rows = np.union1d([0], np.flatnonzero(values.any(axis=0) | values.any(axis=1)))
        values = values if len(rows) == size else values[np.ix_(rows, rows)]
    if not np.array_equal(values, values.T):
        raise InputError("the dual matrix is not symmetric")
    build.require_room(task, level, 0)
    require_memory(8 * build.BUILD_MATRICES * values.size, f"a check of {len(rows)} rows")
    return MomentMatrix(task, basis_of(task.parties, level), rows, lemmas), values


def require_weights(relaxation: RelaxationLike, weights: Array) -> None:
    if checked(weights).shape != relaxation.signs.shape:
        raise InputError(f"it has {weights.size} weights for {len(relaxation.signs)} constraints")
    if (weights * relaxation.signs < 0).any():
        raise InputError("the weight of an inequality has the wrong sign")


def checked(values: Array) -> Array:
    if not isinstance(values, np.ndarray) or values.dtype.kind != "f" or values.itemsize != 8:
        raise InputError("the dual point is not in double precision")
    if not (np.abs(values) < _LARGEST_ENTRY).all():
        raise InputError("the dual point holds a NaN, an infinity or an absurdly large entry")
    return np.asarray(values, dtype=np.float64, order="C")


def _indices(values: Indices, size: int) -> Indices:
    if values.dtype.kind not in "iu" or values.ndim != 1 or not len(values):
        raise InputError("the dual's rows are not a list of whole numbers")
    if not 0 <= int(values.min()) <= int(values.max()) < size:
        raise InputError(f"the dual has a row outside the level's {size}")
    return values.astype(np.int64)
