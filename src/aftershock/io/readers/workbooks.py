"""Reading Excel workbooks into sheets with python-calamine, and restoring the details that calamine drops."""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import fromstring

import numpy as np

from aftershock.core.errors import DataError
from aftershock.data.limits import require_cells
from aftershock.io.readers.documents import DAMAGED, Document, open_member, require_unpacked_size
from aftershock.io.readers.sheets import UNCALCULATED, Sheet, as_cell, grid

ERROR = "#N/A"
"""Stands for any error in a cell."""
MOST_SPARSE_CELLS = 3_000_000
"""A nearly empty sheet may span this many cells, each of which takes time and memory."""
_FORMULA = re.compile(rb"<(?:\w+:)?c(\s[^<>]*)>\s*<(?:\w+:)?f\b[^<]*(?:</(?:\w+:)?f>\s*)?(?:<(?:\w+:)?v>([^<]*))?")


class Percent(float):
    """A fraction that its cell shows as a percentage."""


def is_workbook(content: bytes) -> bool:
    """Whether the bytes are those of an Excel file, old or new."""
    return content.startswith((b"PK", b"\xd0\xcf\x11\xe0"))


def from_workbook(document: Document) -> list[Sheet]:
    """Return every sheet of the workbook that has cells."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    try:
        if document.content.startswith(b"PK"):
            _require_small(document)
        book = CalamineWorkbook.from_filelike(io.BytesIO(document.content))
        grids = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
        hidden = {each.name for each in book.sheets_metadata if each.visible != SheetVisibleEnum.Visible}
        cells = {name: (each.start, each.to_python()) for name, each in grids.items() if each.start}
        if document.content.startswith(b"PK"):
            _restore_marks(zipfile.ZipFile(io.BytesIO(document.content)), cells)
    except (DataError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # A panic in the workbook library is not an `Exception`.
        raise DataError(
            f"{document.origin}: not a workbook that can be read; it may be damaged or protected ({error})."
        ) from None
    sheets = []
    for name, ((first, _), rows) in cells.items():
        # Formulas that were filled down past the data's end leave rows of errors alone.
        rows = [[""] * len(row) if ERROR in row and set(row) <= {ERROR, ""} else row for row in rows]
        flat = np.fromiter((as_cell(cell) for row in rows for cell in row), object)
        lengths = np.array([len(row) for row in rows], dtype=int)
        origin = f"{document.origin}, sheet {name!r}"
        lines = first + 1 + np.arange(len(rows))
        sheet = grid(origin, f"{document.path.name}/{name}", flat, lengths, lines, None)
        sheets.append(replace(sheet, is_hidden=name in hidden))
    return [sheet for sheet in sheets if sheet.cells.size]


def _require_small(document: Document) -> None:
    """Refuse an oversized workbook before calamine allocates the rectangle up to each sheet's farthest cell."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(document.content))
        if not any(name.endswith("workbook.xml") for name in archive.namelist()):
            raise DataError(f"{document.origin}: not an Excel workbook of the usual kind. Save it as .xlsx or as CSV.")
        require_unpacked_size(document.origin, sum(member.file_size for member in archive.infolist()))
        cells = 0
        for member in archive.infolist():
            rows, columns, tail = 0, 0, b""
            with open_member(archive, member) as stream:
                while chunk := stream.read(1 << 22):
                    text, tail = tail + chunk, chunk[-40:]
                    for letters in set(re.findall(rb"""\sr\s*=\s*["']([A-Za-z]{1,9})\d""", text)):
                        columns = max(columns, _column_number(letters))
                    rows = max(rows, *map(int, set(re.findall(rb"""\sr\s*=\s*["'][A-Za-z]*(\d{1,12})""", text))), 0)
                    require_cells(cells + rows * columns, document.origin)
            cells += rows * columns
            if rows * columns > MOST_SPARSE_CELLS:
                _refuse_stray_cell(document.origin, archive, member)
    except DataError:
        raise
    except DAMAGED as error:
        raise DataError(f"{document.origin}: the workbook is damaged or cut short ({error}).") from None


