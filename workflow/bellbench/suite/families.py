"""The suite's problems. A family is a rule, and the seed decides what it draws.

The order in which random numbers are taken is part of the rule. Changing it changes the problems.
"""

import math
import zlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

import bellbound as bb
from bellbench.arrays import Array
from bellbench.problems.ill_conditioned import relabelled
from bellbench.problems.questions import NODES, Part

Random = np.random.Generator


class Solved(NamedTuple):
    """Our solver's answer to a problem of the suite.

    Attributes:
        check: Verifies the certificate against the problem that was asked, and returns the bound
            that it proves. It is a function so that verifying stays outside the timed solve.
        lower: The least that the relaxation's optimum can be, if the value is an upper bound.
    """

    value: float
    status: str
    check: Callable[[], float]
    gap: float | None = None
    lower: float | None = None


class Bell(NamedTuple):
    """The bound of a Bell inequality at one level of the NPA hierarchy.

    Every kind of problem has the same two methods. ``solve`` asks bellbound as a user would,
    within ``limit`` seconds. ``parts`` returns the semidefinite programs that a peer gets, after
    our presolve if ``reduced``.
    """

    name: str
    inequality: bb.Inequality
    level: str

    def solve(self, gap: float, threads: int, limit: float | None = None) -> Solved:
        answer = bb.bound(self.inequality, self.level, gap=gap, threads=threads, time_limit=limit)
        return Solved(
            value=answer.upper,
            status=answer.status,
            check=lambda: bb.verify(answer.certificate, self.inequality),
            gap=answer.gap,
            lower=answer.relaxation_lower,
        )

    def parts(self, reduced: bool) -> list[Part]:
        return [Part.of(bb.Relaxation.of(self.inequality, self.level, reduced=reduced))]


class GuessingProblem(NamedTuple):
    """The probability of guessing a device's outcomes. ``of`` maps each party to its input."""

    name: str
    of: dict[str, int]
    device: bb.Behaviour

    def solve(self, gap: float, threads: int, limit: float | None = None) -> Solved:
        answer = bb.guessing_probability(
            self.of, self.device, gap=gap, threads=threads, time_limit=limit
        )
        return Solved(
            value=answer.upper,
            status=answer.status,
            check=lambda: bb.verify(answer.certificate, of=self.of, subject_to=self.device),
            gap=answer.gap,
            lower=answer.relaxation_lower,
        )

    def parts(self, reduced: bool) -> list[Part]:
        return [Part.of(bb.Relaxation.of_guessing(self.of, self.device, reduced=reduced))]


class EntropyProblem(NamedTuple):
    """The entropy of a device's outcome, with one program for each node of the quadrature.

    The peers get the nodes separately, so our solver is not allowed to join them either.
    """

    name: str
    of: dict[str, int]
    device: bb.Behaviour

    def solve(self, gap: float, threads: int, limit: float | None = None) -> Solved:
        answer = bb.entropy(
            self.of, self.device, NODES, gap=gap, joint=False, threads=threads, time_limit=limit
        )
        return Solved(
            value=answer.lower,
            status=answer.status,
            check=lambda: bb.verify(answer.certificate, of=self.of, subject_to=self.device),
        )

    def parts(self, reduced: bool) -> list[Part]:
        nodes = bb.Relaxation.of_entropy(self.of, self.device, NODES, reduced=reduced)
        # The entropy is Σ weight (1 - bound), where a node's bound is offset + sign · optimum.
        return [
            Part(node.problem, offset=weight * (1 - node.offset), factor=-weight * node.sign)
            for weight, node in nodes
        ]


class SdpProblem(NamedTuple):
    """A program that has nothing to do with Bell, as a test of the paper's claim about those."""

    name: str
    problem: bb.sdp.Problem

    def solve(self, gap: float, threads: int, limit: float | None = None) -> Solved:
        answer = bb.sdp.solve(self.problem, gap=gap, threads=threads, time_limit=limit)
        return Solved(answer.estimate, answer.status, lambda: answer.upper or math.nan)

    def parts(self, reduced: bool) -> list[Part]:
        return [Part(self.problem, offset=0.0, factor=1.0)]


SuiteProblem = Bell | GuessingProblem | EntropyProblem | SdpProblem


def seeded(seed: int, family: str) -> Random:
    """Return a family's random generator, which is independent of the other families'."""
    return np.random.default_rng([seed, zlib.crc32(family.encode())])


def relabelled_at(random: Random, name: str, inequality: bb.Inequality, level: str) -> Bell:
    """Pose an inequality at a level, with its inputs and outcomes in a random order."""
    labelling_seed = int(random.integers(2**32))
    return Bell(f"{name} at {level}", relabelled(inequality, labelling_seed), level)


