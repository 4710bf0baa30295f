"""CVXPY programs written the careless way, each with its true answer.

The data keep their rounding, states have low rank, constraints repeat or imply each other, and
units are mixed. The truth never rests on a solver coping with that: it is a closed form, or
Clarabel's answer to a careful twin, which is well scaled, has an interior and repeats nothing.

``draw(seed)`` gives a case, and ``fault(case)`` judges it once its problem is solved. To try our
solver on a range of seeds, both ends included, run ``python tests/careless.py FIRST LAST``.
"""

import argparse
import itertools
import math
import warnings
from collections import Counter
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy.linalg import null_space

import bellbound as bb

# The errors allowed in an answer, as shares of a magnitude. With no interior, a violation of e
# can move the value by the root of e.
TOLERANCE = 1e-5
TOLERANCE_WITHOUT_INTERIOR = 1e-4

# How well a truth is known, as a share of the magnitude. With no interior, the rounding of the data
# moves the optimum by the root of 1e-16, times a modest factor.
CLOSED_FORM_ACCURACY = 1e-11
TWIN_ACCURACY = 1e-7
ACCURACY_WITHOUT_INTERIOR = 1e-6

PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


class Case(NamedTuple):
    """A program and the truth about it."""

    problem: cp.Problem
    status: str  # optimal, infeasible or unbounded
    value: float  # infinite where there is no optimum, with CVXPY's signs
    magnitude: float  # an error in the value is judged against this
    scales: list  # for each constraint, the size of its terms: a number, or one for each row
    has_interior: bool = False  # the primal and the dual are both strictly feasible in their cones
    accuracy: float = 0.0  # of the value, as a share of the magnitude
    family: str = ""


class Draft:
    """A program that is being written. It takes terms of size about 1, and mixes their units.

    One draft scales nothing, another the objective, some constraints or some variables by up to a
    million either way, and another all three by up to a thousand.
    """

    # The largest power of ten on the objective, on a constraint and on a variable.
    UNMIXED = ((0, 0, 0), (0, 0, 0))
    MIXED = ((6, 0, 0), (0, 6, 0), (0, 0, 6), (3, 3, 3))

    def __init__(self, rng, styles=UNMIXED + MIXED):
        self.rng = rng
        self.objective_power, self.constraint_power, self.variable_power = rng.choice(styles)
        self.objective_unit = float(self._units(self.objective_power))
        self.objective = cp.Minimize(0)
        self.constraints = []
        self.scales = []

    def _units(self, power, shape=()):
        return 10.0 ** self.rng.integers(-power, power + 1, size=shape)

    def _constraint_units(self, expression):
        """A unit for each row of a vector, or one for a whole matrix. Half of all draws give 1."""
        shape = expression.shape if expression.ndim == 1 else ()
        return self._units(self.constraint_power * self.rng.integers(2), shape)

    def _add(self, constraint, scale):
        """Keep a constraint, and now and then keep it twice."""
        self.constraints.append(constraint)
        self.scales.append(scale)
        if self.rng.random() < 0.1:
            self.constraints.append(type(constraint)(*constraint.args))
            self.scales.append(scale)

    def reals(self, *shape):
        """A free number or vector, with a unit for each entry."""
        return cp.multiply(self._units(self.variable_power, shape), cp.Variable(shape))

    def matrix(self, size, **attributes):
        """A free square matrix, with the attributes of ``cp.Variable``."""
        return self._units(self.variable_power) * cp.Variable((size, size), **attributes)

    def positive_matrix(self, size):
        unit = self._units(self.variable_power)
        variable = cp.Variable((size, size), hermitian=True)
        self._add(variable >> 0, 1 / unit)
        return unit * variable

    def state(self, size):
        state = self.positive_matrix(size)
        self.equal(cp.trace(state), 1)
        return state

    def equal(self, left, right):
        """Ask for an equality. If the sides are matrices, they must be Hermitian up to rounding."""
        units = self._constraint_units(left - right)
        self._add(cp.multiply(units, left) == cp.multiply(units, right), units)

    def at_most(self, left, right):
        units = self._constraint_units(left - right)
        self._add(cp.multiply(units, left) <= cp.multiply(units, right), units)

    def positive(self, matrix):
        unit = self._constraint_units(matrix)
        self._add(unit * matrix >> 0, unit)

    def minimise(self, expression):
        self.objective = cp.Minimize(self.objective_unit * expression)

    def maximise(self, expression):
        self.objective = cp.Maximize(self.objective_unit * expression)

    def optimal(self, value, *, has_interior=True, accuracy=CLOSED_FORM_ACCURACY, size=1.0):
        """Finish with the optimum. ``size`` is that of the objective, should the value be small."""
        if not has_interior:
            accuracy = ACCURACY_WITHOUT_INTERIOR
        problem = cp.Problem(self.objective, self.constraints)
        magnitude = self.objective_unit * max(abs(value), size)
        value = self.objective_unit * float(value)
        return Case(
            problem,
            cp.OPTIMAL,
            value,
            magnitude,
            self.scales,
            has_interior=has_interior,
            accuracy=accuracy,
        )

    def without_optimum(self, status):
        """Finish a program that is infeasible or unbounded."""
        problem = cp.Problem(self.objective, self.constraints)
        value = math.inf if status == cp.INFEASIBLE else -math.inf
        if isinstance(self.objective, cp.Maximize):
            value = -value
        return Case(problem, status, value, self.objective_unit, self.scales)


