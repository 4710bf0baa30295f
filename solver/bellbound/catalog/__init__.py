"""Well-known Bell inequalities and dimension witnesses, each with its source."""

import inspect
import math
import re
from collections.abc import Callable
from importlib import resources

import numpy as np

from bellbound.catalog.witnesses import gallego, random_access
from bellbound.problem.inequality import Inequality
from bellbound.problem.scenario import PARTY_LETTERS
from bellbound.support.errors import InputError, quoted, whole_number
from bellbound.support.freezing import frozen
from bellbound.support.limits import require_memory

__all__ = [
    "avis_ito",
    "cglmp",
    "chained",
    "chsh",
    "eberhard",
    "gallego",
    "i3322",
    "mermin",
    "random_access",
    "rxx22",
    "sliwa",
]


def chsh() -> Inequality:
    """A1 B1 + A1 B2 + A2 B1 - A2 B2, with classical bound 2 and quantum bound 2√2.

    Clauser, Horne, Shimony and Holt, Phys. Rev. Lett. 23, 880 (1969).
    """
    return Inequality.from_correlators([[0, 0, 0], [0, 1, 1], [0, 1, -1]])


def eberhard() -> Inequality:
    """p(00|00) - p(01|01) - p(10|10) - p(00|11), with classical bound 0.

    Eberhard, Phys. Rev. A 47, R747 (1993). Where nothing signals it is (CHSH - 2) / 4, so either
    outcome may be the click.
    """
    table = np.zeros((2, 2, 2, 2))
    table[0, 0, 0, 0] = 1
    table[0, 1, 0, 1] = table[1, 0, 1, 0] = table[0, 0, 1, 1] = -1
    return Inequality.from_probabilities(table)


def i3322() -> Inequality:
    """I3322 in correlators, with classical bound 4.

    Collins and Gisin, J. Phys. A 37, 1775 (2004), as written by Mortimer in
    "Bounding Large-Scale Bell Inequalities".
    """
    return Inequality.from_correlators([[0, 1, -1, 0], [1, -1, 1, 1], [-1, 1, -1, 1], [0, 1, 1, 0]])


def chained(inputs: int) -> Inequality:
    """A1 B1 + A2 B1 + A2 B2 + ... + Am Bm - A1 Bm: classical 2m - 2, quantum 2m cos(π/2m).

    Braunstein and Caves, Ann. Phys. 202, 22 (1990); the quantum bound is from Wehner,
    Phys. Rev. A 73, 022110 (2006).
    """
    m = whole_number("inputs", inputs, 2)
    require_memory(16 * (m + 1) ** 2, f"a table of {m} inputs a side")
    table = np.zeros((m + 1, m + 1))
    x = np.arange(1, m + 1)
    table[x, x] = 1
    table[x[1:], x[:-1]] = 1
    table[1, m] = -1
    return Inequality.from_correlators(table)


def cglmp(outcomes: int = 3) -> Inequality:
    """The CGLMP expression I_d for two inputs and d outcomes, with classical bound 2.

    Collins, Gisin, Linden, Massar and Popescu, Phys. Rev. Lett. 88, 040404 (2002).
    """
    d = whole_number("outcomes", outcomes, 2)
    require_memory(256 * d**2, f"a table of {d} outcomes")
    a, b = np.ogrid[:d, :d]
    table = np.empty((d, d, 2, 2))
    # The published sum over k gives each difference modulo d the weight 1 - 2k / (d - 1).
    differences = {(0, 0): a - b, (1, 0): b - a - 1, (1, 1): a - b, (0, 1): b - a}
    for (x, y), k in differences.items():
        table[:, :, x, y] = (d - 1 - 2 * (k % d)) / (d - 1)
    return Inequality.from_probabilities(table)


