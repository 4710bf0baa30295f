"""The subcommands of ``bellbound``, each with its arguments."""

import argparse
from collections.abc import Collection
from functools import partial

from bellbound.cli import flags
from bellbound.support import kernels
from bellbound.support.choices import FORMULAS, KIND_NAMES, NOISES, NOTATIONS, RESTARTS, SHORT_NAMES
from bellbound.support.version import VERSION

_LEVEL_HELP = "a number, or a string such as 1+AB (default: the lowest that holds every term)"
_CONFIDENCE_HELP = "of a bound from counts (default: 0.99; in JSON, the most likely point)"


def parser_of_commands(words: Collection[str] | None = None) -> argparse.ArgumentParser:
    """Build the parser. Given the command's words, only the subcommands among them get flags."""
    parser = argparse.ArgumentParser(
        prog="bellbound",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        description="Fast, proved bounds on Bell inequalities.",
    )
    parser.add_argument(
        "--version", action="version", version=f"bellbound {VERSION} ({kernels.described()})"
    )
    subcommands = _Subcommands(parser, words)
    _add_value(subcommands)
    _add_bound(subcommands)
    _add_prove(subcommands)
    _add_trials(subcommands)
    _add_test(subcommands)
    _add_local(subcommands)
    _add_visibility(subcommands)
    _add_steering(subcommands)
    _add_plan(subcommands)
    _add_certify(subcommands)
    _add_extract(subcommands)
    _add_randomness(subcommands)
    _add_keyrate(subcommands)
    _add_dimension(subcommands)
    _add_symmetric(subcommands)
    _add_verify(subcommands)
    _add_classical(subcommands)
    _add_facet(subcommands)
    _add_seesaw(subcommands)
    _add_export(subcommands)
    _add_sdp(subcommands)
    return parser


class _Subcommands:
    def __init__(self, parser: argparse.ArgumentParser, words: Collection[str] | None) -> None:
        self._words = words
        self._subparsers = parser.add_subparsers(required=True, metavar="COMMAND")

    def add(self, name: str, run: str, purpose: str) -> flags.Option:
        """Add a subcommand with the flags that all have. Return the function that adds more.

        Args:
            run: The function that does the work, as ``MODULE:FUNCTION`` in this folder. It takes
                the options, and may return an exit status. Only the chosen command's is loaded.
        """
        command = self._subparsers.add_parser(name, help=purpose, description=purpose)
        command.set_defaults(run=f"bellbound.cli.{run}")
        if self._words is not None and name not in self._words:
            return lambda *_, **__: None  # adding every flag takes as long as a small solve
        option = command.add_argument
        option("-v", "--verbose", action="store_true", help="tell what is chosen, and why")
        if name != "export":
            option("--json", action="store_true", help="print one JSON object a line")
        return option


def _add_value(subcommands: _Subcommands) -> None:
    option = subcommands.add(
        "value", "value:run", "close in on the quantum value of one inequality or many"
    )
    flags.add_input(option, nargs="+")
    flags.add_solving(option, time_limit=60.0)
    option("--strategy", metavar="FILE", help="save the strategy, for `bellbound verify`")
    option("--jobs", type=int, default=1, help="inequalities to solve at once (default: 1)")
    option("--csv", action="store_true", help="print a table in CSV")


def _add_bound(subcommands: _Subcommands) -> None:
    option = subcommands.add("bound", "bound:run", "prove an upper bound at one level")
    flags.add_input(option)
    option("--level", help=_LEVEL_HELP)
    flags.add_method(option)
    flags.add_constraints(option)
    flags.add_operators(option)
    option("--word", action="append", metavar="TEXT", help="one more row, such as 'A1 A2 A1'")
    option("--behaviour", metavar="FILE", help="probabilities or counts, as constraints")
    flags.add_errors(option, "of a bound from counts (default: 0.99)")
    flags.add_solving(option)


def _add_prove(subcommands: _Subcommands) -> None:
    option = subcommands.add(
        "prove", "proving:run", "give the exact value, with its sum of squares"
    )
    flags.add_input(option)
    option("--level", help="a number, or a string such as 1+AB (default: the lowest tight one)")
    flags.add_subject_to(option)
    option("--latex", action="store_true", help="print the identity for a paper")
    option("--time-limit", type=float, default=60.0, metavar="SECONDS", help="(default: 60)")
    flags.add_threads(option)
    flags.add_certificate(option)


