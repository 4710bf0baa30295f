"""Read matrices ``[x][a]`` with complex entries, from NumPy's files, JSON or Python's notation.

The readers of tables take only real numbers in rows of one length, so text goes to Python's own
parser. Nothing is ever evaluated.
"""

import ast
import io
import re
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bellbound.reading import places
from bellbound.reading.expression.tokens import PLAIN
from bellbound.reading.files.formats import NUMPY_START
from bellbound.reading.grid.text import decode
from bellbound.support.array_files import load_archive, load_array
from bellbound.support.errors import InputError, quoted
from bellbound.support.limits import require_memory

_BYTES_A_BYTE = 400  # of text, in Python's syntax tree
# Fewer decimals, as in 0.5 and 0.25, are taken as exact. More are good to the rounding of doubles.
_ROUNDED_DECIMALS = range(3, 13)
_IMAGINARY_UNIT = re.compile(r"(?<=[0-9.]) ?\*? ?(?:im|[iIjJ])\b")  # of Julia, MATLAB, Mathematica
_ARRAY_CALLS = ("array", "np.array", "numpy.array")
_PARTS = ({"re", "im"}, {"real", "imag"})  # the keys of a complex number or array in JSON
_NUMBERED = re.compile(r"(\D*)([0-9]{1,9})")
_FORMS = "write nested lists [x][a][row][column], with commas, and entries such as 0.5-0.5j"


class OperatorLists(NamedTuple):
    """Nested lists or arrays, which are not checked yet.

    Attributes:
        tolerance: Half a unit in the last place of a text's rounded decimals, and otherwise 0.
    """

    operators: Any
    tolerance: float = 0.0


def load(source: str) -> OperatorLists:
    """Read a file, standard input for "-", or the text itself if it is in brackets."""
    if not places.file_name(source) and source.lstrip().startswith("["):
        return _of_text(source)
    with places.naming(places.file_name(source) or source):
        if source == "-":
            return _of_bytes(places.piped())
        path = Path(source)
        if path.suffix.lower() == ".npz":
            return OperatorLists(_of_archive(load_archive(path)))
        require_memory(2 * path.stat().st_size, "reading it")
        return _of_bytes(path.read_bytes())


def _of_bytes(raw: bytes) -> OperatorLists:
    if raw.startswith(NUMPY_START):
        return OperatorLists(load_array(io.BytesIO(raw), len(raw)))
    return _of_text(decode(raw))


def _of_archive(arrays: dict[str, Any]) -> Any:
    """Take the one array of four axes, or else one for each input in the order of its number."""
    if len(arrays) == 1 and next(iter(arrays.values())).ndim == 4:
        return next(iter(arrays.values()))
    matches = [match for name in arrays if (match := _NUMBERED.fullmatch(name))]
    if len(matches) < len(arrays) or len({match[1] for match in matches}) != 1:
        raise InputError(
            "it must hold one array [x][a][row][column], or one for each input with names such as "
            f"arr_0 and arr_1, but it holds {quoted(', '.join(arrays))}"
        )
    return [arrays[match[0]] for match in sorted(matches, key=lambda match: int(match[2]))]


def _of_text(text: str) -> OperatorLists:
    require_memory(_BYTES_A_BYTE * len(text), "reading it")
    reader = _Literal()
    try:
        statements = ast.parse(_in_pythons_spelling(text)).body
        if len(statements) != 1 or not isinstance(statements[0], ast.Expr | ast.Assign):
            raise InputError(f"it must hold one list; {_FORMS}")
        operators = reader.value(statements[0].value)
    except SyntaxError as error:
        raise InputError(f"line {error.lineno} cannot be read; {_FORMS}") from None
    except (RecursionError, MemoryError):
        raise InputError("its brackets or sums are nested too deeply") from None
    is_rounded = reader.decimals in _ROUNDED_DECIMALS
    return OperatorLists(operators, float(f"0.5e-{reader.decimals}") if is_rounded else 0.0)


def _in_pythons_spelling(text: str) -> str:
    lines = text.translate(PLAIN).strip().splitlines()
    return _IMAGINARY_UNIT.sub("j", "\n".join(line.strip() for line in lines))


class _Literal:
    """Turns a syntax tree into numbers and lists.

    Attributes:
        decimals: The most that any number has had so far.
    """

    def __init__(self) -> None:
        self.decimals = 0

    def value(self, node: ast.expr) -> Any:
        match node:
            case ast.List(members) | ast.Tuple(members):
                return [self.value(member) for member in members]
            case ast.Call(function, [argument]) if ast.unparse(function) in _ARRAY_CALLS:
                return self.value(argument)
            case ast.Dict():
                return self._of_dictionary(node)
        try:
            return self._number(node)
        except (ArithmeticError, SyntaxError, TypeError):
            raise InputError(
                f"line {node.lineno} holds {quoted(ast.unparse(node))}, which is not a finite "
                f"number; {_FORMS}"
            ) from None

    def _of_dictionary(self, node: ast.Dict) -> Any:
        """Join the real and the imaginary parts, or take what a single key holds."""
        keys = [getattr(key, "value", None) for key in node.keys]
        values = [self.value(value) for value in node.values]
        if len(keys) == 1 and not any(keys[0] in names for names in _PARTS):
            return values[0]
        if len(keys) != 2 or set(keys) not in _PARTS:
            raise InputError(f'line {node.lineno} has an object whose keys are not "re" and "im"')
        parts = dict(zip((str(key)[:2] for key in keys), values, strict=True))
        return _joined(parts["re"], parts["im"], node.lineno)

    def _number(self, node: ast.expr) -> complex:
        match node:
            case ast.Constant(str(text)):  # JSON has no complex numbers, so they come as text
                return self._number(ast.parse(_in_pythons_spelling(text), mode="eval").body)
            case ast.Constant(int() | float() | complex() as number):
                if isinstance(number, bool) or not np.isfinite(complex(number)):
                    raise TypeError
                exponent = int(Decimal(repr(abs(number))).as_tuple().exponent)
                self.decimals = max(self.decimals, -exponent)
                return complex(number)
            case ast.UnaryOp(ast.USub(), operand):
                return -self._number(operand)
            case ast.UnaryOp(ast.UAdd(), operand):
                return self._number(operand)
            case ast.BinOp(left, ast.Add(), right):
                return self._number(left) + self._number(right)
            case ast.BinOp(left, ast.Sub(), right):
                return self._number(left) - self._number(right)
            case ast.BinOp(left, ast.Div(), right):
                return self._number(left) / self._number(right)
        raise TypeError


def _joined(real: Any, imaginary: Any, line: int) -> Any:
    if isinstance(real, complex) and isinstance(imaginary, complex):
        return real + 1j * imaginary
    if type(real) is not type(imaginary) or len(real) != len(imaginary):
        raise InputError(f"line {line} has real and imaginary parts of different shapes")
    return [_joined(*pair, line) for pair in zip(real, imaginary, strict=True)]
