"""The groups of flags that several subcommands share."""

import argparse
import re
from collections.abc import Callable

from bellbound.support.choices import (
    CATALOG_USAGE,
    LABELS,
    METHODS,
    NOTATIONS,
    SHORT_NAMES,
    WITNESS_USAGE,
)

_CONSTRAINT_HELP = "a constraint such as 'p(00|11) = 0' or 'A1 B1 >= 0.5'; repeat it for more"
_INPUT_HELP = f"a file, - for standard input, an expression, a table, or one of {CATALOG_USAGE}"

Option = Callable[..., object]  # the `add_argument` of a subcommand


def _counts(text: str) -> int | list[int]:
    """Read one number for all parties, such as 3, or one for each, such as 3,2."""
    if not re.fullmatch(r"[0-9]{1,9}(, ?[0-9]{1,9})*", text):
        raise argparse.ArgumentTypeError("write one number, or one a party such as 3,2")
    counts = [int(part) for part in text.split(",")]
    return counts if len(counts) > 1 else counts[0]


def numbers_of_parties(text: str) -> list[int]:
    """Read one number, or several such as 10,100. In 1,000 the comma may group digits instead."""
    if not re.fullmatch(r"[1-9][0-9]{0,8}(, ?[1-9][0-9]{0,8})*", text):
        raise argparse.ArgumentTypeError("write one number such as 1000, or several as 10,100,1000")
    return [int(part) for part in text.split(",")]


def _outcomes(text: str) -> int | list[int] | list[int | list[int]]:
    """Read numbers of outcomes. Commas separate parties, and slashes the inputs of one party."""
    if "/" not in text:
        return _counts(text)
    return [_counts(party.strip().replace("/", ",")) for party in text.split(",")]


def add_run(option: Option, soundness: float | None = None) -> None:
    """Add the flags that describe a run of finite length. ``soundness`` is that flag's default."""
    usual = f" (default: {soundness:g})" if soundness else ""
    option(
        "--soundness",
        type=float,
        default=soundness,
        metavar="E",
        help=f"the distance from ideal bits{usual}",
    )
    option("--settings", metavar="TABLE", help="their probabilities, such as '[0.4 0.1; 0.4 0.1]'")
    add_bias(option)


def add_bias(option: Option) -> None:
    option("--bias", type=float, metavar="B", help="a fair input's chance is within this of a half")


def add_key(option: Option) -> None:
    option("--key", metavar="'A0 B2'", help="the key's inputs, counted from 0: A0 is Alice's first")
    option("--flip", type=float, metavar="Q", help="with which Alice changes her key outcome")


def add_outcome_of_run(option: Option) -> None:
    option("--protocol", metavar="FILE.json", help="that `bellbound plan` wrote before the run")
    option("--leak", type=float, metavar="BITS", help="that a key's error correction revealed")


def add_noise_or_loss(option: Option, other_noises: str = "") -> None:
    """Add the flags that say how a behaviour is degraded until it is local."""
    noise_help = f"the probabilities of a local noise (default: white){other_noises}"
    option("--noise", metavar="FILE", help=noise_help)
    option("--detectors", metavar="PARTIES", help="those that lose photons, as A (default: all)")


def add_data(option: Option) -> None:
    """Add the flags that say how a file of data is laid out."""
    _add_notation(option, "probability for data")
    _add_sheet_and_columns(option)
    option("--inputs", type=_counts, help="each party's, where rows do not say, such as 2,3")
    option("--order", help="of an array's axes, such as xyab, or of a string's bits: ab or ba")
    option("--thousands", metavar="MARK", help="the character that groups digits, or none")


def add_rows_of_trials(option: Option) -> None:
    """Add those of the flags for data that apply to a file with one row a trial."""
    _add_labels_and_outcomes(option)
    _add_sheet_and_columns(option)


def _add_sheet_and_columns(option: Option) -> None:
    option("--sheet", metavar="NAME", help="of a workbook with several")
    option("--columns", metavar="NAMES", help="in place of the headings, such as x,y,a,b,-,count")


def add_errors(option: Option, confidence_help: str) -> None:
    """Add the flags that allow for the errors of counts or of a table."""
    option("--confidence", type=float, metavar="C", help=confidence_help)
    option("--tolerance", type=float, metavar="T", help="each probability is good to this")


def add_input(option: Option, nargs: str | None = None) -> None:
    """Add the inequality, and the flags that say how it is laid out."""
    option("input", metavar="INPUT", nargs=nargs, help=_INPUT_HELP)
    _add_notation(option, "correlator")
    option(
        "--inputs", type=_counts, help="for flat rows of coefficients: each party's, such as 2,2"
    )
    option("--order", help="of a flat row: abxy or the like, marginals, rows or columns")


def add_witness(option: Option) -> None:
    """Add a dimension witness, and the flags that say how it is laid out."""
    option("file", metavar="FILE", help=f"weights [x, y] or [b, x, y], or one of {WITNESS_USAGE}")
    option("--order", help="of its axes, such as yx or xyb (default: xy or bxy)")
    _add_labels(option)


def _add_notation(option: Option, default: str) -> None:
    names = [*NOTATIONS, *SHORT_NAMES]
    option("--notation", choices=names, help=f"(default: as the input shows, or else {default})")
    _add_labels_and_outcomes(option)


def _add_labels(option: Option) -> None:
    option("--labels", choices=LABELS, help="numbers in the first row or column that are labels")


def _add_labels_and_outcomes(option: Option) -> None:
    _add_labels(option)
    option("--outcomes", type=_outcomes, help="such as 3, or 3,2 by party, or 2,2/2/3 by input")


def add_constraints(option: Option) -> None:
    add_subject_to(option)
    add_assumptions(option)


def add_operators(option: Option) -> None:
    option("--identity", action="append", metavar="TEXT", help="of operators: 'A1 A2 = A2 A1'")
    option("--semidefinite", action="append", metavar="TEXT", help="of operators: 'A1 + A2 <= 1'")
    option("--hermitian", type=float, metavar="NORM", help="A1, ... are any Hermitian operators")


def add_assumptions(option: Option) -> None:
    option("--positive", action="store_true", help="add p(ab|xy) >= 0 to the relaxation")
    option("--commuting", action="store_true", help="bound classical strategies instead")


def add_method(option: Option) -> None:
    option(
        "--method",
        choices=METHODS,
        default="auto",
        help="exile is the paper's (default: auto chooses)",
    )
    option("--rounds", type=int, default=1, help="rounds of the exile method (default: 1)")


def add_solving(option: Option, time_limit: float | None = None) -> None:
    """Add the flags of any solve: when it stops, its threads, and its certificate."""
    option("--gap", type=float, default=1e-6, help="relative gap to stop at (default: 1e-6)")
    limit_help = "then give the best so far"
    if time_limit:
        limit_help += f" (default: {time_limit:g} each)"
    option("--time-limit", type=float, default=time_limit, metavar="SECONDS", help=limit_help)
    add_threads(option)
    add_certificate(option)


def add_threads(option: Option) -> None:
    option("--threads", type=int, help="at most this many threads")


def add_certificate(option: Option) -> None:
    option("--certificate", metavar="FILE", help="save the proof, for `bellbound verify`")


def add_subject_to(option: Option) -> None:
    option("--subject-to", action="append", metavar="TEXT", help=_CONSTRAINT_HELP)
