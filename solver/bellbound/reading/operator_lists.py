"""Read matrices ``[x][a]`` with complex entries, from NumPy's files, JSON or Python's notation.

The readers of tables take only real numbers in rows of one length, so text goes to Python's own
parser. Nothing is ever evaluated.
"""

import ast
import cmath
import io
import re
import warnings
from pathlib import Path
from typing import Any, NamedTuple

from bellbound.reading import places
from bellbound.reading.data import amounts
from bellbound.reading.expression.tokens import PLAIN
from bellbound.reading.files.formats import NUMPY_START
from bellbound.reading.grid.text import decode
from bellbound.support.array_files import load_archive, load_array
from bellbound.support.errors import InputError, quoted
from bellbound.support.limits import require_memory

_BYTES_A_BYTE = 400  # of text, in Python's syntax tree
_ONE_DECIMAL = 0.05  # half a unit of it. Nobody rounds a matrix so far, so 0.3 is taken as exact.
_EXACT_PARTS = 16  # a text in which all numbers are like 0.25 or 0.0625 is exact too
_IMAGINARY_UNIT = re.compile(r"(?<=[0-9.]) ?\*? ?(?:im|[iIjJ])\b")  # of Julia, MATLAB, Mathematica
_COMMENT = re.compile(r"#.*|^[ \t]*(?://|```).*", re.M)  # and a fence of Markdown
_DECIMAL = re.compile(r"(?<![0-9])(?:[0-9]*\.[0-9]+(?:[eE][-+]?[0-9]+)?|[0-9]+[eE]-[0-9]+)")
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
    lines = _COMMENT.sub("", text.translate(PLAIN)).splitlines()
    source = _IMAGINARY_UNIT.sub("j", "\n".join(line.strip() for line in lines))
    try:
        with warnings.catch_warnings(action="ignore"):  # Python's advice is about programs
            statements = ast.parse(source).body
        if len(statements) != 1 or not isinstance(statements[0], ast.Expr | ast.Assign):
            raise InputError(f"it must hold one list; {_FORMS}")
        return OperatorLists(_value(statements[0].value), _printed_tolerance(source))
    except SyntaxError as error:
        raise InputError(f"line {error.lineno} cannot be read; {_FORMS}") from None
    except (RecursionError, MemoryError):
        raise InputError("its brackets or sums are nested too deeply") from None


def _printed_tolerance(source: str) -> float:
    """Half a unit in the last printed place, or 0 if the numbers look exact."""
    fractional = [text for text in _DECIMAL.findall(source) if not float(text).is_integer()]
    if all((_EXACT_PARTS * float(text)).is_integer() for text in fractional):
        return 0.0
    half_unit = amounts.printed(fractional)
    return half_unit if half_unit < _ONE_DECIMAL else 0.0


def _value(node: ast.expr) -> Any:
    """Turn a syntax tree into complex numbers and lists."""
    match node:
        case ast.List(members) | ast.Tuple(members):
            return [_value(member) for member in members]
        case ast.Call(function, [argument]) if ast.unparse(function) in _ARRAY_CALLS:
            return _value(argument)
        case ast.Dict():
            return _of_dictionary(node)
    try:
        return _number(node)
    except (ArithmeticError, TypeError, ValueError):
        raise InputError(
            f"line {node.lineno} holds {quoted(ast.unparse(node))}, which is not a finite number; "
            f"{_FORMS}"
        ) from None


def _of_dictionary(node: ast.Dict) -> Any:
    """Join the real and the imaginary parts, or take what a single key holds."""
    keys = [getattr(key, "value", None) for key in node.keys]
    if len(keys) == 1 and not any(keys[0] in names for names in _PARTS):
        return _value(node.values[0])
    if len(keys) != 2 or set(keys) not in _PARTS:
        raise InputError(f'line {node.lineno} has an object whose keys are not "re" and "im"')
    parts = {str(key)[:2]: _value(part) for key, part in zip(keys, node.values, strict=True)}
    return _joined(parts["re"], parts["im"], node.lineno)


def _number(node: ast.expr) -> complex:
    match node:
        case ast.Constant(str(text)):  # JSON has no complex numbers, so they come as text
            number = complex(re.sub(" *([-+]) *", r"\1", text))
        case ast.Constant(int() | float() | complex() as given) if not isinstance(given, bool):
            number = complex(given)
        case ast.UnaryOp(ast.USub(), operand):
            number = -_number(operand)
        case ast.UnaryOp(ast.UAdd(), operand):
            number = _number(operand)
        case ast.BinOp(left, ast.Div(), right):
            number = _number(left) / _number(right)
        # Only a real and an imaginary part are added, so that [0.5 -0.5] is not read as [0].
        case ast.BinOp(left, ast.Add() | ast.Sub() as sign, right) if "j" in ast.unparse(right):
            imaginary = _number(right)
            number = _number(left) + (imaginary if isinstance(sign, ast.Add) else -imaginary)
        case _:
            raise TypeError
    if not cmath.isfinite(number):
        raise ValueError
    return number


def _joined(real: Any, imaginary: Any, line: int) -> Any:
    if isinstance(real, complex) and isinstance(imaginary, complex):
        return real + 1j * imaginary
    if type(real) is not type(imaginary) or len(real) != len(imaginary):
        raise InputError(f"line {line} has real and imaginary parts of different shapes")
    return [_joined(*pair, line) for pair in zip(real, imaginary, strict=True)]