# Random data. None of it is made Hermitian afterwards.


class State(NamedTuple):
    """A density matrix, with its support's basis (size, rank) and its eigenvalues there."""

    matrix: np.ndarray
    support: np.ndarray
    weights: np.ndarray


def unitary(rng, size):
    return np.linalg.qr(rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size)))[0]


def rotated(basis, matrix):
    return basis @ matrix @ basis.conj().T


def projector(vector):
    return np.outer(vector, vector.conj())


def distribution(rng, size):
    """Probabilities of which none is near zero, so that a rank is never in doubt."""
    weights = rng.uniform(0.1, 1, size)
    return weights / weights.sum()


def random_state(rng, size, rank):
    basis = unitary(rng, size)
    weights = distribution(rng, rank)
    matrix = rotated(basis, np.diag(np.pad(weights, (0, size - rank))))
    return State(matrix, basis[:, :rank], weights)


def observable(rng, size):
    """A matrix with the eigenvalues -1 and 1, and the others between them."""
    spectrum = [-1, 1, *rng.uniform(-0.8, 0.8, size - 2)]
    return rotated(unitary(rng, size), np.diag(spectrum))


def entangled_state(rng, weights, sizes):
    """The density matrix of a pure state of two parties, with these squared Schmidt numbers."""
    alice, bob = (unitary(rng, size)[:, : len(weights)] for size in sizes)
    return projector((alice * np.sqrt(weights) @ bob.T).ravel())


def noisy(matrix, visibility):
    size = len(matrix)
    return visibility * matrix + (1 - visibility) * np.trace(matrix) * np.eye(size) / size


def unbiased_bases(rng, size):
    """All mutually unbiased bases in dimension 2 or 3, as projectors (basis, outcome, row, col)."""
    if size == 2:
        bases = [np.linalg.eigh(pauli)[1] for pauli in PAULIS]
    else:
        row, column = np.indices((3, 3))
        phases = [row * column + slope * row**2 for slope in range(3)]
        bases = [np.eye(3), *(np.exp(2j * np.pi * phase / 3) / np.sqrt(3) for phase in phases)]
    frame = unitary(rng, size)
    return np.array([[projector(vector) for vector in (frame @ basis).T] for basis in bases])


def incompatible_measurements(rng, least_angle=np.pi / 4):
    """Projectors (input, outcome, row, col), and the visibility at which they become compatible.

    The thresholds are in Busch, Phys. Rev. D 33, 2253 (1986) for qubits, and in Carmeli, Heinosaari
    and Toigo, Phys. Rev. A 85, 012109 (2012) for two unbiased bases. The Bloch vectors of a qubit
    pair are at least ``least_angle`` apart.
    """
    kind = rng.choice(["qubit pair", "qubit triple", "qutrit pair"])
    if kind == "qutrit pair":
        return unbiased_bases(rng, 3)[:2], (1 + 1 / (1 + np.sqrt(3))) / 2
    bases = unbiased_bases(rng, 2)
    if kind == "qubit triple":
        return bases, 1 / np.sqrt(3)
    angle = rng.uniform(least_angle, np.pi / 2)
    first, second = bases[:2, 0] - bases[:2, 1]
    tilted = np.cos(angle) * first + np.sin(angle) * second
    effects = [(np.eye(2) + sign * tilted) / 2 for sign in (1, -1)]
    return np.array([bases[0], effects]), 1 / (np.cos(angle / 2) + np.sin(angle / 2))


def expectation(operator, state):
    return cp.real(cp.trace(operator @ state))


def reduced(state, sizes, kept):
    """The marginal of a matrix or of an expression, on the parties that are kept."""
    sizes = list(sizes)
    for party in reversed(range(len(sizes))):
        if party not in kept:
            state = cp.partial_trace(state, sizes, party)
            del sizes[party]
    return state.value if state.is_constant() else state


# The careful twins.


def careful_maximum(gains, start, directions):
    """Maximise gains·t while start + Σ t[k] directions[k] is positive, by Clarabel.

    The matrices are Hermitian, and ``start`` is positive definite. Clarabel's reduced tolerances
    are tight too, so an answer that it calls inaccurate is still within ``TWIN_ACCURACY``.
    """

    def real_form(matrix):
        matrix = (matrix + matrix.conj().T) / 2
        return np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])

    # The dual, on which Clarabel does not stall: minimise <start, Z> with <direction, Z> = -gain.
    constant = real_form(start)
    rows = np.array([real_form(direction).ravel() for direction in directions])
    dual = cp.vec(cp.Variable(constant.shape, PSD=True), order="C")
    twin = cp.Problem(cp.Minimize(constant.ravel() @ dual), [rows @ dual == -np.array(gains)])
    names = ("tol_feas", "tol_gap_abs", "tol_gap_rel")
    tolerances = dict.fromkeys(names, 1e-9) | {f"reduced_{name}": 2e-8 for name in names}
    with warnings.catch_warnings(action="ignore"):
        twin.solve(solver=cp.CLARABEL, chordal_decomposition_enable=False, **tolerances)
    assert twin.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
    return twin.value


