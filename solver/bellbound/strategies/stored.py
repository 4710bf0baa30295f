"""Read a strategy's file, check that it is a strategy, and find its value anew."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bellbound.problem import notations
from bellbound.problem.inequality import Inequality
from bellbound.strategies import operators
from bellbound.strategies.strategy import VERSION, SeesawResult, Strategy, VectorStrategy
from bellbound.support.errors import InputError
from bellbound.support.limits import require_memory

_TOLERANCE = 1e-12


def restored(header: dict[str, Any], members: dict[str, NDArray[Any]]) -> Strategy:
    """Takes the members that it uses."""
    if header["version"] != VERSION:
        raise InputError(
            f"it has format version {header['version']!r}, and this release reads {VERSION}"
        )
    table = notations.checked_table(members.pop("coefficients"))
    outcomes = notations.checked_outcomes(header["outcomes"], table.ndim)
    inequality = Inequality(table, outcomes, float(header["rounding"]))
    strategy = (_of_vectors if "vectors0" in members else _of_matrices)(inequality, members)
    if not strategy.value + _rounding_of(strategy) >= float(header["value"]):
        raise InputError(f"it claims {header['value']!r}, but reaches only {strategy.value!r}")
    return strategy


def _rounding_of(strategy: Strategy) -> float:
    """Without the allowance that the file states for its coefficients, which proves nothing."""
    assert strategy.inequality
    return replace(strategy, inequality=replace(strategy.inequality, rounding=0.0)).rounding_error


def _of_vectors(inequality: Inequality, members: dict[str, NDArray[Any]]) -> Strategy:
    alice, bob = (notations.checked_table(members.pop(f"vectors{p}")) for p in range(2))
    shapes = [(inputs, alice.shape[-1]) for inputs in inequality.inputs]
    if inequality.outcomes != (2, 2) or [alice.shape, bob.shape] != shapes:
        raise InputError("its vectors do not fit its inequality")
    if max(np.abs(np.vecdot(own, own) - 1).max() for own in (alice, bob)) > _TOLERANCE:
        raise InputError("its vectors are not of unit length")
    return VectorStrategy.of(inequality, alice, bob)


def _of_matrices(inequality: Inequality, members: dict[str, NDArray[Any]]) -> Strategy:
    state, parties = members.pop("state").astype(complex), inequality.parties
    measurements = [members.pop(f"measurements{p}").astype(complex) for p in range(len(parties))]
    dim = round(state.size ** (1 / len(parties)))
    shapes = [(party.inputs, party.outcomes, dim, dim) for party in parties]
    if state.shape != (dim ** len(parties),) or [own.shape for own in measurements] != shapes:
        raise InputError("its state and measurements do not fit its inequality")
    require_memory(16 * operators.entries_a_start(inequality.coefficients, dim), "its value")
    with np.errstate(all="ignore"):
        if not abs(np.linalg.norm(state) - 1) <= _TOLERANCE:
            raise InputError("its state is not a unit vector")
        for own in measurements:
            misses = own @ own - own, own - operators.adjoints(own), own.sum(axis=1) - np.eye(dim)
            if not all((np.abs(miss) <= _TOLERANCE).all() for miss in misses):
                raise InputError("its measurements are not projectors that sum to the identity")
    return SeesawResult.of(inequality, state, measurements)
