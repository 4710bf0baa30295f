"""What a command tells on the standard error."""

import sys
from contextlib import suppress

from bellbound.support.errors import printable


def tell(kind: str, message: object) -> None:
    """Print a message, such as an error or a warning, to the standard error if that still works."""
    with suppress(OSError):
        print(f"bellbound: {kind}: {printable(message)}", file=sys.stderr)
