"""Read SDPA's sparse format, as the SDPA manual and SDPLIB's FORMAT file describe it."""

import gzip
import io
import math
import os
import re
import zlib
from collections.abc import Iterator

import numpy as np

from bellbound.sdp.problem import Problem, has_repeats
from bellbound.support.errors import InputError, quoted
from bellbound.support.limits import memory_limit, require_memory
from bellbound.support.numerics import Array, Indices

_PUNCTUATION = str.maketrans("{}(),;\u2212", "      -")
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?")
_COMMENT = re.compile(r'["*#%]')
_PLAIN = dict.fromkeys(b"0123456789+-.eE \t\n")
_ENTRY = np.dtype([("place", np.int64, 4), ("value", np.float64)])
_MATRICES = 5  # of each block, in the cheapest method

Lines = Iterator[tuple[int, list[str]]]


def read(path: str | os.PathLike[str]) -> Problem:
    """Read a ``.dat-s`` file, which may be gzipped.

    Comments start with ``"`` or ``*``. Braces and commas count as spaces, a negative size is that
    of a diagonal block, and an entry may stand in either triangle.

    Raises:
        InputError: With the number of the line that is wrong.
    """
    name = os.fspath(path)
    try:
        return _problem(io.StringIO(_text(name), newline=None))
    except InputError as error:
        raise type(error)(f"{name}: {error}") from error
    except (OSError, EOFError, zlib.error, UnicodeError) as error:
        raise InputError(f"cannot read {name}: {getattr(error, 'strerror', 0) or error}") from error


def _text(name: str) -> str:
    with open(name, "rb") as stream:
        is_zipped, most = stream.peek(2)[:2] == b"\x1f\x8b", memory_limit() // 40
        content = (gzip.GzipFile(fileobj=stream) if is_zipped else stream).read(most + 1)
    if len(content) > most:
        require_memory(2 * memory_limit(), "a file of this length")
    if content[:2] in (b"\xff\xfe", b"\xfe\xff"):
        return content.decode("utf-16")
    return content.decode("utf-8-sig", errors="replace")


def _lines(stream: io.StringIO) -> Lines:
    for number, line in enumerate(iter(stream.readline, ""), 1):
        if words := _COMMENT.split(line, maxsplit=1)[0].translate(_PUNCTUATION).split():
            yield number, words


def _number(word: str, line: int) -> float:
    value = float(word.lower().replace("d", "e")) if _NUMBER.fullmatch(word) else math.nan
    if not math.isfinite(value):
        raise InputError(f"line {line}: {quoted(word)} is not a finite number")
    return value


def _whole(word: str, line: int) -> int:
    if not (value := _number(word, line)).is_integer():
        raise InputError(f"line {line}: {quoted(word)} is not a whole number")
    return int(value)


def _header(lines: Lines, count: int, what: str) -> list[tuple[str, int]]:
    """So many numbers, over one line or several. A label such as ``= mDIM`` may follow."""
    found: list[tuple[str, int]] = []
    for line, words in lines:
        words = " ".join(words).replace("=", " =").split()
        found += [(word, line) for word in words[: count - len(found) + 1]]
        for word, _ in found[max(len(found) - len(words), 0) : count]:
            _number(word, line)
        if len(found) > count and _NUMBER.fullmatch(found[count][0]):
            raise InputError(f"line {line}: {what} should be {count} number(s), and there are more")
        if len(found) >= count:
            return found[:count]
    raise InputError(f"the file ends before {what}: {len(found)} of {count} number(s) are there")


def _count(lines: Lines, what: str) -> int:
    ((word, line),) = _header(lines, 1, what)
    if (count := _whole(word, line)) < 1:
        raise InputError(f"line {line}: {what} must be at least 1")
    require_memory(200 * count, f"line {line}: {what}, {word},")
    return count


def _plain_entries(text: str, count: int, sizes: list[int]) -> tuple[Indices, Array] | None:
    """All at once, if they are plain and right. Otherwise they are read line by line."""
    if not text.strip() or text.translate(_PLAIN):
        return None
    try:
        table = np.loadtxt(io.StringIO(text), _ENTRY, ndmin=1)
    except ValueError:
        return None
    (k, block, i, j), values = table["place"].T, table["value"].copy()
    i, j, signed = np.minimum(i, j), np.maximum(i, j), np.array(sizes).take(block - 1, mode="clip")
    is_right = (k >= 0) & (k <= count) & (block >= 1) & (block <= len(sizes)) & (i >= 1)
    is_right &= (j <= abs(signed)) & ((signed > 0) | (i == j)) & np.isfinite(values)
    places = np.column_stack([k, block - 1, i - 1, j - 1])
    return (places, values) if is_right.all() and not has_repeats(places) else None


def _problem(stream: io.StringIO) -> Problem:
    lines = _lines(stream)
    count = _count(lines, "the number of constraints")
    listed = _header(lines, _count(lines, "the number of blocks"), "the blocks' sizes")
    sizes = [_whole(*each) for each in listed]
    if 0 in sizes:
        raise InputError(f"line {listed[sizes.index(0)][1]}: a block has the size 0")
    entries = sum(n * n if n > 0 else -n for n in sizes)
    require_memory(8 * _MATRICES * entries, f"line {listed[0][1]}: a problem with these blocks")
    costs = [_number(*each) for each in _header(lines, count, "the costs")]
    start = stream.tell()
    if plain := _plain_entries(stream.read(), count, sizes):
        return Problem(np.array(costs), sizes, *plain)
    stream.seek(start)
    found: dict[tuple[int, int, int, int], float] = {}
    for line, words in lines:
        if len(words) != 5:
            raise InputError(
                f"line {line}: an entry is 'matrix block row column value', not "
                f"{len(words)} field(s)"
            )
        k, block, i, j = (
            int(w) if w.isdecimal() and len(w) < 19 else _whole(w, line) for w in words[:4]
        )
        if not 0 <= k <= count:
            raise InputError(f"line {line}: there is no matrix {k}; they go from 0 to {count}")
        if not 1 <= block <= len(sizes):
            raise InputError(
                f"line {line}: there is no block {block}; they go from 1 to {len(sizes)}"
            )
        size, value = sizes[block - 1], _number(words[4], line)
        if min(i, j) < 1 or max(i, j) > abs(size) or (size < 0 and i != j):
            kind = "diagonal block" if size < 0 else "block"
            raise InputError(f"line {line}: a {kind} of size {abs(size)} has no entry ({i}, {j})")
        if (place := (k, block - 1, min(i, j) - 1, max(i, j) - 1)) in found:
            raise InputError(
                f"line {line}: entry ({i}, {j}) of matrix {k} is given twice, which solvers read "
                "in different ways; give one triangle, once"
            )
        found[place] = value
    places = np.array(list(found), dtype=np.intp).reshape(-1, 4)
    return Problem(np.array(costs), sizes, places, np.array(list(found.values())))
