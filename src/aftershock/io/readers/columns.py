"""Tables with named columns, such as portfolios and curves, read as tolerantly as mortality data."""

import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from aftershock.core.errors import DataError, DataWarning, OptionError, listing, suggest
from aftershock.core.files import PathLike
from aftershock.data.dates import DateFault, Dates, Order, parse_dates
from aftershock.data.inputs import InputFile
from aftershock.data.labels import wording
from aftershock.io.readers.blocks import text_of
from aftershock.io.readers.column_names import Layout
from aftershock.io.readers.documents import documents
from aftershock.io.readers.grids import sheets_of
from aftershock.io.readers.labels import labels_for
from aftershock.io.readers.numbers import ERRORS, read_numbers
from aftershock.io.readers.options import TableOptions
from aftershock.io.readers.sheets import HEAD, Sheet, as_text
from aftershock.io.readers.units import CURRENCIES, OTHER_PERIODS, SCALED, refuse_units, says_percent
from aftershock.io.readers.workbooks import Percent
from aftershock.numerics.arrays import Bools, Floats

_CURRENCY = re.compile(rf"(?i)(?:\b(?:us|[acr]|nz|hk))?[\u00a3$\u20ac\u00a5]|(?<![a-z])(?:{CURRENCIES})(?![a-z])")
_CODES = {"\u00a3": "GBP", "\u20ac": "EUR", "EURO": "EUR", "EUROS": "EUR", "$": "USD"}
_IN_PERCENT = r"\b[ie]n (?:%|per ?cent|prozent)|[(\[](?:%|per ?cent)[)\]]"

CellFault = tuple[int, int, str]
"""A bad cell: its row, the position of its column among the requested columns, and a message."""


class NoColumnsError(DataError):
    """No header has the columns that are required."""


