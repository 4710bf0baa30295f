"""Build api.md from the docstrings: ``python docs/make_api.py``."""

import inspect
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import bellbound

HEAD = """# Look up a function

This page is built from the docstrings, which `help(bb.bound)` shows too. It lists the public
interface.
"""
SECTION = re.compile(r"(Args|Attributes|Raises):")


def call(name: str, function: Callable[..., Any]) -> str:
    """The signature without its types."""
    signature = inspect.signature(function)
    kept = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
    ]
    return f"`{name}{inspect.Signature(kept)}`"


def text(thing: object) -> str:
    lines, in_list = [], False
    for line in (inspect.getdoc(thing) or "").replace("``", "`").splitlines():
        if SECTION.fullmatch(line):
            in_list = True
            lines += [line, ""] if line == "Raises:" else []
        elif in_list and (item := re.fullmatch(r"    (\w[\w, ]*): (.*)", line)):
            lines.append(f"- `{item[1]}`: {item[2]}")
        else:
            lines.append(line[6:] if in_list and line.startswith(8 * " ") else line)
    return "\n".join(lines)


def entries(prefix: str, module: Any) -> Iterator[str]:
    names = getattr(module, "__all__", None) or [
        name
        for name, thing in vars(module).items()
        if getattr(thing, "__module__", "") == module.__name__
    ]
    for name in sorted(names, key=lambda name: (name[0].isupper(), name)):
        thing = getattr(module, name)
        if inspect.isfunction(thing) and thing.__doc__ and name[0] != "_":
            yield f"### {prefix}{name}\n\n{call(name, thing)}\n\n{text(thing)}\n"
        elif inspect.isclass(thing) and name[0] != "_":
            yield f"### {prefix}{name}\n\n{text(thing)}\n"
            for method, member in vars(thing).items():
                if method[0] != "_" and (isinstance(member, classmethod) or method in METHODS):
                    own = getattr(thing, method)
                    yield f"{call(f'{name}.{method}', own)}\n\n{text(own)}\n".rstrip() + "\n"


METHODS = (
    "save",
    "mean",
    "moment_matrix",
    "write",
    "certify",
    "extract",
    "polynomial",
    "dagger",
    "canonical",
    "latex",
)


def page() -> str:
    parts = [HEAD]
    for prefix, module in (
        ("", bellbound),
        ("sdp.", bellbound.sdp),
        ("catalog.", bellbound.catalog),
    ):
        parts += [f"## {module.__name__}\n", *entries(prefix, module)]
    return "\n".join(parts)


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(page(), encoding="utf-8")
