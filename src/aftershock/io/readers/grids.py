"""Turning a text, Parquet or Excel file into sheets of cells. Every reader of tables starts here."""

from collections.abc import Sequence
from dataclasses import replace

from aftershock.core.advice import advice
from aftershock.core.errors import Caution, DataError, listing
from aftershock.io.readers.delimited import from_text
from aftershock.io.readers.documents import Document
from aftershock.io.readers.frames import from_parquet, is_parquet
from aftershock.io.readers.sheets import Sheet
from aftershock.io.readers.text import decode
from aftershock.io.readers.workbooks import from_workbook, is_workbook


def is_text(document: Document) -> bool:
    """Whether a document is neither a workbook nor a Parquet file."""
    return not is_workbook(document.content) and not is_parquet(document.content)


def sheets_of(
    document: Document, encoding: str | None, chosen: str | Sequence[str] | None = None, *, hidden: bool = False
) -> list[Sheet]:
    """Return the one sheet of a text or Parquet file, or a workbook's sheets: the names in `chosen`, or else all.

    Hidden sheets are named in a note, and are left out unless they are `chosen` or `hidden` is set.
    """
    if not is_workbook(document.content):
        if is_parquet(document.content):
            sheet = from_parquet(document)
        else:
            sheet = text_sheet(document, *decode(document.content, document.origin, encoding))
        return _with_note(
            [sheet], f"{document.origin} is no workbook, so {advice('sheet')} was not used." if chosen else None
        )
    sheets = from_workbook(document)
    if chosen is not None:
        wanted = {name.strip().lower() for name in ([chosen] if isinstance(chosen, str) else chosen)}
        lacking = wanted - {sheet.tab.strip().lower() for sheet in sheets}
        found = listing((repr(sheet.tab) for sheet in sheets), 20)
        problem = f"{document.origin} has no sheet {listing(sorted(lacking))}; found {found}."
        if lacking == wanted:
            raise DataError(problem)
        return _with_note(
            [sheet for sheet in sheets if sheet.tab.strip().lower() in wanted], problem if lacking else None
        )
    names = listing(repr(sheet.tab) for sheet in sheets if sheet.is_hidden)
    if hidden or all(sheet.is_hidden for sheet in sheets):
        return _with_note(sheets, names and f"{document.origin}: the hidden sheets {names} were read with the others.")
    note = f"{document.origin}: the hidden sheets {names} were not used. To read one, name it with {advice('sheet')}."
    return _with_note([sheet for sheet in sheets if not sheet.is_hidden], names and note)


def _with_note(sheets: list[Sheet], note: str | None) -> list[Sheet]:
    return [replace(sheet, notes=(*sheet.notes, Caution(note))) for sheet in sheets] if note else sheets


def text_sheet(document: Document, text: str, notes: tuple[str, ...]) -> Sheet:
    """Split a document's decoded `text` into a sheet, and attach the `notes` from decoding it."""
    sheet = from_text(text, document)
    return replace(sheet, notes=(*notes, *sheet.notes))
