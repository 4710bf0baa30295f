"""The readers behind ``Inequality.parse`` and ``Behaviour.read``.

They build on those classes, so ``reading`` enters them here and no import runs upward.
"""

from collections.abc import Callable
from typing import Any

REGISTERED: dict[str, Callable[..., Any]] = {}
