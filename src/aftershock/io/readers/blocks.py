"""Which rows of a sheet are data: its tables, the remarks around them, and labels that are written once for a block."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from aftershock.core.errors import DataError
from aftershock.data.ages import parse_age
from aftershock.data.labels import SEXES, wording
from aftershock.io.readers.headers import Header
from aftershock.io.readers.sheets import Sheet
from aftershock.numerics.arrays import Bools, Ints

MOST_TITLE_ROWS = 20
_NUMBER = re.compile(r"[-\d.,' ]*\d[-\d.,' ]*")


class Block(NamedTuple):
    """One table of a sheet: its data rows, its title, the sex in its subheading if any, and its rows of remarks."""

    rows: Ints
    title: str
    sex: str | None
    remarks: Ints


def blocks_of(sheet: Sheet, header: Header, top: int, start: int) -> Iterator[Block]:
    """Yield the tables on a sheet whose first header takes the rows from `top` to `start`.

    A new table begins where the header is repeated, perhaps under a new title, or at a row that only names a sex.
    """
    key = header.keys.get("year", header.keys.get("age", 0))
    remark = np.append(_remarks(sheet, header, key), True)
    again = np.flatnonzero(sheet.cells[:, key] == sheet.cells[start, key])
    heads = {start, *(i for i in again.tolist() if i > start and sheet.row(i) == sheet.row(start))}
    remark[list(heads)] = True
    sexes = {}
    if "sex" not in header.keys and not any("sex" in fixed for fixed in header.values.values()):
        above_data = (i for i in np.flatnonzero(remark[:-1] & ~remark[1:]).tolist() if i > start)
        sexes = {i: sex for i in above_data if (sex := SEXES.get(wording(" ".join(sheet.row(i)))))}
    firsts, title = sorted({*heads, *sexes}), text_of(sheet, np.arange(top))
    for first, end in zip(firsts, [*firsts[1:], len(sheet.cells)], strict=True):
        rows = np.arange(first + 1, end)
        data = rows[~remark[rows]]
        next_title = rows[rows > data.max(initial=first)] if end in heads else rows[:0]
        if data.size or end not in sexes:
            yield Block(data, title, sexes.get(first), np.setdiff1d(rows[remark[rows]], next_title))
        title = text_of(sheet, next_title[:MOST_TITLE_ROWS]) or title


def text_of(sheet: Sheet, rows: Ints) -> str:
    """Return the text of these rows as one string."""
    return " ".join(cell for i in rows for cell in sheet.row(i) if cell)


def has_numbers(sheet: Sheet, row: int, header: Header) -> bool:
    """Whether a row has a number in any of the header's columns of values."""
    cells = sheet.row(row)
    return any(len(cells[j]) < 400 and _NUMBER.fullmatch(cells[j]) for j in header.values)


def _remarks(sheet: Sheet, header: Header, key: int) -> Bools:
    """Return a mask of the rows that hold words and no data, such as titles and footnotes."""
    remark = ~sheet.parsed(key, is_label, bool)
    for i in np.flatnonzero(remark).tolist():
        row = sheet.row(i)
        filled = sum(map(bool, row))
        prose = sheet.delimiter == " " and sum(bool(re.search("[a-z]{2}", cell)) for cell in row) > filled / 2
        remark[i] = prose or (
            not has_numbers(sheet, i, header) and (filled <= 2 or not all(row[j] for j in header.keys.values()))
        )
    return np.asarray(remark)


def is_label(text: str) -> bool:
    """Whether a text looks like a year or an age, and not like a numbered footnote."""
    if re.match(r"\[?\d{1,2}[.):\]]? +[^\W\d]", text):
        try:
            parse_age(text)
        except DataError:
            return False
    return bool(re.match(r"[<>=\u2264\u2265\[]* ?[XY_A-Z]{0,4}\d", text)) and len(text) < 30


def filled_down(body: Sheet, columns: list[int]) -> tuple[Sheet, list[int]]:
    """Fill down labels written once per block of rows, as in merged cells. Also return the columns that were filled."""
    found = []
    for column in columns:
        codes, texts = body.distinct(column)
        given = np.flatnonzero(np.array([bool(text) for text in texts])[codes])
        # A blank among labels that are otherwise repeated is a gap, and is left to be refused.
        if given.size and given[0] == 0 and 2 * given.size <= codes.size and np.diff(codes[given]).all():
            cells = body.cells.copy()
            cells[:, column] = np.repeat(cells[given, column], np.diff(given, append=codes.size))
            body = replace(body, cells=cells)
            found.append(column)
    return body, found
