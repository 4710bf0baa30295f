"""The ``symmetric`` command, and the text that it reads."""

import csv
import json
from fractions import Fraction

import pytest

import bellbound as bb
from bellbound.cli import main
from bellbound.reading.expression.symmetric import parse
from symmetric_expressions import TURA

TEXT = "2 S0 - 0.5 S00 + S01 - 0.5 S11"
PUBLISHED = "-2 S0 + 1/2 S00 - S01 + 1/2 S11 + 2N >= 0"


@pytest.mark.parametrize(
    ("text", "bound", "negated"),
    [
        (TEXT, None, False),
        ("I = 2*S0 - (S00 - S01 - S10 + S11)/2 <= n(n - 1)", 90, False),
        (r"-2\mathcal{S}_0 + \frac12 S_{00} − S₁₀ + \frac{1}{2} S_{11} \geq -2N.", 20, True),
        (f"2n >= {TEXT}", 20, False),
        ("−2𝒮₀ + ½𝒮₀₀ − 𝒮₀₁ + ½𝒮₁₁ ≥ −2N", 20, True),
        ("2 S0 + S01 - 1/2 (S00 + S11) <= n/2 * (n - 1) / 3 / n", Fraction(3, 2), False),
    ],
)
def test_spellings_of_one_inequality(text, bound, negated):
    assert parse(text, 10) == (TURA, bound, negated)


def test_decimals_are_exact():
    assert parse("0.1 S0 + 1e-2 n^2 S1", 3).terms == {"0": Fraction(1, 10), "1": Fraction(9, 100)}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("S0 S1", "is written S01"),
        ("S0^2", "is written S01"),
        ("A1 B1", "a term is S"),
        ("S_{0,1}", "a term is S"),
        ("sqrt(2) S0", "decimal or a fraction"),
        ("S0 / (n - 5)", "divides by zero"),
        ("S00/N(N-1)", "above or below"),
        ("1/2n S0", "above or below"),
        ("S0 <= 2N, (3)", "equation number"),
        ("(3) -2 S0 + S01", "equation number"),
        ("2NS0", "between N and S"),
        ("2½ S0", "missing"),
        ("S0 = S1", "equation"),
        ("S0 <= S1", "one side"),
        ("-1 <= S0 <= 1", "two inequalities"),
        ("1e99999999 S0", "too many digits"),
        ("((9^99)^99)^99 S0", "too many digits"),
        ("S0 <= 1e400", "too large"),
    ],
)
def test_an_unclear_text_is_refused(text, message):
    with pytest.raises(bb.InputError, match=message):
        parse(text, 5)


def test_a_lower_bound_is_answered_in_its_direction(capsys):
    assert main(["symmetric", PUBLISHED, "--parties", "3,100", "--gap", "0.01", "--csv"]) == 0
    few, many = csv.DictReader(capsys.readouterr().out.splitlines())
    assert float(many["lower"]) < -34.479857 < float(many["upper"]) < -34
    assert (many["classical"], many["verdict"]) == ("0.0", "violated")
    assert few["verdict"].startswith("no violation above")


@pytest.mark.parametrize(
    ("bound", "verdict"),
    [(199, "violated even classically"), (234, "violated"), (235, "cannot be violated")],
)
def test_the_verdict_is_about_the_stated_bound(bound, verdict, capsys):
    assert main(["symmetric", f"{TEXT} <= {bound}", "--parties", "100", "--gap", "1e-3"]) == 0
    assert capsys.readouterr().out.endswith(f"verdict      {verdict}\n")


def test_an_open_interval_is_not_called_no_violation(capsys):
    assert main(["symmetric", TEXT, "--parties", "100", "--time-limit", "0"]) == 0
    assert "verdict      undecided" in capsys.readouterr().out


def test_the_certificate_is_checked_against_the_text(tmp_path, capsys):
    path = str(tmp_path / "file")
    options = ["--parties", "1000", "--gap", "0.01", "--json", "--certificate", path]
    assert not main(["symmetric", PUBLISHED, *options])
    record = json.loads(capsys.readouterr().out)
    assert (record["negated"], record["spin"], len(record["state"]["real"])) == (True, 500, 1001)
    assert not main(["verify", path, "--against", PUBLISHED, "--parties", "1000", "--json"])
    assert json.loads(capsys.readouterr().out)["upper"] == record["upper"]
    assert main(["verify", path, "--against", TEXT, "--parties", "1000"])


def test_a_comma_that_may_group_digits_is_refused(capsys):
    with pytest.raises(SystemExit):
        main(["symmetric", TEXT, "--parties", "10,000"])
    assert "one number such as 1000" in capsys.readouterr().err