def _add_trials(subcommands: _Subcommands) -> None:
    option = subcommands.add("trials", "trials:run", "bin time tags into trials")
    option("tags", metavar="TAGS", nargs="+", help="rows of time and channel; or a file a party")
    # Each of these takes one value for all parties, or one for each as in A=... B=...
    by_party = partial(option, nargs="+", action="extend")
    by_party("--clock", dest="clock_channel", metavar="CHANNEL", help="whose tags start the trials")
    option("--period", metavar="TIME", help="the length of a trial, where there is no clock")
    by_party("--start", metavar="TIME", help="leave out earlier tags, and count periods from here")
    by_party("--setting-channels", required=True, metavar="A=1,2", help="a channel for each input")
    by_party("--click-channels", required=True, metavar="A=6", help="each party's detector")
    by_party("--window", metavar="START:END", help="after a trial's start; or A=START:END B=...")
    option("--ignore-channels", nargs="+", metavar="CHANNEL", help="others that the files hold")
    option("--early-settings", action="store_true", help="they come before their trial's start")
    option("--trials", metavar="N", help="end the run after so many, as its protocol fixes")
    option("--plot", metavar="FILE", help="draw the clicks' arrival times, as PNG, PDF or SVG")
    option("-o", "--output", metavar="FILE.npy", help="save the trials; .csv gives rows x,y,a,b")


def _add_test(subcommands: _Subcommands) -> None:
    option = subcommands.add("test", "experiment:run", "test counts against local models")
    option("file", metavar="FILE", help="counts, or trials")
    option("--inequality", metavar="INPUT", help="chosen before the experiment (default: any CHSH)")
    option("--inequality-notation", choices=[*NOTATIONS, *SHORT_NAMES], help="of its table")
    option("--settings", metavar="TABLE", help="their probabilities (default: all equal)")
    flags.add_bias(option)
    option("--best", action="store_true", help="use the statistically strongest inequality")
    option("--calibration", metavar="FILE", help="earlier data, to which the best one is fitted")
    flags.add_data(option)


def _add_local(subcommands: _Subcommands) -> None:
    option = subcommands.add(
        "local", "locality:run", "tell whether data are local, and how robustly not"
    )
    option("file", metavar="FILE", help="probabilities or counts")
    option("--efficiency", action="store_true", help="give the critical detection efficiency")
    flags.add_noise_or_loss(option)
    flags.add_data(option)
    flags.add_errors(option, _CONFIDENCE_HELP)
    flags.add_solving(option)


def _add_visibility(subcommands: _Subcommands) -> None:
    option = subcommands.add(
        "visibility", "visibilities:run", "bound the v up to which data are quantum"
    )
    option("file", metavar="FILE", help="probabilities or counts")
    option("--level", help="a number, or a string such as 1+AB (default: 2)")
    flags.add_data(option)
    flags.add_errors(option, _CONFIDENCE_HELP)
    flags.add_assumptions(option)
    flags.add_solving(option)


def _add_steering(subcommands: _Subcommands) -> None:
    option = subcommands.add(
        "steering", "steering:run", "tell how robustly matrices are steerable or incompatible"
    )
    option("file", metavar="FILE", help="matrices [x][a] in .npy, .npz, JSON or Python's notation")
    option("--measurements", action="store_true", help="they are measurements, not an assemblage")
    option("--noise", default=NOISES[0], help=f"{' or '.join(NOISES)} (default: %(default)s)")
    option("--tolerance", type=float, metavar="T", help="of each entry (default: from its digits)")
    option("--witness", action="store_true", help="print the witness too")
    flags.add_solving(option)


