"""Every stored field is a number of the dual, or belongs to an assumption that is tested."""

import re
from functools import cache
from pathlib import Path

import pytest

import favourable
from bellbound.certificates import archive, arguments, kinds
from examples import examples

pytestmark = pytest.mark.filterwarnings("ignore")
STORED = Path(__file__).parents[1] / "stored"
ENVELOPE = ("format", "version", "sha256")
# The kinds on the NPA hierarchy share the code for these, so the cases of "bound" serve them all.
SHARED = ("identities", "semidefinite", "commuting")


def paths_in(header, prefix=""):
    """Keys joined by dots, through any lists."""
    if isinstance(header, dict):
        for key, value in header.items():
            yield from paths_in(value, f"{prefix}{key}.")
    elif isinstance(header, list) and header and isinstance(header[0], dict):
        for entry in header:
            yield from paths_in(entry, prefix)
    else:
        yield prefix.removesuffix(".")


def fields_of(path):
    header, members = archive.unpacked(path)
    arrays = {re.sub(r"\d+(_.*)?$", "", name) for name in members}
    return set(paths_in(header)).difference(ENVELOPE) | arrays


def is_under(field, declared):
    return field == declared or field.startswith(declared + ".")


@cache
def files():
    """The kind and the stored fields of each form of file, and of each released version."""
    listed = []
    certificates = [(certificate, name, stated) for name, certificate, stated in examples()]
    certificates.append(
        (favourable.threshold_in_an_unstated_noise().flattered.certificate, None, {})
    )
    for certificate, name, stated in certificates:
        with archive.saved(certificate) as path:
            kind = kinds.kind_of(certificate, arguments.statement(name, **stated))
            listed.append((kind, fields_of(path)))
    for path in sorted(STORED.iterdir()):
        if path.suffix not in (".json", ".npy"):  # protocols and trials are no certificates
            certificate, _ = kinds.read(path)
            listed.append((kinds.kind_of(certificate, arguments.statement()), fields_of(path)))
    return listed


@pytest.mark.slow
def test_every_kind_has_an_example():
    assert {type(kind) for kind, _ in files()} == set(kinds.KINDS)


@pytest.mark.slow
def test_every_stored_field_is_declared_once():
    for kind, fields in files():
        declared = [*kind.dual_fields]
        declared += [field for assumption in kind.assumptions() for field in assumption.fields]
        for field in fields:
            assert sum(is_under(field, name) for name in declared) == 1, (type(kind), field)


@pytest.mark.slow
def test_every_assumed_field_is_stored():
    stored = {field for _, fields in files() for field in fields}
    for kind, _ in files():
        for assumption in kind.assumptions():
            for name in assumption.fields:
                assert any(is_under(field, name) for field in stored), name


@pytest.mark.slow
def test_every_assumption_has_a_favourable_case():
    for kind, _ in files():
        module = type(kind).__module__.rpartition(".")[2]
        for assumption in kind.assumptions():
            owner = "bound" if assumption.argument in SHARED else module
            assert not assumption.fields or (owner, assumption.argument) in favourable.CASES
