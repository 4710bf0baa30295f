"""Check the configuration's ``own_solvers``, and each place where a solver is named."""

import difflib
import re
from collections.abc import Iterator, Mapping
from typing import Any

from bellbench.problems.spec import OwnEntry
from bellbench.solvers import BASELINES, FORMS, SOLVERS, SUITE_PEERS

# The solvers of ours that each list can name, by the list's place in the configuration.
_BUILT_IN = {
    "baselines": BASELINES,
    "suite.peers": (*BASELINES, "qics", "pymanopt", "copt"),
    "hard.peers": (*BASELINES, "qics", "copt"),
    "programs.peers": ("clarabel", "scs", "qics", "mosek"),
}
_UNQUOTED = ({"tolerance": None}, {"threads": None})  # what YAML makes of a bare placeholder
_HEADINGS = ("family", "problem", "seed", "unknowns")  # which stand beside the solvers' columns
_LONGEST_NAME = 40  # characters, which still fit a legend


def faults(config: Mapping[str, Any]) -> Iterator[str]:
    """Say what is wrong with the solvers of a configuration that has passed its schema."""
    entries = config.get("own_solvers", {})
    for name, entry in entries.items():
        for fault in (*_of_name(name, entry), *_of_entry(entry)):
            yield f"own_solvers.{name}: {fault}"

    own_names = [name for name in entries if isinstance(name, str)]
    for place, built_in in _BUILT_IN.items():
        known = [*built_in, *own_names]
        for index, name in enumerate(_listed(config, place)):
            if name not in known:
                yield f"{place}.{index}: {_unknown(name, known)}, or add it to own_solvers"

    baselines = [*BASELINES, *own_names]
    can_be_capped = ["exile", *baselines]
    can_be_capped += [f"{name}_{form}" for name in baselines for form in FORMS]
    for name in config.get("rxx22", {}).get("max_inputs", {}):
        if name not in can_be_capped:
            yield f"rxx22.max_inputs: {_unknown(name, can_be_capped)}"


def unused(config: Mapping[str, Any]) -> list[str]:
    """List the entries that would never run, since no list names them."""
    named = {name for place in _BUILT_IN for name in _listed(config, place)}
    return [name for name in config["own_solvers"] if name not in named]


def _listed(config: Mapping[str, Any], place: str) -> list[str]:
    tier, _, key = place.rpartition(".")
    section = config.get(tier, {}) if tier else config
    return list(section.get(key, []))


def _unknown(name: object, known: list[str]) -> str:
    advice = difflib.get_close_matches(str(name).lower(), known) or known
    return f"{name!r} is no solver here; try {', '.join(advice)}"


def _of_name(name: object, entry: OwnEntry) -> Iterator[str]:
    """A name may be any short text that no reader could take for another solver's."""
    if not isinstance(name, str):
        yield "a name must be text; put it in quotes"
        return
    # Matplotlib leaves a label that begins with an underscore out of the legend.
    is_plain = name.isprintable() and name == name.strip() and not name.startswith("_")
    if not is_plain or not 0 < len(name) <= _LONGEST_NAME:
        yield (
            f"a name has 1 to {_LONGEST_NAME} printable characters, with no blank at either end "
            "and no _ at the start"
        )
    built_in = SOLVERS | SUITE_PEERS
    taken = {*built_in, *(solver.label.lower() for solver in built_in.values()), *_HEADINGS}
    is_clarabel_itself = name.lower() == "clarabel" and entry.get("cvxpy", "").upper() == "CLARABEL"
    is_ours = re.fullmatch("bellbound([-,].*)?|earlier version", name.lower())
    if (name.lower() in taken or is_ours) and not is_clarabel_itself:
        yield "the benchmark uses that name itself; choose another"


def _of_entry(entry: OwnEntry) -> Iterator[str]:
    if ("cvxpy" in entry) == ("command" in entry):
        yield "give either cvxpy, with a solver's name, or command, with a list of words"
    elif "cvxpy" in entry:
        for key in sorted(entry.keys() & {"value", "sign"}):
            yield f"{key} belongs to a command, and not to a solver in CVXPY"
        if any(option in _UNQUOTED for option in entry.get("options", {}).values()):
            yield 'put "{tolerance}" and "{threads}" in quotes, or YAML reads them as sections'
    else:
        yield from _of_command(entry)


def _of_command(entry: OwnEntry) -> Iterator[str]:
    if "options" in entry:
        yield "options belong to a solver in CVXPY; a command takes its own among its words"
    if isinstance(entry["command"], str) or "{file}" in str(entry["command"][0]):
        yield 'a command is a list of words, as in [csdp, "{file}"], since no shell runs it'
    elif any(isinstance(word, Mapping) for word in entry["command"]):
        yield 'put "{file}" and the like in quotes, or YAML reads them as sections'
    elif not any("{file}" in str(word) for word in entry["command"]):
        yield 'a word of the command must be "{file}", which stands for the problem'
    if "value" not in entry:
        yield r"a command needs value, a pattern such as 'Objective: (\S+)' that finds the optimum"
        return
    try:
        groups = re.compile(entry["value"]).groups
    except re.error as error:
        yield f"value is no regular expression: {error}"
        return
    if groups != 1:
        yield f"value needs one group in brackets, around the number, and has {groups}"