def _add_plan(subcommands: _Subcommands) -> None:
    option = subcommands.add(
        "plan", "lengths:run_plan", "fix a protocol before a run, and forecast its bits"
    )
    option("file", metavar="FILE", help="the honest device's probabilities, or calibration counts")
    option("--trials", type=float, required=True, metavar="N", help="the length of the run")
    flags.add_run(option, soundness=1e-10)
    flags.add_key(option)
    option("--of", default="A", metavar="PARTIES", help="whose entropy is credited (default: A)")
    option("--time-limit", type=float, default=20.0, metavar="SECONDS", help="(default: 20)")
    flags.add_threads(option)
    option("-o", "--output", required=True, metavar="FILE.json", help="the protocol")
    flags.add_data(option)


def _add_certify(subcommands: _Subcommands) -> None:
    option = subcommands.add(
        "certify", "lengths:run_certify", "prove how many bits a run's counts can give"
    )
    option("file", metavar="FILE", help="the counts of all the trials")
    flags.add_run(option)
    flags.add_key(option)
    flags.add_outcome_of_run(option)
    flags.add_certificate(option)
    flags.add_data(option)


def _add_extract(subcommands: _Subcommands) -> None:
    option = subcommands.add("extract", "extraction:run", "hash a certified run to its bits")
    option("file", metavar="TRIALS", help="the run, with one row a trial")
    option("--certificate", required=True, metavar="FILE", help="that `bellbound certify` wrote")
    option("--seed", required=True, metavar="FILE", help="raw bytes, uniform and independent")
    option("-o", "--output", required=True, metavar="FILE.bin", help="the bits, in whole bytes")
    flags.add_run(option)
    flags.add_outcome_of_run(option)
    flags.add_rows_of_trials(option)


def _add_randomness(subcommands: _Subcommands) -> None:
    option = subcommands.add(
        "randomness", "randomness:run", "bound the guessing probability and entropy"
    )
    option(
        "--of", required=True, action="append", metavar="A1", help="whose outcome, at which input"
    )
    flags.add_subject_to(option)
    option("--behaviour", metavar="FILE", help="all the probabilities, or counts")
    option("--only", choices=("guessing", "entropy"), help="leave out the other bound")
    option("--nodes", type=int, help="of the entropy's formula (default: 8, and more with a flip)")
    option("--formula", choices=[*FORMULAS, "best"], default=FORMULAS[0], help="of the entropy")
    option("--flip", type=float, default=0.0, metavar="Q", help="the entropy of the noisy outcome")
    option("--level", help="with the adversary as party E (default: 2, and 2+ABE for the entropy)")
    flags.add_data(option)
    flags.add_errors(option, _CONFIDENCE_HELP)
    flags.add_solving(option)
    option("--guessing-certificate", metavar="FILE", help="--certificate saves the entropy's proof")


def _add_keyrate(subcommands: _Subcommands) -> None:
    option = subcommands.add(
        "keyrate", "key_rates:run", "prove asymptotic key rates for two lossy qubits"
    )
    option("--efficiency", default="1", metavar="FROM:TO:COUNT", help="or one number (default: 1)")
    option("--visibility", type=float, default=1.0, metavar="V", help="of the state (default: 1)")
    option("--optimise", "--optimize", action="store_true", help="choose state, angles and flip")
    option("--flip", type=float, metavar="Q", help="of the standard device (default: 0)")
    option(
        "--time-limit", type=float, default=120.0, metavar="SECONDS", help="a point (default: 120)"
    )
    option("--jobs", type=int, help="points to solve at once (default: one for each core)")
    option("--csv", action="store_true", help="print a table in CSV")
    option("--trials", metavar="N[,N...]", help="also forecast the rate of runs of these lengths")
    option("--plot", metavar="FILE", help="draw the curve, as PNG, PDF or SVG")
    option("--certificates", metavar="FOLDER", help="save each point's proof there")


def _add_dimension(subcommands: _Subcommands) -> None:
    option = subcommands.add(
        "dimension", "dimension:run", "bound a dimension witness, or certify a dimension"
    )
    flags.add_witness(option)
    option("--dim", type=int, metavar="D", help="of the system that is sent")
    option("--observed", type=float, metavar="VALUE", help="tell what dimension it certifies")
    option("--error", type=float, metavar="E", help="the true value is at most this much lower")
    flags.add_solving(option, time_limit=60.0)


