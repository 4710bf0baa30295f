"""Give a package public names whose modules are loaded on first use (PEP 562)."""

import sys
from collections.abc import Callable, Mapping
from importlib import import_module
from types import ModuleType

from bellbound.support.clock import Clock

_WITHOUT_NUMERICS = ("bellbound.sdp", "bellbound.support.errors")


def front(
    package: str, homes: Mapping[str, str]
) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """Return a package's ``__getattr__`` and ``__dir__``.

    Args:
        homes: For each name, the module that defines it, written without the package. A name that
            is its own home stands for that module.
    """
    namespace = vars(sys.modules[package])

    def load(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        module = _imported_whole(f"{package}.{homes[name]}")
        namespace[name] = module if homes[name] == name else getattr(module, name)
        return namespace[name]

    def names() -> list[str]:
        dunders = [name for name in namespace if name.startswith("__")]
        submodules = [name for name in namespace if f"{package}.{name}" in sys.modules]
        return sorted({*dunders, *submodules, *homes, *namespace.get("__all__", ())})

    return load, names


def _imported_whole(name: str) -> ModuleType:
    """Import a module of ours, in a way that cannot leave NumPy half loaded.

    NumPy does not recover from an import that Ctrl-C has cut short, or from two threads that enter
    it through different modules. So Ctrl-C waits, and NumPy's own front comes first.
    """
    with Clock.limited(None).deferring_ctrl_c() as clock:
        if name not in _WITHOUT_NUMERICS:
            import_module("numpy")
        module = import_module(name)
    if clock.is_interrupted:
        raise KeyboardInterrupt
    return module
