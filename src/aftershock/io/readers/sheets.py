"""Grids of cells, and text as one."""

import csv
import io
import re
import unicodedata
from array import array
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from aftershock.core.errors import DataError
from aftershock.data.limits import require_cells
from aftershock.io.readers.documents import Document
from aftershock.numerics.arrays import Ints

HEAD = 60
"""A header is looked for in this many rows."""


@dataclass(frozen=True)
class Sheet:
    """A grid without its blank rows. Cells are text, or numbers where a workbook had them.

    Attributes:
        origin: The file and sheet, for messages.
        name: The names of the file and the sheet, which may say what it holds.
        cells: `(rows, columns)` of objects, padded with empty text.
        lines: The line that each row stood on.
        delimiter: What separated the cells of a text file.
        lengths: How many cells each row of a text file had.
    """

    origin: str
    name: str
    cells: Any
    lines: Ints
    unit: str = "line"
    delimiter: str | None = None
    lengths: Ints | None = None
    _distinct: dict[int, tuple[Ints, list[str]]] = field(default_factory=dict, init=False, repr=False)

    def row(self, i: int) -> list[str]:
        """One row as trimmed text."""
        return [as_text(cell) for cell in self.cells[i]]

    def head(self) -> Iterator[tuple[int, list[str]]]:
        """The first rows, numbered."""
        return ((i, self.row(i)) for i in range(min(HEAD, len(self.cells))))

    def take(self, rows: Any) -> "Sheet":
        """Some of the rows."""
        lengths = None if self.lengths is None else self.lengths[rows]
        return replace(self, cells=self.cells[rows], lines=self.lines[rows], lengths=lengths)

    def refuse(self, row: int, message: object) -> NoReturn:
        """Raise an error that names the row's line."""
        raise DataError(f"{self.origin}, {self.unit} {self.lines[row]}: {message}.") from None

    def distinct(self, column: int) -> tuple[Ints, list[str]]:
        """A column as the number of each cell among its distinct texts."""
        if column not in self._distinct:
            codes, values = pd.factorize(self.cells[:, column], use_na_sentinel=False)
            self._distinct[column] = codes, [as_text(value) for value in values]
        return self._distinct[column]

    def parsed(self, column: int, parse: Callable[[str], Any], dtype: type = object) -> Any:
        """A column, with `parse` applied once to each distinct text."""
        codes, texts = self.distinct(column)
        values = []
        for code, text in enumerate(texts):
            try:
                values.append(parse(text))
            except DataError as error:
                self.refuse(int(np.argmax(codes == code)), error)
        return np.array(values, dtype=dtype)[codes]

    def require_width(self, header: Sequence[str], last_used: int) -> None:
        """Refuse the first of the `misshapen` rows."""
        for row, message in self.misshapen(header, last_used):
            self.refuse(row, message)

    def misshapen(self, header: Sequence[str], last_used: int) -> list[tuple[int, str]]:
        """The rows that are cut short, or that run past the header as one with a stray delimiter does."""
        if self.lengths is None:
            return []
        width = max(i for i, name in enumerate(header) if name) + 1
        bad = self.lengths <= last_used
        for column in range(width, self.cells.shape[1]):
            rows = np.flatnonzero(self.lengths > column)
            bad[rows] |= np.array(
                [bool(re.match(r"\s*[-+.,]?\d", cell)) for cell in self.cells[rows, column]], dtype=bool
            )
        return [
            (int(i), f"found {self.lengths[i]} fields; expected {width}, as in the header") for i in np.flatnonzero(bad)
        ]


def as_text(cell: object) -> str:
    """A cell as it reads, with single spaces and without the marks that keep a spreadsheet from changing it."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = " ".join(unicodedata.normalize("NFKC", str(cell)).replace("\u200b", "").split())
    if match := re.fullmatch(r'="(.*)"|"([^"]*)"|\'([\' ]*[-=+@].*)', text):
        return (match[1] or match[2] or match[3] or "").strip()
    return text


def from_text(text: str, document: Document) -> Sheet:
    """Split text by the delimiter that its first lines agree on."""
    delimiter = _delimiter(text[:100_000])
    flat: list[Any] = []
    lengths, lines = array("q"), array("q")
    if delimiter == " ":
        split = re.compile(r'"[^"]*"|\S+').findall if '"' in text else str.split
        for line in text.split("\n"):
            flat += (row := split(line))
            lengths.append(len(row))
        lines.extend(range(1, len(lengths) + 1))
    else:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            for row in reader:
                flat += row
                lengths.append(len(row))
                lines.append(reader.line_num)
        except csv.Error as error:
            raise DataError(f"{document.origin}, line {reader.line_num}: {error}; look for an open quote.") from None
    return grid(document.origin, document.path.name, flat, np.array(lengths), np.array(lines), delimiter)


def _delimiter(start: str) -> str:
    if match := re.match(r'"?sep=([,;\t|])"?\n', start):
        return match[1]
    # Quoted text may hold any mark, and rows of data are told from titles and notes by their numbers.
    lines = [re.sub(r'"[^"]*"', " 0 ", line) for line in list(filter(str.strip, start.split("\n")))[: 2 * HEAD]]
    data = [
        line
        for line in lines
        if len(re.findall(r"(?<![\w.])\d", line)) > 1 and len(re.findall(r"[a-z] [a-z]", line)) < 4
    ]
    data = data or lines
    for mark in "\t;|,":
        marked = sum(mark in line for line in data)
        # A decimal comma is in the rows but never between the names of a header.
        if 2 * marked > len(data) and (
            mark != "," or any(re.search(r"^,|\D,|,\s*[^\d\s]|,.*,\d{4},", line) for line in lines)
        ):
            return mark
    return " "


def grid(origin: str, name: str, flat: list[Any], lengths: Ints, lines: Ints, delimiter: str | None) -> Sheet:
    """Lay out cells that are listed row after row."""
    lines, lengths = lines[lengths > 0], lengths[lengths > 0]
    if delimiter == " " and lengths.size:
        # A title's many words must not widen every row.
        usual = max(int(np.median(lengths)), 3) + 1
        ends = np.cumsum(lengths)
        for i in np.flatnonzero(lengths[:HEAD] > usual)[::-1]:
            rest = slice(ends[i] - lengths[i] + usual - 1, ends[i])
            if re.search("[a-z]{2}", joined := " ".join(flat[rest])):
                flat[rest], lengths[i] = [joined], usual
    width = int(lengths.max(initial=0))
    require_cells(lengths.size * width, origin)
    cells = np.full((lengths.size, width), "", dtype=object)
    cells[np.arange(width) < lengths[:, None]] = np.fromiter(flat, object, len(flat))
    blank = np.arange(0 if delimiter == " " else lengths.size)
    for column in range(width):
        codes, values = pd.factorize(cells[blank, column], use_na_sentinel=False)
        blank = blank[np.array([not as_text(value) for value in values], dtype=bool)[codes]]
        if not blank.size:
            break
    sheet = Sheet(origin, name, cells, lines, "line" if delimiter else "row", delimiter, lengths if delimiter else None)
    return sheet.take(np.delete(np.arange(lengths.size), blank)) if blank.size else sheet
