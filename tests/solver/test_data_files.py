"""One experiment, as laboratories save it; and formulas as papers print them."""

import math
import subprocess
import sys
import tracemalloc

import numpy as np
import openpyxl
import pytest

import bellbound as bb
from bellbound import cli
from known import COUNTS, by_setting

pytestmark = pytest.mark.filterwarnings("error", "ignore:the data signal")
EVENTS = [(x, y, a, b, COUNTS[a, b, x, y]) for x, y, a, b in np.ndindex(2, 2, 2, 2)]
ROWS = [(x, y, *COUNTS[:, :, x, y].ravel()) for x, y in np.ndindex(2, 2)]
SIGNS, PRIMES = ("+1", "-1"), ("", "'")


def text(heading, row, rows=EVENTS):
    return "\n".join([heading, *(row(*each) for each in rows)]) + "\n"


def joined(*cells):
    return ",".join(map(str, cells))


SAVED = {
    "events": text("x,y,a,b,count", joined),
    "any name": text("x,y,a,b,photons", joined),
    "words": text(
        "run,Alice setting,Bob setting,Alice outcome,Bob outcome,Coincidences,Singles A,Seconds",
        lambda x, y, a, b, n: joined(7, x + 1, y + 1, SIGNS[a], SIGNS[b], n, 5 * n, 10),
    ),
    "polarisations": text(
        "basisA;basisB;resultA;resultB;N",
        lambda x, y, a, b, n: (
            f"{45 * x}°;{('22,5', '-22,5')[y]};{('HV', 'DA')[x][a]};{'HV'[b]};{n}"
        ),
    ),
    "unicode minus": text("x y a b n", lambda x, y, a, b, n: f"{x}  {y} {'+−'[a]} {'+−'[b]} {n}"),
    "angles": text(
        "alpha,beta,N", lambda x, y, a, b, n: joined(45 * x + 90 * a, 22.5 - 45 * y + 90 * b, n)
    ),
    "grid": text(
        "A/B,22.5,112.5,-22.5,67.5",
        lambda x, a: joined(45 * x + 90 * a, *COUNTS[a, :, x].T.ravel()),
        list(np.ndindex(2, 2)),
    ),
    "settings": text("N++,N+-,N-+,N--", lambda x, y, *n: joined(*n), ROWS),
    "numbered": text("x,y,n00,n01,n10,n11,total", lambda *row: joined(*row, 1000), ROWS[::-1]),
    "labelled": text(
        "setting,HH,HV,VH,VV", lambda x, y, *n: joined(f"a{PRIMES[x]}b{PRIMES[y]}", *n), ROWS
    ),
    "commented": text("# x y a b counts", lambda *row: " ".join(f"{cell:.18e}" for cell in row)),
    "trials": text(
        "trial,x,y,a,b",
        joined,
        [(k, x, y, 1 - 2 * a, 1 - 2 * b) for x, y, a, b, n in EVENTS[::-1] for k in range(n)],
    ),
    "json": f'{{"counts": {COUNTS.tolist()}}}',
}


@pytest.mark.parametrize("name", SAVED)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_one_experiment_in_many_forms(name, encoding, tmp_path):
    path = tmp_path / ("data.json" if name == "json" else "data.csv")
    path.write_text(SAVED[name], encoding, newline="\r\n")
    data = bb.Behaviour.read(path)
    assert np.array_equal(data.counts, COUNTS)
    assert data.reading[0].startswith("counts, ")


@pytest.mark.parametrize("mark", [",", ".", " ", "'"])
def test_thousands(mark, tmp_path):
    def row(*cells):
        return "\t".join(f"{cell:,}".replace(",", mark) for cell in (*cells[:4], 11 * cells[4]))

    (tmp_path / "data.tsv").write_text(text("x\ty\ta\tb\tcounts", row))
    assert np.array_equal(bb.Behaviour.read(tmp_path / "data.tsv").counts, 11 * COUNTS)


