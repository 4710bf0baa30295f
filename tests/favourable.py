"""For each assumption of each kind, an honest certificate under a value that flatters the claim.

Only the public interface is used, so that the same cases can be tried on any release.
"""

import warnings
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

import bellbound as bb
from examples import BISECTION, FIRST, KEY, SMALL
from known import A, B, S, chsh_box, program_of
from quantum_measurements import along
from symmetric_expressions import TURA

CASES = {}
UPPER, LOWER = 1, -1


class Case(NamedTuple):
    """``flattered`` is a result whose figure is better than ``honest``, which is the reader's."""

    flattered: object
    figure: float
    statement: dict
    honest: float
    sign: int


def case(kind, argument):
    def register(make):
        CASES.setdefault((kind, argument), []).append(make)
        return make

    return register


def upper(flattered, honest, **statement):
    return Case(flattered, flattered.upper, statement, honest.upper, UPPER)


def lower(flattered, honest, **statement):
    return Case(flattered, flattered.lower, statement, honest.lower, LOWER)


def box(correlator):
    return bb.Behaviour.from_probabilities(chsh_box(correlator))


def counts(correlator, trials=4000):
    return bb.Behaviour.from_counts(np.round(trials * chsh_box(correlator)))


@case("bound", "against")
def smaller_objective():
    return upper(bb.bound(S / 2), bb.bound(S), against=S)


@case("bound", "against")
def smaller_objective_behind_a_constant():
    part = 10**13 + A[0] * B[0] + A[0] * B[1] + 0 * A[1]
    return upper(bb.bound(part), bb.bound(10**13 + 20 * S), against=10**13 + 20 * S)


@case("dimension", "against")
def smaller_dimension_witness():
    witness = bb.catalog.gallego(3)
    flattered, honest = (bb.dimension_bound(table, 2) for table in (witness / 2, witness))
    return upper(flattered, honest, against=witness, dim=2)


@case("dimension", "dim")
def smaller_dimension():
    witness = bb.catalog.gallego(4)
    flattered, honest = (bb.dimension_bound(witness, dim) for dim in (2, 3))
    return upper(flattered, honest, against=witness, dim=3)


@case("bound", "subject_to")
def unstated_constraint():
    return upper(bb.bound(S, 2, subject_to=[bb.mean(A[0]) == 0.9]), bb.bound(S), against=S)


@case("bound", "identities")
def unstated_identity():
    return upper(bb.bound(S, 2, identities=[A[0] * A[1] - A[1] * A[0]]), bb.bound(S), against=S)


@case("bound", "semidefinite")
def unstated_positive_operator():
    return upper(bb.bound(S, 2, semidefinite=[A[0]]), bb.bound(S), against=S)


@case("bound", "commuting")
def classical_bound():
    return upper(bb.bound(S, 2, commuting=True), bb.bound(S), against=S)


@case("bound", "confidence")
def bound_with_less_confidence():
    data = counts(0.6)
    flattered, honest = (bb.bound(S, 1, subject_to=data, confidence=c) for c in (0.5, 0.999))
    return upper(flattered, honest, against=S, subject_to=data, confidence=0.999)


@case("guessing", "of")
def guess_of_two_outcomes():
    flattered, honest = (bb.guessing_probability(of, box(0.65)) for of in (KEY, FIRST))
    return upper(flattered, honest, of=FIRST, subject_to=box(0.65))


@case("guessing", "subject_to")
def guess_of_a_better_device():
    flattered, honest = (bb.guessing_probability(FIRST, box(c)) for c in (0.7, 0.6))
    return upper(flattered, honest, of=FIRST, subject_to=box(0.6))


@case("guessing", "confidence")
def guess_with_less_confidence():
    data = counts(0.65)
    flattered, honest = (bb.guessing_probability(FIRST, data, confidence=c) for c in (0.5, 0.999))
    return upper(flattered, honest, of=FIRST, subject_to=data, confidence=0.999)


