"""Measurements and states for the tests of steering, and its program in CVXPY with every answer."""

from itertools import product

import numpy as np

PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def along(vectors):
    """The qubit measurements (1 ± v·σ)/2."""
    observables = np.tensordot(vectors, PAULI, 1)
    return np.stack([np.eye(2) + observables, np.eye(2) - observables], axis=1) / 2


def random_directions(random, count):
    vectors = random.normal(size=(count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def unbiased_bases(dim, count):
    """The projectors of mutually unbiased bases. More than two need an odd prime dimension."""
    j = np.arange(dim)
    phases = [x * j**2 + np.outer(j, j) for x in range(count - 1)]
    bases = np.array([np.eye(dim), *(np.exp(2j * np.pi * np.array(phases) / dim) / dim**0.5)])
    return np.einsum("xai,xaj->xaij", bases, bases.conj())


def random_measurement(random, dim, outcomes):
    """The rows of a random isometry, shared out among the outcomes."""
    rows = max(dim, outcomes)
    isometry, _ = np.linalg.qr(random.normal(size=(rows, 2 * dim)).view(complex))
    return np.array([part.conj().T @ part for part in np.array_split(isometry, outcomes)])


def random_case(seed):
    """Return operators, whether they are measurements, and the noise."""
    random = np.random.default_rng(seed)
    dim = random.integers(2, 5)
    outcomes = random.integers(2, 5 if dim == 2 else 4, size=random.integers(2, 4))
    operators = [random_measurement(random, dim, count) for count in outcomes]
    are_measurements = seed % 2 == 0
    if not are_measurements:
        root = np.eye(dim) + 0.3 * random.normal(size=(dim, 2 * dim)).view(complex)
        root /= np.linalg.norm(root)
        operators = [root @ matrices @ root.conj().T for matrices in operators]
    return operators, are_measurements, ("depolarising", "general")[seed // 2 % 2]


def listed_program(operators, noise):
    """The textbook's program, with one matrix for each answer."""
    import cvxpy as cp

    dim = len(operators[0][0])
    answers = product(*(range(len(matrices)) for matrices in operators))
    parent = {answer: cp.Variable((dim, dim), hermitian=True) for answer in answers}
    v = cp.Variable()
    constraints = [v <= 1, *(block >> 0 for block in parent.values())]
    for x, matrices in enumerate(operators):
        for a, matrix in enumerate(matrices):
            matrix = (matrix + matrix.conj().T) / 2
            marginal = cp.sum([block for answer, block in parent.items() if answer[x] == a])
            if noise == "general":
                constraints.append(marginal - v * matrix >> 0)
            elif x == 0 or a > 0:  # the others follow from these
                white = np.trace(matrix).real * np.eye(dim) / dim
                constraints.append(marginal == v * matrix + (1 - v) * white)
    if noise == "general":
        constraints.append(cp.sum(list(parent.values())) == sum(operators[0]))
    return cp.Problem(cp.Maximize(v), constraints)
