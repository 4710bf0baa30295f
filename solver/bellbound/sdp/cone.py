"""A product of positive matrices and non-negative numbers, packed into one vector."""

from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from bellbound.support.numerics import Array, Indices

_MERGED_SIZE = 36  # below it, a call to LAPACK costs more than its arithmetic


class Panel(NamedTuple):
    """One block, or a few small ones on the diagonal of one matrix.

    Attributes:
        part: Its entries in the packed vector.
        flat: Their places in the matrix, row by row.
        unpacked: For each place in the matrix, its entry within ``part``.
        mask: Zero between merged blocks; None if there is one block.
    """

    size: int
    part: slice
    flat: Indices
    unpacked: Indices
    mask: Array | None

    def matrix(self, entries: Array) -> Array:
        """The matrix of these entries, which lie along the last axis."""
        matrix: Array = entries.take(self.unpacked, axis=-1)
        if self.mask is not None:
            matrix[..., :] *= self.mask
        return matrix


class Cone:
    """The vector holds each block's upper triangle row by row, and then the numbers.

    Attributes:
        multiples: 2 for an entry off the diagonal, and 1 otherwise.
        count: How many numbers there are.
        numbers: The part of the vector that no panel holds.
    """

    def __init__(self, sizes: tuple[int, ...], numbers: int) -> None:
        self.sizes, self.count = sizes, numbers
        merged = bool(sizes) and numbers + sizes[-1] <= _MERGED_SIZE
        self.panels: list[Panel] = []
        start, multiples = 0, []
        for group in _groups([*sizes, *[1] * (numbers if merged else 0)]):
            owner = np.repeat(np.arange(len(group)), group)
            within = owner[:, np.newaxis] == owner
            rows, columns = np.nonzero(np.triu(within))
            unpacked = np.zeros(within.shape, dtype=np.intp)
            unpacked[rows, columns] = unpacked[columns, rows] = np.arange(len(rows))
            mask = within.astype(np.float32) if len(group) > 1 else None
            part = slice(start, start + len(rows))
            self.panels.append(Panel(len(owner), part, rows * len(owner) + columns, unpacked, mask))
            multiples.append(np.where(rows == columns, 1.0, 2.0))
            start = part.stop
        self.numbers = None if merged or not numbers else slice(start, start + numbers)
        self.multiples: Array = np.concatenate(
            [*multiples, np.ones(numbers if self.numbers else 0)]
        )

    @cached_property
    def places(self) -> tuple[Indices, Indices, Indices]:
        """The block, row and column of each packed entry. The numbers are one diagonal block."""
        parts = [
            (np.full(n * (n + 1) // 2, k), *np.triu_indices(n)) for k, n in enumerate(self.sizes)
        ]
        each = np.arange(self.count)
        parts.append((np.full(self.count, len(self.sizes)), each, each))
        blocks, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        return blocks, rows, columns

    def unpack(self, vector: Array) -> list[Array]:
        """A matrix for each panel, and then the remaining numbers if there are any."""
        matrices = [panel.matrix(vector[panel.part]) for panel in self.panels]
        return [*matrices, vector[self.numbers]] if self.numbers else matrices

    def pack(self, parts: Sequence[Array]) -> Array:
        packed = [part.take(panel.flat) for part, panel in zip(parts, self.panels, strict=False)]
        packed += parts[len(packed) :]
        return np.concatenate(packed) if len(packed) > 1 else packed[0]

    def blocks(self, vector: Array) -> Iterator[Array]:
        """The matrix of each block, unmerged."""
        sizes = list(self.sizes)
        for panel in self.panels:
            matrix, start = panel.matrix(vector[panel.part]), 0
            while sizes and start < panel.size:
                own = slice(start, start := start + sizes.pop(0))
                yield matrix[own, own]


def _groups(sizes: list[int]) -> list[list[int]]:
    groups: list[list[int]] = []
    for size in sizes:
        if groups and sum(groups[-1]) + size <= _MERGED_SIZE:
            groups[-1].append(size)
        else:
            groups.append([size])
    return groups


_cached = lru_cache(maxsize=16)(Cone)


def cone_of(sizes: tuple[int, ...], numbers: int) -> Cone:
    return (_cached if sum(sizes) + numbers <= 200 else Cone)(sizes, numbers)