def mermin(parties: int = 3) -> Inequality:
    """The real part of (A1 + i A2)(B1 + i B2)...: classical 2^⌊N/2⌋, quantum 2^(N-1).

    Mermin, Phys. Rev. Lett. 65, 1838 (1990).
    """
    count = whole_number("parties", parties, 2)
    if count > len(PARTY_LETTERS):
        raise InputError(f"parties must be at most {len(PARTY_LETTERS)}, not {count}")
    require_memory(32 * 3**count, f"a table of {count} parties")
    table = np.ones((), dtype=complex)
    for _ in range(count):
        table = np.multiply.outer(table, [0, 1, 1j])
    return Inequality.from_correlators(table.real)


def rxx22(inputs: int, seed: int = 1) -> Inequality:
    """All one- and two-body correlators, with coefficients drawn uniformly from [-1, 1).

    The family is Mortimer's, from "Bounding Large-Scale Bell Inequalities". The draw uses only
    PCG64's raw bits, which NumPy keeps the same across machines and releases.
    """
    side = whole_number("inputs", inputs, 1) + 1
    stream = np.random.PCG64([whole_number("seed", seed, 0), side - 1])
    require_memory(24 * side**2, f"a table of {side - 1} inputs a side")
    bits = stream.random_raw((side, side))
    bits >>= np.uint64(11)  # 53 bits are left, which a double holds
    table = bits * math.ldexp(1.0, -52)
    table -= 1.0
    table[0, 0] = 0.0
    return Inequality(frozen(table), (2, 2))


def avis_ito(number: int) -> Inequality:
    """The facet A2 to A89 for two parties with up to five inputs, with classical bound 0.

    Avis, Imai, Ito and Sasaki, J. Phys. A 38, 10971 (2005), in the numbering of Pál and Vértesi,
    arXiv:0810.1615. A2 is CHSH and A3 is I3322.
    """
    return Inequality.from_collins_gisin(_listed("avis_ito", number))


def sliwa(number: int) -> Inequality:
    """The facet 1 to 46 for three parties with two inputs and two outcomes, without its constant.

    Śliwa, Phys. Lett. A 317, 165 (2003). Number 2 is Mermin's.
    """
    return Inequality.from_correlators(np.reshape(_listed("sliwa", number), (3, 3, 3)))


def _listed(family: str, number: int) -> list[list[int]]:
    """Read one table from the family's file, whose lines are ``number: row; row; ...``."""
    lines = resources.files(__name__).joinpath(f"{family}.txt").read_text("utf-8").splitlines()
    tables = dict(line.split(":") for line in lines if not line.startswith("#"))
    table = tables.get(str(whole_number("the number", number, 0)))
    if table is None:
        first, *_, last = tables
        raise InputError(f"{family} is numbered from {first} to {last}, so none is {number}")
    return [list(map(int, row.split())) for row in table.split(";")]


_FAMILIES: dict[str, Callable[..., Inequality]] = {
    family.__name__: family
    for family in (chsh, eberhard, i3322, chained, cglmp, mermin, rxx22, avis_ito, sliwa)
}


def _usage(family: str) -> str:
    """A family's name with its parameters, such as ``rxx22:INPUTS:SEED``."""
    return ":".join([family, *map(str.upper, inspect.signature(_FAMILIES[family]).parameters)])


def usage() -> str:
    """The names as they are typed, for help and error messages."""
    return ", ".join(map(_usage, _FAMILIES))


def is_name(text: str) -> bool:
    """Whether a text is meant as a name in the catalog, even if its arguments are wrong."""
    family, _, rest = text.strip().lower().partition(":")
    return family in _FAMILIES and " " not in rest


def from_name(text: str) -> Inequality:
    """Build the inequality of a name such as ``chsh`` or ``rxx22:130:1``."""
    if not is_name(text):
        raise InputError(f"{quoted(text)} is not in the catalog, which has {usage()}")
    family, *arguments = text.strip().lower().split(":")
    parameters = inspect.signature(_FAMILIES[family]).parameters.values()
    required = sum(parameter.default is parameter.empty for parameter in parameters)
    are_numbers = all(re.fullmatch(r"[0-9]{1,30}", argument) for argument in arguments)
    if not are_numbers or not required <= len(arguments) <= len(parameters):
        raise InputError(f"cannot read {quoted(text)}: write {_usage(family)}, in whole numbers")
    return _FAMILIES[family](*map(int, arguments))
