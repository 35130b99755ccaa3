"""`Sheet`, the grid of cells that every text file, workbook sheet and DataFrame becomes before it is parsed."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd

from aftershock.core.errors import DataError, spans
from aftershock.data.labels import numbered
from aftershock.data.limits import require_table
from aftershock.numerics.arrays import Floats, Ints

HEAD = 60
"""A header is looked for in this many rows."""
UNCALCULATED = "a formula that was never calculated"
"""The text that stands in a cell whose formula has no stored value."""


class Coded(NamedTuple):
    """A sheet's `cells`, and some of their `columns` as categories, so that work is done once for each distinct text."""

    cells: Any
    columns: dict[int, pd.Categorical]


@dataclass(frozen=True)
class Sheet:
    """A grid without its blank rows. Cells are text, or numbers where a workbook had them.

    Attributes:
        origin: The file and sheet, for messages.
        name: The names of the file and the sheet, which may say what the table holds.
        cells: `(rows, columns)` of objects, padded with empty text.
        lines: The line that each row stood on.
        unit: What messages call a row, such as "line" or "row".
        delimiter: What separated the cells of a text file.
        lengths: How many cells each row of a text file had.
        open_line: The last line of a text file, if no line break ends it.
        notes: What was assumed or doubted in reading the file.
        is_hidden: Whether its workbook hides the sheet.
        coded: Columns that the parser gave as categories. They count only while `cells` is the array that they came with.
    """

    origin: str
    name: str
    cells: Any
    lines: Ints
    unit: str = "line"
    delimiter: str | None = None
    lengths: Ints | None = None
    open_line: int | None = None
    notes: tuple[str, ...] = ()
    is_hidden: bool = False
    coded: "Coded | None" = field(default=None, repr=False)
    _distinct: dict[int, tuple[Ints, list[str]]] = field(default_factory=dict, init=False, repr=False)

    @property
    def tab(self) -> str:
        """The sheet's name in its workbook, or else the file's name."""
        return self.name.rpartition("/")[2]

    def row(self, i: int) -> list[str]:
        """Return one row as trimmed text."""
        return [as_text(cell) for cell in self.cells[i]]

    def head(self) -> Iterator[tuple[int, list[str]]]:
        """Yield the index and the texts of each of the first `HEAD` rows."""
        return ((i, self.row(i)) for i in range(min(HEAD, len(self.cells))))

    def take(self, rows: Any) -> "Sheet":
        """Return a sheet with only these rows, given as indices, a mask or a slice."""
        if isinstance(rows, np.ndarray) and rows.dtype.kind == "i" and rows.size and (np.diff(rows) == 1).all():
            rows = slice(rows[0], rows[-1] + 1)  # A view, since a long file's cells take much memory.
        lengths = None if self.lengths is None else self.lengths[rows]
        cells, categories = self.cells[rows], {j: each[rows] for j, each in self._categories.items()}
        return replace(self, cells=cells, lines=self.lines[rows], lengths=lengths, coded=Coded(cells, categories))

    @property
    def _categories(self) -> dict[int, pd.Categorical]:
        return self.coded.columns if self.coded and self.coded.cells is self.cells else {}

    def column(self, column: int) -> Any:
        """Return a column's cells: as categories where those are known, and otherwise as an array."""
        return self._categories.get(column, self.cells[:, column])

    def texts(self, column: int) -> Any:
        """Return a column as an array of trimmed texts."""
        if (
            column in self._categories
            or column in self._distinct
            or not _are_plain(cells := self.cells[:, column].tolist())
        ):
            codes, texts = self.distinct(column)
            return np.array(texts, dtype=object)[codes]
        return np.array(cells, dtype=object)

    def plain_floats(self, columns: Sequence[int]) -> Floats | None:
        """Return the columns as numbers if Python reads every cell as one or it is blank, and otherwise `None`."""
        values = np.empty((len(columns), len(self.cells)))
        for row, column in zip(values, columns, strict=True):
            codes, cells = (
                numbered(self.column(column)) if column in self._categories else (slice(None), self.cells[:, column])
            )
            try:
                row[:] = cells.astype(float)[codes]
            except (TypeError, ValueError, OverflowError):
                try:
                    row[:] = np.where((cells == "") | (cells == "."), np.nan, cells).astype(float)[codes]
                except (TypeError, ValueError, OverflowError):
                    return None
        return values.T

    def refuse(self, row: int, message: object) -> NoReturn:
        """Raise an error that names the row's line."""
        raise DataError(f"{self.origin}, {self.unit} {self.lines[row]}: {message}.") from None

    def distinct(self, column: int) -> tuple[Ints, list[str]]:
        """Factorize a column: return each cell's code, and the text that each code stands for."""
        if column not in self._distinct:
            codes, values = numbered(self.column(column))
            self._distinct[column] = codes.astype(np.int32), _as_texts(values)
        return self._distinct[column]

    def parsed(self, column: int, parse: Callable[[str], Any], dtype: type = object) -> Any:
        """Return a column's parsed values. `parse` runs once per distinct text, and its errors get a line number."""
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
        """Return an index and a message for each row that is too short, or too long as after a stray delimiter."""
        if self.lengths is None:
            return []
        width = max(i for i, name in enumerate(header) if name) + 1
        bad = self.lengths <= last_used
        for column in range(width, self.cells.shape[1]):
            rows = np.flatnonzero(self.lengths > column)
            bad[rows] |= np.array(
                [bool(re.match(r"\s*[-+.,]?\d", cell)) for cell in self.cells[rows, column]], dtype=bool
            )
        if self.delimiter == "," and last_used < width - 1:  # A thousands comma may push a last column of words out.
            for i in np.flatnonzero(self.lengths > width).tolist():
                row = self.row(i)
                bad[i] |= row[width - 1].isdigit() and bool(
                    row[width] and re.search(r",\d{1,3},\d{3}\b", ",".join(row))
                )
        found = {
            int(i): f"found {self.lengths[i]} fields; expected {width}, as in the header" for i in np.flatnonzero(bad)
        }
        # People leave off a row's empty end, but not in the last row alone, and with no line break after it.
        if (
            (last := len(bad) - 1) > 0
            and self.lines[last] == self.open_line
            and self.lengths[last] < min(width, self.lengths[:last].min())
        ):
            found[last] = f"found {self.lengths[last]} fields of {width}, and no line break: the file looks cut short"
        return list(found.items())

    def unnamed(self, header: Sequence[str], used: Collection[int]) -> list[str]:
        """Return names such as "column 7" for the unused columns that have content but no header."""
        blank = (j for j in range(self.cells.shape[1]) if j not in used and not (j < len(header) and header[j]))
        return [f"column {j + 1}" for j in blank if any(self.distinct(j)[1])]

    def left_out(self, rows: Ints, why: str) -> list[str]:
        """Return a list with one note that these rows were not used, or an empty list if there are no rows."""
        if not rows.size:
            return []
        first = " ".join(filter(None, self.row(rows[0])))[:60]
        units, were = (self.unit, "was") if rows.size == 1 else (f"{self.unit}s", "were")
        return [f"{self.origin}: {units} {spans(self.lines[rows])} {were} not used, {why}: {first!r}."]


