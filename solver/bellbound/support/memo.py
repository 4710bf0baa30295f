"""Keep what depends only on a problem's shape for its next solve, in bounded memory."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Any, TypeVar

Kept = TypeVar("Kept")
MOST_BYTES = 128 * 10**6
_MOST_ENTRIES = 64
_entries = OrderedDict[Hashable, tuple[Any, int]]()


def kept(key: Hashable, make: Callable[[], Kept], size: Callable[[Kept], int]) -> Kept:
    """What ``make`` gives, which nobody may change. ``size`` is its bytes once it is fully used.

    There is no lock: two threads may both make a value, and either serves.
    """
    with suppress(KeyError):
        _entries.move_to_end(key)
        known: Kept = _entries[key][0]
        return known
    if (needed := size(value := make())) <= MOST_BYTES // 2:
        _entries[key] = value, needed
        while len(_entries) > _MOST_ENTRIES or held() > MOST_BYTES:
            with suppress(KeyError):
                _entries.popitem(last=False)
    return value


def held() -> int:
    return sum(needed for _, needed in list(_entries.values()))


def forget() -> None:
    _entries.clear()
