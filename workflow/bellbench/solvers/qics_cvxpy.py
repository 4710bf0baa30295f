"""QICS behind CVXPY's interface, which neither package provides.

CVXPY's data would slow it down or stop it: each Hermitian matrix is a real one of twice the size,
and equalities repeat. So it gets the model that an expert would write for it, with complex cones,
independent equalities, and the cones' entries as unknowns. That is made before its clock starts.

Every semidefinite constraint must be complex, as those of the conic programs are.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np
import qics
import scipy.linalg
import scipy.sparse
from cvxpy import settings as names
from cvxpy.constraints import PSD
from cvxpy.reductions.solution import Solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from bellbench.arrays import Array
from bellbench.solvers import conic
from bellbench.solvers.peers import Way
from bellbench.solvers.qics import solve_model

Sparse = Any  # a matrix of scipy.sparse
_ROUNDING = 1e-13  # the programs' data are of order 1, so a smaller coefficient stands for zero


class _QicsProgram(NamedTuple):
    """Minimise c·x subject to A x = b, while the slack s = h - G x lies in the cones.

    The slack holds the linear inequalities, and then each Hermitian matrix's coordinates in an
    orthonormal basis. ``layout`` is the isometry from s to the vector that QICS keeps for it.
    """

    c: Array
    A: Sparse
    b: Array
    G: Sparse
    h: Array
    layout: Sparse


class _Form(NamedTuple):
    """The arguments of ``qics.Model``. If z solves it, then CVXPY's x is shift + recovery z."""

    arguments: dict[str, Any]
    shift: Array
    recovery: Sparse


def _hermitian_basis(dim: int) -> Any:
    """Return an orthonormal basis of the Hermitian matrices, with the shape (dim², dim, dim)."""
    basis = np.zeros((dim, dim, dim, dim), complex)
    for row in range(dim):
        basis[row, row, row, row] = 1
    for row, column in itertools.combinations(range(dim), 2):
        basis[row, column, [row, column], [column, row]] = np.array([1, 1]) / np.sqrt(2)
        basis[column, row, [row, column], [column, row]] = np.array([1j, -1j]) / np.sqrt(2)
    return basis.reshape(dim * dim, dim, dim)


def _block_maps(dim: int) -> tuple[Sparse, Sparse]:
    """Return the maps from CVXPY's rows to a Hermitian matrix's coordinates, and on to QICS's.

    CVXPY lists [[Re, -Im], [Im, Re]] by columns. QICS lists the matrix by rows, with each entry's
    real part before its imaginary part.
    """
    basis = _hermitian_basis(dim)
    real_blocks = np.block([[basis.real, -basis.imag], [basis.imag, basis.real]])
    from_cvxpy = real_blocks.transpose(0, 2, 1).reshape(dim * dim, -1) / 2
    to_qics = basis.reshape(dim * dim, -1).view(float).T
    return scipy.sparse.csr_matrix(from_cvxpy), scipy.sparse.csr_matrix(to_qics)


def _without_rounding(matrix: Sparse) -> Sparse:
    cleaned = scipy.sparse.csr_matrix(matrix, copy=True)
    cleaned.data[np.abs(cleaned.data) < _ROUNDING] = 0
    cleaned.eliminate_zeros()
    return cleaned


