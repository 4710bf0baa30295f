"""Tags are read exactly from each form of file, and a damaged one is refused."""

import tracemalloc

import numpy as np
import pytest

import bellbound as bb
from bellbound.reading.tags import arrays, text
from tagging import binned, tidy_run

TAGS, INPUTS, OUTCOMES = tidy_run()
LATE = TAGS + np.array([2**62 + 1, 0])  # as floats, these times would be 1024 apart


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(arrays, "PIECE", 50)
    monkeypatch.setattr(text, "PIECE", 300)


def assert_is_the_run(path):
    trials = binned(path)
    assert np.array_equal(trials.inputs, INPUTS)
    assert np.array_equal(trials.outcomes, OUTCOMES)


def lines(form, tags=LATE):
    return "".join(form.format(*tag) for tag in tags.tolist())


@pytest.mark.parametrize(
    "array",
    [
        LATE,
        np.asfortranarray(LATE),
        LATE.astype(">i8"),
        LATE.astype(np.uint64) + np.array([2**63, 0], dtype=np.uint64),
        TAGS.astype(np.int32),
        TAGS.astype(float),
        np.rec.fromarrays(LATE.T),
        np.rec.fromarrays(LATE.T[[1, 1, 0]], formats="u1,u2,u8", names="ch,flags,time_ps"),
    ],
)
def test_arrays(tmp_path, array):
    np.save(tmp_path / "tags.npy", array)
    assert_is_the_run(tmp_path / "tags.npy")
    assert_is_the_run(array)


@pytest.mark.parametrize(
    ("written", "encoding"),
    [
        (lines("{},{}\n"), "utf-8-sig"),
        ("tick;detector\r\n" + lines("{};{}\r\n"), "utf-16"),
        ("Run 3 of 12, 25 °C\n\nChannel\tTime (ps)\n" + lines("{1}\t{0}\n"), "cp1252"),
        ("# time channel\n" + lines("  {}   {} # a tag\n\n").rstrip(), "ascii"),
        (",time,channel\n" + lines('0,"{}","{}"\n'), "ascii"),
        (lines("{}, {},\n"), "ascii"),
        (lines("{:.18e} {:.18e}\n", TAGS), "ascii"),
        ("time,channel\n" + lines("{},{}\n  \n,\n"), "ascii"),
    ],
    ids=range(8),
)
def test_texts(tmp_path, written, encoding):
    (tmp_path / "tags.txt").write_bytes(written.encode(encoding))
    assert_is_the_run(tmp_path / "tags.txt")


@pytest.mark.parametrize("row", [1, 50, 77])
def test_unsorted_tags_are_refused_with_their_place(tmp_path, row):
    tags = TAGS.astype(np.uint64)
    tags[[row - 1, row]] = tags[[row, row - 1]]
    with pytest.raises(bb.InputError, match=f"not sorted by time: row {row} has {tags[row, 0]}"):
        binned(tags)
    (tmp_path / "tags.csv").write_text("time,channel\n" + lines("{},{}\n\n", tags))
    with pytest.raises(bb.InputError, match=f"tags.csv: .*not sorted.* line {2 * row + 2} has"):
        binned(tmp_path / "tags.csv")


@pytest.mark.parametrize(
    ("tags", "message"),
    [
        (TAGS[:, ::-1], "swapped"),
        (TAGS.T, "transpose it"),
        (TAGS[:0], "no tags"),
        (None, "expected a file"),
        ([[1, 9], [2]], "differ in length"),
        (TAGS * [1e-12, 1], "row 0 has the time .* no whole number"),
        (TAGS * [1, np.nan], "no whole number"),
        (LATE.astype(float), r"2\^53 on has lost"),
        ((TAGS + np.array([2**24, 0])).astype(np.float32), r"2\^24 on has lost"),
        (TAGS.astype(str), "must be whole numbers"),
        ([[-(2**62), 9], [2**62, 9]], r"over 2\^62 apart"),
        (np.arange(400).reshape(-1, 2) + 100, "over 64 channels"),
    ],
)
def test_bad_arrays(tags, message):
    with pytest.raises(bb.InputError, match=message):
        binned(tags)


@pytest.mark.parametrize(
    ("written", "message"),
    [
        (lines("{},{}\n")[:-2], f"cut short: its last line {len(TAGS)},"),
        (lines("{},{}\n")[:-9], "cut short"),
        (lines("{},{}\n", TAGS).replace("\n30010,", "\n30010.5,"), r"line \d+, '30010.5,"),
        (lines("{},{}\n", TAGS).replace("\n30010,", ",30010,"), "not a tag like the others"),
        ("time,channel\nn/a,9\n" + lines("{},{}\n"), "line 2, 'n/a,9', is not a tag"),
        (lines("{1},{0}\n"), "swapped"),
        (lines("{}.0,{}\n"), "has lost its last digits"),
        (lines("0,{},{}\n"), "3 columns"),
        ("time,channel\n", "no tags"),
        ("", "empty"),
    ],
    ids=range(10),
)
def test_bad_texts(tmp_path, written, message):
    (tmp_path / "tags.csv").write_text(written)
    with pytest.raises(bb.InputError, match=message):
        binned(tmp_path / "tags.csv")


@pytest.mark.parametrize(("size", "message"), [(-16, "cut short"), (40, "damaged"), (0, "damaged")])
def test_an_array_that_is_cut_short(tmp_path, size, message):
    path = tmp_path / "tags.npy"
    np.save(path, TAGS)
    path.write_bytes(path.read_bytes()[:size])
    with pytest.raises(bb.InputError, match=message):
        binned(path)


def test_tags_and_trials_are_not_taken_for_each_other(tmp_path):
    binned(TAGS).save(tmp_path / "trials.npy")
    with pytest.raises(bb.InputError, match="already binned"):
        binned(tmp_path / "trials.npy")
    for array in (TAGS, np.rec.fromarrays(TAGS.T, names="time,channel")):
        np.save(tmp_path / "tags.npy", array)
        for read in (bb.Trials.read, bb.Behaviour.read):
            with pytest.raises(bb.InputError, match="`bellbound trials`"):
                read(tmp_path / "tags.npy")


def test_a_file_is_never_in_memory_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(arrays, "PIECE", 2000)
    tags = np.concatenate([TAGS + np.array([40_000 * k, 0]) for k in range(2000)])
    np.save(tmp_path / "tags.npy", tags)
    binned(TAGS)  # loads the modules
    tracemalloc.start()
    trials = binned(tmp_path / "tags.npy")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert np.array_equal(trials.outcomes, np.tile(OUTCOMES, (2000, 1)))
    assert peak < tags.nbytes / 3
