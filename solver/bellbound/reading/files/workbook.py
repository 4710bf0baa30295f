"""Read a sheet of an Excel workbook as text with tabs, so that one reader serves both."""

import csv
import io
import re
import warnings
import zipfile
from typing import Any

from bellbound.reading.files.cells import uncomputed
from bellbound.support.errors import InputError, quoted
from bellbound.support.limits import require_memory

SUFFIXES = (".xlsx", ".xlsm")
_BYTES_A_BYTE = 4  # of the unpacked XML
_MOST_COLUMNS = 4096
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04") and b"xl/workbook" in content


def as_text(content: bytes, sheet: str | None = None) -> str:
    """One line a row. A formula gives its stored value, and a number the digits that it has."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            size = sum(member.file_size for member in archive.infolist())
            require_memory(_BYTES_A_BYTE * size, "reading it")
            sheets = (name for name in archive.namelist() if "worksheets/" in name)
            has_formulas = any(_FORMULA.search(archive.read(name)) for name in sheets)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions
            texts = _sheets(content, sheet, has_formulas)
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


def _sheets(content: bytes, wanted: str | None, has_formulas: bool) -> dict[str, tuple[str, bool]]:
    """The text of each sheet that holds anything, and whether it holds a number."""
    from openpyxl import load_workbook

    book, found = load_workbook(io.BytesIO(content), read_only=True, data_only=True), {}
    if wanted is not None and wanted not in book.sheetnames:
        names = ", ".join(map(quoted, book.sheetnames))
        raise InputError(f"it has no sheet {quoted(wanted)}, only {names}")
    for sheet in book.worksheets:
        if wanted in (None, sheet.title):
            stream = io.StringIO()
            writer = csv.writer(stream, delimiter="\t", lineterminator="\n")
            sheet.reset_dimensions()  # type: ignore[union-attr, unused-ignore]
            marks = _uncomputed(content, sheet) if has_formulas else {}
            has_numbers = bool(marks)
            for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
                cells = ["" if v is None else " ".join(str(v).split()) for v in row[:_MOST_COLUMNS]]
                cells = [marks.get((line, k), cell) for k, cell in enumerate(cells, 1)]
                has_numbers |= any(isinstance(value, int | float) for value in row)
                while cells and not cells[-1]:
                    cells.pop()
                writer.writerow(cells)
            if stream.getvalue().strip():
                found[sheet.title] = stream.getvalue(), has_numbers
    return found


def _uncomputed(content: bytes, stored: Any) -> dict[tuple[int, int], str]:
    """A mark for each formula of this sheet that no spreadsheet has worked out, by its place.

    openpyxl stores no value for a formula. XlsxWriter stores 0, and asks for a recalculation.
    """
    from openpyxl import load_workbook

    written: Any = load_workbook(io.BytesIO(content), read_only=True)[stored.title]
    written.reset_dimensions()
    formulas = [
        (cell, value)
        for rows in zip(written.iter_rows(), stored.iter_rows(), strict=True)
        for cell, value in zip(*rows, strict=True)
        if cell.data_type == "f"
    ]
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        is_pending = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
    are_zeros = is_pending and not any(value.value for _, value in formulas)
    return {
        (cell.row, cell.column): uncomputed(cell.coordinate)
        for cell, value in formulas
        if are_zeros or (value.value is None and value.data_type != "str")
    }