def _complex_program(data: dict[str, Any]) -> _QicsProgram:
    """Rewrite CVXPY's data, whose rows are the equalities, the inequalities and the real blocks."""
    dims = data[ConicSolver.DIMS]
    maps_by_size = {size: _block_maps(size // 2) for size in set(dims.psd)}
    inequalities = scipy.sparse.identity(dims.nonneg)
    from_cvxpy = scipy.sparse.block_diag(
        [inequalities] + [maps_by_size[size][0] for size in dims.psd]
    )
    layout = scipy.sparse.block_diag([inequalities] + [maps_by_size[size][1] for size in dims.psd])
    rows = scipy.sparse.csr_matrix(data[names.A])
    constants = data[names.B]
    return _QicsProgram(
        c=data[names.C],
        A=rows[: dims.zero],
        b=constants[: dims.zero],
        G=_without_rounding(from_cvxpy @ rows[dims.zero :]),
        h=from_cvxpy @ constants[dims.zero :],
        layout=layout.tocsr(),
    )


def _independent(rows: Sparse, constants: Array) -> dict[str, Any]:
    """Return as A and b a largest independent set of the equalities, by pivoted Cholesky."""
    rows = _without_rounding(rows)
    nonzero = np.flatnonzero(rows.getnnz(axis=1))
    gram = (rows[nonzero] @ rows[nonzero].T).toarray()
    _, order, rank, _ = scipy.linalg.lapack.dpstrf(gram, tol=1e-10)
    kept = np.sort(nonzero[order[:rank] - 1])  # LAPACK counts from 1
    return {"A": rows[kept], "b": constants[kept, np.newaxis]}


def _left_inverse(G: Sparse) -> Sparse | None:
    """Return a P with P G = 1 that reads each unknown from a row in which it stands alone.

    Return None if some unknown has no such row.
    """
    lone_rows = np.flatnonzero(G.getnnz(axis=1) == 1)
    lone = G[lone_rows]
    unknowns, first = np.unique(lone.indices, return_index=True)
    if len(unknowns) < G.shape[1]:
        return None
    places = (unknowns, lone_rows[first])
    return scipy.sparse.csr_matrix((1 / lone.data[first], places), shape=G.shape[::-1])


def _form(program: _QicsProgram) -> _Form:
    """Make the slack the unknown where it determines x, since QICS is fastest in that form.

    It then factorises a matrix with a row for each equality, and not for each entry of x.
    """
    c, A, b, G, h, layout = program
    P = _left_inverse(G)
    if P is None:
        arguments = {"c": c[:, np.newaxis], "G": layout @ G, "h": layout @ h[:, np.newaxis]}
        return _Form(arguments | _independent(A, b), np.zeros(len(c)), scipy.sparse.eye(len(c)))

    # x = P (h - s), where s = layoutᵀ z. It must meet both A x = b and G x + s = h.
    shift = P @ h
    recovery = -P @ layout.T
    rows = scipy.sparse.vstack([A @ recovery, G @ recovery + layout.T])
    constants = np.concatenate([b - A @ shift, h - G @ shift])
    arguments = {"c": recovery.T @ c[:, np.newaxis], "offset": float(c @ shift)}
    return _Form(arguments | _independent(rows, constants), shift, recovery)


class _Qics(ConicSolver):  # type: ignore[misc]
    """CVXPY calls ``apply`` as it compiles, then ``solve_via_data``, and then ``invert``."""

    SUPPORTED_CONSTRAINTS = (*ConicSolver.SUPPORTED_CONSTRAINTS, PSD)

    def name(self) -> str:
        return "QICS"

    def import_solver(self) -> None:
        """It is imported already."""

    def cite(self, data: object) -> str:
        return (
            "@misc{qics, title = {QICS: Quantum Information Conic Solver}, eprint = {2410.17803}}"
        )

    def apply(self, problem: Any) -> tuple[Any, Any]:
        data, inverse_data = super().apply(problem)
        data["form"] = _form(_complex_program(data))
        return data, inverse_data

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: object = None,
    ) -> tuple[str, Array]:
        """Return QICS's status, and CVXPY's x."""
        dims = data[self.DIMS]
        cones = [qics.cones.PosSemidefinite(size // 2, iscomplex=True) for size in dims.psd]
        if dims.nonneg:
            cones.insert(0, qics.cones.NonNegOrthant(dims.nonneg))
        form = data["form"]
        solution = solve_model(qics.Model(cones=cones, **form.arguments), **solver_opts)
        return solution["sol_status"], form.shift + form.recovery @ solution["x_opt"].ravel()

    def invert(self, solution: tuple[str, Array], inverse_data: Any) -> Any:
        """Hand x to CVXPY, which evaluates the objective itself. No multipliers are returned."""
        qics_status, x = solution
        status = names.OPTIMAL if qics_status == "optimal" else names.OPTIMAL_INACCURATE
        return Solution(status, np.nan, {inverse_data[self.VAR_ID]: x}, None, {})


def in_cvxpy(way: Way) -> conic.Call:
    """Return the call of QICS through CVXPY."""
    return conic.Call(_Qics(), {"tolerance": way.tolerance, "seconds": way.seconds})
