"""Make shared arrays read-only, so that writing to one fails at once and spoils nothing."""

from dataclasses import is_dataclass
from typing import Any, TypeVar

import numpy as np

Held = TypeVar("Held")


def frozen(held: Held) -> Held:
    """Make an array read-only in place, or all those within tuples, lists and dataclasses."""
    if isinstance(held, np.ndarray):
        held.setflags(write=False)
    elif isinstance(held, tuple | list):
        for member in held:
            frozen(member)
    elif is_dataclass(held):
        frozen(list(vars(held).values()))
    return held


def frozen_copy(given: Any) -> Any:
    """Return the same with each array read-only, also within lists and tuples.

    An array that someone could still write to is copied first, so a caller's stays as it was.
    """
    if isinstance(given, np.ndarray):
        flags = given.flags
        is_settled = flags.owndata and not flags.writeable
        return given if is_settled else frozen(given.copy())
    if isinstance(given, tuple | list):
        make = getattr(given, "_make", type(given))  # a named tuple has its own constructor
        return make(map(frozen_copy, given))
    return given


def freeze_fields(instance: object, *names: str) -> None:
    """Replace these fields of a frozen dataclass by frozen copies, from its ``__post_init__``."""
    fields = vars(instance)
    for name in names:
        fields[name] = frozen_copy(fields[name])
