"""What the commands with ``--plot`` share. Matplotlib is loaded only to draw."""

import importlib.util
from pathlib import Path
from typing import TYPE_CHECKING

from bellbound.cli import saving
from bellbound.support.errors import InputError
from bellbound.support.storage import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUFFIXES = (".png", ".pdf", ".svg")


def require_plottable(path: str, *sources: str) -> None:
    """Announce a picture, as ``saving.require_writable`` does, and check that it can be drawn."""
    saving.require_writable(path, *sources)
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(f"--plot takes a file that ends in {', '.join(_SUFFIXES)}")
    if not importlib.util.find_spec("matplotlib"):
        raise InputError("--plot needs matplotlib; install it with pip")


def write(figure: "Figure", path: str) -> None:
    """Save a figure in the format that the path's suffix names."""
    with replacing(path) as stream:
        figure.savefig(stream, format=Path(path).suffix[1:].lower(), dpi=150)
