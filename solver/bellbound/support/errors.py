"""The errors that users see, and the checks of plain arguments that raise them."""

import math
from numbers import Integral, Real


class InputError(ValueError):
    """The input is malformed, or too large for this machine."""


class TooLargeError(InputError):
    """The work would not fit in memory."""


class SignallingError(InputError):
    """No no-signalling behaviour fits the counts."""


class CertificateError(InputError):
    """A certificate is damaged, or proves less than it claims."""


def whole_number(name: str, value: object, least: int) -> int:
    """Return ``value`` as an int, refusing anything but a whole number from ``least`` up."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def non_negative(name: str, value: object) -> float:
    """Return ``value`` as a float, refusing NaN and negative numbers."""
    if isinstance(value, bool) or not isinstance(value, Real) or math.isnan(value) or value < 0:
        raise InputError(f"{name} must be a number of at least 0, not {value!r}")
    return float(value)


def quoted(text: str, width: int = 40) -> str:
    """Quote a user's text for a message: short, and with control characters escaped."""
    return repr(text if len(text) <= width else text[:width] + "...")


def printable(text: object) -> str:
    """Text for a terminal: a control character becomes a space, though line ends stay."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in str(text))
