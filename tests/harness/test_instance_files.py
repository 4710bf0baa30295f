"""``bellbench instances``: another solver finds each file's optimum within its interval."""

import pandas as pd
import pytest

import bellbound as bb
from bellbench import instance_files
from bellbench.planning import settings
from bellbench.problems.questions import Part
from bellbench.solvers import programs
from bellbench.solvers.peers import Way
from bellbench.suite import families
from tools import needs_program

TINY = [settings.ROOT / "workflow/configs/tiny.yaml"]


def by_csdp(file):
    return programs.minimise(bb.sdp.read(file), Way("csdp", 1e-8)).value


@pytest.mark.slow
@needs_program("csdp")
@pytest.mark.parametrize(("tier", "count"), [("paper", 6), ("suite", 2), ("programs", 1)])
def test_each_interval_is_tight_and_holds_the_optimum(tmp_path, tier, count):
    assert instance_files.main([tier, "-o", str(tmp_path)], TINY) == 0
    index = pd.read_csv(tmp_path / "instances.csv")
    assert len(index) == count == len(list(tmp_path.glob("*.dat-s")))
    for row in index.itertuples():
        slack = 1e-7 * max(abs(row.upper), 1)
        assert row.lower - slack <= by_csdp(tmp_path / row.file) <= row.upper + slack
        assert row.upper - row.lower <= 20 * slack
    if tier == "paper":
        first = index.iloc[0]
        assert first["offset"] + first["factor"] * first["upper"] == pytest.approx(5.5, 1e-5)


@needs_program("csdp")
@pytest.mark.parametrize("level", ["1", "2"])  # their files have opposite signs
def test_the_ends_of_a_relaxation_are_put_in_the_terms_of_its_file(tmp_path, level):
    question = families.Bell("i3322", bb.catalog.i3322(), level)
    part = Part.of(bb.Relaxation.of(question.inequality, level, reduced=True))
    instance = instance_files.TierProgram(1, "hard", "i3322", part, question)
    row = instance_files.write_file(instance, tmp_path / "p.dat-s", gap=1e-6, seconds=60)
    assert row["lower"] - 1e-6 <= by_csdp(tmp_path / "p.dat-s") <= row["upper"] + 1e-6
    assert 0 < row["upper"] - row["lower"] < 1e-5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["suite"], "is not empty"),
        (["suite", "--seed", "-1"], "suite.seed"),
        (["paper", "--seed", "3"], "start at 1"),
        (["hard", "--time-limit", "nan"], "must be positive"),
    ],
)
def test_a_bad_request_changes_nothing(tmp_path, capsys, arguments, message):
    (tmp_path / "mine.txt").write_text("kept")
    assert instance_files.main([*arguments, "-o", str(tmp_path)], TINY) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["mine.txt"]
