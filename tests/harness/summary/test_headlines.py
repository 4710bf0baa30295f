"""The report's opening table, from the committed results and from files that were changed."""

import shutil

import pandas as pd

from bellbench.planning import fingerprint, settings
from bellbench.summary import headlines

RESULTS = settings.ROOT / "results"


def test_each_committed_run_has_a_line_that_links_to_its_page():
    lines = headlines.of_folder(RESULTS)
    assert len(lines) == 11
    for line in lines:
        assert line.link.startswith("#") or (RESULTS / line.link).exists()
        assert "nan" not in f"{line.figure} {line.worst}"
        assert "cannot be read" not in line.figure


def test_a_result_is_current_only_with_this_solvers_fingerprint(tmp_path):
    frame = pd.read_csv(RESULTS / "duels.csv").drop(columns="code", errors="ignore")
    cases = [(frame, False), (frame.assign(code="0123"), False)]
    cases.append((frame.assign(code=fingerprint.of_source()), True))
    for table, is_current in cases:
        table.to_csv(tmp_path / "duels.csv", index=False)
        (line,) = headlines.of_folder(tmp_path)
        assert line.is_current is is_current


def test_the_worst_case_is_the_widest_gap(tmp_path):
    rows = {"solver": "bellbound", "seed": 1, "time_limit": 60, "seconds": 60}
    rows |= {"problem": list("abc"), "closed": [True, False, False], "gap": [1e-7, 1e-2, 1e-4]}
    pd.DataFrame(rows).to_csv(tmp_path / "hard.csv", index=False)
    (line,) = headlines.of_folder(tmp_path)
    assert line.figure == "1 of 3 closed within 60 s."
    assert line.worst == "a gap of 1.0e-02, on b"


def test_a_damaged_file_costs_only_its_own_line(tmp_path):
    shutil.copy(RESULTS / "proved.csv", tmp_path)
    (tmp_path / "hard.csv").write_text("")
    damaged, whole = headlines.of_folder(tmp_path)
    assert "hard.csv cannot be read" in damaged.figure
    assert "exact and tight" in whole.figure
