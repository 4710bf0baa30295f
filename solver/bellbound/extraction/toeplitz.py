"""The Toeplitz hash, computed exactly by FFTs in bounded memory.

A string x of n bits and a seed s of n + m - 1 bits give the m bits

    y[i] = Σ_j s[(i - j) mod (n + m - 1)] x[j]  mod 2.

The matrix is cut into *tiles* of R rows and C columns. A tile holds only R + C - 1 different bits
of the seed, so its product with a block of x is part of a cyclic convolution of a size
N ≥ R + C - 1. A *panel* is a rectangle of tiles. The products along each of its rows of tiles are
added as spectra, and are transformed back once.

The sums are whole numbers, so they are exact if rounding moves them by less than 1/2. For a
convolution of u and v by radix-2 FFTs of size N = 2^k, Percival (Math. Comp. 72, 387) bounds the
error of every entry by

    ‖u‖ ‖v‖ ((1 + ε)^3k (1 + ε√5)^(3k + 1) (1 + β)^3k - 1).

Here ε = 2^-53, and β is the error of the roots of unity, for which we allow 4ε. With k ≤ 20 the
bracket is below 500ε, and for bits ‖u‖ ‖v‖ ≤ N. Adding K ≤ 128 spectra costs at most Kε more, so a
panel's sums are off by less than K N (500 + K) ε < 1e-5. The library's FFT merges its steps in
another way than the theorem's does. So the margin is wide, and every sum is also checked to be
near a whole number.
"""

import math
from collections import deque
from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bellbound.extraction.bits import Bits, BitString
from bellbound.support.numerics import Array

Spectrum = NDArray[np.complex128]  # of a real vector of size N, so with N/2 + 1 entries

# The bound above rests on these two.
_LARGEST_SIZE = 1 << 20  # N; larger FFTs were no faster
_PANEL_WIDTH = 128  # K, in tiles
_FARTHEST_FROM_WHOLE = 1e-3  # 100 times the bound; the sum of a broken FFT is seldom so near

_SMALLEST_SIZE = 1 << 15  # below this, Python's calls would take longer than the FFTs
_SHORT_OUTPUT = 1 << 17  # bits, up to which flat tiles were faster than square ones
_BEST_HEIGHT = 8  # in tiles; more of them make the FFTs smaller, but need more products of spectra
_PANEL_HEIGHT = 16  # each tile of it takes 16 N bytes, for its row's sum and for its spectrum


class Tiling(NamedTuple):
    """How the matrix is cut up.

    Attributes:
        size: N, the size of the FFTs.
        rows, columns: R and C, the shape of a tile. They must be equal if ``height`` is above 1.
        height, width: The shape of a panel, in tiles.
    """

    size: int
    rows: int
    columns: int
    height: int
    width: int = _PANEL_WIDTH

    @classmethod
    def chosen(cls, n: int, m: int) -> "Tiling":
        """Choose flat tiles that span all rows if the output is short, and else square ones."""
        if m <= _SHORT_OUTPUT:
            # A tile takes N - m + 1 bits of x, so N should be several times m, if x has so many.
            size = _fft_size(min(max(4 * m, _SMALLEST_SIZE), n + m - 1))
            return cls(size, rows=m, columns=size - m + 1, height=1)
        size = _fft_size(min(2 * m // _BEST_HEIGHT, _LARGEST_SIZE))
        return cls(size, rows=size // 2, columns=size // 2, height=_PANEL_HEIGHT)


def _fft_size(least: int) -> int:
    """Round up to a power of two, of at least 2."""
    return 1 << max(least - 1, 1).bit_length()


def toeplitz_hash(
    string: BitString,
    seed: BitString,
    report: Callable[[float], object] | None = None,
    tiling: Tiling | None = None,
) -> Bits:
    """Hash a string of n bits with a seed of n + m - 1 bits, and return the m bits.

    Args:
        report: Called after each column of a panel's tiles, with the share of the work done.
        tiling: It changes the time and the memory, and not the result. None chooses one.
    """
    n = string.length
    m = seed.length - n + 1
    tiling = tiling or Tiling.chosen(n, m)
    tops = range(0, m, tiling.rows)  # the first row of each tile
    lefts = range(0, n, tiling.columns)  # and its first column
    tiles_done = 0

    def count_tiles(tiles: int) -> None:
        nonlocal tiles_done
        tiles_done += tiles
        if report:
            report(tiles_done / (len(tops) * len(lefts)))

    hashed = np.zeros(m, np.uint8)
    panels = product(_groups(tops, tiling.height), _groups(lefts, tiling.width))
    for panel_tops, panel_lefts in panels:
        parities = _panel_product(string, seed, tiling, panel_tops, panel_lefts, count_tiles)
        rows = hashed[panel_tops[0] : panel_tops[0] + len(parities)]
        rows ^= parities[: len(rows)]  # the last tile may reach below the matrix
    return hashed


def _groups(places: range, size: int) -> list[range]:
    """Split the places into the fewest runs of at most this size, which are about equally long."""
    even_size = math.ceil(len(places) / math.ceil(len(places) / size))
    return [places[first : first + even_size] for first in range(0, len(places), even_size)]


def _panel_product(
    string: BitString,
    seed: BitString,
    tiling: Tiling,
    tops: range,
    lefts: range,
    count_tiles: Callable[[int], None],
) -> Bits:
    """Multiply the tiles at these first rows and first columns with their part of x, modulo 2."""
    from scipy import fft

    size, rows, columns = tiling.size, tiling.rows, tiling.columns

    def spectrum_of(bits: Bits) -> Spectrum:
        padded = np.zeros(size)
        padded[: len(bits)] = bits
        return np.asarray(fft.rfft(padded))

    def tile_spectrum(top: int, left: int) -> Spectrum:
        # i - j runs from the tile's upper right corner to its lower left one.
        return spectrum_of(seed.cyclic_block(top - (left + columns - 1), rows + columns - 1))

    # Square tiles on one diagonal are equal. So each column of tiles is the one before it, moved
    # down by a tile, and only its top one is new. The loop adds that, so the first column starts
    # without it. Adding a tile at the top pushes the lowest one out.
    column = deque((tile_spectrum(top, lefts[0]) for top in tops[1:]), maxlen=len(tops))
    sums = np.zeros((len(tops), size // 2 + 1), complex)
    term = np.empty_like(sums[0])
    for left in lefts:
        column.appendleft(tile_spectrum(tops[0], left))
        block = spectrum_of(string.block(left, columns))
        for row_sum, tile in zip(sums, column, strict=True):
            np.multiply(tile, block, out=term)
            row_sum += term
        count_tiles(len(tops))

    # Row i of a tile is entry C - 1 + i of the convolution. Only earlier entries wrap around.
    kept = slice(columns - 1, columns - 1 + rows)
    return np.concatenate([_parities(fft.irfft(row_sum, size)[kept]) for row_sum in sums])


def _parities(sums: Array) -> Bits:
    """Round sums that should be whole numbers, and return them modulo 2."""
    whole = np.rint(sums)
    distance = np.abs(sums - whole).max()
    if not distance <= _FARTHEST_FROM_WHOLE:
        raise ArithmeticError(
            f"a sum of bits is {distance:.2g} from a whole number, which rounding cannot explain; "
            "this machine's FFT or memory is at fault"
        )
    return (whole.astype(np.int64) & 1).astype(np.uint8)
