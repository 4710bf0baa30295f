"""A sum of squares, which is of the kind "bound": an identity that is multiplied out exactly.

The identity is value - objective + Σ (g h + (g h)†) / 2 = Σ weight f†f, with a multiplier g for
each constraint h. A ``Number`` in it is a polynomial in one algebraic number, held as its rational
coefficients. An ``Operator`` maps words to such numbers, and a ``Rational`` maps them to fractions.
The empty word is the constant term.

``stored`` is the file's certificate, and ``stated`` holds the arguments of the reader, who calls
``verify``.
"""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from importlib.util import find_spec
from typing import Any

from bellbound.certificates import parts
from bellbound.certificates.assumptions import Assumption
from bellbound.certificates.kind import CheckedFigure, Description, Kind
from bellbound.certificates.statement import Statement
from bellbound.problem import notations, symbols
from bellbound.problem.behaviour import ground_of
from bellbound.problem.polynomial import Polynomial
from bellbound.problem.scenario import Word, describe, reduced
from bellbound.problem.task import terms_of
from bellbound.proof import restating
from bellbound.proof.matching import another_problem
from bellbound.proof.squares import Number, Operator, Rational, Root, SquaresCertificate
from bellbound.reading.tasks import pose
from bellbound.support.display import Lines, under_one_label
from bellbound.support.encoding import Header, Members
from bellbound.support.errors import InputError, whole_number
from bellbound.support.ground import Ground
from bellbound.support.numerics import EPS, round_up
from bellbound.support.printing import rounded_up

# The share of the objective's size that rounding may add to the value. Beside a probability of
# zero, a bound moves with the square root of a difference in rounding.
_MOST_ALLOWANCE = Fraction(1, 10**5)
_OF_CONSTANT = 8 * Fraction(EPS)  # twice what the builder moves a number by to make it simple


class SquaresKind(Kind[SquaresCertificate]):
    names = ("bound",)
    subject = "a sum of squares"
    dual_fields = tuple(
        f"squares.{name}" for name in ("root", "value", "squares", "multipliers", "words", "level")
    )

    @classmethod
    def decode(cls, header: Header, members: Members) -> SquaresCertificate | None:
        return _decoded(header["squares"]) if "squares" in header else None

    @classmethod
    def takes(cls, certificate: object, stated: Statement) -> bool:
        return isinstance(certificate, SquaresCertificate)

    def assumptions(self) -> list[Assumption]:
        objective = ("squares.objective", "squares.parties", "squares.first_input")
        return [
            Assumption("against", objective, held="the objective", noun="the objective"),
            Assumption(
                "subject_to",
                ("squares.constraints",),
                held="the constraints" if self.stored.constraints else "",
                has_default=True,
                noun="the constraints",
            ),
            # These only leave fewer strategies, and no sum of squares uses them.
            *(Assumption(name, (), "") for name in ("commuting", "identities", "semidefinite")),
        ]

    def restate(self) -> SquaresCertificate:
        """The identity is the file's, and its difference from the reader's problem is paid for.

        The price is the ``allowance``, which is added to the value. If it is more than rounding
        explains, the file is about another problem and is refused.
        """
        stored, stated = self.stored, self.stated
        if not stated.states_problem:
            return stored
        objective = Polynomial({}, {}) if stated.against is None else stated.against
        given = pose(objective, stated.subject_to).task()
        # This is called only to refuse parties that do not agree.
        restating.scenario(stored.parties, given.parties)
        terms = None if stated.against is None else terms_of(given.objective)
        restated = replace(stored, allowance=stored.allowance_for(terms, given.conditions))
        rounding = Fraction(terms.rounding if terms else 0)
        if restated.allowance > self._most_allowance() + 2 * rounding:
            raise another_problem(
                f"it is about {_written(stored, stored.objective)}, and for this problem proves "
                f"only {restated.upper!r}"
            )
        return restated

    def _most_allowance(self) -> Fraction:
        """The most that a difference in rounding from the reader's problem may add to the value.

        It is a share of Σ |coefficient|. A constant adds only its own rounding to this, so it
        cannot hide another objective.
        """
        objective = self.stored.objective
        size = sum(abs(value) for word, value in objective.items() if word)
        constant = abs(objective.get((), Fraction()))
        return _MOST_ALLOWANCE * size + _OF_CONSTANT * constant

    def check(self, restated: SquaresCertificate, exact: bool) -> float:
        """Multiply the identity out, and return its bound. This is always exact."""
        return restated.proved()

    def rests_on(self, restated: SquaresCertificate) -> Ground:
        return ground_of(self.stated.behaviours if restated.constraints else [])

    def describe(self, restated: SquaresCertificate, outcome: CheckedFigure) -> Description:
        objective = _written(restated, restated.objective)
        problem = [
            ("scenario", describe(restated.parties)),
            ("maximise", objective),
            *constraint_lines(restated),
        ]
        verb = f"verified: {len(restated.squares)} squares, multiplied out in exact arithmetic"
        result = [
            *_value_lines(restated),
            ("upper bound", f"{rounded_up(outcome.value, 13)} ({outcome.how(verb)})"),
        ]
        record = {
            "upper": outcome.value,
            "exact": True,
            "level": restated.level,
            "objective": objective,
            "constraints": [text for _, text in constraint_lines(restated)],
        }
        return Description(problem, result, record)


