"""Count the combinations of labels in a list of trials, and keep their order if it is wanted."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bellbound.support.clock import Clock
from bellbound.support.errors import InputError

Combination = tuple[str, ...]  # the cells of one row that hold its settings and outcomes

_MOST_COMBINATIONS = 10**6
_PIECE = 1 << 16  # rows of an array


class Tally:
    """The rows that have been read so far.

    Attributes:
        counts: How many rows have each combination. They are in the order of first occurrence.
    """

    def __init__(self, keeps_order: bool) -> None:
        self.counts: Counter[Combination] = Counter()
        self._keeps_order = keeps_order
        self._places: dict[Combination, int] = {}  # of each combination, in ``counts``
        self._pieces: list[NDArray[Any]] = []  # for each row, the place of its combination

    def add(self, counts: Mapping[Combination, int], in_order: Iterable[Combination]) -> None:
        """Add some rows, which are given both counted and one by one. Cells may be padded."""
        places = self._counted(counts)
        if self._keeps_order:
            place_of = dict(zip(counts, places.tolist(), strict=True))
            self._pieces.append(np.fromiter(map(place_of.__getitem__, in_order), places.dtype))

    def add_array(self, rows: NDArray[Any], columns: list[int], clock: Clock) -> None:
        """Add the rows of an array of numbers, of which only the distinct ones become text."""
        for start in range(0, len(rows), _PIECE):
            if start:
                clock.check()
            piece = rows[start : start + _PIECE, columns]
            # Equal rows get equal numbers, which take in one more column in each round.
            row_numbers = np.zeros(len(piece), dtype=np.intp)
            for column in piece.T:
                labels = np.unique(column)
                pairs = row_numbers * len(labels) + np.searchsorted(labels, column)
                row_numbers = np.searchsorted(np.unique(pairs), pairs)
            repeats = np.bincount(row_numbers)
            examples = np.empty(len(repeats), dtype=np.intp)
            examples[row_numbers] = np.arange(len(piece))
            distinct = [as_cells(row) for row in piece[examples]]
            places = self._counted(dict(zip(distinct, repeats.tolist(), strict=True)))
            if self._keeps_order:
                self._pieces.append(places[row_numbers])

    def order(self) -> NDArray[Any]:
        """Return for each row the place of its combination in ``counts``."""
        return np.concatenate(self._pieces)

    def _counted(self, counts: Mapping[Combination, int]) -> NDArray[Any]:
        """Add these counts, and return the place of each one's combination."""
        places = []
        for padded, count in counts.items():
            combination = tuple(cell.strip() for cell in padded)
            self.counts[combination] += count
            places.append(self._places.setdefault(combination, len(self._places)))
        if len(self.counts) > _MOST_COMBINATIONS:
            raise InputError("its settings and outcomes take too many values; see --columns")
        return np.array(places, dtype=np.min_scalar_type(len(self.counts)))


def as_cells(row: NDArray[Any]) -> Combination:
    """Write a row of numbers as text, in which whole numbers have no decimal point."""
    return tuple(repr(entry).removesuffix(".0") for entry in row.astype(float).tolist())