@case("visibility", "subject_to")
def visibility_of_a_better_device():
    return upper(bb.visibility(box(0.7)), bb.visibility(box(0.6)), subject_to=box(0.6))


@case("visibility", "commuting")
def classical_visibility():
    flattered = bb.visibility(box(0.6), 2, commuting=True)
    return upper(flattered, bb.visibility(box(0.6)), subject_to=box(0.6))


@case("visibility", "confidence")
def visibility_with_less_confidence():
    flattered, honest = (bb.visibility(counts(0.6), confidence=c) for c in (0.5, 0.999))
    return upper(flattered, honest, subject_to=counts(0.6), confidence=0.999)


@case("entropy", "of")
def entropy_of_a_fairer_outcome():
    device = bb.Behaviour.from_qubits(0.4, [0, np.pi / 2], [0.62, -0.62])
    flattered, honest = (bb.entropy({"A": x}, device, **SMALL) for x in (1, 0))
    return lower(flattered, honest, of=FIRST, subject_to=device)


@case("entropy", "subject_to")
def entropy_of_a_better_device():
    flattered, honest = (bb.entropy(FIRST, box(c), **SMALL) for c in (0.7, 0.6))
    return lower(flattered, honest, of=FIRST, subject_to=box(0.6))


@case("entropy", "flip")
def entropy_with_an_unstated_flip():
    flattered, honest = (bb.entropy(FIRST, box(0.6), flip=q, **SMALL) for q in (0.3, 0))
    return lower(flattered, honest, of=FIRST, subject_to=box(0.6))


@case("entropy", "flip")
def entropy_with_neither_outcome_nor_flip_stated():
    return entropy_with_an_unstated_flip()._replace(statement={"subject_to": box(0.6)})


@case("entropy", "confidence")
def entropy_with_less_confidence():
    data = counts(0.68)
    flattered, honest = (bb.entropy(FIRST, data, confidence=c, **SMALL) for c in (0.5, 0.999))
    return lower(flattered, honest, of=FIRST, subject_to=data, confidence=0.999)


def qubits(visibility):
    """A singlet with a third input for Bob, which matches Alice's first."""
    angles = [0, np.pi / 2], [np.pi / 4, -np.pi / 4, 0]
    return bb.Behaviour.from_qubits(np.pi / 4, *angles, visibility=visibility)


BEST_KEY = {"A": 0, "B": 2}


@case("key_rate", "subject_to")
def key_rate_of_a_better_device():
    flattered, honest = (bb.key_rate(qubits(v), BEST_KEY, **SMALL) for v in (0.99, 0.9))
    return lower(flattered, honest, of=BEST_KEY, subject_to=qubits(0.9))


@case("key_rate", "of")
def key_rate_of_better_inputs():
    flattered, honest = (bb.key_rate(qubits(0.99), key, **SMALL) for key in (BEST_KEY, KEY))
    return lower(flattered, honest, of=KEY, subject_to=qubits(0.99))


@case("key_rate", "flip")
def key_rate_with_an_unstated_flip():
    flattered, honest = (bb.key_rate(qubits(0.8), BEST_KEY, q, **SMALL) for q in (0.3, 0))
    return lower(flattered, honest, of=BEST_KEY, subject_to=qubits(0.8))


@case("key_rate", "flip")
def key_rate_with_neither_key_nor_flip_stated():
    return key_rate_with_an_unstated_flip()._replace(statement={"subject_to": qubits(0.8)})


@case("key_rate", "test")
def key_rate_with_more_tests():
    few = {"B": [2]}
    flattered, honest = (bb.key_rate(qubits(0.99), BEST_KEY, test=t, **SMALL) for t in (None, few))
    return lower(flattered, honest, of=BEST_KEY, subject_to=qubits(0.99), test=few)


