"""The ``test`` command: the p-value of an experiment's counts against local models."""

import warnings
from argparse import Namespace
from typing import Any

from bellbound.cli import data, describing, lengths, output
from bellbound.cli.describing import Direction
from bellbound.cli.output import show
from bellbound.problem import formatting
from bellbound.problem.behaviour import SIGNALS_BELOW, Behaviour
from bellbound.problem.inequality import Inequality
from bellbound.problem.trials import Trials
from bellbound.questions.locality import bell_test as statistics
from bellbound.questions.locality.any_chsh import ChshTest, best_chsh_test, fits_chsh
from bellbound.questions.locality.bell_test import BellTest, behaviour_of, bell_test
from bellbound.questions.locality.learning import OutOfOrderError
from bellbound.questions.locality.local_test import LocalTest, local_test
from bellbound.reading import source
from bellbound.reading.places import is_name
from bellbound.support.errors import InputError
from bellbound.support.numerics import TINY
from bellbound.support.printing import nearest, rounded_up

_MOSTLY_EMPTY = 0.8  # the share of trials from which a game is clearly the weaker test


def run(options: Namespace) -> None:
    wants_best = options.best or options.calibration is not None
    if wants_best and options.inequality is not None:
        raise InputError("--best and --calibration choose the inequality, so name none")
    observed = data.load_run(options, options.file)
    counts = behaviour_of(observed)
    settings = lengths.settings_of(options)
    bias = options.bias or 0.0
    if options.inequality is not None:
        inequality = _named_inequality(options, counts)
        test = bell_test(inequality, counts, settings, bias)
        _report_inequality(options, observed, ChshTest(inequality, test, False, 1, 1))
    elif fits_chsh(counts) and not wants_best:
        _report_inequality(options, observed, best_chsh_test(counts, settings, bias))
    else:
        _test_strongest(options, observed, settings, bias)


def _report_inequality(options: Namespace, observed: Behaviour | Trials, chosen: ChshTest) -> None:
    """Report the test of one inequality, which the user named or the counts chose."""
    counts = behaviour_of(observed)
    inequality = chosen.inequality
    test = chosen.test
    text = describing.first_terms(inequality)

    if options.json:
        signalling_test = counts.signalling_test
        record = test._asdict() | {
            "p_value": test.p_value,
            "inequality": text,
            "relabelled": chosen.is_relabelled,
            "tests": chosen.candidates,
            "bias": options.bias or 0.0,
            "negated": inequality.origin.negated,
            "inputs": counts.inputs,
            "outcomes": counts.outcomes,
            "signalling_test": signalling_test._asdict() if signalling_test else None,
        }
        output.print_json(record | data.record(counts, None))
        return

    data.show_behaviour(counts)
    if chosen.is_relabelled:
        text += " (another relabelling of CHSH)"
    show("inequality", text)
    direction = Direction(inequality.origin.negated)
    standard_error = nearest(test.standard_error, 2)
    show("value", f"{direction.value(test.value, 6)} ± {standard_error} (standard error)")
    show("classical", direction.value(test.classical))
    show("statistic", f"{test.statistic}, since {test.reason}")
    _show_p_value(test, counts, _method(chosen), _advice(chosen, isinstance(observed, Trials)))


def _method(chosen: ChshTest) -> str:
    """Say how the p-value came about, with every factor that it pays for a choice."""
    test = chosen.test
    parts = [test.statistic]
    if test.statistic == statistics.BINOMIAL:
        parts = [f"{test.wins} wins in {test.trials} trials"]
    if test.statistic_price > 1:
        parts.append(f"times {test.statistic_price} for the choice of the statistic")
    if chosen.choices_of_settings > 1:
        parts.append(f"times {chosen.candidates} for the choice of settings and a relabelling")
    elif chosen.candidates > 1:
        parts.append(f"times {chosen.candidates} for the choice of a relabelling")
    return "; ".join(parts)


