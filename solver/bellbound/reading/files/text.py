"""Decode a text file in whichever encoding a spreadsheet or an editor saved it."""

import codecs

from bellbound.support.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encodings(content: bytes) -> list[str]:
    """Those to try in turn, going by the start of a file."""
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("it is an archive or an old spreadsheet; save it as CSV, .xlsx or .npy")
    marked = [name for mark, name in _MARKS if content.startswith(mark)][:1]
    if not marked and content.count(0) > len(content) // 4:  # UTF-16 with no mark
        marked = ["utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"]
    return marked or ["utf-8", "cp1252"]


def decode(content: bytes) -> str:
    """The text, with Unix line ends. An empty or binary file is refused."""
    for encoding in encodings(content):
        try:
            text = content.decode(encoding)
        except UnicodeError:
            continue
        if "\0" in text:
            break
        text = text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
        if not text.strip():
            raise InputError("the file is empty")
        return text
    raise InputError("it is not text in UTF-8, UTF-16 or Windows-1252")