@case("squares", "against")
def squares_of_a_smaller_objective_behind_a_constant():
    flattered = bb.exact_bound(10**6 + A[0] * B[0] + A[0] * B[1] + 0 * A[1])
    return upper(flattered, bb.exact_bound(10**6 + S), against=10**6 + S)


@case("squares", "subject_to")
def squares_with_an_unstated_constraint():
    flattered = bb.exact_bound(S, subject_to=[bb.mean(A[0] * B[0]) == 0])
    return upper(flattered, bb.exact_bound(S), against=S)


@case("strategy", "against")
def strategy_for_a_larger_objective():
    flattered = bb.seesaw(2 * bb.catalog.chsh())
    return Case(flattered, flattered.value, {"against": bb.catalog.chsh()}, 8**0.5, LOWER)


@case("program", "program")
def program_with_smaller_costs():
    flattered = bb.sdp.solve(BISECTION._replace(costs=BISECTION.costs / 2))
    return upper(flattered, bb.sdp.solve(BISECTION), against=BISECTION, kind="sdp_upper")


@case("program", "trace_bound")
def program_with_an_unstated_trace():
    """With Y11 = 1, nothing but the trace bounds 2 Y12."""
    program = program_of([1.0], [np.array([[0.0, 1], [1, 0]]), np.diag([1.0, 0])])
    flattered = bb.sdp.solve(program, trace_bound=2)
    return Case(
        flattered, flattered.upper, {"against": program, "kind": "sdp_upper"}, np.inf, UPPER
    )


@case("local", "subject_to")
def threshold_of_a_better_device():
    flattered, honest = (bb.local_visibility(box(c)) for c in (0.7, 0.6))
    return upper(flattered, honest, subject_to=box(0.6))


@case("local", "confidence")
def threshold_with_less_confidence():
    flattered, honest = (bb.local_visibility(counts(0.6), confidence=c) for c in (0.5, 0.999))
    return upper(flattered, honest, subject_to=counts(0.6), confidence=0.999)


@case("local", "noise")
def threshold_in_an_unstated_noise():
    flattered = bb.local_visibility(box(0.6), noise=box(0.45))
    return upper(flattered, bb.local_visibility(box(0.6)), subject_to=box(0.6))


@case("local", "detectors")
def threshold_of_one_detector():
    flattered = bb.critical_efficiency(box(0.7), detectors="A")
    return upper(flattered, bb.critical_efficiency(box(0.7)), subject_to=box(0.7))


EQUAL = np.full((2, 2), 0.25)
RUN = {"soundness": 1e-6, "settings": EQUAL}
KEY_SETTINGS = np.array([[0.05, 0.05, 0.8], [0.05, 0.05, 0.0]])
KEY_RUN = {"soundness": 1e-6, "settings": KEY_SETTINGS}


def bits(flattered, honest, **statement):
    return Case(flattered, flattered.bits, statement, honest, LOWER)


@cache
def random_bits(correlator=0.68, **changes):
    return bb.certify(counts(correlator, 250_000), **RUN | changes)


def key_counts(device, flip=0.0):
    table = device.probabilities.copy()
    table[:, :, 0, 2] = (1 - flip) * table[:, :, 0, 2] + flip * table[::-1, :, 0, 2]
    with warnings.catch_warnings(action="ignore"):
        return bb.Behaviour.from_counts(np.round(4e6 * table * KEY_SETTINGS))


@cache
def key_bits(leak):
    return bb.certify(key_counts(qubits(0.98)), leak=leak, key=BEST_KEY, **KEY_RUN)


@case("length", "subject_to")
def length_of_a_better_run():
    return bits(random_bits(), random_bits(0.6).bits, subject_to=counts(0.6, 250_000), **RUN)


@case("length", "soundness")
def length_with_a_larger_soundness():
    data = counts(0.68, 250_000)
    return bits(random_bits(), random_bits(soundness=1e-60).bits, subject_to=data, soundness=1e-60)


@case("length", "bias")
def length_with_no_bias():
    data = counts(0.68, 250_000)
    return bits(random_bits(), random_bits(bias=0.02).bits, subject_to=data, bias=0.02, **RUN)


