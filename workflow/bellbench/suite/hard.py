"""The hard tier's problems: 150 to 1,500 rows each, and too many unknowns for a quick answer."""

from collections.abc import Iterator

import bellbound as bb
from bellbench.suite.families import (
    Bell,
    GuessingProblem,
    Random,
    SuiteProblem,
    drawn_device,
    drawn_game,
    drawn_rxx22,
    from_catalog,
    game_weights,
    seeded,
)
from bellbench.suite.qubit_strategy import see_saw_value

COUNT = 13  # problems in a draw, which the rules must know without drawing them
QUANTUM_GAMES = range(10, COUNT)  # the numbers of those that ``games`` draws
# Each quantum game takes one of a list's numbers of outcomes and inputs. At level 1+AB it then has
# (1 + inputs · (outcomes - 1))² rows, which is from 169 to 441.
_GAME_SHAPES = (
    [(3, 6), (3, 7), (3, 8), (3, 9), (3, 10)],
    [(4, 4), (4, 5), (4, 6)],
    [(5, 4), (5, 5), (6, 4)],
)
_ADVANTAGE = 1e-3  # the least by which qubits beat the classical value, far above any rounding


def _problems(random: Random) -> Iterator[SuiteProblem]:
    """Yield the problems. Changing the order of the random draws would change them all."""

    def between(least: int, most: int) -> int:
        return int(random.integers(least, most + 1))

    yield from from_catalog(random, "avis_ito", {"3": (range(5, 90), 3)})
    yield from drawn_rxx22(random, {"2": [between(9, 14)], "1+AB": [between(15, 30)]})

    # One game has many inputs and few outcomes, and the other has few inputs and many outcomes.
    few_outcomes = between(2, 3)
    many_outcomes = between(4, 5)
    many_inputs = between(14, 18) if few_outcomes == 2 else between(7, 9)
    yield drawn_game(random, few_outcomes, inputs=(many_inputs, many_inputs), level="1+AB")
    yield drawn_game(random, many_outcomes, inputs=(5, 5), level="1+AB")

    yield from from_catalog(random, "cglmp", {"1+AB": (range(12, 17), 1)})
    for party in "AB":
        inputs = between(8, 9)
        device = drawn_device(random, (inputs, inputs), lost=0)
        yield GuessingProblem(f"guess of {party}, {inputs} x {inputs} inputs", {party: 0}, device)


def _quantum_game(random: Random, outcomes: int, inputs: int) -> Bell:
    """Draw games until two qubits beat the classical value of one, so that every level does.

    Most random games have a level that equals their classical value, which makes them easy.
    """
    name = f"quantum game of {inputs} x {inputs} inputs, {outcomes} outcomes at 1+AB"
    while True:
        weights = game_weights(random, outcomes, (inputs, inputs))
        game = bb.Inequality.from_probabilities(weights)
        value_to_beat = bb.classical(game).upper + _ADVANTAGE
        if value_to_beat < 1 and see_saw_value(weights) > value_to_beat:
            return Bell(name, game, "1+AB")


def games(seed: int) -> list[Bell]:
    """Draw three games with three to six outcomes, whose level is above their classical value."""
    random = seeded(seed, "hard games")
    chosen_shapes = [shapes[random.integers(len(shapes))] for shapes in _GAME_SHAPES]
    return [_quantum_game(random, outcomes, inputs) for outcomes, inputs in chosen_shapes]


def draw(seed: int) -> list[SuiteProblem]:
    """Draw the ``COUNT`` problems of the hard tier."""
    return [*_problems(seeded(seed, "hard")), *games(seed)]