def test_a_workbook_with_a_title(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Run of 3 May"], [], ["x", "y", "a", "b", "count"], *np.array(EVENTS).tolist()]:
        book.active.append(row)
    book.save(path := tmp_path / "data.xlsx")
    assert np.array_equal(bb.Behaviour.read(path).counts, COUNTS)
    book.create_sheet("Dark").append([1, 2])
    book.save(path)
    with pytest.raises(bb.InputError, match="--sheet"):
        bb.Behaviour.read(path)
    assert np.array_equal(bb.Behaviour.read(path, sheet="Sheet").counts, COUNTS)


@pytest.mark.parametrize(
    ("content", "flag", "deciding"),
    [
        (text("", lambda x, y, *n: joined(*n), ROWS), "--columns", {"columns": "n00,n01,n10,n11"}),
        (text("", joined, ROWS), "--columns", {"columns": "x,y,n00,n01,n10,n11"}),
        (text("", joined), "--columns", {"columns": "x,y,a,b,count"}),
        (
            text("x,y,a,b,u,v", lambda *row: joined(*row, 3)),
            "--columns",
            {"columns": "x,y,a,b,n,-"},
        ),
        (
            text("x;y;a;b;n", lambda *r: joined(*r).replace(",", ";") + ",000"),
            "--thousands",
            {"thousands": "none"},
        ),
        (str(COUNTS.transpose(2, 3, 0, 1).tolist()), "--order xyab", {"order": "xyab"}),
    ],
)
def test_two_readings_are_refused_with_the_flag_that_decides(content, flag, deciding, tmp_path):
    (path := tmp_path / "data.txt").write_text(content)
    with pytest.raises(bb.InputError, match=flag):
        bb.Behaviour.read(path)
    assert np.array_equal(bb.Behaviour.read(path, **deciding).counts, COUNTS)


def test_a_classical_source_by_setting_stays_classical(tmp_path):
    rows = [970, 10, 10, 10], [10, 970, 10, 10], [490, 10, 490, 10], [10, 490, 10, 490]
    (tmp_path / "data.csv").write_text(text("N++,N+-,N-+,N--", joined, rows))
    data = bb.Behaviour.read(tmp_path / "data.csv")
    assert np.array_equal(data.counts, by_setting(*rows))
    assert bb.visibility(data, commuting=True).upper >= 1


def test_an_input_whose_rows_list_fewer_outcomes_has_fewer(tmp_path):
    rows = EVENTS + [(x, 2, a, b, 166) for x, a, b in np.ndindex(2, 2, 3)]
    (tmp_path / "data.csv").write_text(text("x,y,a,b,count", joined, rows))
    assert bb.Behaviour.read(tmp_path / "data.csv").by_input == ((), (2, 2, 3))


def test_many_trials_take_little_memory(tmp_path):
    heading, _, rows = SAVED["trials"].partition("\n")
    (tmp_path / "data.csv").write_text(f"{heading}\n{rows * 100}")
    tracemalloc.start()
    data = bb.Behaviour.read(tmp_path / "data.csv")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.array_equal(data.counts, 100 * COUNTS)
    assert peak < 40e6


ROOT8, TERMS = 8**0.5, "A1 B1 + A1 B2 + A2 B1 - A2 B2"


@pytest.mark.parametrize(
    ("formula", "classical", "quantum"),
    [
        (r"\sum_{i,j=0}^1 (-1)^{i j} \langle A_i B_j \rangle \le 2", 2, ROOT8),
        (r"S = \sum_{x=1}^{2}\sum_{y=1}^{2} (-1)^{(x-1)(y-1)} E_{xy}", 2, ROOT8),
        (r"\frac14\sum_{a,b,x,y\in\{0,1\}} \delta_{a\oplus b,xy}\, p(ab|xy)", 0.75, 0.853553),
        (r"\sum_{x,y=0}^{1} P(a \oplus b = x \cdot y|x,y)", 3, 3.414214),
        (r"\sum_{a,b,x,y=0}^1 (-1)^{a+b+xy} p(a,b|x,y)", 2, ROOT8),
        (r"\sum_{k=1}^{3} A_k B_k + \sum_{k=1}^{2} A_{k+1} B_k - A_1 B_3", 4, 5.196152),
        (r"\sum_{1\le i<j\le 2} A_i B_j", 1, 1),
        (
            r"\tfrac12\left(\hat A_1 B_1+\hat{A}_1\otimes\hat{B}_2+Â_2 B_1-\hat{A_2}B_2\right)",
            1,
            2**0.5,
        ),
        (r"\cos(\pi/8) A_1 (B_1 + B_2) + \sin\frac{\pi}{8} A_2 (B_1 - B_2)", 1.847759, 2),
        (r"2^{-1} \cos^2(45^\circ) A_1 \otimes \mathbb{1} \overset{L}{\leq} 1", 0.25, 0.25),
        (
            r"I = \begin{bmatrix} 0&0&0 \\ 0&\frac12&\frac12 \\ 0&1/2&-.5 \end{bmatrix} \le 1",
            1,
            2**0.5,
        ),
        ("p(00|11) + p(00|12) + p(00|21) <= p(00|22) + pA(0|1) + pB(0|1)", 0, 0.207107),
    ],
)
def test_formulas_as_papers_print_them(formula, classical, quantum):
    inequality = bb.Inequality.parse(formula)
    assert bb.classical(inequality).value == pytest.approx(classical, abs=1e-6)
    assert bb.bound(inequality).upper == pytest.approx(quantum, abs=1e-5)


def test_cglmp_as_it_was_published():
    formula = r"""\sum_{k=0}^{1} \left(1 - \frac{2k}{3}\right) [ P(A_1 = B_1 + k)
        + P(B_1 = A_2 + k + 1) + P(A_2 = B_2 + k) + P(B_2 = A_1 + k)
        - P(A_1 = B_1 - k - 1) - P(B_1 = A_2 - k)
        - P(A_2 = B_2 - k - 1) - P(B_2 = A_1 - k - 1) ]"""
    found = bb.Inequality.parse(formula, outcomes=4)
    assert np.allclose(found.coefficients, bb.catalog.cglmp(4).coefficients)


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        (r"\sum_{x,y} A_x B_y", "needs its range"),
        (r"\sum_{x=1}^{n} A_x B_x", "n in 'n' has no value"),
        (r"\sum_{x,y=1}^{999999} A_x B_y", "millions"),
        (r"\cos \pi/8 A_1", "Add brackets"),
        ("A1^2 B1", "a number only"),
    ],
)
def test_what_a_formula_leaves_open_is_refused(formula, cause):
    with pytest.raises(bb.InputError, match=cause):
        bb.Inequality.parse(formula)


