"""The ``test`` command: the p-value of an experiment's counts against local models."""

from argparse import Namespace
from typing import Any

from bellbound.cli import data, describing, lengths, output
from bellbound.cli.describing import Direction
from bellbound.cli.output import show
from bellbound.problem import formatting
from bellbound.problem.behaviour import SIGNALS_BELOW, Behaviour
from bellbound.problem.inequality import Inequality
from bellbound.questions.locality.bell_test import (
    CHSH_RELABELLINGS,
    BellTest,
    bell_test,
    chsh_of,
    fits_chsh,
)
from bellbound.questions.locality.local_test import LocalTest, local_test
from bellbound.reading import source
from bellbound.reading.places import is_name
from bellbound.support.errors import InputError
from bellbound.support.numerics import TINY
from bellbound.support.printing import nearest, rounded_up


def run(options: Namespace) -> None:
    counts = data.load(options, options.file)
    settings = lengths.settings_of(options)
    wants_best = options.best or options.calibration is not None
    if wants_best and options.inequality is not None:
        raise InputError("--best and --calibration choose the inequality, so name none")
    if wants_best or (options.inequality is None and not fits_chsh(counts)):
        _test_strongest(options, counts, settings)
    else:
        _test_inequality(options, counts, settings)


def _test_inequality(options: Namespace, counts: Behaviour, settings: Any) -> None:
    """Test the named inequality, or else the relabelling of CHSH that suits the counts best.

    Choosing among the relabellings after seeing the counts multiplies the p-value by their number.
    """
    if options.inequality is None:
        inequality, is_relabelled = chsh_of(counts)
        candidates = CHSH_RELABELLINGS
    else:
        inequality = _named_inequality(options, counts)
        is_relabelled = False
        candidates = 1
    test = bell_test(inequality, counts, settings).among(candidates)
    text = describing.first_terms(inequality)

    if options.json:
        signalling_test = counts.signalling_test
        record = test._asdict() | {
            "p_value": test.p_value,
            "inequality": text,
            "relabelled": is_relabelled,
            "tests": candidates,
            "negated": inequality.origin.negated,
            "inputs": counts.inputs,
            "outcomes": counts.outcomes,
            "signalling_test": signalling_test._asdict() if signalling_test else None,
        }
        output.print_json(record | data.record(counts, None))
        return

    data.show_behaviour(counts)
    if is_relabelled:
        text += " (another relabelling of CHSH)"
    show("inequality", text)
    direction = Direction(inequality.origin.negated)
    standard_error = nearest(test.standard_error, 2)
    show("value", f"{direction.value(test.value, 6)} ± {standard_error} (standard error)")
    show("classical", direction.value(test.classical))
    method = "Bentkus's bound" if test.wins is None else f"{test.wins} wins in {test.trials} trials"
    advice = None
    if candidates > 1:
        method += f"; times {candidates} for the choice of a relabelling"
        advice = "If you chose the inequality before the experiment, name it with --inequality."
    _show_p_value(test, counts, method, advice)


def _named_inequality(options: Namespace, counts: Behaviour) -> Inequality:
    """Read ``--inequality``. Beyond two outcomes, the counts say how many a table or text has."""
    outcomes = None
    if max(counts.outcomes) > 2 and not is_name(options.inequality):
        outcomes = [party.by_input or party.outcomes for party in counts.parties]
    return source.load(
        options.inequality, options.inequality_notation, outcomes, labels=options.labels
    )


def _test_strongest(options: Namespace, counts: Behaviour, settings: Any) -> None:
    """Test the statistically strongest inequality, fitted to the calibration or to the counts."""
    test = local_test(counts, data.load(options, options.calibration), settings)
    if options.json:
        names = ("log10_p", "p_value", "strength", "trials", "log10_penalty", "settings")
        record = {
            **output.attributes(test, *names),
            **data.record(counts, None),
            "inequality": formatting.stated(test.inequality, 1, None),
            "factors": test.factors,
            "inputs": counts.inputs,
            "outcomes": counts.outcomes,
        }
        output.print_json(record)
        return

    data.show_behaviour(counts)
    fitted_to = "the calibration" if options.calibration else "these counts"
    show("inequality", f"the strongest for {fitted_to}; --json has its coefficients")
    show("strength", f"{nearest(test.strength, 4)} bits a trial")
    method = "a product of test factors"
    advice = None
    if not options.calibration:
        method += f"; times 10^{test.log10_penalty:.1f} for the fit"
        advice = "With earlier counts as --calibration, the fit costs nothing."
    _show_p_value(test, counts, method, advice)


def _show_p_value(
    test: BellTest | LocalTest, counts: Behaviour, method: str, advice: str | None
) -> None:
    """Show the p-value with how it was found, and what it assumes."""
    if test.p_value <= TINY:
        bound = f"log10 p is at most {rounded_up(test.log10_p, 7)}"
    else:
        bound = f"at most {rounded_up(test.p_value, 5)}"
    show("p-value", f"{bound} against local models with memory ({method})")
    print(f"It assumes settings that are random and {test.settings}, and no trial dropped.")
    if advice:
        print(advice)
    if (counts.signalling or 0) < SIGNALS_BELOW:
        print("The data signal, which can mimic a violation.")
