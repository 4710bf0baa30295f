"""A long string of bits, which is kept packed and read a block at a time."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.uint8]  # one entry for each bit, 0 or 1


@dataclass(frozen=True, eq=False)
class BitString:
    """The first ``length`` bits of the bytes ``packed``, each byte with its highest bit first."""

    packed: NDArray[np.uint8]
    length: int

    @classmethod
    def of(cls, bits: Bits) -> "BitString":
        return cls(np.packbits(bits), len(bits))

    def block(self, start: int, count: int) -> Bits:
        """Return ``count`` bits from the place ``start`` on, or fewer if the string ends."""
        stop = min(start + count, self.length)
        first_byte, skipped = divmod(start, 8)
        unpacked = np.unpackbits(self.packed[first_byte : whole_bytes(stop)])
        return unpacked[skipped : skipped + stop - start]

    def cyclic_block(self, start: int, count: int) -> Bits:
        """Return the bits at the places ``start``, ``start + 1``, ... modulo the length."""
        place = start % self.length
        blocks = []
        while count:
            block = self.block(place, count)
            blocks.append(block)
            count -= len(block)
            place = 0
        return np.concatenate(blocks)


def whole_bytes(bits: int) -> int:
    """The number of bytes that hold so many bits."""
    return (bits + 7) // 8
