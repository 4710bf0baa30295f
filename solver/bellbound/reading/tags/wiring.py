"""Check what the user says about time tags: which channel is what, and which file is whose."""

import os
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple

from bellbound.problem.readers import TagLayout, Tags
from bellbound.problem.scenario import PARTY_LETTERS
from bellbound.support.errors import InputError

LONGEST_TIME = 2**62  # of a recording, so that no difference of two times overflows
MOST_SETTINGS = 125  # of a party, whose input and outcome share a byte while they are binned
_EXACT_FLOATS = 2**53


class Station(NamedTuple):
    """One party's channels, and its window of delays after a trial's start, if there is one.

    Attributes:
        has_early_settings: A setting's tag comes before the start of its trial.
    """

    party: int
    name: str
    settings: tuple[int, ...]
    click: int
    window: tuple[int, int] | None
    has_early_settings: bool


class Recording(NamedTuple):
    """A file or an array, and how its tags are to be binned.

    Attributes:
        name: What messages call it.
        clock, period: Exactly one is given.
        start: The time before which tags are left out, and from which periods count.
        ignored: The other channels that may occur in it.
    """

    source: Any
    name: str
    clock: int | None
    period: int | None
    start: int | None
    stations: tuple[Station, ...]
    ignored: frozenset[int]

    def uses(self) -> list[tuple[int, str]]:
        """List each channel that is needed, with its use in words."""
        uses = [] if self.clock is None else [(self.clock, "the clock")]
        for station in self.stations:
            for x, channel in enumerate(station.settings):
                uses.append((channel, f"setting {x} of {station.name}"))
            uses.append((station.click, f"the clicks of {station.name}"))
        return uses


def party_names(setting_channels: object) -> list[Any]:
    """List the parties: A, B, ... in that order, and other names in the order given."""
    if not isinstance(setting_channels, Mapping):
        raise InputError("the setting channels are given by party, as {'A': [1, 2], 'B': [3, 4]}")
    names = list(setting_channels)
    if not 2 <= len(names) <= len(PARTY_LETTERS):
        raise InputError(
            f"the setting channels must name 2 to {len(PARTY_LETTERS)} parties, not {len(names)}"
        )
    letters = list(PARTY_LETTERS[: len(names)])
    return letters if set(names) == set(letters) else names


def recordings(tags: Tags, layout: TagLayout) -> list[Recording]:
    """Return the recordings to bin. Parties with the same tags, clock and start share one."""
    names = party_names(layout.setting_channels)
    if (layout.clock is None) == (layout.period is None):
        raise InputError("trials come from a clock channel or from a period; give one of the two")
    period = None
    if layout.period is not None:
        period = _whole("the period", layout.period)
        if not 0 < period < LONGEST_TIME:
            raise InputError(f"the period must be positive and below 2^62, not {period}")
    wanted_trials(layout)  # a wrong number is refused before a long file is read
    sources = _by_party("the tags", tags, names)
    clocks = _by_party("the clocks", layout.clock, names)
    starts = _by_party("the starts", layout.start, names)

    shared: dict[object, Recording] = {}
    for station in _stations(layout, names):
        source = sources[station.party]
        clock = start = None
        if period is None:
            clock = _whole("the clock channel", clocks[station.party])
        if starts[station.party] is not None:
            start = _whole("the start", starts[station.party])
        name = f"the tags of {station.name}" if isinstance(tags, Mapping) else "the tags"
        if isinstance(source, str | os.PathLike):
            name = os.fspath(source)
        key = (_identity(source), clock, start)
        recording = shared.get(key, Recording(source, name, clock, period, start, (), frozenset()))
        shared[key] = recording._replace(stations=(*recording.stations, station))

    listed = list(shared.values())
    ignored = _channels("an ignored channel", layout.ignore_channels)
    _require_one_use_a_channel(listed, ignored)
    # A recording may also hold the channels of parties that are read from another.
    named = {channel for recording in listed for channel, _ in recording.uses()}
    return [
        recording._replace(ignored=frozenset(named.union(ignored) - dict(recording.uses()).keys()))
        for recording in listed
    ]


