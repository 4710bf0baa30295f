"""Read a hash's seed, and refuse one that is plainly not uniform.

No test can show that a seed is uniform. These catch mistakes, such as a file of digits whose
characters would be taken for random bytes. Together they refuse a uniform seed with a chance below
10^-12, and each one's chance stands beside it. A refusal only takes an output away, so it costs no
soundness.
"""

import math
import os
import re
import zlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bellbound.extraction.bits import BitString, whole_bytes
from bellbound.support.errors import InputError, quoted

Seed = ArrayLike | bytes | bytearray | str | os.PathLike[str]

_FORMS = "an array of 0 and 1, bytes, or the path of a file of raw bytes"
# How a file of each format begins. Each pattern fixes 48 bits, so its chance is 2^-48.
_FORMATS = {
    rb"\x93NUMPY": "a NumPy file; write an array of bits with np.packbits(bits).tofile(path)",
    rb"PK\x03\x04.\x00...\x00": "a zip archive, such as a certificate or an .npz file",
}
_HEAD_BYTES = 64  # so many are all ASCII with a chance of 2^-64
_UNBALANCED_CHANCE = 1e-13
_PIECE_BYTES = 1 << 16
_TELLING_BYTES = 16  # to repeat or to save so many has a chance of about 2^-128 at each place


def read_seed(seed: Seed, needed: int) -> BitString:
    """Return the first ``needed`` bits of a seed. The rest of a longer one is not used."""
    given = _given_bits(seed, needed)
    _refuse_other_formats(given.packed[:_HEAD_BYTES].tobytes())
    if given.length < needed:
        raise InputError(
            f"the seed is too short: it has {given.length} bits, and this hash needs {needed}, "
            f"which is {whole_bytes(needed)} bytes"
        )
    fault = _sign_of_order(given.packed[: needed // 8].tobytes())
    if fault:
        raise InputError(
            f"the seed is not uniform: {fault}. Each of its bits must be drawn afresh, and a "
            "byte must hold eight of them"
        )
    return BitString(given.packed, needed)


def _given_bits(seed: Seed, needed: int) -> BitString:
    """Pack a seed in any of its forms. Of a file, only the bytes that are needed are read."""
    if isinstance(seed, str | os.PathLike):
        seed = _first_bytes(os.fspath(seed), whole_bytes(needed))
    if isinstance(seed, bytes | bytearray):
        return BitString(np.frombuffer(seed, np.uint8), 8 * len(seed))
    return BitString.of(_checked_bits(seed))


def _first_bytes(path: str, count: int) -> bytes:
    if not os.path.exists(path):
        raise InputError(f"there is no seed's file {quoted(path, 200)}; a seed is {_FORMS}")
    if not os.path.isfile(path):
        raise InputError(
            f"the seed {path} is no regular file; save its bytes in one, so that the same hash "
            "can be made again"
        )
    try:
        with open(path, "rb") as stream:
            return stream.read(count)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error


def _checked_bits(seed: object) -> NDArray[Any]:
    """Return a row of 0 and 1 as whole numbers or booleans, and refuse anything else."""
    try:
        bits = np.asarray(seed)
    except (ValueError, TypeError) as error:
        raise InputError(f"the seed is ragged; it must be {_FORMS}") from error
    if bits.ndim == 0:
        raise InputError(
            f"the seed must be {_FORMS}, not {type(seed).__name__}; all its bits must be random, "
            "so none are made up from a number or a generator"
        )
    if bits.ndim > 1 or bits.dtype.kind not in "biuf":  # booleans, integers and floats
        raise InputError(
            f"the seed must be {_FORMS}; this is an array of {bits.dtype} with the shape "
            f"{bits.shape}"
        )
    is_float = bits.dtype.kind == "f"
    is_in_range = bits.min(initial=0) >= 0 and bits.max(initial=0) <= 1  # which NaN is not
    if not is_in_range or (is_float and (bits % 1).any()):
        place = np.argmax((bits != 0) & (bits != 1))
        raise InputError(
            f"an array as a seed holds only 0 and 1, but its entry {place} is {bits[place]}; "
            "if the entries are bytes, give seed.astype(np.uint8).tobytes()"
        )
    return bits.astype(bool) if is_float else bits


def _refuse_other_formats(head: bytes) -> None:
    """Refuse a seed whose first bytes are those of a known format, or of text."""
    for pattern, description in _FORMATS.items():
        if re.match(pattern, head, re.DOTALL):
            raise InputError(f"the seed must be raw random bytes, but it is {description}")
    is_printable = len(head) == _HEAD_BYTES and re.fullmatch(rb"[ -~\s]*", head)
    if is_printable and len(set(head)) > 1:  # the bits 0101... are "UUU", but no text
        raise InputError(
            "the seed must be raw random bytes, but it is text, whose characters are far from "
            "uniform; if it spells the seed in digits, decode it first, as `xxd -r -p` does for "
            "hexadecimal ones"
        )


def _sign_of_order(content: bytes) -> str:
    """Say what shows that these bytes are not uniform, or return "" if nothing does."""
    bits = 8 * len(content)
    ones = int(np.bitwise_count(np.frombuffer(content, np.uint8)).sum())
    # By Hoeffding's inequality, |ones - bits/2| > t has a chance of at most 2 exp(-2 t² / bits).
    if abs(ones - bits / 2) > math.sqrt(bits * math.log(2 / _UNBALANCED_CHANCE) / 2):
        return f"{ones} of its first {bits} bits are 1"

    # A short seed that was repeated to make it long enough.
    period = content.find(content[:_TELLING_BYTES], 1)
    if period > 0:
        return f"it begins again after {period} bytes"

    # Fewer than one string in 2^(8k - 1) can be made k bytes shorter, by any lossless method.
    for start in range(0, len(content), _PIECE_BYTES):
        piece = content[start : start + _PIECE_BYTES]
        shortened = len(zlib.compress(piece, level=1))
        if shortened <= len(piece) - _TELLING_BYTES:
            return f"its {len(piece)} bytes from byte {start} on can be compressed to {shortened}"
    return ""
