"""The ``bellbound`` command."""

from bellbound.cli.arguments import main

__all__ = ["main"]