def wanted_trials(layout: TagLayout) -> int | None:
    """Return the number of trials after which the run is to end, if there is one."""
    if layout.trials is None:
        return None
    wanted = _whole("the number of trials", layout.trials)
    if wanted < 1:
        raise InputError(f"the number of trials must be positive, not {wanted}")
    return wanted


def _stations(layout: TagLayout, names: list[Any]) -> list[Station]:
    clicks = _by_party("the click channels", layout.click_channels, names)
    windows = _by_party("the windows", layout.window, names)
    stations = []
    for party, name in enumerate(names):
        settings = _channels(f"a setting channel of {name}", layout.setting_channels[name])
        if not 1 <= len(settings) <= MOST_SETTINGS:
            raise InputError(
                f"{name} needs 1 to {MOST_SETTINGS} setting channels, not {len(settings)}"
            )
        click = _channels(f"the click channel of {name}", clicks[party])
        if len(click) != 1:
            raise InputError(f"{name} needs one click channel, not {len(click)}")
        window = None if layout.window is None else _window(windows[party])
        is_early = bool(layout.early_settings)
        stations.append(Station(party, str(name), settings, click[0], window, is_early))
    return stations


def _by_party(what: str, given: object, names: list[Any]) -> list[Any]:
    """Return an entry for each party, from one for all or from a dictionary by party."""
    if not isinstance(given, Mapping):
        return [given] * len(names)
    if set(given) != set(names):
        raise InputError(
            f"{what} are given for {', '.join(map(str, given)) or 'nobody'}, but the setting "
            f"channels for {', '.join(map(str, names))}"
        )
    return [given[name] for name in names]


def _whole(what: str, number: object) -> int:
    """Return a whole number of either sign. A float such as 1e6 serves if it is exact."""
    if isinstance(number, Integral) and not isinstance(number, bool):
        return int(number)
    if isinstance(number, float) and number.is_integer() and abs(number) < _EXACT_FLOATS:
        return int(number)
    advice = "; times are in the tags' own unit" if isinstance(number, Real) else ""
    raise InputError(f"{what} must be an exact whole number, not {number!r}{advice}")


def _channels(what: str, given: object) -> tuple[int, ...]:
    """Return one channel or several as a tuple."""
    is_list = isinstance(given, Iterable) and not isinstance(given, str)
    listed: Any = given if is_list else [given]
    return tuple(_whole(what, channel) for channel in listed)


def _window(given: Any) -> tuple[int, int]:
    try:
        start, end = given
    except (TypeError, ValueError):
        raise InputError(f"a window is a pair (start, end), not {given!r}") from None
    start = _whole("a window's start", start)
    end = _whole("a window's end", end)
    if not 0 <= start < end < LONGEST_TIME:
        raise InputError(
            f"the window {start}:{end} must start at 0 or later and end after that, since it "
            "counts from the start of a trial"
        )
    return start, end


def _identity(source: object) -> object:
    """Return something that is equal for two names of one file, and for one array given twice."""
    if isinstance(source, str | os.PathLike):
        if "\0" in os.fspath(source):
            raise InputError("a path cannot hold a null character")
        return os.path.realpath(source)
    return id(source)


def _require_one_use_a_channel(listed: list[Recording], ignored: tuple[int, ...]) -> None:
    """Refuse a channel that has two uses in one file. Two files may use the same numbers."""
    use_of: dict[tuple[object, int], str] = {}
    for recording in listed:
        for channel, use in recording.uses():
            earlier = use_of.setdefault((_identity(recording.source), channel), use)
            if earlier != use:
                raise InputError(f"channel {channel} is named twice: for {earlier}, and for {use}")
    # A number that one file needs may still be ignored in another.
    for channel in ignored:
        uses = [dict(recording.uses()).get(channel) for recording in listed]
        if all(uses):
            raise InputError(f"channel {channel} is named twice: for {uses[0]}, and to be ignored")
