"""Check the arguments of ``verify``, and gather them as the reader's statement.

The reader is whoever calls ``verify``. An argument is "named" if they gave it.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from bellbound.certificates.protocol import protocol_of
from bellbound.certificates.statement import Statement
from bellbound.problem import notations
from bellbound.problem.devices import probability
from bellbound.problem.measurements import party_index
from bellbound.reading.tasks import checked_rules, flattened
from bellbound.sdp.problem import Problem
from bellbound.support.choices import KIND_NAMES
from bellbound.support.errors import InputError, non_negative, whole_number


def measurements(of: object) -> dict[int, int]:
    """``{"A": 0}`` with the parties by number."""
    if not isinstance(of, Mapping) or not of:
        raise InputError(f"name the measurements as {{'A': 0}} or {{'A': 0, 'B': 1}}, not {of!r}")
    return {party_index(name): whole_number("an input", x, 0) for name, x in of.items()}


_CHECKS: dict[str, Callable[[Any], object]] = {
    "subject_to": flattened,
    "of": measurements,
    "settings": notations.checked_table,
    "protocol": protocol_of,
    **{name: partial(probability, name) for name in ("flip", "confidence", "soundness")},
    **{name: partial(non_negative, name) for name in ("trace_bound", "leak", "bias", "tolerance")},
    **{name: partial(whole_number, name, least=1) for name in ("dim", "parties")},
}


def statement(kind: str | None = None, **arguments: Any) -> Statement:
    """An argument counts as named unless it is None, False or no operator constraints."""
    if kind is not None and kind not in KIND_NAMES:
        raise InputError(f"unknown kind {kind!r}; choose from {', '.join(KIND_NAMES)}")
    # Whatever means "not given" becomes None, and is then dropped.
    rules = checked_rules(arguments.pop("identities", None), arguments.pop("semidefinite", None))
    arguments["identities"] = rules.identities or None
    arguments["semidefinite"] = rules.semidefinite or None
    arguments["commuting"] = bool(arguments.get("commuting")) or None
    # A semidefinite program is given as ``against`` too, but has an attribute of its own.
    if isinstance(arguments.get("against"), Problem):
        arguments["program"] = arguments.pop("against")

    named = {name: value for name, value in arguments.items() if value is not None}
    if isinstance(named.get("against"), str):
        raise InputError(
            "against takes an Inequality; build one with Inequality.parse or read. For another "
            "question it takes what that question was given, and no text"
        )
    if "against" in named and "of" in named:
        raise InputError("give either an objective or whose outcome is meant, not both")
    for name in _CHECKS.keys() & named.keys():
        named[name] = _CHECKS[name](named[name])
    return _with_protocol(Statement(kind, **named, named=frozenset(named)))


def _with_protocol(stated: Statement) -> Statement:
    """A protocol states all that it fixes, where the reader has not named that as well.

    The protocol is that of a length. ``of`` gets its key's inputs, and is empty if it has no key.
    """
    if stated.protocol is None:
        return stated
    schedule = stated.protocol.schedule
    fixed: dict[str, Any] = {
        "soundness": schedule.soundness,
        "settings": schedule.settings,
        "of": dict(enumerate(schedule.key or ())),
        "flip": schedule.flip,
        "bias": schedule.bias,
    }
    implied = {name: value for name, value in fixed.items() if not stated.names(name)}
    return replace(stated, **implied, named=stated.named.union(implied))
