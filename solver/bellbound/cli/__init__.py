"""The ``bellbound`` command."""

from bellbound.cli.entry import main

__all__ = ["main"]