def _refuse_stray_cell(origin: str, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> None:
    """Refuse a sheet whose filled cells are few, but lie so far apart that the rectangle around them is huge."""
    if member.file_size > MOST_SPARSE_CELLS:  # A sheet with so much in it is not nearly empty.
        return
    filled = re.findall(
        rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Z]{1,3})(\d{1,7})["'][^<>]*(?<!/)>""", archive.read(member)
    )
    places = np.array([(int(row), _column_number(letters)) for letters, row in filled] or [(0, 0)])
    if (np.ptp(places, axis=0) + 1).prod() > MOST_SPARSE_CELLS:
        letters, row = filled[int(places.prod(axis=1).argmax())]
        raise DataError(
            f"{origin}: a stray cell at {letters.decode()}{row.decode()} lies far from the rest. Delete it."
        )


def _restore_marks(archive: zipfile.ZipFile, cells: dict[str, tuple[tuple[int, int], list[list[Any]]]]) -> None:
    """Mark errors, percentages and uncalculated formulas in `cells`, from the workbook's XML.

    Calamine gives an error such as #N/A as a blank, and does not say which cells show a percentage. It gives a formula
    that was never calculated as a blank, or as the 0 that the writing program left there.
    """
    parts = {name.rpartition("/")[2].lower(): name for name in archive.namelist()}
    targets = {each.get("Id"): each.get("Target", "") for each in fromstring(archive.read(parts["workbook.xml.rels"]))}
    styles = _percent_styles(archive.read(parts["styles.xml"])) if "styles.xml" in parts else []
    marked = re.compile(rb"""<(?:\w+:)?c(\s[^>]*?\b(?:t=["']e|s=["'](?:%b))["'][^>]*)>""" % b"|".join(styles))
    book = fromstring(archive.read(parts["workbook.xml"]))
    stale = any(each.get("fullCalcOnLoad") in ("1", "true") for each in book.iterfind("{*}calcPr"))
    for sheet in book.iterfind(".//{*}sheet"):
        if (name := sheet.get("name", "")) not in cells:
            continue
        (top, left), rows = cells[name]
        target = targets[next(value for key, value in sheet.items() if key.endswith("}id"))]
        content = archive.read(parts[target.rpartition("/")[2].lower()])
        for i, j in _uncalculated(content, stale=stale):
            if i >= top and j >= left:  # The library's grid ends at the last cell that has a value.
                rows += [[] for _ in range(i - top + 1 - len(rows))]
                rows[i - top] += [""] * (j - left + 1 - len(rows[i - top]))
                rows[i - top][j - left] = UNCALCULATED
        for attributes in marked.findall(content):
            if not (place := re.search(rb"""\sr=["']([A-Z]+)(\d+)""", attributes)):
                continue
            i, j = int(place[2]) - 1 - top, _column_number(place[1]) - 1 - left
            if not (0 <= i < len(rows) and 0 <= j < len(rows[i])):
                continue
            if re.search(rb"""\st=["']e["']""", attributes):
                rows[i][j] = ERROR
            elif type(rows[i][j]) in (int, float):
                rows[i][j] = Percent(rows[i][j])


def _uncalculated(content: bytes, *, stale: bool) -> Iterator[tuple[int, int]]:
    """Yield the row and column of each formula with no stored value. In a `stale` workbook, 0 is a placeholder."""
    for attributes, value in _FORMULA.findall(content):
        place = re.search(rb"""\sr=["']([A-Z]+)(\d+)""", attributes)
        if (
            place
            and not re.search(rb"""\st=["'](?:str|b|inlineStr)["']""", attributes)
            and value in (b"", b"0" if stale else b"")
        ):
            yield int(place[2]) - 1, _column_number(place[1]) - 1


def _percent_styles(styles: bytes) -> list[bytes]:
    root = fromstring(styles)
    codes = {each.get("numFmtId"): each.get("formatCode", "") for each in root.iterfind("{*}numFmts/{*}numFmt")}
    # Formats 9 and 10 are built in, and a quoted, escaped or padding sign is only text.
    formats = {"9", "10", *(number for number, code in codes.items() if "%" in re.sub(r'"[^"]*"|[\\_*].', "", code))}
    return [b"%d" % i for i, each in enumerate(root.iterfind("{*}cellXfs/{*}xf")) if each.get("numFmtId") in formats]


def _column_number(letters: bytes) -> int:
    return sum((c - 64) * 26**i for i, c in enumerate(letters.upper()[::-1]))
