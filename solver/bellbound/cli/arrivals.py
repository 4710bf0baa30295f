"""The picture of ``trials --plot``: when each party's clicks arrive, and the window."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from bellbound.cli import pictures
from bellbound.reading.tags.binning import BinnedStation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 250


def plot(stations: Sequence[BinnedStation], path: str) -> None:
    """Draw a row for each party: the whole trial, and a close view of its window or its peak."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 0.6 + 2.6 * len(stations)), layout="constrained")
    rows = figure.subplots(len(stations), 2, squeeze=False)
    for station, (whole, close) in zip(stations, rows, strict=True):
        wiring = station.wiring
        bins = len(station.arrivals) - 1
        _draw(whole, station, 0, bins)
        _draw(close, station, *_close_view(station))

        title = f"{wiring.name}: {station.clicks} clicks on channel {wiring.click}"
        if station.arrivals[-1]:
            title += f", {station.arrivals[-1]} of them off this axis"
        whole.set_title(title, loc="left", fontsize=10, parse_math=False)
        title = "around the highest peak"
        if wiring.window is not None:
            share = station.clicks_in_window / max(station.clicks, 1)
            title = f"the window {wiring.window[0]}:{wiring.window[1]} holds {share:.1%} of them"
        close.set_title(title, loc="left", fontsize=10)
    figure.supxlabel("time after the trial's start, in the tags' unit", fontsize=10)
    pictures.write(figure, path)


def _close_view(station: BinnedStation) -> tuple[int, int]:
    """Return the range of bins around the window, or else around the highest peak."""
    bins = len(station.arrivals) - 1
    if station.wiring.window is not None:
        start, end = (time // station.bin_width for time in station.wiring.window)
        margin = (end - start) // 2 + 2
        return min(max(start - margin, 0), bins - 1), min(end + margin, bins)

    # Go outwards from the highest bin, while the counts stand out from the usual one.
    counts, edges = _bars(station, 0, bins)
    first = last = int(counts.argmax())
    background = np.median(counts)
    raised = background + (counts[first] - background) / 20
    while first > 0 and counts[first - 1] > raised:
        first -= 1
    while last < len(counts) - 1 and counts[last + 1] > raised:
        last += 1
    margin = last - first + 1
    return int(edges[max(first - margin, 0)]), int(edges[min(last + 1 + margin, len(counts))])


def _bars(station: BinnedStation, first: int, end: int) -> tuple[np.ndarray, np.ndarray]:
    """Join these bins into bars of one width. Return their counts, and their edges in bins."""
    bins_a_bar = -(-(end - first) // _MOST_BARS)  # rounded up
    starts = np.arange(first, end, bins_a_bar)
    counts = np.add.reduceat(station.arrivals[:end], starts)
    return counts, np.append(starts, end)


def _draw(axes: "Axes", station: BinnedStation, first: int, end: int) -> None:
    """Draw the clicks of these bins. The scale is logarithmic, so that dark counts show too."""
    counts, edges = _bars(station, first, end)
    times = edges * station.bin_width
    axes.stairs(counts, times, fill=True, color="C0", linewidth=0.6, edgecolor="C0")
    if station.wiring.window is not None:
        axes.axvspan(*station.wiring.window, color="C1", alpha=0.25, zorder=0)
        for edge in station.wiring.window:
            axes.axvline(edge, color="C1", linewidth=0.8)
    axes.set(xlim=(times[0], times[-1]), ylim=(0.5, 2 * max(counts.max(), 5)))
    axes.set(yscale="log", ylabel=f"clicks in bins of {times[1] - times[0]}")
    axes.ticklabel_format(axis="x", style="plain", useOffset=False)
    axes.locator_params(axis="x", nbins=5)
    axes.grid(alpha=0.3)
