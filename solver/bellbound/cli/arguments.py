"""The ``bellbound`` command: its arguments, and its exit status."""

import argparse
import json
import os
import re
import sys
import warnings
from collections.abc import Callable, Sequence

from bellbound import __version__, catalog
from bellbound.cli import commands, data
from bellbound.methods import METHODS
from bellbound.questions.see_saw import RESTARTS
from bellbound.reading.files import NOTATIONS
from bellbound.support.errors import CertificateError, InputError

_LEVEL_HELP = "a number, or a string such as 1+AB (default: the lowest that holds every term)"
_CONSTRAINT_HELP = "a constraint such as 'p(00|11) = 0' or 'A1 B1 >= 0.5'; repeat it for more"
_NEGATED_EXPRESSION = re.compile(r"-(?![-ho]).*[A-Za-z]_?[{(0-9]", re.DOTALL)

Option = Callable[..., object]


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit with 0 for a result, 1 for a certificate that fails and 2 for bad input."""
    words = sys.argv[1:] if arguments is None else arguments
    # A leading space keeps argparse from taking "-A1*B1" for an option.
    options = _parser().parse_args([f" {w}" if _NEGATED_EXPRESSION.match(w) else w for w in words])
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _tell("warning", message)
            options.run(options)
        sys.stdout.flush()
    except CertificateError as error:
        _tell("certificate refused", error)
        if options.json:
            print(json.dumps({"valid": False, "error": str(error)}))
        return 1
    except InputError as error:
        _tell("error", error)
        return 2
    except MemoryError:
        _tell("error", "out of memory")
        return 2
    except KeyboardInterrupt:
        _tell("stopped", "interrupted")
        return 130
    except BrokenPipeError:  # the reader has seen enough, as with `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


def _tell(kind: str, message: object) -> None:
    print(f"bellbound: {kind}: {message}", file=sys.stderr)


def _outcomes(text: str) -> int | list[int]:
    if not re.fullmatch(r"[0-9]{1,9}(, ?[0-9]{1,9})*", text):
        raise argparse.ArgumentTypeError("write one number, or one a party such as 3,2")
    counts = [int(part) for part in text.split(",")]
    return counts if len(counts) > 1 else counts[0]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="bellbound", description="Fast, proved bounds on Bell inequalities."
    )
    parser.add_argument("--version", action="version", version=f"bellbound {__version__}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")

    def add(name: str, run: Callable[[argparse.Namespace], None], purpose: str) -> Option:
        command = subparsers.add_parser(name, help=purpose, description=purpose)
        command.set_defaults(run=run)
        if name not in ("verify", "visibility", "randomness"):
            _add_input(command)
        if name != "export":
            command.add_argument("--json", action="store_true", help="print one JSON object")
        return command.add_argument

    option = add("bound", commands.run_bound, "prove an upper bound on the quantum value")
    option("--level", help=_LEVEL_HELP)
    option("--method", choices=METHODS, default="auto", help="exile is the paper's (default: auto)")
    option("--rounds", type=int, default=1, help="rounds of the exile method (default: 1)")
    _add_constraints(option)
    _add_solving(option)

    option = add("visibility", data.run_visibility, "bound the visibility of measured data")
    option("file", metavar="FILE", help="probabilities or counts")
    option("--level", help="a number, or a string such as 1+AB (default: 2)")
    _add_notation(option, "probability")
    _add_assumptions(option)
    _add_solving(option)

    option = add("randomness", data.run_randomness, "bound the guessing probability and entropy")
    option(
        "--of", required=True, action="append", metavar="A1", help="whose outcome, at which input"
    )
    option("--subject-to", action="append", metavar="TEXT", help=_CONSTRAINT_HELP)
    option("--behaviour", metavar="FILE", help="all the probabilities, or counts")
    option("--only", choices=("guessing", "entropy"), help="leave out the other bound")
    option("--nodes", type=int, default=8, help="of the entropy's quadrature (default: 8)")
    option("--level", help="with the adversary as party E (default: 2, and 2+ABE for the entropy)")
    _add_notation(option, "probability")
    _add_solving(option)
    option("--guessing-certificate", metavar="FILE", help="--certificate saves the entropy's proof")

    option = add("verify", commands.run_verify, "check a certificate")
    option("file", metavar="FILE")

    add("classical", commands.run_classical, "find the classical bound and its strategy")

    option = add("seesaw", commands.run_seesaw, "find a quantum strategy, and so a lower bound")
    option("--dim", type=int, default=2, help="each party's dimension (default: 2)")
    option("--seed", type=int, default=0, help="seed of the random starts (default: 0)")
    option("--restarts", type=int, default=RESTARTS, help="random starts (default: %(default)s)")

    option = add("export", commands.run_export, "write the relaxation for another SDP solver")
    option("--level", help=_LEVEL_HELP)
    _add_constraints(option)
    option("-o", "--output", required=True, metavar="FILE.dat-s", help="in SDPA's sparse format")
    return parser


def _add_input(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "input",
        metavar="INPUT",
        help=f"a file, an expression such as 'A1 B1 - A1 B2', or one of {catalog.usage()}",
    )
    _add_notation(command.add_argument, "correlator")


def _add_notation(option: Option, default: str) -> None:
    option("--notation", choices=NOTATIONS, help=f"of a table (default: {default})")
    option("--outcomes", type=_outcomes, help="each party's, such as 3 or 3,2 (default: 2)")


def _add_constraints(option: Option) -> None:
    option("--subject-to", action="append", metavar="TEXT", help=_CONSTRAINT_HELP)
    _add_assumptions(option)


def _add_assumptions(option: Option) -> None:
    option("--positive", action="store_true", help="add p(ab|xy) >= 0 to the relaxation")
    option("--commuting", action="store_true", help="bound classical strategies instead")


def _add_solving(option: Option) -> None:
    option("--gap", type=float, default=1e-6, help="relative gap to stop at (default: 1e-6)")
    option("--time-limit", type=float, metavar="SECONDS", help="then give the best bound so far")
    option("--threads", type=int, help="at most this many threads")
    option("--certificate", metavar="FILE", help="save the proof, for `bellbound verify`")
