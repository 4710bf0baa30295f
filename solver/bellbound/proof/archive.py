"""Read a certificate or a strategy from its file. Nothing in it is trusted."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from bellbound.npa.lemmas import Lemma
from bellbound.npa.localizing import Layout
from bellbound.problem import notations
from bellbound.problem.behaviour import Behaviour
from bellbound.problem.inequality import Inequality, table_on
from bellbound.problem.notations import Origin
from bellbound.problem.protocol import Protocol
from bellbound.problem.scenario import Party, Word, reduced
from bellbound.problem.schedule import Schedule, checked_key
from bellbound.problem.task import Condition, Objective
from bellbound.problem.terms import Terms
from bellbound.proof import length
from bellbound.proof.certificate import Certificate
from bellbound.proof.entropy import EntropyCertificate
from bellbound.proof.key_rate import KeyRateCertificate
from bellbound.proof.length import LengthCertificate
from bellbound.proof.local import LocalCertificate
from bellbound.proof.region import Region, RegionCertificate, parts_of
from bellbound.proof.squares import SquaresCertificate
from bellbound.sdp.general.certificate import ProgramCertificate
from bellbound.sdp.relaxation import Entries, Stored, Submatrix
from bellbound.statistics.regions import Prices
from bellbound.strategies import strategy
from bellbound.strategies.stored import restored
from bellbound.strategies.strategy import SeesawResult, VectorStrategy
from bellbound.support.encoding import FORMAT, VERSIONS, Encoded, Header, Members
from bellbound.support.errors import InputError, quoted, whole_number
from bellbound.support.storage import load_archive

AnyCertificate = Certificate | EntropyCertificate | RegionCertificate
Checkable = (
    AnyCertificate
    | KeyRateCertificate
    | LocalCertificate
    | SquaresCertificate
    | LengthCertificate
    | ProgramCertificate
    | SeesawResult
    | VectorStrategy
)


def read(path: Path) -> tuple[Checkable, bool]:
    """The certificate, not yet checked, and whether its checksum matches."""
    members = load_archive(path)
    with untrusted():
        header = json.loads(members.pop("header").tobytes())
        if header["format"] == strategy.FORMAT:
            found = restored(header, members)
            _require_none(members)
            return found, True
        if header["format"] != FORMAT:
            raise InputError("its header names another format")
        if header["version"] not in VERSIONS:
            raise InputError(
                f"it has format version {header['version']!r}, "
                f"and this release reads versions 1 to {VERSIONS[-1]}"
            )
        unread = dict(members)
        certificate = _certificate(header, unread)
        _require_none(unread)
        return certificate, header.pop("sha256") == Encoded(header, members).digest()


@contextmanager
def untrusted() -> Iterator[None]:
    """A damaged header fails in many ways, and each becomes an ``InputError``."""
    try:
        yield
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"it has no {error}") from error
    except (
        ValueError,
        TypeError,
        ArithmeticError,
        IndexError,
        RecursionError,
        AttributeError,
    ) as error:
        raise InputError(f"its header is damaged ({error})") from error


def _certificate(header: Header, members: Members) -> Checkable:
    if "program" in header:
        return ProgramCertificate.decoded(header["program"], members)
    if "local" in header:
        return LocalCertificate.decoded(header["local"], members)
    if own := header.get("length"):
        counts, protocol = (
            notations.checked_table(members.pop("counts")),
            protocol_of(own["protocol"], members),
        )
        facts = float(own["leak"]), own["planned"] is True, whole_number("bits", own["bits"], 0)
        return LengthCertificate(protocol, counts, *facts)
    if own := header.get("squares"):
        parties = tuple(
            _party(False, inputs, outcomes, None) for inputs, outcomes in own["parties"]
        )
        notations.require_parties(len(parties))
        words = [_word(word, parties) for word in own["words"]]
        if any(reduced(word, parties) != word for word in words):
            raise InputError("its problem is not in normal form: a word is not reduced")
        return SquaresCertificate.decoded(own, parties, words)
    point = (_first_version if header["version"] == 1 else _of_parts)(header, members)
    if "region" in header:
        return _of_region(point, header["region"], members)
    return _of_key_rate(point, header["key_rate"], members) if "key_rate" in header else point


def protocol_of(header: Header, members: Members) -> length.Protocol:
    lists = header["outcomes"]
    notations.checked_outcomes(lists, len(lists))
    notations.require_parties(len(lists))
    parties, settings = (
        tuple(map(Party.with_outcomes, lists)),
        notations.checked_table(members.pop("settings")),
    )
    key = (
        None if header["key"] is None else checked_key(dict(zip("AB", header["key"], strict=True)))
    )
    schedule = Schedule(
        parties,
        header["trials"],
        header["soundness"],
        settings,
        key,
        header["flip"],
        header["bias"],
    )
    tangents = []
    for j, own in enumerate(header["tangents"]):
        names = [name for name in members if name.startswith(f"tangent{j}_")]
        entropy = _of_parts(
            own, arrays := {name.partition("_")[2]: members.pop(name) for name in names}
        )
        _require_none(arrays)
        if not isinstance(entropy, EntropyCertificate):
            raise InputError("a length rests on entropies")
        inputs = tuple(
            tuple(whole_number("an input", x, 0) for x in each) for each in own["inputs"]
        )
        tangents.append(length.Tangent(entropy, inputs))
    factors, credits, prices, guesses = (
        own if not (own := members.pop(name)).size else notations.checked_table(own)
        for name in ("factors", "credits", "prices", "guesses")
    )
    numbers = float(header["beta"]), float(header["theta"]), factors
    estimator = length.Estimator(*numbers, tuple(tangents), credits, prices, guesses)
    return length.Protocol(schedule, estimator, str(header["calibration"]))


def _require_none(members: Members) -> None:
    if members:
        raise InputError(f"it holds {quoted(min(members))}, which is no part of a certificate")


def _of_region(
    point: Certificate | EntropyCertificate, header: Header, members: Members
) -> RegionCertificate:
    confidence, is_visibility = header["confidence"], header["visibility"] is True
    if header["shares"] != [share for share, _ in parts_of(point)]:
        raise InputError("its parts do not have the shares of their nodes")
    table, prices = (notations.checked_table(members.pop(name)) for name in ("data", "prices"))
    notations.probability_outcomes(table)
    region = Region(
        table, None if confidence is None else float(confidence), float(header["radius"])
    )
    beyond = math.inf if is_visibility or isinstance(point, EntropyCertificate) else -math.inf
    return RegionCertificate(
        point,
        region,
        Prices(prices, float(header["tau"])),
        whole_number("assumed", header["assumed"], 0),
        beyond if header["claim"] is None else float(header["claim"]),
        is_visibility,
    )


def _of_key_rate(
    point: Certificate | EntropyCertificate, header: Header, members: Members
) -> KeyRateCertificate:
    if not isinstance(point, EntropyCertificate):
        raise InputError("a key rate rests on an entropy")
    table = notations.checked_table(members.pop("behaviour"))
    parties = notations.table_parties(table, header["outcomes"])
    device = Behaviour(table, by_input=notations.by_input(header["outcomes"], len(parties)))
    if table.min() < 0 or not table.any() or not device.inconsistency <= 1e-12:
        raise InputError("its behaviour signals, or is no table of probabilities")
    key, test = (dict(zip("AB", header[name], strict=True)) for name in ("key", "test"))
    protocol = Protocol.checked(device, key, test, header["flip"])
    lower = math.inf if header["lower"] is None else float(header["lower"])
    return KeyRateCertificate(point, device, protocol, lower)


def _first_version(header: Header, members: Members) -> Certificate:
    table = notations.checked_table(members.pop("coefficients"))
    outcomes = notations.checked_outcomes(header["outcomes"], table.ndim)
    inequality = Inequality(table, outcomes, float(header["rounding"]))
    return Certificate(
        inequality, str(header["level"]), members.pop("dual"), float(header["upper"])
    )


def _of_parts(header: Header, members: Members) -> Certificate | EntropyCertificate:
    parts = tuple(_part(own, members, f"{k}") for k, own in enumerate(header["parts"]))
    if not parts:
        raise InputError("it has no parts")
    if "entropy" not in header:
        (only,) = parts
        return only
    own = header["entropy"]
    of = {whole_number("a party", p, 0): whole_number("an input", x, 0) for p, x in own["of"]}
    lower = math.inf if own["lower"] is None else float(own["lower"])
    found = EntropyCertificate(
        of,
        whole_number("nodes", own["nodes"], 2),
        parts,
        lower,
        formula=str(own.get("formula", "quadrature")),
        flip=float(own.get("flip", 0.0)),
        linked=bool(own.get("linked")),
    )
    if found.linked and own["shares"] != [share for share, _ in parts_of(found)]:
        raise InputError("its parts do not have the shares of their nodes")
    return found


def _part(header: Header, members: Members, suffix: str) -> Certificate:
    positive, commuting, first = header["positive"], header["commuting"], header["first_input"]
    if not isinstance(positive, bool) or not isinstance(commuting, bool) or first not in (0, 1):
        raise InputError("its header is damaged (a flag is neither true nor false)")
    parties = tuple(_party(commuting, *own) for own in header["parties"])
    notations.require_parties(len(parties))
    objective: Objective
    if "terms" in header["objective"]:
        objective = _terms(header["objective"], parties)
    else:
        table = notations.checked_table(members.pop("coefficients" + suffix))
        notations.checked_outcomes([party.outcomes for party in parties], table.ndim)
        rounding = float(header["objective"]["rounding"])
        objective = table_on(parties, table, rounding, Origin(first_input=first))
        if objective.inputs != tuple(party.inputs for party in parties):
            raise InputError("its table does not fit its parties")
    if any(own["relation"] not in ("=", "<=", ">=") for own in header["constraints"]):
        raise InputError("a constraint has an unknown relation")
    constraints = tuple(Condition(_terms(c, parties), c["relation"]) for c in header["constraints"])
    lemmas = tuple(Lemma(source, _word(word, parties)) for source, word in header["lemmas"])
    if not all(type(s) is int and -len(parties) <= s < len(constraints) for s, _ in lemmas):
        raise InputError("a lemma names no constraint and no party")

    values, size = members.pop("dual" + suffix), whole_number("the size", header["size"], 1)
    stored: Stored = values
    if "columns" + suffix in members:
        stored = Entries(
            size, members.pop("rows" + suffix), members.pop("columns" + suffix), values
        )
    elif "rows" + suffix in members:
        stored = Submatrix(size, members.pop("rows" + suffix), values)
    return Certificate(
        objective,
        str(header["level"]),
        stored,
        -math.inf if header["upper"] is None else float(header["upper"]),
        constraints=constraints,
        weights=members.pop("weights" + suffix),
        lemmas=lemmas,
        positive=positive,
        commuting=commuting,
        first_input=int(first),
        **(_operators(header["operators"], parties) if "operators" in header else {}),
    )


def _operators(header: Header, parties: tuple[Party, ...]) -> dict[str, Any]:
    identities, semidefinite = (
        tuple(_terms(h, parties) for h in header[name]) for name in ("identities", "semidefinite")
    )
    blocks = tuple((k, tuple(_word(row, parties) for row in rows)) for k, rows in header["blocks"])
    zeros = tuple((j, _word(u, parties), _word(v, parties)) for j, u, v in header["zeros"])
    count = 1 + len(semidefinite) + sum(party.inputs for party in parties if party.is_free)
    if not blocks or not all(type(k) is int and 0 <= k < count and rows for k, rows in blocks):
        raise InputError("a block names no positive operator, or has no rows")
    if not all(type(j) is int and 0 <= j < len(identities) for j, _, _ in zeros):
        raise InputError("a zero names no identity")
    return {"identities": identities, "semidefinite": semidefinite, "layout": Layout(blocks, zeros)}


def _party(
    commuting: bool, inputs: int, outcomes: int, norm: float | None, by_input: Any = ()
) -> Party:
    if norm is not None and not (outcomes == 0 and 1e-10 < norm < 1e10):
        raise InputError("a party has a norm that is out of range, or outcomes beside it")
    outcomes = 0 if norm is not None else whole_number("a party's outcomes", outcomes, 2)
    counts = tuple(whole_number("an input's outcomes", count, 2) for count in by_input)
    if counts and (max(counts) != outcomes or len(counts) != inputs):
        raise InputError("a party's outcomes by input do not fit it")
    return Party(whole_number("a party's inputs", inputs, 0), outcomes, norm, commuting, counts)


def _word(letters: Any, parties: tuple[Party, ...]) -> Word:
    word = tuple((p, letter) for p, letter in letters)
    for p, letter in word:
        whole = type(p) is int and type(letter) is int
        if not (whole and 0 <= p < len(parties) and 0 <= letter < parties[p].letters):
            raise InputError("a term names an operator that its parties lack")
    return word


def _terms(header: Header, parties: tuple[Party, ...]) -> Terms:
    words = tuple(_word(word, parties) for _, word in header["terms"])
    values = np.array([float(value) for value, _ in header["terms"]])
    return Terms(parties, words, values, float(header["constant"]), float(header["rounding"]))
