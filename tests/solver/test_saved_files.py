"""Files as pandas, R, spreadsheets and quantum computers save them: read rightly, or refused."""

import io
import itertools
import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bellbound as bb
from bellbound import cli
from bellbound.reading.data import arrays
from known import COUNTS

TABLE = np.array([[5, 0, -2], [3, 1, 1], [0, 1, -1]])
LOPSIDED = bb.Behaviour.from_qubits(0.5, [0, 1.5], [0.7, -0.7], efficiency=(1.0, 0.7))
UNEVEN = np.round(2000 * LOPSIDED.probabilities).astype(int)
EVENTS = list(itertools.product(range(2), repeat=4))


@pytest.fixture
def saved(tmp_path):
    def write(content, name="file.csv"):
        (path := tmp_path / name).write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return path

    return write


def from_r(table, names, mark=",", corner=True):
    heading = [""] * corner + list(names)
    rows = [mark.join([f'"{k}"', *map(str, row)]) for k, row in enumerate(table, 1)]
    return "\n".join([mark.join(f'"{name}"' for name in heading), *rows]) + "\n"


def listed(heading, row, counts=COUNTS):
    return "\n".join([heading, *(row(x, y, a, b, counts[a, b, x, y]) for x, y, a, b in EVENTS)])


def trials(counts=COUNTS):
    rows = [(x, y, a, b) for x, y, a, b in EVENTS for _ in range(counts[a, b, x, y])]
    return np.random.default_rng(0).permutation(rows).tolist()


TERMS = [(x, y, TABLE[x, y]) for x in (1, 2) for y in (1, 2)]


@pytest.mark.parametrize(
    "text",
    [
        pd.DataFrame(TABLE).to_csv(),
        pd.DataFrame(TABLE, columns=["I", "B1", "B2"]).to_csv(),
        pd.DataFrame(TABLE, columns=["one", "b", "c"]).to_csv(index_label="Unnamed: 0"),
        from_r(TABLE, ["V1", "V2", "V3"]),
        from_r(TABLE, ["X1", "X2", "X3"], ";"),
        from_r(TABLE, ["one", "b", "c"], " ", corner=False),
    ],
)
def test_row_names_under_a_heading_are_no_coefficients(text, saved):
    assert bb.read(saved(text), "correlator").coefficients.tolist() == TABLE.tolist()


@pytest.mark.parametrize(
    "text",
    [
        pd.DataFrame(TERMS, columns=["x", "y", "coefficient"]).to_csv(),
        pd.DataFrame(TERMS, columns=["x", "y", "coefficient"], index=[0, 2, 5, 9]).to_csv(),
        from_r(TERMS, ["x", "y", "coefficient"]),
    ],
)
def test_a_list_of_terms_may_have_an_index(text, saved):
    assert bb.read(saved(text)).coefficients.tolist() == bb.catalog.chsh().coefficients.tolist()


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        (pd.DataFrame(TABLE).to_csv(index=False), "row"),
        (pd.DataFrame(TABLE).to_csv(header=False), "column"),
        (pd.DataFrame(TABLE, index=["I", "A1", "A2"]).to_csv().replace(",0,1,2", "1,0,1,2"), "row"),
        (pd.DataFrame(TABLE, index=[1, 2, 3]).to_csv(), "both"),
    ],
)
def test_numbers_that_may_be_labels_are_asked_about(text, labels, saved):
    with pytest.raises(bb.InputError, match=f"--labels {labels} if"):
        bb.read(saved(text), "correlator")
    assert bb.read(saved(text), "correlator", labels=labels).coefficients.tolist() == TABLE.tolist()


