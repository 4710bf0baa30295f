import random
from fractions import Fraction

import numpy as np
import pytest

import bellbound as bb

CHSH = [[0, 0, 0], [0, 1, 1], [0, 1, -1]]


@pytest.mark.parametrize(
    "text",
    [
        "A1 B1 + A1 B2 + A2 B1 - A2 B2",
        "A1*B1+A1*B2+B1*A2-A2*B2 <= 2",
        "a1b1 + a1b2 + a2b1 + -a2b2",
        "A0 B0 + A0 B1 + A1 B0 − A1 B1 ≤ 2",
        "<A_1 B_1> + <A_1 B_2> + <A_2 B_1> - <A_2 B_2><=2",
        "⟨A₁B₁⟩ + ⟨A₁⊗B₂⟩ + ⟨A₂·B₁⟩ – ⟨A₂B₂⟩",
        r"$S = \langle A_1B_1\rangle + \left\langle A_{1} \otimes B_{2}\right\rangle"
        r" \\ &+ \braket{A_2 B_1} - \frac{2}{2}\,\langle A_2B_2\rangle \leq 2.$",
        r"\mathcal{B}_{\rm CHSH} := A[1] (B[1] + B[2]) + A[2] (B[1] - B[2])",
        "# CHSH\n1/2 A1 (2 B1 + 2B2)\n+ 0.5e1/5 A2 B1 - sqrt(4) A2 B2 / √4  # the odd one\n",
    ],
)
def test_spellings_of_chsh(text):
    assert np.allclose(bb.Inequality.parse(text).coefficients, CHSH, atol=1e-15, rtol=0)


def test_index_order_marginals_and_the_stated_bound():
    inequality = bb.Inequality.parse("7 + 2 A1 - 3 B3 + 5 A1 B2 + A1 B2 <= -1/2")
    assert inequality.coefficients.tolist() == [[7, 0, 0, -3], [2, 0, 6, 0]]
    assert (inequality.inputs, inequality.stated_bound) == ((1, 3), -0.5)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("(1e16 + 1 - 1e16) A1 B1", 1),
        ("1e-200 * 1e-200 * 1e300 * 1e100 A1", 1),
        ("1/3 + 0 A1", Fraction(1, 3)),
    ],
)
def test_rounding_while_parsing_never_lowers_the_bound(text, value):
    assert Fraction(bb.bound(bb.Inequality.parse(text)).upper) >= value


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("A1 B1 +", "end of the expression"),
        ("A1 B1 A2 B2", "column 7.*two observables of party A"),
        ("A1 B1\n+ A B", "line 2, column 3"),
        ("<A1><B1>", "not linear"),
        ("A1 B1 >= -2", "negate"),
        ("A1 B1 <= A1", "only a number"),
        ("A1 B1 < 2", "never closed"),
        ("A1B1 = 2", "equation"),
        ("p(0|1)", "whose probability"),
        ("E11 + E12", "no party A"),
        ("A1 B1 C1 D1 + 2E1", "exponent or a party"),
        ("1/0 A1", "divides by zero"),
        ("1/A1", "number only"),
        ("1/2√2 A1", "fraction line"),
        ("2 3 A1", "missing"),
        ("1e999 A1", "too large"),
        ("A999999999 B999999999", "too large"),
        ("(" * 10**4, "nested"),
        ("__import__('os')", "cannot read"),
    ],
)
def test_errors_name_the_cause(text, cause):
    with pytest.raises(bb.InputError, match=cause):
        bb.Inequality.parse(text)


def test_brackets_cannot_expand_without_limit(monkeypatch):
    monkeypatch.setattr("bellbound.reading.expression.grammar._MOST_EXPANDED", 1000)
    with pytest.raises(bb.InputError, match="expand"):
        bb.Inequality.parse("".join(f"({p}1 + {p}2 + {p}3)" for p in "ABCDEFGHIJ"))


def test_fuzz_gives_a_result_or_an_input_error():
    pieces = "A1 B2 A0 C1 b_3 + + - * / ( ) < > { } <= 2 0 .5 1e308 1e-320 √ \\frac ² \0 = # ٣"
    pieces = [*pieces.split(), " ", "\n", r"\langle", r"\rangle", r"\braket", "\ud800"]
    generator, parsed = random.Random(0), 0
    for _ in range(20000):
        try:
            text = "".join(generator.choices(pieces, k=generator.randint(1, 7)))
            assert np.isfinite(bb.Inequality.parse(text).coefficients).all()
            parsed += 1
        except bb.InputError:
            pass
    assert parsed > 500