def _add_symmetric(subcommands: _Subcommands) -> None:
    option = subcommands.add(
        "symmetric", "symmetric:run", "bound an expression of many interchangeable parties"
    )
    option("expression", metavar="TEXT", help="such as '2 S0 - S00/2 + S01 - S11/2 <= 2 n'")
    option(
        "--parties",
        type=flags.numbers_of_parties,
        required=True,
        metavar="N[,N...]",
        help="their number n; several give a table",
    )
    flags.add_solving(option, time_limit=60.0)
    option("--csv", action="store_true", help="print a table in CSV")


def _add_verify(subcommands: _Subcommands) -> None:
    option = subcommands.add("verify", "checking:run", "check a certificate, or a strategy")
    option("file", metavar="FILE")
    option("--program", metavar="FILE.dat-s", help="fail unless it is about this program")
    option(
        "--trace-bound", type=float, metavar="T", help="on Y, which a program's bound may assume"
    )
    option("--kind", choices=KIND_NAMES, help="fail unless it is a statement of this kind")
    option("--exact", action="store_true", help="also check it in rational arithmetic")
    option("--against", metavar="INPUT", help="fail unless it is about this problem")
    option("--dim", type=int, metavar="D", help="the dimension that a witness's bound may assume")
    option("--parties", type=int, metavar="N", help="those of a symmetric expression")
    option("--subject-to", action="append", metavar="TEXT", help="a constraint that it may assume")
    flags.add_operators(option)
    option("--commuting", action="store_true", help="it may bound the classical value")
    option("--of", action="append", metavar="A1", help="fail unless it is about this outcome")
    option("--flip", type=float, metavar="Q", help="fail unless the outcome is flipped so")
    option("--test", metavar="'B1 B2'", help="the inputs that a key rate may test (default: all)")
    option("--behaviour", metavar="FILE", help="the probabilities or counts that it may assume")
    flags.add_data(option)
    flags.add_errors(option, "fail unless it holds with this probability")
    flags.add_noise_or_loss(option, f"; for steering, {' or '.join(NOISES)}")
    flags.add_run(option)
    flags.add_outcome_of_run(option)


def _add_classical(subcommands: _Subcommands) -> None:
    option = subcommands.add(
        "classical", "classical:run", "find the classical bound and its strategy"
    )
    flags.add_input(option)
    option("--time-limit", type=float, metavar="SECONDS", help="then give both ends")


def _add_facet(subcommands: _Subcommands) -> None:
    option = subcommands.add("facet", "facets:run", "tell whether inequalities are facets")
    flags.add_input(option, nargs="+")
    option("--csv", action="store_true", help="print a table in CSV")


def _add_seesaw(subcommands: _Subcommands) -> None:
    option = subcommands.add(
        "seesaw", "see_saw:run", "find a quantum strategy, and so a lower bound"
    )
    flags.add_input(option)
    option("--dim", type=int, default=2, help="each party's dimension (default: 2)")
    option("--seed", type=int, default=0, help="seed of the random starts (default: 0)")
    option("--restarts", type=int, default=RESTARTS, help="random starts (default: %(default)s)")
    option("--time-limit", type=float, metavar="SECONDS", help="then give the best so far")
    flags.add_threads(option)
    option("--strategy", metavar="FILE", help="save the strategy, for `bellbound verify`")


def _add_export(subcommands: _Subcommands) -> None:
    option = subcommands.add("export", "export:run", "write the relaxation for another SDP solver")
    flags.add_input(option)
    option("--level", help=_LEVEL_HELP)
    flags.add_constraints(option)
    flags.add_operators(option)
    option("--word", action="append", metavar="TEXT", help="more rows, beside the level's")
    option("--reduced", action="store_true", help="split it into blocks by its symmetry")
    option("-o", "--output", required=True, metavar="FILE.dat-s", help="in SDPA's sparse format")


def _add_sdp(subcommands: _Subcommands) -> None:
    option = subcommands.add("sdp", "programs:run", "solve any semidefinite program")
    option("file", metavar="FILE.dat-s", help="in SDPA's sparse format, perhaps gzipped")
    flags.add_method(option)
    option("--trace-bound", type=float, metavar="T", help="on Y (default: from the constraints)")
    flags.add_solving(option)
    option("--solution", metavar="FILE.json", help="save x, and the blocks of Y")