def constraint_lines(proof: SquaresCertificate) -> Lines:
    texts = [f"{_written(proof, terms)} {relation} 0" for terms, relation in proof.constraints]
    return under_one_label("subject to", texts)


def _written(proof: SquaresCertificate, terms: Rational) -> str:
    """Write a polynomial in the proof's operators as text."""
    named = [
        (tuple(symbols.symbol_of(p, proof.parties[p], k) for p, k in word), value)
        for word, value in terms.items()
    ]
    return symbols.written(named, proof.first_input)


def _value_lines(proof: SquaresCertificate) -> Lines:
    """The value in closed form. Only this needs SymPy, and the check does not."""
    if not find_spec("sympy"):
        return []
    from bellbound.closed_forms.text import Identity

    identity = Identity(proof)
    text = ", where ".join(filter(None, [identity.value(), identity.field()]))
    if proof.allowance:
        text += f"; the rounding of what was given adds {round_up(proof.allowance):.1e}"
    return [("value", text)]


def _decoded(header: Header) -> SquaresCertificate:
    """Read an exact sum of squares from a file's header, and refuse one that is malformed.

    Its numbers are polynomials in one algebraic number, the ``root``. That is stored as the
    coefficients of a polynomial which it solves, and an interval that holds it.
    """
    parties = tuple(
        parts.decode_party(False, inputs, outcomes, None) for inputs, outcomes in header["parties"]
    )
    notations.require_parties(len(parties))
    words = [parts.decode_word(word, parties) for word in header["words"]]
    if any(reduced(word, parties) != word for word in words):
        raise InputError("its problem is not in normal form: a word is not reduced")
    coefficients, low, high = header["root"]
    polynomial = tuple(int(_fraction(text)) for text in coefficients)
    root = Root(polynomial, _fraction(low), _fraction(high)).checked()

    constraints = tuple((_rational(h, words), relation) for h, relation in header["constraints"])
    multipliers = tuple(_operator(g, words, root.degree) for g in header["multipliers"])
    are_known = all(relation in ("=", "<=", ">=") for _, relation in constraints)
    if not are_known or len(multipliers) != len(constraints):
        raise InputError("a constraint has an unknown relation, or no multiplier")
    squares = tuple(
        (_number(weight, root.degree), _operator(f, words, root.degree))
        for weight, f in header["squares"]
    )
    return SquaresCertificate(
        parties=parties,
        objective=_rational(header["objective"], words),
        constraints=constraints,
        root=root,
        value=_number(header["value"], root.degree),
        squares=squares,
        multipliers=multipliers,
        level=str(header["level"]),
        first_input=int(header["first_input"] == 1),
    )


def _operator(terms: Any, words: Sequence[Word], degree: int) -> Operator:
    """Read a polynomial whose coefficients are numbers of a field of this degree.

    Each term is an index into ``words``, and then the coefficients of the root's powers.
    """
    operator = {words[whole_number("a word", k, 0)]: _number(texts, degree) for k, *texts in terms}
    if len(operator) < len(terms):
        raise InputError("its problem is not in normal form: a word is repeated")
    return operator


def _rational(terms: Any, words: Sequence[Word]) -> Rational:
    """Read a polynomial with rational coefficients, which are numbers of a field of degree 1."""
    return {word: value for word, (value,) in _operator(terms, words, 1).items()}


def _number(texts: Sequence[str], degree: int) -> Number:
    """Read an algebraic number, as one rational coefficient for each of the root's powers."""
    if len(texts) != degree:
        raise InputError("a number does not fit its field")
    return tuple(map(_fraction, texts))


def _fraction(text: str) -> Fraction:
    """Read "numerator/denominator", with both in hexadecimal."""
    numerator, denominator = text.split("/")
    return Fraction(int(numerator, 16), int(denominator, 16))
