"""Finding the tables of rates on a sheet, however they are arranged: stacked, side by side, or with ages across."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from aftershock.data.labels import SEXES, wording
from aftershock.io.readers.blocks import is_label, text_of
from aftershock.io.readers.column_names import Layout
from aftershock.io.readers.labels import sex_in
from aftershock.io.readers.options import TableOptions
from aftershock.io.readers.sheets import Sheet
from aftershock.scenarios.ages import CLOSING_AGE

FEWEST_AGES_ACROSS = 10


class Plain(NamedTuple):
    """A table with one row of headers over rows of ages.

    Attributes:
        header: The text over each column.
        above: The row above the header, which may name the sexes.
        body: The rows of data. Its notes name the rows that were left out.
        line: The line of the header.
        own_title: The words that set this table apart from others on its sheet, if there are others.
        title: The words above the sheet's first header.
    """

    header: list[str]
    above: list[str]
    body: Sheet
    line: int
    own_title: str
    title: str


def plain_tables(sheet: Sheet, layout: Layout, options: TableOptions) -> Iterator[Plain]:
    """Yield the sheet's tables; none if it has no ages."""
    sheet = _with_ages_down(sheet)
    for start, header in sheet.head():
        roles = layout.roles(header, options.columns)
        if ages := roles.get("age") or roles.get("issue_age") or ([0] if _lacks_the_corner(sheet, start) else []):
            break
    else:
        return
    # Tables that stand side by side each have the same columns before their ages.
    ages = (
        ages if (np.diff(ages) > ages[0] + 1).all() else ages[:1]
    )  # Two columns of ages in one table are refused later.
    edges = [*(column - ages[0] for column in ages), len(header)]
    for left, right in pairwise(edges):
        part = replace(sheet, cells=sheet.cells[:, left:right], lengths=sheet.lengths if len(ages) == 1 else None)
        own_title = text_of(part, np.arange(start)) if len(ages) > 1 else ""
        yield from _stacked(part, start, ages[0], own_title, text_of(sheet, np.arange(start)))


def _lacks_the_corner(sheet: Sheet, row: int) -> bool:
    """Whether this row is a header with no name over the ages, as R and spreadsheets write it."""
    header, below = sheet.row(row), sheet.row(min(row + 1, len(sheet.cells) - 1))
    return not header[0] and any(header) and is_label(below[0]) and not any(map(_is_rate, header))


def _is_rate(text: str) -> bool:
    return re.fullmatch(r"-?\d*[.,]\d+(?:[eE]-?\d+)? ?%?|-?\d+(?:[eE]-\d+| ?%)", text) is not None


def _with_ages_down(sheet: Sheet) -> Sheet:
    """Transpose a sheet that has ages across its columns, and years or sexes down its rows."""
    for i, row in sheet.head():
        ages = [int(text) for text in row[1:] if re.fullmatch(r"[0-9]{1,3}", text)]
        if len(ages) >= FEWEST_AGES_ACROSS and (np.diff(ages) == 1).all() and i + 1 < len(sheet.cells):
            below = sheet.row(i + 1)[0]
            if re.fullmatch(r"[0-9]{1,3}", below) and int(below) <= CLOSING_AGE:
                break  # These are the durations of a select table.
            cells = np.vstack([np.full(len(sheet.cells) - i, "", dtype=object), sheet.cells[i:].T])
            cells[0, 0], cells[1, 0] = text_of(sheet, np.arange(i)), "age"
            return replace(sheet, cells=cells, lines=np.arange(len(cells)), unit="column", lengths=None)
    return sheet


def _stacked(sheet: Sheet, start: int, age: int, own_title: str, title: str) -> Iterator[Plain]:
    """Yield the tables under one header. A new one begins where the header is repeated, or a row names a sex."""
    heads = [sheet.row(start)]
    header, below = heads[0], sheet.row(min(start + 1, len(sheet.cells) - 1))
    if not below[age] and any(below[age + 1 :]) and not any(map(_is_rate, below)):
        heads.append(below)
        header, title = _joined(header, below), f"{title} {' '.join(header[age + 1 :])}"
    rows = np.arange(start + len(heads), len(sheet.cells))
    is_data = sheet.take(rows).parsed(age, is_label, bool) if rows.size else rows > 0
    for i in np.flatnonzero(~is_data).tolist():
        is_data[i] = any(
            map(_is_rate, sheet.row(rows[i]))
        )  # A row with rates is refused for its age, and not left out.
    blocks, titles, remarks = [list[int]()], [own_title], list[int]()
    pending, is_repeated = list[int](), False
    for row, has_data in zip(rows.tolist(), is_data.tolist(), strict=True):
        if not has_data:
            is_repeated |= sheet.row(row) in heads
            pending += [row] if any(sheet.row(row)) and sheet.row(row) not in heads else []
            continue
        words = text_of(sheet, np.array(pending, dtype=int))
        if is_repeated or sex_in(words):
            blocks, titles = [*blocks, []], [*titles, f"{words} {own_title}".strip()]
        else:
            remarks += pending
        blocks[-1].append(row)
        pending, is_repeated = [], False
    notes = (*sheet.notes, *sheet.left_out(np.array(remarks + pending, dtype=int), "holding no data"))
    above = sheet.row(start - 1) if start else [""] * len(header)
    for block, own in zip(blocks, titles, strict=True):
        if block:
            body = replace(sheet.take(np.array(block)), notes=notes)
            yield Plain(
                header,
                above if block is blocks[0] else [""] * len(header),
                body,
                int(sheet.lines[start]),
                own,
                title.strip(),
            )


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    """Join a header of two rows. An upper cell spans the columns up to the next, as a merged cell does."""
    header, over = [], ""
    for top, bottom in zip(upper, lower, strict=True):
        over = top or over
        # Over years or durations, only a sex says anything more of the column.
        is_needless = bottom[:1].isdigit() and wording(over) not in SEXES
        header.append(top if not bottom else bottom if is_needless else f"{over} {bottom}".strip())
    return header
