"""The string that is hashed, and the comparison of a run with its certificate."""

import numpy as np
import pytest

import bellbound as bb
from bellbound.extraction.outcomes import require_certified_run, string_of
from bellbound.problem.scenario import Party
from bellbound.problem.schedule import Schedule


def schedule_of(outcomes_by_party, trials, key=None):
    parties = tuple(map(Party.with_outcomes, outcomes_by_party))
    settings = np.ones([party.inputs for party in parties])
    return Schedule(parties, trials, 1e-6, settings / settings.sum(), key)


def written(outcomes, schedule):
    string = string_of(bb.Trials(np.zeros_like(outcomes), outcomes), schedule)
    assert schedule.seed_bits(5) == string.length + 4
    return "".join(map(str, string.block(0, string.length)))


def test_widths_come_from_the_scenario_and_not_from_what_occurred():
    schedule = schedule_of([[2, 5], [4, 4], [2, 2]], trials=2)
    assert written([[1, 0, 1], [0, 1, 0]], schedule) == "001 00 1 000 01 0".replace(" ", "")


def test_a_key_has_only_the_outcomes_of_alice():
    schedule = schedule_of([[3, 3], [2, 2]], trials=3, key=(0, 0))
    assert written([[2, 1], [0, 1], [1, 0]], schedule) == "100001"


def test_a_long_run_of_an_odd_width_is_written_without_gaps():
    outcomes = np.random.default_rng(0).integers(0, [3, 2], (70_001, 2))
    schedule = schedule_of([[3, 3], [2, 2]], trials=len(outcomes))
    assert written(outcomes, schedule) == "".join(f"{a:02b}{b:b}" for a, b in outcomes.tolist())


def test_counts_are_compared_whatever_inputs_and_outcomes_occurred():
    schedule = schedule_of([[3, 3], [2, 2]], trials=2)
    certified = np.zeros((3, 2, 2, 2))
    certified[1, 0, 0, 0] = 2
    require_certified_run(bb.Trials([[0, 0]] * 2, [[1, 0]] * 2), schedule, certified)
    with pytest.raises(bb.InputError, match=r"A=0 B=0.* A=1 B=0 in 1 trials.* certificate in 2"):
        require_certified_run(bb.Trials([[0, 0], [0, 4]], [[1, 0], [7, 0]]), schedule, certified)
    with pytest.raises(bb.InputError, match="3 parties"):
        require_certified_run(bb.Trials([[0] * 3] * 2, [[0] * 3] * 2), schedule, certified)