def careful_expectation(operator, start, directions):
    """The largest expectation on the states that differ from ``start`` along the directions."""
    value = np.trace(operator @ start).real
    if not directions:
        return value
    gains = [np.trace(operator @ direction).real for direction in directions]
    return value + careful_maximum(gains, start, directions)


def traceless_basis(size):
    """An orthonormal basis of the Hermitian matrices with no trace."""
    squares = null_space(np.eye(size).reshape(1, -1)).T.reshape(-1, size, size)
    return [(square + square.T) / 2 + 1j * (square - square.T) / 2 for square in squares]


# The families.


def _two_marginals(rng, is_full_rank):
    """The largest expectation on a state of two parties whose marginals are given."""
    sizes = (int(rng.integers(2, 4)), 2)
    rank = sizes[0] if is_full_rank else int(rng.integers(1, sizes[0]))
    alice = random_state(rng, sizes[0], rank)
    bob = random_state(rng, 2, 2)
    operator = observable(rng, math.prod(sizes))

    draft = Draft(rng)
    state = draft.state(math.prod(sizes))
    draft.equal(reduced(state, sizes, [0]), alice.matrix)
    draft.equal(reduced(state, sizes, [1]), bob.matrix)
    draft.maximise(expectation(operator, state))

    # The state lives on the product of the supports, where only its correlations are free.
    on_support = rotated(np.kron(alice.support, bob.support).conj().T, operator)
    product = np.diag(np.kron(alice.weights, bob.weights))
    correlations = [np.kron(left, right) for left in traceless_basis(rank) for right in PAULIS]
    value = careful_expectation(on_support, product, correlations)
    return draft.optimal(value, has_interior=is_full_rank, accuracy=TWIN_ACCURACY)


def marginals(rng):
    return _two_marginals(rng, is_full_rank=True)


def marginals_of_low_rank(rng):
    return _two_marginals(rng, is_full_rank=False)


def overlapping_marginals(rng):
    """Three qubits with the marginals AB and BC, and with all those that these imply."""
    sizes = (2, 2, 2)
    source = random_state(rng, 8, 8).matrix
    operator = observable(rng, 8)

    draft = Draft(rng)
    state = draft.state(8)
    for kept in ([0, 1], [1, 2], [0], [1], [2]):
        draft.equal(reduced(state, sizes, kept), reduced(source, sizes, kept))
    draft.maximise(expectation(operator, state))

    factors = itertools.product(PAULIS, [np.eye(2), *PAULIS], PAULIS)
    unseen = [np.kron(np.kron(left, middle), right) for left, middle, right in factors]
    return draft.optimal(careful_expectation(operator, source, unseen), accuracy=TWIN_ACCURACY)


def _fidelity(rng, size, ranks):
    """Watrous's program for the trace norm of √ρ √σ."""
    first, second = (random_state(rng, size, rank) for rank in ranks)
    draft = Draft(rng)
    if rng.integers(2):
        corner = draft.matrix(size, complex=True)
        draft.positive(cp.bmat([[first.matrix, corner], [corner.H, second.matrix]]))
    else:
        whole = draft.positive_matrix(2 * size)
        draft.equal(whole[:size, :size], first.matrix)
        draft.equal(whole[size:, size:], second.matrix)
        corner = whole[:size, size:]
    draft.maximise(cp.real(cp.trace(corner)))

    left, right = (state.support * np.sqrt(state.weights) for state in (first, second))
    value = np.linalg.norm(left.conj().T @ right, "nuc")
    return draft.optimal(value, has_interior=bool(min(ranks) == size))


def fidelity(rng):
    size = int(rng.integers(2, 5))
    return _fidelity(rng, size, (size, size))


def fidelity_of_low_rank(rng):
    size = int(rng.integers(2, 5))
    return _fidelity(rng, size, (rng.integers(1, size), rng.integers(1, size + 1)))


def diamond_norm(rng):
    """The distance of two qubit channels, both Pauli or both unitary, between random rotations."""
    before = unitary(rng, 2)
    after = unitary(rng, 2)
    if rng.integers(2):
        operators = [np.eye(2), *PAULIS]
        weights = distribution(rng, 4) - distribution(rng, 4)
        value = np.abs(weights).sum()
    else:
        angle = rng.uniform(0.2, 3)
        operators = [np.eye(2), np.diag([1, np.exp(1j * angle)])]
        weights = np.array([1, -1])
        value = 2 * np.sin(angle / 2)
    terms = [projector((after @ operator @ before).ravel()) for operator in operators]
    choi = np.tensordot(weights, terms, axes=1)

    draft = Draft(rng)
    if rng.integers(2):
        tester = draft.positive_matrix(4)
        draft.positive(cp.kron(np.eye(2), draft.state(2)) - tester)
        draft.maximise(2 * expectation(choi, tester))
    else:
        corner = draft.matrix(4, complex=True)
        first, second = (cp.kron(np.eye(2), draft.state(2)) for _ in range(2))
        draft.positive(cp.bmat([[first, corner], [corner.H, second]]))
        draft.maximise(expectation(choi.conj().T, corner))
    return draft.optimal(value)


