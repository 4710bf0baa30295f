"""Read a sheet of an Excel workbook as text with tabs, so that one reader serves both."""

import csv
import io
import warnings
import zipfile

from bellbound.support.errors import InputError, quoted
from bellbound.support.limits import require_memory

SUFFIXES = (".xlsx", ".xlsm")
_BYTES_A_BYTE = 4  # of the unpacked XML
_MOST_COLUMNS = 4096


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04") and b"xl/workbook" in content


def as_text(content: bytes, sheet: str | None = None) -> str:
    """One line a row. A formula gives its stored value, and a number the digits that it has."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        require_memory(_BYTES_A_BYTE * size, "reading it")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions
            texts = _sheets(content, sheet)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # damage surfaces as any of a dozen types
        raise InputError(f"it is damaged, or not an Excel workbook ({error!r:.200})") from error
    if len(texts) > 1:  # notes hold no numbers
        texts = {name: own for name, own in texts.items() if own[1]} or texts
    if len(texts) > 1:
        names = ", ".join(map(quoted, texts))
        raise InputError(f"it has numbers on the sheets {names}; keep one, or name it with --sheet")
    if not texts:
        raise InputError("the workbook is empty")
    return next(iter(texts.values()))[0]


def _sheets(content: bytes, wanted: str | None) -> dict[str, tuple[str, bool]]:
    """The text of each sheet that holds anything, and whether it holds a number."""
    from openpyxl import load_workbook

    book, found = load_workbook(io.BytesIO(content), read_only=True, data_only=True), {}
    if wanted is not None and wanted not in book.sheetnames:
        names = ", ".join(map(quoted, book.sheetnames))
        raise InputError(f"it has no sheet {quoted(wanted)}, only {names}")
    for sheet in book.worksheets:
        if wanted in (None, sheet.title):
            stream, has_numbers = io.StringIO(), False
            writer = csv.writer(stream, delimiter="\t", lineterminator="\n")
            sheet.reset_dimensions()  # type: ignore[union-attr, unused-ignore]
            for row in sheet.iter_rows(values_only=True):
                cells = ["" if v is None else " ".join(str(v).split()) for v in row[:_MOST_COLUMNS]]
                has_numbers |= any(isinstance(value, int | float) for value in row)
                while cells and not cells[-1]:
                    cells.pop()
                writer.writerow(cells)
            if stream.getvalue().strip():
                found[sheet.title] = stream.getvalue(), has_numbers
    return found