@dataclass(frozen=True)
class Columns:
    """A table with recognised columns. `at` maps roles to column indices; `titles` are the texts around it."""

    body: Sheet
    header: list[str]
    at: dict[str, int]
    layout: Layout
    options: TableOptions
    titles: tuple[str, ...]

    def __contains__(self, name: str) -> bool:
        return name in self.at

    @property
    def notes(self) -> list[str]:
        """Notes on what was assumed, and on the rows and columns that were not used."""
        unused = [name for i, name in enumerate(self.header) if name and i not in self.at.values()]
        unused += self.body.unnamed(self.header, self.at.values())
        if not unused:
            return list(self.body.notes)
        kept = " They are kept to group by." if self.layout.keeps_others and any(set(unused) & set(self.header)) else ""
        return [*self.body.notes, f"{self.body.origin}: these columns were not used: {listing(unused, 30)}.{kept}"]

    @property
    def last_needed(self) -> int:
        """The index of the last required column, which every row must reach."""
        return max(
            column for role, column in self.at.items() if self.layout.stand_ins.get(role, role) in self.layout.required
        )

    def dates(self, names: Sequence[str], order: Order | None) -> tuple[dict[str, Dates], list[DateFault]]:
        """Parse columns as dates with one order of day and month. Also return a fault for each cell that is no date."""
        cells = {name: self.body.cells[:, self.at[name]] for name in names}
        try:
            return parse_dates(cells, order)
        except DataError as error:
            raise DataError(f"{self.body.origin}: {error}.") from None

    def without(self, rows: Any, why: str) -> "Columns":
        """Return the table without these rows, and with a note that names them and says `why`."""
        notes = (*self.body.notes, *self.body.left_out(rows, why))
        return (
            replace(self, body=replace(self.body.take(np.delete(np.arange(len(self.body.cells)), rows)), notes=notes))
            if rows.size
            else self
        )

    def texts(self, name: str, takes: Callable[[str], bool] = lambda _: True) -> Any:
        """Return a column as text. A user's label is applied if `takes` accepts the label's meaning."""
        sexes = self.body.distinct(self.at["sex"])[1] if "sex" in self else []
        labels = labels_for("sex" if name.endswith("sex") else name, self.options.labels, sexes)
        labels = {text: meant for text, meant in labels.items() if takes(meant)}
        codes, texts = self.body.distinct(self.at[name])
        return np.array([labels.get(text, text) for text in texts] if labels else texts, dtype=object)[codes]

    def other_columns(self) -> dict[str, Any]:
        """Return the columns that have no role, as text by header. A header that is the name of a role is left out."""
        found = {}
        for column, name in enumerate(self.header):
            if name and column not in self.at.values() and name not in self.layout.wordings:
                codes, texts = self.body.distinct(column)
                found[name] = np.array(texts, dtype=object)[codes]
        return found

    def numbers(self, name: str) -> Floats:
        """Return a column as numbers. A missing number is refused."""
        values = self.all_numbers([name])[:, 0]
        if np.isnan(values).any():
            self.body.refuse(int(np.isnan(values).argmax()), f"{name} is missing; expected a number")
        return values

    def in_percent(self, name: str) -> Bools:
        """Return a mask of a column's cells that are percentages by their % sign, their format or their header."""
        cells = self.body.cells[:, self.at[name]]
        if says_percent(self.header[self.at[name]]):
            return np.ones(len(cells), dtype=bool)
        return np.array([isinstance(cell, Percent) or str(cell).rstrip().endswith("%") for cell in cells], dtype=bool)

    def all_numbers(self, names: Sequence[str], faults: list[CellFault] | None = None) -> Floats:
        """Return `(rows, columns)` of numbers with one decimal mark. A % in a cell or its header divides by 100, once.

        With `faults`, a cell that is no number is listed there in place of an error.
        """
        cells = self.body.cells[:, [self.at[name] for name in names]]
        percent = np.zeros(cells.shape, dtype=bool)
        for j, name in enumerate(names):
            text = " ".join([cell for cell in cells[:, j].tolist() if isinstance(cell, str)])
            if "#" in text and faults is not None:
                failed = (i for i, cell in enumerate(cells[:, j]) if str(cell).strip().lower() in ERRORS)
                faults += [(i, j, "found a spreadsheet's error; expected a number or a blank") for i in failed]
            if re.search(r"[^-\d.,% ]", text):
                cells[:, j] = self._without_currency(name, cells[:, j], text)
            if "%" in text or says_percent(self.header[self.at[name]]):
                cells[:, j], percent[:, j] = self._percentages(name, cells[:, j])
            elif name in self.layout.fractions and re.search(_IN_PERCENT, " | ".join(self.titles).lower()):
                titles = () if self.in_percent(name).any() else self.titles
                refuse_units(self.body.origin, _IN_PERCENT, f"% in the header of {name} or in its cells", titles)
        sheet, options = replace(self.body, cells=cells), self.options
        values = read_numbers(sheet, range(len(names)), options.decimal, faults=faults, labels=options.labels)
        for j in (j for j, name in enumerate(names) if name in self.layout.amounts and options.decimal is None):
            self._refuse_three_decimals(names[j], cells[:, j], values[:, j])
        return np.where(percent, values / 100, values)

    def _refuse_three_decimals(self, name: str, cells: Any, values: Floats) -> None:
        """Refuse an amount such as 12.000. Money seldom has three decimals, whatever mark other columns use."""
        small = np.flatnonzero(np.abs(values) < 1000)
        marked = {int(i): cell.strip() for i in small if isinstance(cell := cells[i], str) and re.search("[.,]", cell)}
        plain = self.body.delimiter in (",", " ") and not self.currencies(name)
        if marked and not plain and all(re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", text) for text in marked.values()):
            row, text = next(iter(marked.items()))
            self.body.refuse(
                row, f"found {text!r}, which may be a decimal or thousands. Give the decimal mark with --decimal"
            )

    def currencies(self, name: str) -> set[str]:
        """Return the currencies whose signs or codes are in a column's header or first cells."""
        text = " ".join(map(str, (self.header[self.at[name]], *self.body.cells[:HEAD, self.at[name]])))
        return {_CODES.get(sign.upper(), sign.upper()) for sign in _CURRENCY.findall(text)}

    def _without_currency(self, name: str, cells: Any, text: str) -> Any:
        signs = sorted({_CODES.get(sign.upper(), sign.upper()) for sign in _CURRENCY.findall(text)})
        if len(signs) > 1:
            raise DataError(f"{self.body.origin}: {name} is in {listing(signs)}; expected one currency.")
        return (
            [_CURRENCY.sub("", cell) or cell if isinstance(cell, str) else cell for cell in cells] if signs else cells
        )

    def _percentages(self, name: str, cells: Any) -> tuple[list[object], Bools]:
        """Return the cells without their % signs, and a mask of the cells that are to be divided by 100."""
        if re.search(r"(?i)\.xls/", self.body.name) and any(type(c) is float and 0 < abs(c) < 2 for c in cells):
            raise DataError(f"{self.body.origin}: 3% and 0.03% look alike in an .xls file. Save it as .xlsx.")
        divided = self.in_percent(name) & [not isinstance(cell, Percent) for cell in cells]
        bare = [cell.rstrip().removesuffix("%").rstrip() or cell if isinstance(cell, str) else cell for cell in cells]
        for i in np.flatnonzero(divided) if self.options.decimal is None else ():
            if re.fullmatch(r"-?\d{1,2}[.,]\d{3}", str(bare[i])):  # No percentage groups thousands.
                bare[i] = float(str(bare[i]).replace(",", "."))
        return bare, divided


@dataclass(frozen=True)
class Tables:
    """A file's `tables` of one layout, the `files` that were opened, and a note on each sheet that holds none."""

    tables: list[Columns]
    files: tuple[InputFile, ...]
    notes: list[str]

    def only(self) -> Columns:
        """Return the file's only table and warn of each note. Several tables, or rows cut short, are refused."""
        if len(self.tables) > 1:
            found = listing(table.body.origin for table in self.tables)
            raise DataError(f"Found tables in {found}; expected one. Choose with `sheet`.")
        table = self.tables[0]
        table.body.require_width(table.header, table.last_needed)
        warn_of([*self.notes, *table.notes])
        return table


def read_tables(path: PathLike, layout: Layout, options: TableOptions) -> Tables:
    """Read every table in a file whose header has the layout's required columns."""
    files = list[InputFile]()
    sheets = [
        each
        for document in documents(Path(path), files)
        for each in sheets_of(document, options.encoding, options.sheet)
    ]
    return replace(tables_in(path, sheets, layout, options), files=tuple(files))


def tables_in(path: PathLike, sheets: Sequence[Sheet], layout: Layout, options: TableOptions) -> Tables:
    """Find every table on these sheets whose header has the layout's required columns."""
    for role in set(options.columns) - set(layout.wordings):
        raise OptionError(f"columns has the role {role!r}. {suggest(role, layout.wordings)}")
    tables, notes, lacking = [], [], []
    for sheet in sheets:
        roles = [layout.roles(row, options.columns) for _, row in sheet.head()]
        start = min(range(len(roles)), key=lambda i: len(layout.absent(roles[i])), default=None)
        if start is None:
            continue
        if absent := layout.absent(roles[start]):
            notes.append(f"{sheet.origin} was not used: it has no column for {listing(absent)}.")
            lacking.append((len(absent), absent[0], sheet.row(start)))
        elif len((table := _table(sheet, start, roles[start], layout, options)).body.cells):
            tables.append(table)
        else:
            notes.append(f"{sheet.origin} was not used: it has no rows under the header.")
    if not tables and len(lacking) < max(len(notes), 1):
        raise DataError(f"{path}: found no rows under the header.")
    if not tables:
        _, role, header = min(lacking)
        raise NoColumnsError(
            f"{path}: found the columns {listing((name[:40] for name in header if name), 12)}; expected "
            f"{listing(layout.required)}. Name one that is not recognised like this: columns={{{role!r}: 'HEADER'}}."
        )
    headers = {name for table in tables for name in table.header}
    for role, name in options.columns.items():
        if wording(name) not in map(wording, headers):
            raise DataError(f"{path} has no column {name!r}, which was given for {role}. {suggest(name, headers)}")
    return Tables(tables, (), notes)


def _table(sheet: Sheet, start: int, roles: dict[str, list[int]], layout: Layout, options: TableOptions) -> Columns:
    header, end = sheet.row(start), len(sheet.cells)
    try:
        at = layout.columns(header, roles)
    except DataError as error:
        sheet.refuse(start, error)
    while end > max(start + 1, len(sheet.cells) - HEAD) and is_footnote(sheet.row(end - 1)):
        end -= 1
    footnotes = np.arange(end, len(sheet.cells))
    titles = (text_of(sheet, np.arange(start)), text_of(sheet, footnotes), *sheet.name.split("/"))
    refuse_units(sheet.origin, SCALED, "whole amounts", titles)
    refuse_units(sheet.origin, OTHER_PERIODS, "years, and amounts for a year", titles[:2])
    for role, column in list(at.items()):  # Undo a guessed numeric role over words, such as `increase` over RPI.
        first_rows = [as_text(cell) for cell in sheet.cells[start + 1 : min(end, start + HEAD), column]]
        if layout.is_guess(role, header[column]) and any(first_rows) and not re.search(r"\d", "".join(first_rows)):
            del at[role]
    above = np.array(
        [i for i in range(start) if all(sheet.row(i)[at[role]] for role in layout.required if role in at)], dtype=int
    )
    notes = (
        *sheet.notes,
        *sheet.left_out(above, "being above the header"),
        *sheet.left_out(footnotes, "holding no data"),
    )
    return Columns(replace(sheet.take(slice(start + 1, end)), notes=notes), header, at, layout, options, titles)


def is_footnote(row: list[str]) -> bool:
    """Whether a row is one cell of words."""
    filled = [cell for cell in row if cell]
    return len(filled) == 1 and len(re.findall(r"[^\W\d]{2,}", filled[0])) > 1


def warn_of(notes: Iterable[str]) -> None:
    """Issue each note as a `DataWarning`."""
    for note in notes:
        warnings.warn(str(note), DataWarning, stacklevel=3)