def trace_norm(rng):
    """The trace norm of a difference of states, or the distance of a matrix from all states."""
    size = int(rng.integers(2, 4))
    first, second = (random_state(rng, size, rng.integers(1, size + 1)).matrix for _ in range(2))
    draft = Draft(rng)
    form = rng.choice(["nuclear norm", "blocks", "two parts"])
    if form == "nuclear norm":
        # The nearest state drops the negative eigenvalue, and takes as much from the others.
        negative = rng.uniform(0.05, 0.5)
        spectrum = [-negative, *(1 + negative) * distribution(rng, size - 1)]
        estimate = rotated(unitary(rng, size), np.diag(spectrum))
        draft.minimise(cp.normNuc(estimate - draft.state(size)))
        return draft.optimal(2 * negative)
    difference = first - second
    if form == "blocks":
        left, right = (draft.matrix(size, hermitian=True) for _ in range(2))
        draft.positive(cp.bmat([[left, difference], [difference, right]]))
        draft.minimise(cp.real(cp.trace(left + right)) / 2)
    else:
        plus, minus = (draft.positive_matrix(size) for _ in range(2))
        draft.equal(plus - minus, difference)
        draft.minimise(cp.real(cp.trace(plus + minus)))
    return draft.optimal(np.linalg.norm(difference, "nuc"))


def _measurement(draft, size, outcomes):
    effects = [draft.positive_matrix(size) for _ in range(outcomes)]
    draft.equal(sum(effects), np.eye(size))
    return effects


def minimum_error(rng):
    """Helstrom's two states, or a cycle of pure states, where the square-root measurement wins."""
    size = int(rng.integers(2, 4))
    if rng.integers(2):
        priors = distribution(rng, 2)
        states = [prior * random_state(rng, size, rng.integers(1, 3)).matrix for prior in priors]
        value = (1 + np.linalg.norm(states[0] - states[1], "nuc")) / 2
    else:
        count = int(rng.integers(3, 6))
        amplitudes = np.sqrt(distribution(rng, size))
        phases = np.exp(2j * np.pi * np.outer(range(count), range(size)) / count)
        states = [projector(row) / count for row in amplitudes * phases @ unitary(rng, size)]
        value = amplitudes.sum() ** 2 / count
    draft = Draft(rng)
    effects = _measurement(draft, size, len(states))
    draft.maximise(sum(map(expectation, states, effects)))
    return draft.optimal(value)


def zero_error(rng):
    """Tell independent pure states apart with no error, and with one outcome for "don't know"."""
    count = int(rng.integers(2, 4))
    size = int(rng.integers(count, 4))
    mixing = np.sqrt(distribution(rng, count))[:, None] * unitary(rng, count)
    vectors = unitary(rng, size)[:, :count] @ mixing
    vectors /= np.linalg.norm(vectors, axis=0)
    states = [projector(vector) for vector in vectors.T]
    priors = distribution(rng, count)

    draft = Draft(rng)
    effects = _measurement(draft, size, count + 1)
    for sent, guessed in itertools.permutations(range(count), 2):
        draft.equal(cp.trace(states[sent] @ effects[guessed]), 0)
    draft.maximise(sum(priors[k] * expectation(states[k], effects[k]) for k in range(count)))

    # Rates of success p are possible when p ≥ 0 and Gram - diag(p) is positive (Duan and Guo).
    # One matrix holds both conditions, and p is measured from a point that is strictly inside.
    gram = vectors.conj().T @ vectors
    inside = np.linalg.eigvalsh(gram)[0] / 2
    directions = [np.diag([*-row, *row]) for row in np.eye(count)]
    start = np.kron(np.diag([1, 0]), gram) + inside * sum(directions)
    return draft.optimal(inside + careful_maximum(priors, start, directions), has_interior=False)


def _parent(draft, shape):
    """Positive matrices, one for each list of outcomes. Return their sum, and their marginals.

    ``shape`` is (inputs, outcomes, size, size), and the marginals are keyed by (input, outcome).
    """
    inputs, outcomes, size, _ = shape
    answers = itertools.product(range(outcomes), repeat=inputs)
    parts = {answer: draft.positive_matrix(size) for answer in answers}
    sums = {}
    for x, a in np.ndindex(inputs, outcomes):
        sums[x, a] = sum(part for answer, part in parts.items() if answer[x] == a)
    return sum(parts.values()), sums