def _advice(chosen: ChshTest, is_in_order: bool) -> list[str]:
    """Say which other test the user may have meant."""
    test = chosen.test
    advice = []
    if chosen.candidates > 1:
        advice.append(
            "If you chose the inequality before the experiment, name it with --inequality."
        )
    if test.statistic == statistics.BET_ON_RARE_EVENTS:
        advice.append("The bet uses a form with less noise than the standard error above shows.")
    other_tests = []
    is_drowned = test.empty_share > _MOSTLY_EMPTY and test.statistic_price == 1
    if is_drowned and test.trials >= statistics.FEWEST_TRIALS_FOR_BET:
        other_tests.append(
            "Most trials are empty, which drowns a game. To bet on the rare events, name no "
            "inequality, or one with a classical bound of 0, such as eberhard."
        )
    if is_in_order and test.statistic == statistics.BET_ON_RARE_EVENTS:
        other_tests.append("--best learns the strongest test along a run of trials.")
    if other_tests:
        advice += [*other_tests, "If you try both and report the better, double its p-value."]
    return advice


def _named_inequality(options: Namespace, counts: Behaviour) -> Inequality:
    """Read ``--inequality``. Beyond two outcomes, the counts say how many a table or text has."""
    outcomes = None
    if max(counts.outcomes) > 2 and not is_name(options.inequality):
        outcomes = [party.by_input or party.outcomes for party in counts.parties]
    return source.load(
        options.inequality, options.inequality_notation, outcomes, labels=options.labels
    )


def _test_strongest(
    options: Namespace, observed: Behaviour | Trials, settings: Any, bias: float
) -> None:
    """Test the strongest inequality for the calibration, the earlier trials, or the counts."""
    counts = behaviour_of(observed)
    calibration = data.load(options, options.calibration)
    try:
        test = local_test(observed, calibration, settings, bias)
    except OutOfOrderError as error:
        warnings.warn(f"{error.finding}, so only their counts are used", stacklevel=1)
        test = local_test(counts, calibration, settings, bias)
    if options.json:
        names = ("log10_p", "p_value", "strength", "trials", "log10_penalty", "settings", "blocks")
        record = {
            **output.attributes(test, *names),
            **data.record(counts, None),
            "bias": bias,
            "inequality": formatting.stated(test.inequality, 1, None),
            "factors": test.factors,
            "inputs": counts.inputs,
            "outcomes": counts.outcomes,
        }
        output.print_json(record)
        return

    method = "a product of test factors"
    advice = []
    if calibration is not None:
        fitted_to = "the calibration"
    elif test.blocks:
        fitted_to = f"the earlier trials, in each of {test.blocks} blocks"
        advice.append("It also assumes that the trials are listed in the order of the run.")
    else:
        fitted_to = "these counts"
        method += f"; times 10^{test.log10_penalty:.1f} for the fit"
        advice.append(
            "With earlier counts as --calibration, or with the trials in their order, "
            "the fit costs nothing."
        )
    data.show_behaviour(counts)
    show("inequality", f"the strongest for {fitted_to}; --json has its coefficients")
    show("strength", f"{nearest(test.strength, 4)} bits a trial")
    _show_p_value(test, counts, method, advice)


def _show_p_value(
    test: BellTest | LocalTest, counts: Behaviour, method: str, advice: list[str]
) -> None:
    """Show the p-value with how it was found, and what it assumes."""
    if test.p_value <= TINY:
        bound = f"log10 p is at most {rounded_up(test.log10_p, 7)}"
    else:
        bound = f"at most {rounded_up(test.p_value, 5)}"
    show("p-value", f"{bound} against local models with memory ({method})")
    print(f"It assumes settings that are random and {test.settings}, and no trial dropped.")
    for line in advice:
        print(line)
    if (counts.signalling or 0) < SIGNALS_BELOW:
        print("The data signal, which can mimic a violation.")