def as_text(cell: object) -> str:
    """Return a cell as displayed: with single spaces, and without the quotes that shield it from a spreadsheet."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = str(cell)
    if text.isascii() and text.isalnum():
        return text
    if not text.isascii():  # A raised digit points to a footnote, and must not become a digit of the number.
        text = re.sub("(?<=[\\w+])[\u00b9\u00b2\u00b3\u2070-\u207e,]+\\s*$", "", text)
        text = unicodedata.normalize("NFKC", text).replace("\u200b", "")
    text = " ".join(text.split())
    if match := re.fullmatch(r'="(.*)"|"([^"]*)"|\'([\' ]*[-=+@].*)', text):
        return (match[1] or match[2] or match[3] or "").strip()
    return text


def _as_texts(cells: Any) -> list[str]:
    values = cells.tolist()
    return list(values) if _are_plain(values) else [as_text(value) for value in values]


def _are_plain(cells: list[Any]) -> bool:
    """Whether `as_text` would change none of these cells. Ids may number millions, and seldom need a change."""
    try:
        return re.fullmatch(r"[-A-Za-z0-9_./]*", "".join(cells)) is not None
    except TypeError:
        return False


def grid(origin: str, name: str, flat: Any, lengths: Ints, lines: Ints, delimiter: str | None) -> Sheet:
    """Build a sheet from `flat`, the cells of all rows in order, and each row's length. Blank rows are dropped."""
    lines, lengths = lines[lengths > 0], lengths[lengths > 0]
    width = int(lengths.max(initial=0))
    require_table(lengths.size, lengths.size * width, origin)
    if len(flat) == lengths.size * width:
        cells = np.asarray(flat, dtype=object).reshape(lengths.size, width)
    else:
        cells = np.full((lengths.size, width), "", dtype=object)
        cells[np.arange(width) < lengths[:, None]] = flat
    blank = np.arange(0 if delimiter == " " else lengths.size)
    for column in sorted(range(width), key=lambda j: len(set(cells[:HEAD, j]))):  # Few distinct texts are quickest.
        codes, values = numbered(cells[blank, column])
        blank = blank[(np.array(_as_texts(values), dtype=object) == "")[codes]]
        if not blank.size:
            break
    sheet = Sheet(origin, name, cells, lines, "line" if delimiter else "row", delimiter, lengths if delimiter else None)
    return sheet.take(np.delete(np.arange(lengths.size), blank)) if blank.size else sheet


def as_cell(value: object) -> object:
    """Return a value as a cell. A boolean becomes text, since Python would count it as the number 0 or 1."""
    return str(value).upper() if isinstance(value, bool | np.bool_) else value