@case("length", "settings")
def length_with_other_settings():
    """These are within the noise of the counts, so only the reader can tell which were used."""
    data = counts(0.68, 250_000)
    tilted = EQUAL + np.array([[1e-3, 0], [0, -1e-3]])
    lengths = [(random_bits(), EQUAL), (bb.certify(data, soundness=1e-6, settings=tilted), tilted)]
    (honest, settings), (flattered, _) = sorted(lengths, key=lambda pair: pair[0].bits)
    return bits(flattered, honest.bits, subject_to=data, soundness=1e-6, settings=settings)


@case("length", "protocol")
def length_that_calls_itself_planned():
    """The table was fitted to these very counts, and the file does not pay for that."""
    honest = random_bits()
    flattered = bb.Length.of(replace(honest.certificate, is_planned=True))
    return bits(flattered, honest.bits, subject_to=counts(0.68, 250_000), **RUN)


@case("length", "leak")
def length_with_a_smaller_leak():
    statement = {"subject_to": key_counts(qubits(0.98)), "of": BEST_KEY, "leak": 10**6, **KEY_RUN}
    return bits(key_bits(400_000), key_bits(10**6).bits, **statement)


@case("length", "of")
def length_of_another_key():
    """A key from the inputs 0 and 0 has no more bits than Alice has outcomes in those trials."""
    data = key_counts(qubits(0.98))
    statement = {"subject_to": data, "of": KEY, "leak": 400_000, **KEY_RUN}
    return bits(key_bits(400_000), 4e6 * KEY_SETTINGS[:, :2].sum(), **statement)


@cache
def flipped_key():
    """Nearly all its entropy is the flip's. The leak is about the least that the counts allow."""
    data = key_counts(qubits(0.85), flip=0.15)
    return data, bb.certify(data, leak=1.7e6, key=BEST_KEY, flip=0.15, **KEY_RUN)


@case("length", "flip")
def length_with_an_unstated_flip():
    data, flattered = flipped_key()
    honest = bb.certify(data, leak=1.7e6, key=BEST_KEY, **KEY_RUN)
    return bits(flattered, honest.bits, subject_to=data, of=BEST_KEY, leak=1.7e6, **KEY_RUN)


@case("length", "flip")
def flipped_key_as_random_bits():
    data, flattered = flipped_key()
    honest = bb.certify(data, leak=1.7e6, **KEY_RUN)
    return bits(flattered, honest.bits, subject_to=data, **KEY_RUN)


@case("steering", "against")
def sharper_measurements():
    blunt = along(0.9 * np.eye(3))
    flattered = bb.joint_measurability(along(np.eye(3)))
    return upper(flattered, bb.joint_measurability(blunt), against=blunt)


@case("steering", "noise")
def less_helpful_noise():
    statement = {"against": along(np.eye(3)), "noise": "general"}
    honest = bb.joint_measurability(along(np.eye(3)), "general")
    return upper(bb.joint_measurability(along(np.eye(3))), honest, **statement)


@case("steering", "tolerance")
def matrices_taken_as_exact():
    statement = {"against": along(np.eye(3)), "tolerance": 0.005}
    honest = bb.joint_measurability(along(np.eye(3)), tolerance=0.005)
    return upper(bb.joint_measurability(along(np.eye(3))), honest, **statement)


@case("symmetric", "against")
def smaller_symmetric_expression():
    smaller = bb.symmetric_value({key: weight / 2 for key, weight in TURA.items()}, 10, gap=0.1)
    return upper(smaller, bb.symmetric_value(TURA, 10, gap=0.1), against=TURA, parties=10)


@case("symmetric", "parties")
def fewer_parties():
    fewer = bb.symmetric_value(TURA, 8, gap=0.1)
    return upper(fewer, bb.symmetric_value(TURA, 10, gap=0.1), against=TURA, parties=10)
