"""Turning a text, Parquet or Excel file into sheets of cells. Every reader of tables starts here."""

from collections.abc import Sequence
from dataclasses import replace

from aftershock.core.errors import DataError, listing
from aftershock.io.readers.delimited import from_text
from aftershock.io.readers.documents import Document
from aftershock.io.readers.frames import from_parquet, is_parquet
from aftershock.io.readers.sheets import Sheet
from aftershock.io.readers.text import decode
from aftershock.io.readers.workbooks import from_workbook, is_workbook


def is_text(document: Document) -> bool:
    """Whether a document is neither a workbook nor a Parquet file."""
    return not is_workbook(document.content) and not is_parquet(document.content)


def sheets_of(document: Document, encoding: str | None, chosen: str | Sequence[str] | None = None) -> list[Sheet]:
    """Return the one sheet of a text or Parquet file, or a workbook's sheets: all, or the names in `chosen`."""
    if is_parquet(document.content):
        return [from_parquet(document)]
    if is_text(document):
        return [text_sheet(document, *decode(document.content, document.origin, encoding))]
    sheets = from_workbook(document)
    if chosen is None:
        return sheets
    wanted = {name.strip().lower() for name in ([chosen] if isinstance(chosen, str) else chosen)}
    if not (kept := [sheet for sheet in sheets if sheet.tab.strip().lower() in wanted]):
        found = listing((repr(sheet.tab) for sheet in sheets), 20)
        raise DataError(f"{document.origin} has no sheet {listing(sorted(wanted))}; found {found}.")
    return kept


def text_sheet(document: Document, text: str, notes: tuple[str, ...]) -> Sheet:
    """Split a document's decoded `text` into a sheet, and attach the `notes` from decoding it."""
    sheet = from_text(text, document)
    return replace(sheet, notes=(*notes, *sheet.notes))