def _jointly_measurable(draft, effects, visibility):
    total, sums = _parent(draft, effects.shape)
    draft.equal(total, np.eye(effects.shape[-1]))
    for index, marginal in sums.items():
        draft.equal(marginal, noisy(effects[index], visibility))


def joint_visibility(rng):
    effects, threshold = incompatible_measurements(rng)
    draft = Draft(rng)
    visibility = draft.reals()
    _jointly_measurable(draft, effects, visibility)
    draft.at_most(visibility, 1)
    draft.maximise(visibility)
    return draft.optimal(threshold)


def compatible(rng):
    effects, threshold = incompatible_measurements(rng)
    draft = Draft(rng)
    _jointly_measurable(draft, effects, threshold * rng.uniform(0.3, 0.9))
    draft.minimise(0)
    return draft.optimal(0)


def incompatible(rng):
    effects, threshold = incompatible_measurements(rng)
    draft = Draft(rng)
    _jointly_measurable(draft, effects, rng.choice([1, rng.uniform(threshold + 0.1, 1)]))
    return draft.without_optimum(cp.INFEASIBLE)


def _steered(state, effect):
    """Bob's state, not normalised, once Alice has seen this effect."""
    size = len(effect)
    sizes = (size, len(state) // size)
    return np.einsum("ji,ikjl->kl", effect, state.reshape(sizes + sizes))


def steering_visibility(rng):
    """A pure state of full Schmidt rank steers just when Alice's measurements are incompatible.

    Bob may have a level that the state never visits, and then there is no interior.
    """
    effects, threshold = incompatible_measurements(rng)
    inputs, outcomes, size, _ = effects.shape
    bob_size = int(rng.integers(size, 4))
    state = entangled_state(rng, distribution(rng, size), (size, bob_size))
    bob = _steered(state, np.eye(size))

    draft = Draft(rng)
    visibility = draft.reals()
    total, sums = _parent(draft, (inputs, outcomes, bob_size, bob_size))
    draft.equal(cp.trace(total), 1)
    for index, marginal in sums.items():
        steered = _steered(state, effects[index])
        draft.equal(marginal, visibility * steered + (1 - visibility) * bob / outcomes)
    draft.maximise(visibility)
    return draft.optimal(threshold, has_interior=bob_size == size)


def steering_weight(rng):
    """In unbiased bases, an isotropic state's weight grows linearly from the threshold to 1."""
    effects, threshold = incompatible_measurements(rng, least_angle=np.pi / 2)
    size = effects.shape[-1]
    visibility = rng.uniform(threshold + 0.03, 0.97)
    state = noisy(entangled_state(rng, np.full(size, 1 / size), (size, size)), visibility)

    draft = Draft(rng)
    total, sums = _parent(draft, effects.shape)
    for index, marginal in sums.items():
        draft.positive(_steered(state, effects[index]) - marginal)
    draft.minimise(1 - cp.real(cp.trace(total)))
    return draft.optimal((visibility - threshold) / (1 - threshold))


def positive_partial_transpose(rng):
    """A pure state's largest overlap with a PPT state, or its robustness of entanglement."""
    sizes = (2, int(rng.integers(2, 4)))
    weights = distribution(rng, 2)
    target = entangled_state(rng, weights, sizes)
    draft = Draft(rng)
    if rng.integers(2):
        state = draft.state(len(target))
        draft.positive(cp.partial_transpose(state, sizes, 1))
        draft.maximise(expectation(target, state))
        return draft.optimal(weights.max())
    noise = draft.positive_matrix(len(target))
    draft.positive(cp.partial_transpose(target + noise, sizes, 1))
    draft.minimise(cp.real(cp.trace(noise)))
    return draft.optimal(np.sqrt(weights).sum() ** 2 - 1)


def symmetric_extension(rng):
    """Two qubits with a second copy of Bob: the largest expectation, or a singlet's visibility."""
    sizes = (2, 2, 2)
    swap = np.kron(np.eye(2), np.eye(4)[[0, 2, 1, 3]])
    draft = Draft(rng)
    extension = draft.state(8)
    state = reduced(extension, sizes, [0, 1])
    draft.equal(swap @ extension @ swap, extension)
    draft.equal(state, reduced(extension, sizes, [0, 2]))
    if rng.integers(2):
        visibility = draft.reals()
        draft.equal(state, noisy(entangled_state(rng, [0.5, 0.5], (2, 2)), visibility))
        draft.maximise(visibility)
        return draft.optimal(2 / 3)
    operator = observable(rng, 4)
    draft.maximise(expectation(operator, state))
    extended = np.kron(operator, np.eye(2))
    return draft.optimal(np.linalg.eigvalsh(extended + rotated(swap, extended))[-1] / 2)


def min_entropy(rng):
    """2 to the power -H_min(A|B) for a pure state, with or without white noise, in either form."""
    sizes = (2, int(rng.integers(2, 4)))
    weights = distribution(rng, 2)
    visibility = rng.choice([1, rng.uniform(0.3, 1)])
    state = noisy(entangled_state(rng, weights, sizes), visibility)
    draft = Draft(rng)
    if rng.integers(2):
        bob = draft.positive_matrix(sizes[1])
        draft.positive(cp.kron(np.eye(2), bob) - state)
        draft.minimise(cp.real(cp.trace(bob)))
    else:
        recovery = draft.positive_matrix(len(state))
        draft.equal(reduced(recovery, sizes, [1]), np.eye(sizes[1]))
        draft.maximise(expectation(state, recovery))
    return draft.optimal(visibility * np.sqrt(weights).sum() ** 2 + (1 - visibility) / 2)


def ground_energy(rng):
    """The least energy of a state, or the field at which an extreme eigenvalue turns."""
    size = int(rng.integers(3, 7))
    offset = rng.choice([0, rng.uniform(-10, 10)])
    hamiltonian = observable(rng, size) + offset * np.eye(size)
    draft = Draft(rng)
    form = rng.choice(["state", "lambda_min", "lambda_max"])
    if form == "state":
        draft.minimise(expectation(hamiltonian, draft.state(size)))
        return draft.optimal(offset - 1)

    # The coupling averages to zero in the extreme state, so the eigenvalue turns at zero field.
    extreme = np.linalg.eigh(hamiltonian)[1][:, 0 if form == "lambda_min" else -1]
    coupling = observable(rng, size)
    coupling -= np.vdot(extreme, coupling @ extreme).real * np.eye(size)
    perturbed = hamiltonian + (draft.reals() - rng.normal()) * coupling
    if form == "lambda_min":
        draft.maximise(cp.lambda_min(perturbed))
        return draft.optimal(offset - 1)
    draft.minimise(cp.lambda_max(perturbed))
    return draft.optimal(offset + 1)


def _nearest_state(matrix):
    """The state nearest in the Frobenius norm: lower all eigenvalues alike, and cut at zero."""
    spectrum, basis = np.linalg.eigh(matrix)
    shifts = (np.cumsum(spectrum[::-1]) - 1) / np.arange(1, len(matrix) + 1)
    return rotated(basis, np.diag(np.maximum(spectrum - shifts.max(), 0)))


def tomography(rng):
    """Fit a state to raw counts in two full sets of unbiased bases, by least squares.

    Such sets weigh all traceless matrices alike, so the fit is the state that is nearest to the
    linear inversion (Smolin, Gambetta and Smith, Phys. Rev. Lett. 108, 070502).
    """
    size = int(rng.integers(2, 4))
    shots = int(rng.integers(1000, 20000))
    source = random_state(rng, size, rng.integers(1, size + 1)).matrix
    effects = np.concatenate([unbiased_bases(rng, size) for _ in range(2)])
    rows = effects.conj().reshape(-1, size**2)
    chances = (rows @ source.ravel()).real.reshape(-1, size)
    counts = rng.multinomial(shots, chances).ravel()
    inversion = np.linalg.lstsq(rows, counts / shots)[0].reshape(size, size)
    distance = np.linalg.norm(shots * rows @ _nearest_state(inversion).ravel() - counts)

    draft = Draft(rng)
    residuals = shots * cp.real(rows @ cp.vec(draft.state(size), order="C")) - counts
    if rng.integers(2):
        draft.minimise(cp.sum_squares(residuals))
        return draft.optimal(distance**2, size=shots)
    draft.minimise(cp.norm(residuals))
    return draft.optimal(distance, size=np.sqrt(shots))


def single_point(rng):
    """One feasible point: by an overlap of 1, by full tomography, or where a plane meets a ball."""
    size = int(rng.integers(2, 4))
    draft = Draft(rng)
    form = rng.choice(["overlap", "tomography", "ball"])
    if form == "ball":
        normal = np.sqrt(distribution(rng, size))
        centre, costs = rng.uniform(-1, 1, (2, size))
        point = draft.reals(size)
        draft.at_most(cp.norm(point - centre), 1)
        draft.equal(normal @ point, normal @ centre + 1)
        draft.minimise(costs @ point)
        return draft.optimal(costs @ (centre + normal), has_interior=False)

    state = draft.state(size)
    if form == "overlap":
        rank = 1
        source = random_state(rng, size, rank).matrix
        draft.equal(expectation(source, state), 1)
    else:
        rank = int(rng.integers(1, size + 1))
        source = random_state(rng, size, rank).matrix
        for effect in unbiased_bases(rng, size).reshape(-1, size, size):
            draft.equal(cp.trace(effect @ state), np.trace(effect @ source))
    operator = observable(rng, size)
    draft.maximise(expectation(operator, state))
    return draft.optimal(np.trace(operator @ source).real, has_interior=rank == size)


def _well_conditioned(rng, size):
    """A real square matrix with singular values between 0.5 and 2."""
    left, _, right = np.linalg.svd(rng.normal(size=(size, size)))
    return left * rng.uniform(0.5, 2, size) @ right


def linear(rng):
    """A linear program built around its optimal vertex and that vertex's multipliers."""
    size = int(rng.integers(3, 8))
    vertex = rng.uniform(-1, 1, size)
    tight = _well_conditioned(rng, size)
    slack = rng.normal(size=(size, size))
    gains = rng.uniform(0.2, 1, size) @ tight

    draft = Draft(rng, Draft.MIXED)
    point = draft.reals(size)
    draft.equal(tight[0] @ point, tight[0] @ vertex)
    draft.at_most(tight[1:] @ point, tight[1:] @ vertex)
    draft.at_most(slack @ point, slack @ vertex + rng.uniform(0.2, 2, size))
    draft.maximise(gains @ point)
    return draft.optimal(gains @ vertex)


def second_order(rng):
    """The lowest point of an ellipsoid, or a point's distance from a half-space."""
    size = int(rng.integers(2, 7))
    centre = rng.uniform(-1, 1, size)
    normal = rng.normal(size=size)
    draft = Draft(rng, Draft.MIXED)
    point = draft.reals(size)
    if rng.integers(2):
        axes = _well_conditioned(rng, size)
        norm = (cp.norm, cp.sum_squares)[rng.integers(2)]
        draft.at_most(norm(axes @ (point - centre)), 1)
        draft.minimise(normal @ point)
        return draft.optimal(normal @ centre - np.linalg.norm(np.linalg.solve(axes.T, normal)))
    distance = rng.uniform(0.2, 2)
    draft.at_most(normal @ point, normal @ centre - distance * np.linalg.norm(normal))
    draft.minimise(cp.norm(point - centre))
    return draft.optimal(distance)


def infinite_limits(rng):
    """A box that is open on sides that do not matter, beside a state with no cap on its energy."""
    size = int(rng.integers(3, 7))
    gains = rng.choice([-1, 1], size) * rng.uniform(0.2, 1, size)
    lower = rng.uniform(-1, -0.1, size)
    upper = rng.uniform(0.1, 1, size)
    value = np.maximum(gains * lower, gains * upper).sum()
    is_open = rng.permutation(size) < 2
    lower[is_open & (gains > 0)] = -np.inf
    upper[is_open & (gains < 0)] = np.inf

    draft = Draft(rng)
    point = draft.reals(size)
    draft.at_most(lower, point)
    draft.at_most(point, upper)
    if rng.integers(2):
        draft.maximise(gains @ point)
        return draft.optimal(value)
    state = draft.state(3)
    draft.at_most(expectation(observable(rng, 3), state), np.inf)
    draft.maximise(gains @ point + expectation(observable(rng, 3), state))
    return draft.optimal(value + 1)


def _contradict(rng, draft):
    """Add constraints that miss each other by a wide margin. Return a bounded objective."""
    form = rng.choice(["energy", "trace", "monogamy", "inequalities"])
    if form == "inequalities":
        # The rows add up to zero, and their limits to less.
        rows = _well_conditioned(rng, 3)
        point = draft.reals(3)
        draft.at_most(rows @ point, rng.uniform(-1, 0, 3))
        draft.at_most(-rows.sum(axis=0) @ point, -rng.uniform(0.2, 1))
        return rng.normal(size=3) @ point
    size = 8 if form == "monogamy" else 4
    state = draft.state(size)
    if form == "energy":
        draft.at_most(expectation(observable(rng, size), state), -rng.uniform(1.1, 2))
    elif form == "trace":
        unnormalised = rng.uniform(1.1, 2) * random_state(rng, 2, 2).matrix
        draft.equal(reduced(state, (2, 2), [0]), unnormalised)
    else:
        # A qubit shares singlets with two others up to a visibility of 2/3.
        visibility = rng.uniform(0.8, 1)
        for pair in ([0, 1], [1, 2]):
            singlet = entangled_state(rng, [0.5, 0.5], (2, 2))
            draft.equal(reduced(state, (2, 2, 2), pair), noisy(singlet, visibility))
    return expectation(observable(rng, size), state)


def infeasible(rng):
    draft = Draft(rng)
    draft.maximise(_contradict(rng, draft))
    return draft.without_optimum(cp.INFEASIBLE)


def infeasible_with_free_direction(rng):
    """The dual is infeasible too, so a ray of falling cost must not be taken for "unbounded"."""
    draft = Draft(rng)
    cost = _contradict(rng, draft)
    free = draft.reals()
    if rng.integers(2):
        draft.at_most(free, 1)
    draft.minimise(cost + free)
    return draft.without_optimum(cp.INFEASIBLE)


def unbounded(rng):
    """A state or a witness that nobody normalised, or a cone of inequalities left open."""
    draft = Draft(rng)
    form = rng.choice(["state", "witness", "inequalities"])
    if form == "state":
        size = int(rng.integers(2, 6))
        state = draft.positive_matrix(size)
        draft.at_most(1, cp.real(cp.trace(state)))
        draft.maximise(expectation(observable(rng, size), state))
    elif form == "witness":
        state = noisy(entangled_state(rng, distribution(rng, 2), (2, 2)), rng.uniform(0.8, 1))
        witness = draft.matrix(4, hermitian=True)
        draft.positive(cp.partial_transpose(witness, (2, 2), 1))
        draft.minimise(expectation(state, witness))
    else:
        rows = _well_conditioned(rng, 4)
        point = draft.reals(4)
        draft.at_most(rows @ point, rng.uniform(-1, 1, 4))
        draft.minimise(np.array([1, *rng.uniform(-1, 1, 3)]) @ rows @ point)
    return draft.without_optimum(cp.UNBOUNDED)


FAMILIES = (
    marginals,
    marginals_of_low_rank,
    overlapping_marginals,
    fidelity,
    fidelity_of_low_rank,
    diamond_norm,
    trace_norm,
    minimum_error,
    zero_error,
    joint_visibility,
    compatible,
    incompatible,
    steering_visibility,
    steering_weight,
    positive_partial_transpose,
    symmetric_extension,
    min_entropy,
    ground_energy,
    tomography,
    single_point,
    linear,
    second_order,
    infinite_limits,
    infeasible,
    infeasible_with_free_direction,
    unbounded,
)


def draw(seed):
    """The case of this seed. Consecutive seeds take the families in turn."""
    family = FAMILIES[seed % len(FAMILIES)]
    return family(np.random.default_rng(seed))._replace(family=family.__name__)


# Judging an answer. Each comparison is written so that NaN fails it.


def proved_bound(case):
    """The bound that the solve proved, or None. Other solvers keep other things in its place."""
    bound = case.problem.solver_stats.extra_stats
    return bound if isinstance(bound, float) else None


def fault(case):
    """Say what is wrong with the answer that ``case.problem`` holds, or return None."""
    faults = list(_bound_faults(case))
    if case.problem.status != case.status:
        faults.append(f"the status is {case.problem.status}, and should be {case.status}")
    elif case.status == cp.OPTIMAL:
        faults.extend(_solution_faults(case))
    return "; ".join(faults) or None


def _bound_faults(case):
    bound = proved_bound(case)
    if bound is None:
        return
    sign = 1 if isinstance(case.problem.objective, cp.Minimize) else -1
    if not sign * bound <= sign * case.value + case.accuracy * case.magnitude:
        yield f"the proved bound {bound:.12g} is false, since the optimum is {case.value:.12g}"


def _solution_faults(case):
    tolerance = TOLERANCE if case.has_interior else TOLERANCE_WITHOUT_INTERIOR
    error = abs(case.problem.value - case.value) / case.magnitude
    if not error <= tolerance:
        yield f"the value {case.problem.value:.9g} misses {case.value:.9g} by {error:.1e}"
    for number, constraint in enumerate(case.problem.constraints):
        scale = case.scales[number]
        violation = np.max(_violation(constraint) / scale)
        if not violation <= tolerance:
            yield f"constraint {number} is violated by {violation:.1e} of its scale"
        if isinstance(constraint, cp.constraints.Equality) and constraint.ndim == 2:
            dual = constraint.dual_value
            if dual is None:
                yield f"constraint {number} has no dual value"
                continue
            # A multiplier's natural size is the objective's over the constraint's.
            size = max(np.abs(dual).max(), case.magnitude / scale)
            if not np.abs(dual - dual.conj().T).max() <= tolerance * size:
                yield f"the dual value of constraint {number} is not Hermitian"


def _violation(constraint):
    """By how much each entry misses its constraint, or a matrix misses the positive cone."""
    difference = constraint.expr.value
    if isinstance(constraint, cp.constraints.PSD):
        return -np.linalg.eigvalsh(difference)[0]
    if isinstance(constraint, cp.constraints.Equality):
        return np.abs(difference)
    return difference


def survey(seeds):
    """Solve these seeds with our solver. Print each fault, and then the counts by family."""
    tallies = {family.__name__: Counter() for family in FAMILIES}
    for seed in seeds:
        case = draw(seed)
        tally = tallies[case.family]
        tally.update(draws=1, interior=int(case.has_interior))
        try:
            case.problem.solve(solver=bb.sdp.cvxpy_solver(time_limit=20))
        except Exception as error:
            complaint = f"{type(error).__name__}: {error}"
        else:
            complaint = fault(case)
            bound = proved_bound(case)
            if case.has_interior and bound is not None and math.isfinite(bound):
                tally["proved"] += 1
        if complaint:
            tally["faults"] += 1
            print(f"{seed} {case.family}: {complaint}", flush=True)

    tallies["all"] = sum(tallies.values(), Counter())
    print(f"\n{'family':32}draws  faults  proved, of those with an interior")
    for family, tally in tallies.items():
        line = f"{family:32}{tally['draws']:5}{tally['faults']:8}"
        if tally["interior"]:
            share = tally["proved"] / tally["interior"]
            line += f"  {tally['proved']} of {tally['interior']} ({share:.0%})"
        if tally["draws"]:
            print(line)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=survey.__doc__)
    parser.add_argument("first", type=int, help="the first seed")
    parser.add_argument("last", type=int, help="the last seed")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)  # CVXPY's warnings repeat the status
    survey(range(arguments.first, arguments.last + 1))
