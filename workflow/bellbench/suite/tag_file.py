"""Simulate a photonic run as a file of time tags, which is never in memory whole."""

import hashlib
from pathlib import Path

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

CLOCK = 9
SETTING_CHANNELS = {"A": [1, 2], "B": [3, 4]}
CLICK_CHANNELS = {"A": 6, "B": 7}
WINDOW = (200_000, 400_000)  # picoseconds, as are the times below

_FIRST_TICK = 10**17  # beyond what a float holds exactly
_PERIOD = 1_000_000
_SETTING_DELAY = 50_000
_CLICK_DELAYS = (150_000, 450_000)  # evenly spread, so that a third miss the window
_CLICK_CHANCE = 0.5  # for each party in each trial
_TAGS_A_TRIAL = 4  # on average: a tick, two settings and one click
_PIECE = 1 << 18  # trials


def write(path: Path, tags: int, seed: int) -> str:
    """Write about so many tags as a ``.npy`` file. Return the ``digest`` of the true trials."""
    rng = np.random.default_rng(seed)
    trials = tags // _TAGS_A_TRIAL
    inputs = rng.integers(2, size=(trials, 2), dtype=np.uint8)
    has_click = rng.random((trials, 2), dtype=np.float32) < _CLICK_CHANCE
    outcomes = np.zeros_like(inputs)
    shape = (3 * trials + int(has_click.sum()), 2)
    with path.open("wb") as stream:
        npy.write_array_header_1_0(stream, {"descr": "<i8", "fortran_order": False, "shape": shape})
        for first in range(0, trials, _PIECE):
            piece = slice(first, min(first + _PIECE, trials))
            ticks = _FIRST_TICK + _PERIOD * np.arange(piece.start, piece.stop)
            rows = [_rows(ticks, CLOCK)]
            for party, name in enumerate(SETTING_CHANNELS):
                channels = np.take(SETTING_CHANNELS[name], inputs[piece, party])
                rows.append(_rows(ticks + _SETTING_DELAY, channels))
                clicks = has_click[piece, party]
                delays = rng.integers(*_CLICK_DELAYS, size=len(ticks))
                rows.append(_rows((ticks + delays)[clicks], CLICK_CHANNELS[name]))
                outcomes[piece, party] = clicks & (WINDOW[0] <= delays) & (delays < WINDOW[1])
            unsorted = np.concatenate(rows)
            stream.write(unsorted[np.argsort(unsorted[:, 0], kind="stable")].tobytes())
    return digest(inputs, outcomes)


def _rows(times: NDArray[np.int64], channels: int | NDArray[np.int64]) -> NDArray[np.int64]:
    return np.column_stack(np.broadcast_arrays(times, channels)).astype("<i8")


def digest(inputs: NDArray[np.uint8], outcomes: NDArray[np.uint8]) -> str:
    """Return a checksum of the trials in their order."""
    return hashlib.sha256(inputs.tobytes() + outcomes.tobytes()).hexdigest()