def from_catalog(
    random: Random, family: str, draws: dict[str, tuple[range, int]]
) -> Iterator[Bell]:
    """Draw from a numbered family. ``draws`` maps a level to the numbers and how many to draw."""
    inequality_numbered = getattr(bb.catalog, family)
    for level, (numbers, count) in draws.items():
        chosen = random.choice(numbers, count, replace=False).tolist()
        for number in sorted(chosen):
            yield relabelled_at(random, f"{family}:{number}", inequality_numbered(number), level)


def _avis_ito(random: Random) -> Iterator[SuiteProblem]:
    """Draw from Avis and Ito's bipartite inequalities.

    Level 3 is left to the hard tier, since its few small problems would recur on every seed.
    """
    draws = {"1+AB": (range(3, 90), 9), "2": (range(3, 90), 8)}
    return from_catalog(random, "avis_ito", draws)


def _sliwa(random: Random) -> Iterator[SuiteProblem]:
    """Draw from Śliwa's tripartite inequalities."""
    numbers = range(2, 47)
    draws = {"2": (numbers, 5), "1+AB+AC+BC+ABC": (numbers, 5), "3": (numbers, 3)}
    return from_catalog(random, "sliwa", draws)


def game_weights(random: Random, outcomes: int, inputs: tuple[int, int]) -> Array:
    """Draw a nonlocal game with uniform inputs, where each pair of answers wins by a coin toss.

    Entry [a, b, x, y] is the weight of p(ab|xy) in the probability of winning.
    """
    alice_inputs, bob_inputs = inputs
    wins = random.integers(2, size=(outcomes, outcomes, alice_inputs, bob_inputs))
    return wins / (alice_inputs * bob_inputs)


def drawn_game(random: Random, outcomes: int, inputs: tuple[int, int], level: str) -> Bell:
    """Draw a nonlocal game, and pose it at a level."""
    game = bb.Inequality.from_probabilities(game_weights(random, outcomes, inputs))
    name = f"game of {inputs[0]} x {inputs[1]} inputs, {outcomes} outcomes"
    return relabelled_at(random, name, game, level)


def _games(random: Random) -> Iterator[SuiteProblem]:
    """Draw nonlocal games of eleven shapes."""
    shapes = [  # the level, the outcomes, and a list of Alice's and Bob's numbers of inputs
        ("1+AB", 2, [(4, 4), (5, 4), (6, 6)]),
        ("1+AB", 3, [(2, 2), (2, 3), (3, 3), (3, 4)]),
        ("1+AB", 4, [(2, 2), (2, 3)]),
        ("2", 2, [(4, 4)]),
        ("2", 3, [(2, 2)]),
    ]
    for level, outcomes, input_counts in shapes:
        for inputs in input_counts:
            yield drawn_game(random, outcomes, inputs, level)


def drawn_rxx22(random: Random, sizes: dict[str, list[int]]) -> Iterator[SuiteProblem]:
    """Draw random two-outcome inequalities. ``sizes`` maps a level to the numbers of inputs."""
    for level, input_counts in sizes.items():
        for inputs in input_counts:
            seed = int(random.integers(1000, 10**6))
            inequality = bb.catalog.rxx22(inputs, seed)
            yield relabelled_at(random, f"rxx22:{inputs}:{seed}", inequality, level)


def _i3322_and_cglmp(random: Random) -> Iterator[SuiteProblem]:
    """Pose I3322 and CGLMP at several levels. Only their labels depend on the seed."""
    for level in ("2", "2+AAB+ABB", "3"):
        yield relabelled_at(random, "i3322", bb.catalog.i3322(), level)
    for outcomes, level in ((3, "1+AB"), (4, "1+AB"), (5, "1+AB"), (3, "2")):
        yield relabelled_at(random, f"cglmp:{outcomes}", bb.catalog.cglmp(outcomes), level)


def near_chained_angles(random: Random, count: int, step: float, shift: float) -> Array:
    """Draw one party's Bloch angles near those of the chained inequality, step · (x + shift).

    Alice's shift is 0 and Bob's is one half, so that his directions lie between hers.
    """
    return step * (np.arange(count) + shift) + random.normal(0, 0.05, count)


def drawn_device(random: Random, inputs: tuple[int, int], lost: int) -> bb.Behaviour:
    """Draw the behaviour of a pair of qubits, with noise and losses.

    The measurements are near those of the chained inequality, under random labels. ``lost`` is
    the outcome that a lost photon gives, so 2 makes it a third outcome.
    """
    step = math.pi / max(inputs)

    def measurements(count: int, shift: float) -> Array:
        angles = random.permutation(near_chained_angles(random, count, step, shift))
        swaps_outcomes = random.integers(2, size=count)  # by a half turn of the direction
        return np.asarray(angles + math.pi * swaps_outcomes)

    alice = measurements(inputs[0], shift=0)
    bob = measurements(inputs[1], shift=0.5)
    state_angle = random.uniform(0.65, math.pi / 4)
    visibility = random.uniform(0.96, 0.99)
    efficiency = random.uniform(0.96, 0.99)
    return bb.Behaviour.from_qubits(
        state_angle, alice, bob, visibility=visibility, efficiency=efficiency, lost=lost
    )