def test_the_flag_also_says_that_they_are_coefficients(saved, capsys):
    path = str(saved("0,1,2\n0,0,0\n0,1,1\n0,1,-1\n"))
    for labels, value in (("none", 5), ("row", 2)):
        assert cli.main(["classical", path, "--labels", labels, "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["value"] == value


@pytest.mark.parametrize(("options", "labels"), [({}, "both"), ({"index": False}, "row")])
def test_flat_rows_from_pandas(options, labels, saved):
    path = saved(pd.DataFrame([TABLE.ravel(), -TABLE.ravel()]).to_csv(**options))
    layout = {"notation": "correlator", "inputs": 2, "order": "rows"}
    with pytest.raises(bb.InputError, match=f"--labels {labels} if"):
        bb.read_all(path, **layout)
    found = bb.read_all(path, **layout, labels=labels)
    assert [each.coefficients.tolist() for each in found] == [TABLE.tolist(), (-TABLE).tolist()]


def workbook(rows, stored=None):
    """``stored`` is the value that each formula is given."""
    book, plain, edited = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(plain)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(edited, "w") as target:
        for name in source.namelist():
            text = source.read(name).decode()
            for empty in ("<v></v>", "<v />", "<v/>") if stored is not None else ():
                text = text.replace(empty, f"<v>{stored}</v>")
            target.writestr(name, text)
    return edited.getvalue()


def test_a_formula_with_no_stored_value_is_named(saved):
    rows = [[0, 0, 0], [0, 1, 1], ["=B2", "=B2", "=B2"]]
    for stored in (None, 0):  # as openpyxl and XlsxWriter leave it
        with pytest.raises(bb.InputError, match="cell A3 holds a formula with no stored value"):
            bb.read(saved(workbook(rows, stored), "a.xlsx"))
    assert bb.read(saved(workbook(rows, 1), "a.xlsx")).coefficients[2].tolist() == [1, 1, 1]
    events = [[x, y, a, b, int(COUNTS[a, b, x, y]), "=E2^0.5"] for x, y, a, b in EVENTS]
    path = saved(workbook([["x", "y", "a", "b", "count", "error"], *events]), "b.xlsx")
    assert (bb.Behaviour.read(path).counts == COUNTS).all()


@pytest.mark.parametrize("outcome", [lambda a: 1 - 2 * a, lambda a: a])
def test_a_and_b_as_the_settings_are_not_taken_for_outcomes(outcome, saved, capsys):
    rows = (f"{k},{x},{y},{outcome(a)},{outcome(b)}" for k, (x, y, a, b) in enumerate(trials()))
    path = saved("\n".join(["shot,a,b,x,y", *rows]))
    with pytest.raises(bb.InputError, match="--columns -,x,y,a,b if they are the outcomes"):
        bb.Behaviour.read(path)
    assert cli.main(["test", str(path), "--columns", "-,x,y,a,b", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["value"] == 2.52


@pytest.mark.parametrize("number", [lambda k: k + 1, lambda k: 7 * k, lambda k: k % 50])
@pytest.mark.parametrize("more", ["", ",time"])
def test_a_column_n_may_number_the_trials(number, more, saved):
    rows = (
        ",".join(map(str, [number(k), *row, *[k][: len(more)]])) for k, row in enumerate(trials())
    )
    assert (bb.Behaviour.read(saved("\n".join([f"n,x,y,a,b{more}", *rows]))).counts == COUNTS).all()


@pytest.mark.parametrize(
    "text",
    [
        listed("n,x,y,a,b", lambda x, y, a, b, n: f"{n},{x},{y},{a},{b}"),
        listed(
            "HWP A,HWP B,coincidences",
            lambda x, y, a, b, n: f"{22.5 * x + 45 * a},{11.25 - 22.5 * y + 45 * b},{n}",
        ),
        from_r([(*e, COUNTS[e[2:] + e[:2]]) for e in EVENTS], [*"xyab", "Freq"], " ", corner=False),
        from_r(COUNTS.transpose(2, 0, 3, 1).reshape(4, 4), ["V1", "V2", "V3", "V4"]),
    ],
)
def test_counts_as_they_are_saved(text, saved):
    assert (bb.Behaviour.read(saved(text)).counts == COUNTS).all()


def test_what_decides_is_named(saved):
    plates = listed(
        "alpha,beta,N", lambda x, y, a, b, n: f"{22.5 * x + 45 * a},{22.5 * y + 45 * b},{n}"
    )
    with pytest.raises(bb.InputError, match="--columns hwp_a,hwp_b,count"):
        bb.Behaviour.read(saved(plates))
    assert (bb.Behaviour.read(saved(plates), columns="hwp_a,hwp_b,count").counts == COUNTS).all()
    with pytest.raises(bb.InputError, match=r"its headings 'qa', 'qb'.*--columns"):
        bb.Behaviour.read(saved(listed("qa,qb,ra,rb,n", lambda *row: ",".join(map(str, row)))))
    path = saved(listed("0,1,2,3,4", lambda *row: ",".join(map(str, row))))
    with pytest.raises(bb.InputError, match="--labels row"):
        bb.Behaviour.read(path, columns="x,y,a,b,count")
    assert (bb.Behaviour.read(path, columns="x,y,a,b,count", labels="row").counts == COUNTS).all()


def circuits(counts, step=1):
    return {
        f"A{x}B{y}": {f"{a}{b}"[::step]: int(counts[a, b, x, y]) for a, b in np.ndindex(2, 2)}
        for x, y in np.ndindex(2, 2)
    }


@pytest.mark.parametrize("write", [json.dumps, repr, lambda each: json.dumps(list(each.values()))])
def test_dictionaries_of_bit_strings(write, saved):
    assert (bb.Behaviour.read(saved(write(circuits(UNEVEN)), "a.json")).counts == UNEVEN).all()
    backward = saved(write(circuits(UNEVEN, -1)), "a.json")
    with pytest.raises(bb.InputError, match="--order ba if A's bit is the last"):
        bb.Behaviour.read(backward)
    assert (bb.Behaviour.read(backward, order="ba").counts == UNEVEN).all()
    with pytest.warns(UserWarning, match="--order ba"):  # the marginals are too even to tell
        assert (bb.Behaviour.read(saved(write(circuits(COUNTS)), "a.json")).counts == COUNTS).all()


@pytest.mark.parametrize("cell", ["NaN", "#DIV/0!", "NA", "", "O", "7"])
@pytest.mark.parametrize("by_trial", [False, True])
def test_a_bad_setting_is_named_by_its_line(cell, by_trial, saved):
    rows = trials() if by_trial else [[*e, COUNTS[e[2:] + e[:2]]] for e in EVENTS]
    rows[5][1] = cell
    lines = ["x,y,a,b" + ",count" * (not by_trial), *(",".join(map(str, row)) for row in rows)]
    with pytest.raises(bb.InputError, match=f"line 7, column 2 holds '{cell}'"):
        bb.Behaviour.read(saved("\n".join(lines)))


def test_a_bad_outcome_is_named_by_its_line(saved):
    text = listed("x,y,a,b,count", lambda *row: ",".join(map(str, row))).replace(
        "\n1,1,0,1,", "\n1,1,0,NaN,"
    )
    with pytest.raises(bb.InputError, match="line 15, column 4 holds 'NaN', which is no outcome"):
        bb.Behaviour.read(saved(text))


def test_an_array_that_fits_is_not_fitted_a_second_time(tmp_path, monkeypatch):
    angles, shapes, misfit = np.arange(8) * np.pi / 8, [], arrays.misfit
    table = bb.Behaviour.from_qubits(np.pi / 4, angles, angles).probabilities
    monkeypatch.setattr(arrays, "misfit", lambda own: shapes.append(own.shape) or misfit(own))
    np.save(path := tmp_path / "table.npy", table)
    assert bb.Behaviour.read(path).probabilities == pytest.approx(table)
    assert shapes == [(2, 2, 8, 8)]


@pytest.mark.parametrize("index", ["0 2 5", "2 0 1", " 2 3"])
@pytest.mark.parametrize(("heading", "labels"), [("m,u,v", "column"), ("0,1,2", "both")])
def test_row_numbers_that_were_sorted_or_dropped_are_asked_about(index, heading, labels, tmp_path):
    rows = zip(["", *index.split(" ")], [heading, "0,0,0", "0,1,1", "0,1,-1"], strict=True)
    (path := tmp_path / "table.csv").write_text("\n".join(map(",".join, rows)))
    is_blank = index.startswith(" ") and labels == "both"
    with pytest.raises(bb.InputError, match="line 2" if is_blank else f"--labels {labels}"):
        bb.read(path, "correlator")
    assert is_blank or bb.classical(bb.read(path, "correlator", labels=labels)).value == 2
