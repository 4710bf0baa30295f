"""An honest certificate in each form that a file can have, with its kind and its statement."""

from functools import cache

import numpy as np

import bellbound as bb
from known import COUNTS, HARDY, chsh_box, program_of
from quantum_measurements import along, unbiased_bases
from symmetric_expressions import TURA

CHSH, FIRST, KEY = bb.catalog.chsh(), {"A": 0}, {"A": 0, "B": 0}
BOX, DATA = bb.Behaviour.from_probabilities(chsh_box(0.65)), bb.Behaviour.from_counts(COUNTS)
SMALL = {"nodes": 2, "level": "1+AB+AE+BE"}
X = bb.operators("A", 2, 1.0, hermitian=True)
RULES = {"identities": [X[0] * X[0] - X[0]], "semidefinite": [0.7 - X[1]]}
SAMPLE = {"subject_to": DATA, "confidence": 0.99}
GALLEGO = bb.catalog.gallego(4)
PAULIS, QUTRITS = along(np.eye(3)), unbiased_bases(3, 2) / 3

BISECTION = program_of(
    [0, *[1] * 4], [np.diag([1, 1, 1], 1), np.ones((4, 4)), *map(np.diag, np.eye(4))]
)


@cache
def examples():
    """Each form of file, with its kind and its whole statement."""
    hardy, tiles = bb.Inequality.parse("p(11|00)"), bb.catalog.rxx22(16, 1)
    protocol = bb.plan(BOX, 4000, 0.01, time_limit=0)
    moments = bb.Relaxation.of(CHSH, 2).problem
    found = [
        ("bound", bb.bound(CHSH), {"against": CHSH}),
        ("bound", bb.bound(tiles, "1+AB", gap=0.5), {"against": tiles}),
        ("bound", bb.bound(hardy, 2, subject_to=HARDY), {"against": hardy, "subject_to": HARDY}),
        ("bound", bb.bound(X[0] * X[1], 2, **RULES), {"against": X[0] * X[1], **RULES}),
        ("guessing", bb.guessing_probability(FIRST, BOX), {"of": FIRST, "subject_to": BOX}),
        ("guessing", bb.guessing_probability(KEY, **SAMPLE), {"of": KEY, **SAMPLE}),
        ("entropy", bb.entropy(FIRST, BOX, **SMALL), {"of": FIRST, "subject_to": BOX}),
        ("entropy", bb.entropy(FIRST, **SAMPLE, **SMALL), {"of": FIRST, **SAMPLE}),
        ("visibility", bb.visibility(BOX), {"subject_to": BOX}),
        ("visibility", bb.visibility(DATA, confidence=0.99), SAMPLE),
        ("key_rate", bb.key_rate(BOX, KEY, **SMALL), {"subject_to": BOX}),
        ("bound", bb.exact_bound(hardy, subject_to=HARDY), {"against": hardy, "subject_to": HARDY}),
        ("length", bb.certify(DATA, protocol), {"subject_to": DATA, "protocol": protocol}),
        ("local", bb.local_visibility(BOX), {"subject_to": BOX}),
        ("local", bb.local_visibility(DATA, confidence=0.99), SAMPLE),
        ("efficiency", bb.critical_efficiency(BOX), {"subject_to": BOX}),
        ("dimension", bb.dimension_bound(GALLEGO, 2), {"against": GALLEGO, "dim": 2}),
        ("dimension", bb.dimension_bound(GALLEGO, 3, 0.01), {"against": GALLEGO, "dim": 3}),
        ("steering", bb.joint_measurability(PAULIS), {"against": PAULIS}),
        (
            "steering",
            bb.steering_visibility(QUTRITS, noise="general"),
            {"against": QUTRITS, "noise": "general"},
        ),
        ("symmetric", bb.symmetric_value(TURA, 10, gap=0.1), {"against": TURA, "parties": 10}),
        ("sdp_upper", bb.sdp.solve(BISECTION), {"against": BISECTION}),
        ("sdp_lower", bb.sdp.solve(moments), {"against": moments}),
    ]
    strategies = bb.seesaw(CHSH), bb.quantum_value(CHSH).strategy
    return [(kind, result.certificate, stated) for kind, result, stated in found] + [
        ("strategy", each, {"against": CHSH}) for each in strategies
    ]
