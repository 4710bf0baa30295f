"""``verify`` proves the reader's statement, of the kind that the reader names."""

import gc
import json
import re
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import bellbound as bb
from bellbound import cli
from bellbound.proof import exact, matching
from bellbound.support import memo
from bellbound.support.choices import KIND_NAMES as KINDS
from examples import BOX, CHSH, DATA, FIRST, KEY, SAMPLE, SMALL, examples
from forging import File
from known import COUNTS, HARDY, A, S, chsh_box, guess_at


@pytest.mark.slow
def test_each_file_passes_as_its_own_kind_alone(tmp_path):
    assert {kind for kind, _, _ in examples()} == set(KINDS)
    for kind, found, stated in examples():
        found.save(path := tmp_path / "file")
        assert bb.verify(path, kind=kind, **stated) == pytest.approx(bb.verify(path, kind=kind))
        for other in set(KINDS) - {kind, kind.replace("sdp_lower", "sdp_upper")}:
            with pytest.raises(bb.CertificateError, match=f"of the kind {kind}, not {other}"):
                bb.verify(path, kind=other)


def test_the_command_takes_a_kind(tmp_path, capsys):
    bb.bound(CHSH).certificate.save(path := str(tmp_path / "chsh"))
    assert cli.main(["verify", path, "--kind", "key_rate"]) == 1
    assert cli.main(["verify", path, "--kind", "bound", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["kind"] == "bound"
    with pytest.raises(bb.InputError, match="unknown kind 'key'"):
        bb.verify(path, kind="key")


def test_a_classical_guess_is_no_guessing_probability():
    guess = sum(
        a * e for a, e in zip(bb.projectors("A", 2)[0], bb.projectors("E", 1)[0], strict=True)
    )
    found = bb.bound(guess, 2, subject_to=[bb.mean(S) == 2.5], commuting=True).certificate
    with pytest.raises(bb.CertificateError, match="commute"):
        bb.verify(found, kind="guessing")


@pytest.mark.parametrize(
    "words", [[[[0, 0]], [[0, 0]]], [[]], [[[0, 0], [0, 0]]], [[[1, 0], [0, 0]]]]
)
def test_both_checkers_refuse_what_is_not_in_normal_form(words, tmp_path):
    bb.bound(A[0] * A[1], 2).certificate.save(path := tmp_path / "file")
    file = File(path)
    file.parts[0]["parties"][1][0] = 1
    file.parts[0]["objective"]["terms"] += [[0.0, word] for word in words]
    with pytest.raises(bb.CertificateError, match="normal form"):
        bb.verify(file.write(path))
    with pytest.raises(exact.RefusedError, match="normal form"):
        exact.check(path)


@pytest.mark.parametrize("level", [1, 2])
@pytest.mark.parametrize("checker", [False, True])
def test_a_difference_in_rounding_is_paid_for(level, checker):
    """The largest coefficient crosses a power of two, which changes the dual's units."""
    stored = bb.bound(CHSH * (1 - 2**-43), level, gap=1e-12).certificate
    assert 8**0.5 <= bb.verify(stored, CHSH, checker) <= stored.upper + 1e-11


def test_a_zero_that_another_machine_computes_as_tiny_still_verifies():
    hardy = bb.Inequality.parse("p(11|00)")
    result = bb.bound(hardy, 2, subject_to=HARDY)
    given = ["p(11|11) = 1e-15", *HARDY[1:]]
    assert (
        result.upper < bb.verify(result.certificate, hardy, subject_to=given) < result.upper + 1e-5
    )


def test_no_match_however_wrong_gives_a_false_bound(monkeypatch):
    """So the matching is no part of what a verdict rests on."""
    stored = bb.guessing_probability(FIRST, [bb.mean(S) == 2.8]).certificate
    modest, given = replace(stored, upper=1e9), [bb.mean(S) == 2.1]
    monkeypatch.setattr(matching, "require_near", lambda *_: None)
    for negated in (False, True):
        monkeypatch.setattr(matching, "constraint_places", lambda *_, n=negated: [(0, n)])
        for checker in (False, True):
            assert bb.verify(modest, None, checker, of=FIRST, subject_to=given) >= guess_at(2.1)
            with pytest.raises(bb.CertificateError, match="for this problem proves only"):
                bb.verify(stored, None, checker, of=FIRST, subject_to=given)


@pytest.mark.parametrize("kind", ["guessing", "entropy", "visibility", "key_rate", "local"])
def test_a_tolerance_or_other_data_are_never_ignored(kind):
    _, found, stated = next(each for each in examples() if each[0] == kind)
    for other in (replace(BOX, tolerance=0.1), bb.Behaviour.from_probabilities(chsh_box(0.6))):
        with pytest.raises(bb.CertificateError, match="another problem"):
            bb.verify(found, **stated | {"subject_to": other})


def test_a_statement_at_the_likeliest_point_says_so(tmp_path, capsys):
    np.save(counts := str(tmp_path / "counts.npy"), COUNTS)
    with pytest.warns(UserWarning, match="central point"):
        rate = bb.key_rate(DATA, KEY, **SMALL)
    for result in (rate, bb.guessing_probability(FIRST, DATA), bb.visibility(DATA)):
        result.certificate.save(path := str(tmp_path / "file"))
        with pytest.warns(UserWarning, match="most likely point of the counts only"):
            bb.verify(path, subject_to=DATA)
        with pytest.raises(bb.CertificateError, match="no confidence"):
            bb.verify(path, **SAMPLE)
        assert cli.main(["verify", path, "--behaviour", counts]) == 0
        assert "verified at the most likely point only" in capsys.readouterr().out


def test_a_key_rate_is_about_the_flip_of_its_protocol():
    found = bb.key_rate(BOX, KEY, 0.2, **SMALL).certificate
    disguised = replace(found, entropy=replace(found.entropy, flip=0.0))
    with pytest.raises(bb.CertificateError, match=r"flipped with probability 0\.2"):
        bb.verify(disguised, subject_to=BOX, flip=0.0)


@pytest.mark.slow
def test_the_manual_lists_just_the_files_that_a_verdict_runs(tmp_path):
    package, run = Path(bb.__file__).parent, set()
    for k, (_, found, _) in enumerate(examples()):
        found.save(tmp_path / str(k))
    for module in (m for name, m in sys.modules.items() if name.startswith("bellbound.")):
        for function in (f for f in vars(module).values() if hasattr(f, "cache_clear")):
            function.cache_clear()
    memo.forget()
    gc.collect()  # or an abandoned generator of a search may be closed while verify runs
    sys.setprofile(lambda frame, *_: run.add(frame.f_code.co_filename))
    try:
        for k, (kind, _, stated) in enumerate(examples()):
            is_exact = k in (0, 3) or kind in ("local", "steering")
            bb.verify(tmp_path / str(k), kind=kind, exact=is_exact, **stated)
    finally:
        sys.setprofile(None)
    ours = {Path(f).relative_to(package).as_posix() for f in run if Path(f).is_relative_to(package)}
    ours.discard("support/lazy.py")  # it only imports, and only what no earlier test has
    page = (Path(__file__).parents[3] / "docs/proof.md").read_text("utf-8")
    section = page.partition("## What a verdict rests on")[2].partition("\n## ")[0]
    listed = {
        f"{folder}/{name}.py"
        for folder, names in re.findall(r"`([\w/]+)/\{?([\w, ]+)\}?\.py`", section)
        for name in names.split(", ")
    }
    shown_back = ("reading/expression/", "support/kernels/")  # the page names these as folders
    assert {name for name in ours if not name.startswith(shown_back)} == listed


def test_an_exact_verdict_takes_no_number_from_the_other_checker(monkeypatch):
    cases = [
        each
        for k, each in enumerate(examples())
        if not each[0].startswith(("strategy", "sdp", "local", "efficiency", "length")) and k != 1
    ]
    before = [bb.verify(found, exact=True, **stated) for _, found, stated in cases]
    value = bb.Certificate.dual_value
    monkeypatch.setattr(bb.Certificate, "dual_value", lambda part: value(part) - 0.01)
    assert [bb.verify(found, exact=True, **stated) for _, found, stated in cases] == before
