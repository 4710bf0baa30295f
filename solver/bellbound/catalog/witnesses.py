"""Well-known dimension witnesses, as the tables that ``dimension_bound`` takes."""

import numpy as np

from bellbound.support.errors import TooLargeError, whole_number
from bellbound.support.numerics import Array

MOST_WEIGHTS = 2**16  # of any witness; exact arithmetic on so many takes about a second


def gallego(states: int) -> Array:
    """The dimension witness I_N for N states and N - 1 measurements, as a table ``[x, y]``.

    Gallego, Brunner, Hadley and Acín, Phys. Rev. Lett. 105, 230501 (2010).
    """
    n = whole_number("states", states, 3)
    require_few_weights(2 * n * (n - 1))
    x, y = np.ogrid[:n, : n - 1]
    return np.select([x + y < n - 1, x + y == n - 1], [1.0, -1.0])


def random_access(digits: int, base: int = 2) -> Array:
    """The chance to recover a random one of several digits, as a dimension witness ``[b, x, y]``.

    The state x encodes the digits of x in this base, with the highest first, and the measurement y
    asks for digit y. Ambainis, Leung, Mancinska and Ozols, arXiv:0810.2937; Tavakoli, Hameedi,
    Marques and Bourennane, Phys. Rev. Lett. 114, 170502 (2015).
    """
    n = whole_number("digits", digits, 1)
    d = whole_number("base", base, 2)
    require_few_weights(n * d)  # first, so that the power is small enough to compute
    require_few_weights(n * d * d**n)
    strings = np.indices((d,) * n).reshape(n, -1).T  # [x, y]
    is_right = strings == np.arange(d)[:, None, None]
    return np.asarray(is_right / strings.size)


def require_few_weights(count: int) -> None:
    """Refuse a witness with too many outcomes × states × measurements."""
    if count > MOST_WEIGHTS:
        raise TooLargeError(
            f"too large: a witness may have {MOST_WEIGHTS} weights, "
            "counted as outcomes times states times measurements"
        )