def _guessing(random: Random) -> Iterator[SuiteProblem]:
    """Draw devices, and ask for the probability of guessing one outcome or both."""
    alice_only = {"A": 0}
    both = {"A": 0, "B": 0}
    cases = [  # whose outcomes are guessed, the numbers of inputs, and a lost photon's outcome
        (alice_only, (2, 2), 0),
        (both, (2, 2), 0),
        (alice_only, (2, 3), 0),
        (alice_only, (3, 3), 0),
        (both, (3, 3), 0),
        (alice_only, (2, 2), 2),
    ]
    for guessed, inputs, lost in cases:
        parties = " and ".join(guessed)
        outcomes = max(lost + 1, 2)
        name = f"guess of {parties}, {inputs[0]} x {inputs[1]} inputs, {outcomes} outcomes"
        yield GuessingProblem(name, guessed, drawn_device(random, inputs, lost))


def _entropy(random: Random) -> Iterator[SuiteProblem]:
    """Draw three devices, and ask for the entropy of one party's outcome at its first input."""
    for number, party in enumerate("ABA", 1):
        device = drawn_device(random, inputs=(2, 2), lost=0)
        yield EntropyProblem(f"entropy of {party}, device {number}", {party: 0}, device)


def _edges(random: Random, size: int, degree: int) -> list[list[int]]:
    """Draw the edges [i, j], with i < j, of an Erdős-Rényi graph with this mean degree."""
    linked = np.triu(random.random((size, size)) < degree / (size - 1), 1)
    return [[int(i), int(j)] for i, j in np.argwhere(linked)]


def _program(
    name: str, size: int, costs: list[float], entries: list[tuple[int, int, int, float]]
) -> SdpProblem:
    """Build an SDP of one block. An entry (k, i, j, value) sets F_k[i, j]."""
    places = np.array([(k, 0, i, j) for k, i, j, _ in entries])
    values = np.array([value for *_, value in entries])
    return SdpProblem(name, bb.sdp.Problem(np.array(costs), [size], places, values))


def _max_cut(random: Random) -> Iterator[SuiteProblem]:
    """Draw Goemans and Williamson's relaxation of the maximum cut of random graphs.

    With L the graph's Laplacian, it maximises ⟨L / 4, Y⟩ subject to Y_ii = 1 and Y ⪰ 0.
    """
    for size, mean_degree in ((50, 10), (100, 5), (150, 20), (250, 3)):
        edges = _edges(random, size, mean_degree)
        degrees = np.bincount(np.ravel(edges), minlength=size).tolist()
        objective = [(0, i, j, -0.25) for i, j in edges]
        objective += [(0, i, i, degree / 4) for i, degree in enumerate(degrees) if degree]
        unit_diagonal = [(i + 1, i, i, 1.0) for i in range(size)]
        costs = [1.0] * size
        yield _program(f"max-cut, {size} vertices", size, costs, objective + unit_diagonal)


def _theta(random: Random) -> Iterator[SuiteProblem]:
    """Draw the program for Lovász's theta number of random graphs.

    It maximises Σ_ij Y_ij subject to tr Y = 1, Y_ij = 0 on each edge, and Y ⪰ 0.
    """
    for size, mean_degree in ((30, 10), (50, 4), (70, 15), (100, 10)):
        edges = _edges(random, size, mean_degree)
        objective = [(0, i, j, 1.0) for j in range(size) for i in range(j + 1)]
        trace = [(1, i, i, 1.0) for i in range(size)]
        zero_on_edges = [(k, i, j, 1.0) for k, (i, j) in enumerate(edges, 2)]
        costs = [1.0] + [0.0] * len(edges)
        yield _program(f"theta, {size} vertices", size, costs, objective + trace + zero_on_edges)


FAMILIES: dict[str, Callable[[Random], Iterator[SuiteProblem]]] = {
    "avis_ito": _avis_ito,
    "sliwa": _sliwa,
    "games": _games,
    "rxx22_level_1": lambda random: drawn_rxx22(random, {"1": [15, 25, 40, 55, 70, 130]}),
    "rxx22_higher": lambda random: drawn_rxx22(random, {"1+AB": [4, 5, 6, 7], "2": [3, 4, 5]}),
    "i3322_cglmp": _i3322_and_cglmp,
    "guessing": _guessing,
    "entropy": _entropy,
    "max_cut": _max_cut,
    "theta": _theta,
}


def draw(family: str, seed: int, most: int) -> list[SuiteProblem]:
    """Draw the first ``most`` problems of a family, or all of them if that is 0."""
    problems = list(FAMILIES[family](seeded(seed, family)))
    return problems[:most] if most else problems


def warm_up(level: str = "1+AB") -> Bell:
    """Return a small problem whose shape is not in the suite, so that it fills no useful cache."""
    return Bell("warm-up", bb.catalog.chsh(), level)
