"""How ``Inequality``, ``Behaviour`` and ``Trials`` reach the code that reads text and files.

That code is in ``reading``, which builds on those three classes, so they cannot import it. Each
class has a ``Reader`` instead, which states a signature and names a module. The first call loads
that module, which installs the function.
"""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib import import_module
from typing import Generic, Literal, NamedTuple, ParamSpec, TypeVar

from numpy.typing import ArrayLike

from bellbound.problem.notations import Outcomes

TagSource = str | os.PathLike[str] | ArrayLike  # a file, or rows of (time, channel)
Tags = TagSource | Mapping[str, TagSource]  # for all parties, or by party
Window = tuple[int, int]

_Arguments = ParamSpec("_Arguments")
_Read = TypeVar("_Read")


class Reader(Generic[_Arguments, _Read]):
    """A function whose signature is stated here, and whose body ``reading`` supplies."""

    def __init__(self, supplier: str) -> None:
        self._supplier = supplier

    def install(self, function: Callable[_Arguments, _Read]) -> None:
        self._function = function

    def __call__(self, *args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Read:
        import_module(self._supplier)
        return self._function(*args, **kwargs)


class DataLayout(NamedTuple):
    """What the user says about a file of data. ``Behaviour.read`` describes each field.

    The last field is the caller's. With "if listed" the order of a list of trials is kept, and with
    "required" any other file is refused too.
    """

    notation: str | None = None
    outcomes: Outcomes = None
    tolerance: float | None = None
    columns: str | Sequence[str] | None = None
    inputs: Outcomes = None
    order: str | None = None
    thousands: str | None = None
    sheet: str | None = None
    labels: str | None = None
    order_of_trials: Literal["if listed", "required"] | None = None


class TagLayout(NamedTuple):
    """What the user says about time tags. ``Trials.from_time_tags`` describes each field."""

    setting_channels: Mapping[str, Iterable[int]]
    click_channels: Mapping[str, int]
    window: Window | Mapping[str, Window] | None
    clock: int | Mapping[str, int] | None = None
    period: int | None = None
    start: int | Mapping[str, int] | None = None
    ignore_channels: Iterable[int] = ()
    early_settings: bool = False
    trials: int | None = None
