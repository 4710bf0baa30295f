"""Tell what a user's INPUT is: a file, a catalog name or an expression."""

import os
import re
from collections.abc import Iterable

from bellbound import catalog
from bellbound.problem.inequality import Inequality
from bellbound.reading.files import read
from bellbound.support.errors import InputError, quoted

_LIKE_A_PATH = re.compile(r"\.[A-Za-z][A-Za-z-]+\Z|\A(?:\.{0,2}|~)/")
_HAS_OBSERVABLE = re.compile(r"(?<![A-Za-z])[A-Ca-c][_{(\[]*[0-9₀-₉]|[-+=(]")


def load(
    source: str, notation: str | None = None, outcomes: int | Iterable[int] | None = None
) -> Inequality:
    """A file of that name comes first. A folder does not hide a catalog name."""
    named = catalog.is_name(source)
    is_file = os.path.exists(source) and not (named and os.path.isdir(source))
    if is_file or _LIKE_A_PATH.search(source):
        return read(source, notation, outcomes)
    if not named and not _HAS_OBSERVABLE.search(source):
        raise InputError(
            f"{quoted(source)} is not a file, an expression such as 'A1 B1 - A1 B2', "
            f"or in the catalog, which has {catalog.usage()}"
        )
    if named and (notation not in (None, "correlator") or outcomes is not None):
        raise InputError(f"a notation and outcomes describe a file, and {quoted(source)} is none")
    inequality = catalog.from_name(source) if named else Inequality.parse(source, outcomes=outcomes)
    if not named and notation not in (None, inequality.origin.notation):
        raise InputError(f"the expression {quoted(source)} is not in {notation} notation")
    return inequality
