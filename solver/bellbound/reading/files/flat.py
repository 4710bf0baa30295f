"""Inequalities as flat rows of coefficients: from PANDA, PORTA, lrs, cdd and faacets."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from bellbound.problem import notations
from bellbound.problem.notations import Outcomes
from bellbound.reading.expression.tokens import PLAIN
from bellbound.reading.files import cells, numbered
from bellbound.support.errors import InputError, quoted
from bellbound.support.limits import require_memory
from bellbound.support.numerics import Array

_HEADING = re.compile(r"^\s*(?:Inequalities:?|INEQUALITIES_SECTION|H-representation)\s*$", re.M)
_SECTION = re.compile(r"\s*(?:[A-Za-z_ -]+:?|DIM\s*=.*)\s*")
_TERM = re.compile(r"\s*([-+]?)\s*([0-9./]*)\s*\*?\s*([A-Za-z]\w*)")
_OUTCOME_AXES, _INPUT_AXES = "abcd", "xyzw"
_ORDERS = "marginals (Alice's, Bob's, then the joint terms), rows or columns"


class Row(NamedTuple):
    """The row's value is at most ``bound``. Without one, the last number may be minus the bound."""

    line: int
    values: Array | InputError
    bound: float | None = None
    negated: bool = False
    ends_in_bound: bool = False
    is_padded: bool = False  # PORTA leaves out the variables that it does not use


class Layout(NamedTuple):
    """How a row's numbers fill a table: entry k goes to the flat index ``places[k]``."""

    notation: str
    outcomes: list[int | Sequence[int]]
    shape: tuple[int, ...]
    places: np.ndarray[tuple[int], np.dtype[np.intp]]

    def filled(self, row: Row) -> tuple[Array, float | None]:
        """The table and its bound."""
        values, bound, places = row.values, row.bound, self.places
        if isinstance(values, InputError):
            raise values
        if self.notation in ("correlator", "collins-gisin") and (
            bound is not None or row.ends_in_bound
        ):
            places = places[places != 0]  # the bound stands in for the constant
        if bound is None and (row.ends_in_bound or len(values) == len(places) + 1):
            values, bound = values[:-1], 0.0 - float(values[-1])
        if len(values) > len(places) or (len(values) < len(places) and not row.is_padded):
            raise InputError(
                f"line {row.line} has {len(values)} coefficients, and this scenario has "
                f"{len(places)} in {self.notation} notation"
            )
        table = np.zeros(self.shape)
        table.flat[places[: len(values)]] = values
        return table, bound


def layout(notation: str | None, inputs: Outcomes, outcomes: Outcomes, order: str | None) -> Layout:
    flags = {"--inputs (such as 2,2)": inputs, "--notation": notation, "--order": order}
    if missing := [flag for flag, value in flags.items() if value is None]:
        orders = f"the order is abxy or the like for probabilities, and otherwise {_ORDERS}"
        raise InputError(f"flat rows of coefficients need {' and '.join(missing)}; {orders}")
    counts = notations.checked_inputs(inputs, outcomes)
    parties, name = len(counts), str(order).lower()
    most = notations.checked_outcomes(2 if outcomes is None else outcomes, parties)
    scenario = notations.parties_of(counts, most, notations.by_input(outcomes, parties))
    own: list[int | Sequence[int]] = [party.by_input or party.outcomes for party in scenario]
    require_memory(64 * sum(counts) * max(most), "its inputs")
    notation = "collins-gisin" if notation == "projector" else str(notation)
    shape = {"probability": most + counts, "joint": counts}.get(
        notation, tuple(1 + len(party.used_letters) for party in scenario)
    )
    require_memory(64 * math.prod(shape), f"a table of shape {shape}")
    index = np.arange(math.prod(shape)).reshape(shape)
    if notation == "probability":
        axes = _OUTCOME_AXES[:parties] + _INPUT_AXES[:parties]
        if sorted(name) != sorted(axes) or len(axes) < 2 * parties:
            raise InputError(f"the order of probabilities is the letters {axes}, the fastest last")
        turned = list(map(axes.index, name))
        exists = notations.existing(scenario).transpose(turned)
        return Layout(notation, own, shape, index.transpose(turned)[exists])
    if name == "marginals" and notation != "joint":
        groups = (c for size in range(1, parties + 1) for c in combinations(range(parties), size))
        parts = [
            index[tuple(slice(1, None) if p in c else 0 for p in range(parties))] for c in groups
        ]
        return Layout(notation, own, shape, np.concatenate([part.ravel() for part in parts]))
    if name not in ("rows", "columns"):
        raise InputError(f"unknown order {quoted(name)}; it is {_ORDERS}")
    return Layout(notation, own, shape, (index if name == "rows" else index.T).ravel())


def is_facet_list(text: str) -> bool:
    return bool(_HEADING.search(text))


def rows(text: str) -> Iterator[Row]:
    """The rows of a facet list, or of a file that has nothing but rows."""
    heading = _HEADING.search(text := text.translate(PLAIN))
    start = heading.end() if heading else 0
    listed = re.search(r"^\s*Names:?\s*\n(.*)", text, re.M)
    names = listed[1].split() if listed else []
    bound_first = bool(heading and "H-" in heading[0])
    inside = not bound_first
    if bound_first and re.search(r"^\s*linearity", text, re.M):
        raise InputError("it lists equations among its inequalities; remove them")
    for line, content in enumerate(text[start:].split("\n"), text.count("\n", 0, start) + 1):
        content = re.sub(r"^\s*\(\s*[0-9]+\)|#.*", "", content).strip()
        if (
            not content
            or content.startswith("*")
            or re.search("(?:rational|integer|real)$", content)
        ):
            continue
        if heading and _SECTION.fullmatch(content):
            inside = content.lower().rstrip(":") in ("begin", "inequalities")
        elif inside:
            try:
                yield _row(line, content, names, bool(heading), bound_first)
            except InputError as error:
                yield Row(line, error)