def test_lists_and_lines(tmp_path):
    (path := tmp_path / "list.txt").write_text(f"1. {TERMS}\n2. {TERMS} + A1\n")
    assert [bb.classical(each).value for each in bb.read_all(path)] == [2, 3]
    path.write_text(f"+{TERMS}\n+A1 B1 - A1 B2 + A2 B1 + A2 B2\n")
    for read in bb.read, bb.read_all:
        with pytest.warns(UserWarning, match="starts with a plus"):
            read(path)
    (path := tmp_path / "terms.csv").write_text("i,j,c\n1,1,1\n1,2,1\n2,1,1\n2,2,-1\n")
    assert np.array_equal(bb.read(path).coefficients, bb.catalog.chsh().coefficients)


def test_a_value_is_never_above_the_no_signalling_bound():
    a, b, x, y = np.indices((3, 3, 4, 4))
    game = bb.Inequality.from_probabilities(((a + b - x * y) % 3 == 0) / 16)
    assert math.isclose(bb.no_signalling(game).upper, 1)
    assert bb.quantum_value(game, time_limit=0).upper < 1 + 1e-9


def test_no_control_character_reaches_the_terminal(tmp_path, capsys):
    (tmp_path / "a.json").write_text('[{"name": "\\u001b[2Jx", "expression": "A1 B1"}]')
    cli.main(["value", str(tmp_path / "a.json"), "--csv"])
    cli.main(["bound", str(tmp_path / "\x1b[2J.csv")])
    assert "\x1b" not in "".join(capsys.readouterr())


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_full_disk_gives_no_traceback():
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "bellbound", "classical", "chsh"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "No space left" in done.stderr


def test_ctrl_c_during_the_imports_gives_no_traceback():
    script = """if True:
        import signal, sys
        class Interrupting:
            def find_spec(self, name, *_):
                if name == "numpy":
                    signal.raise_signal(signal.SIGINT)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.meta_path.insert(0, Interrupting())
        sys.argv = ["bellbound"]
        import bellbound.cli"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "bellbound: stopped: interrupted\n")