def unnumbered(found: list[Row], stated: str | None, layout: Layout) -> list[Row]:
    """Without a first row or column of numbers that are labels."""
    lists = [each.values for each in found if isinstance(each.values, np.ndarray)]
    if len(lists) < max(len(found), 2) or not all(map(len, lists)):
        return found
    across = numbered.counts_up(lists[0], 3)
    is_long = len(lists[-1]) > layout.places.size  # by a bound, or by its number
    down = is_long and numbered.counts_up(np.array([values[0] for values in lists[across:]]), 1)
    row, column = numbered.edges(across, down, stated)
    return [each._replace(values=v[column:]) for each, v in zip(found, lists, strict=True)][row:]


def _row(line: int, content: str, names: list[str], headed: bool, bound_first: bool) -> Row:
    left, *rest = re.split("(<=|>=|=<|=>|==?)", content)
    if not rest:
        values = _numbers(line, re.split(r"[\s,;]+", left.strip("[](),; ")))
        if bound_first:  # b + a x >= 0
            return Row(line, -values[1:], float(values[0]))
        return Row(line, values, ends_in_bound=headed)
    if len(rest) != 2 or rest[0] in ("=", "=="):
        raise InputError(f"line {line} is an equation, or has two bounds")
    sign, bound = -1 if ">" in rest[0] else 1, float(_numbers(line, [rest[1].strip()])[0])
    if not re.search("[A-DF-Za-df-z]", left):
        return Row(
            line, sign * _numbers(line, re.split(r"[\s,;]+", left.strip())), sign * bound, sign < 0
        )
    terms: dict[int, float] = {}
    for k, (minus, factor, name) in enumerate(_TERM.findall(left)):
        numbered = re.fullmatch("x([1-9][0-9]{0,6})", name)
        if (
            (name not in names and (names or not numbered))
            or _TERM.sub("", left).strip()
            or (k and not minus)
        ):
            raise InputError(f"line {line} is no sum of terms such as 2x1, or names no variable")
        place = names.index(name) if names else int(name[1:]) - 1
        if place in terms:
            raise InputError(f"line {line} names {quoted(name)} twice")
        terms[place] = float(_numbers(line, [minus + (factor or "1")])[0])
    if not terms:
        raise InputError(f"line {line} is no sum of terms such as 2x1")
    declared = len(names) or max(terms) + 1
    values = np.zeros(declared)
    values[list(terms)] = list(terms.values())
    return Row(line, sign * values, sign * bound, sign < 0, is_padded=not names)


def dimension(text: str) -> int | None:
    match = re.search(r"^\s*DIM\s*=\s*([0-9]{1,9})\s*$", text, re.M)
    return int(match[1]) if match else None


def _numbers(line: int, texts: list[str]) -> Array:
    row = cells.Row(line, texts)
    return np.array([cells.number(row, column) for column in range(len(texts))])


def is_faacets(text: str) -> bool:
    return all(re.search(rf"^\s*{key}\s*:", text, re.M) for key in ("scenario", "coefficients"))


def faacets(text: str) -> tuple[Layout, Row]:
    """The first party's index is the fastest, and among its own the outcome's."""
    text = re.sub("#.*", "", text)

    def field(key: str) -> str:
        match = re.search(rf"\b{key}\s*:\s*(\[[^\]]*\]|(?:-\s+\S+\s*)+|[^\n}},]*)", text)
        return match[1] if match else ""

    if len(re.findall(r"^\s*coefficients\s*:", text, re.M)) > 1:
        raise InputError("it has several lists of coefficients; keep one")
    line = re.search(r"scenario\s*:(.*)", text)
    parties = [
        g.split() for g in re.findall(r"[(\[]((?:\s*[0-9]{1,9})+)\s*[)\]]", line[1] if line else "")
    ]
    if len(parties) < 2:
        raise InputError("its scenario needs two parties or more")
    inputs, outcomes = [len(own) for own in parties], [list(map(int, own)) for own in parties]
    kinds = {
        "non-signaling correlators": "correlator",
        "non-signaling collins-gisin": "collins-gisin",
    }
    kinds |= {f"{kind}signaling probabilities": "probability" for kind in ("", "non-")}
    notation = kinds.get(field("representation").strip("'\" ").lower().replace("lling", "ling"))
    if notation is None:
        raise InputError(f"its representation is none of {', '.join(kinds)}")
    axes = "".join(x + a for x, a in zip(_INPUT_AXES, _OUTCOME_AXES[: len(parties)], strict=False))
    order = "".join(axes[k : k + 2] for k in reversed(range(0, len(axes), 2)))
    found = layout(notation, inputs, outcomes, order if notation == "probability" else "columns")
    listed = re.findall(
        r"[^\s,\[\]]+", re.sub(r"-\s+", " ", field("numerator") or field("coefficients"))
    )
    below = field("denominator").strip()
    values = _numbers(1, [f"{entry}/{below}" if below else entry for entry in listed])
    if len(values) != len(found.places):
        raise InputError(f"it has {len(values)} coefficients, and its scenario {len(found.places)}")
    return found, Row(1, values)


def faacets_bound(text: str) -> tuple[float, bool] | None:
    """The local bound, and whether it is a lower one."""
    match = re.search(r"\blocal\s*:\s*['\"]?x\s*([<>])=\s*([-+0-9./]+)", text)
    return match and (float(_numbers(1, [match[2]])[0]), match[1] == ">")
