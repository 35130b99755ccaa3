"""Tables with named columns, such as portfolios and curves, read as tolerantly as mortality data."""

import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from aftershock.core.advice import advice
from aftershock.core.errors import DataError, DataWarning, OptionError, listing, suggest
from aftershock.core.files import PathLike
from aftershock.data.dates import DateFault, Dates, parse_dates
from aftershock.data.inputs import InputFile
from aftershock.data.labels import wording
from aftershock.io.readers.accounts import tell
from aftershock.io.readers.blocks import text_of
from aftershock.io.readers.column_names import Layout
from aftershock.io.readers.documents import documents
from aftershock.io.readers.grids import sheets_of
from aftershock.io.readers.labels import labels_for, unmatched_note
from aftershock.io.readers.numbers import ERRORS, decimal_advice, read_numbers
from aftershock.io.readers.options import TableOptions
from aftershock.io.readers.sheets import HEAD, Sheet, as_text
from aftershock.io.readers.units import (
    CURRENCIES,
    IN_HEADERS,
    OTHER_PERIODS,
    SCALED,
    refuse_units,
    says_percent,
    spaced,
)
from aftershock.io.readers.workbooks import Percent
from aftershock.numerics.arrays import Bools, Floats

_CURRENCY = re.compile(rf"(?i)(?:\b(?:us|[acr]|nz|hk))?[\u00a3$\u20ac\u00a5]|(?<![a-z])(?:{CURRENCIES})(?![a-z])")
_CODES = {"\u00a3": "GBP", "\u20ac": "EUR", "EURO": "EUR", "EUROS": "EUR", "$": "USD"}
_IN_PERCENT = r"\b[ie]n (?:%|per ?cent|prozent)|[(\[](?:%|per ?cent)[)\]]"
_SPOUSE = r"(?:spouse|partner|depend[ae]nt|second life|joint life|ehepartner|conjoint)s?(?: s)?(?: details| data)?"
_YEARLY, _NOT_YEARLY = (
    r"\b(?:p ?a|annual\w*|yearly|annum|year|jahres\w+)\b",
    r"\b(?:monthly|weekly|quarterly|monatlich\w*|mensuel\w*)\b",
)
MOST_COLUMNS = 1000

CellFault = tuple[int, int, str]
"""A bad cell: its row, the position of its column among the requested columns, and a message."""


class NoColumnsError(DataError):
    """No header has the columns that are required."""


@dataclass(frozen=True)
class Columns:
    """A table with recognised columns. `at` maps roles to column indices; `titles` are the texts around it.

    `matched` collects the user's labels that have applied to a cell. All tables of one file share it.
    """

    body: Sheet
    header: list[str]
    at: dict[str, int]
    layout: Layout
    options: TableOptions
    titles: tuple[str, ...]
    matched: set[str] = field(default_factory=set)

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

    def dates(self, names: Sequence[str], open_ended: Sequence[str] = ()) -> tuple[dict[str, Dates], list[DateFault]]:
        """Parse columns as dates with one order of day and month. Also return a fault for each cell that is no date."""
        cells = {name: self.body.column(self.at[name]) for name in names}
        try:
            return parse_dates(cells, self.options.dates, open_ended=open_ended)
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

    def tell_columns(self) -> None:
        """Say in the account which column became what."""
        roles = {column: role for role, column in self.at.items() if role in self.layout.wordings}
        tell(
            f"{self.body.origin}: {listing((f'{self.header[j]!r} is {role}' for j, role in sorted(roles.items())), 40)}."
        )

    def labels_of(self, name: str, takes: Callable[[str], bool] = lambda _: True) -> dict[str, str]:
        """Return the user's labels for texts in this column, if `takes` accepts their meaning or they name the column.

        A label names its column by the role or the header, as in `status:1`.
        """
        if not self.options.labels:
            return {}
        sexes = self.body.distinct(self.at["sex"])[1] if "sex" in self else []
        general = labels_for("sex" if name.endswith("sex") else name, self.options.labels, sexes)
        keys = {text: text for text, meant in general.items() if text in self.options.labels and takes(meant)}
        for key in self.options.labels:
            column, colon, text = key.partition(":")
            if colon and wording(column) in (wording(name), wording(self.header[self.at[name]])):
                keys[text] = key
        present = keys.keys() & set(self.body.distinct(self.at[name])[1]) if keys else set()
        self.matched.update(keys[text] for text in present)
        tell(
            *(
                f"{self.body.origin}: {text!r} under {self.header[self.at[name]]!r} is {self.options.labels[keys[text]]}."
                for text in sorted(present)
            )
        )
        return {text: self.options.labels[keys[text]] for text in present}

    def texts(self, name: str, takes: Callable[[str], bool] = lambda _: True) -> Any:
        """Return a column as text, with the user's `labels_of` it applied."""
        if not (labels := self.labels_of(name, takes)):
            return self.body.texts(self.at[name])
        codes, texts = self.body.distinct(self.at[name])
        return np.array([labels.get(text, text) for text in texts], dtype=object)[codes]

    def other_columns(self) -> dict[str, Any]:
        """Return the columns that have no role, as text by header. A header that is the name of a role is left out."""
        spare = ((j, name) for j, name in enumerate(self.header) if name and j not in self.at.values())
        return {name: self.body.texts(j) for j, name in spare if name not in self.layout.wordings}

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
        columns = [self.at[name] for name in names]
        # Between commas, plain numbers need no closer look, unless words around them give a unit.
        words = [*(self.header[j] for j in columns), *self.titles]
        is_plain = self.body.delimiter == "," and self.options.decimal != "," and not any(map(says_percent, words))
        if (
            is_plain
            and not any(map(_CURRENCY.search, words))
            and (plain := self.body.plain_floats(columns)) is not None
        ):
            return plain
        cells = self.body.cells[:, columns]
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
        labels = {text: meant for name in names for text, meant in self.labels_of(name, _is_number).items()}
        values = read_numbers(sheet, range(len(names)), options.decimal, faults=faults, labels=labels)
        if percent.any():
            headers = (
                repr(self.header[self.at[name]])
                for name, has in zip(names, np.asarray(percent.any(axis=0)), strict=True)
                if has
            )
            tell(f"{self.body.origin}: percentages under {listing(headers, 4)} were divided by 100.")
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
            self.body.refuse(row, f"found {text!r}, which may be a decimal or thousands. {decimal_advice()}")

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


def _is_number(meant: str) -> bool:
    return re.fullmatch(r"[-+\d.,eE]*|(?i:n/?a)", meant) is not None


@dataclass(frozen=True)
class Tables:
    """A file's `tables` of one layout, the `files` that were opened, and a note on each sheet that holds none."""

    tables: list[Columns]
    files: tuple[InputFile, ...]
    notes: list[str]

    def only(self) -> Columns:
        """Return the file's only table. Several tables, or rows cut short, are refused."""
        if len(self.tables) > 1:
            found = listing(table.body.origin for table in self.tables)
            raise DataError(
                f"Found tables in {found}; expected one. Choose with {advice('sheet', self.tables[0].body.tab)}."
            )
        self.tables[0].body.require_width(self.tables[0].header, self.tables[0].last_needed)
        return self.tables[0]

    def final_notes(self, tables: Sequence[Columns]) -> list[str]:
        """Tell the columns of the `tables` as they were read. Return every note, and one on labels that did not apply."""
        for table in tables:
            table.tell_columns()
        unmatched = set(tables[0].options.labels) - tables[0].matched
        notes = [
            *self.notes,
            *(note for table in tables for note in table.notes),
            *([unmatched_note(unmatched)] if unmatched else []),
        ]
        return list(dict.fromkeys(notes))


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
    tables, notes, lacking, matched = [], [], [], set[str]()
    for sheet in sheets:
        require_narrow(sheet)
        roles = [layout.roles(_with_captions(sheet, i, row), options.columns) for i, row in sheet.head()]
        start = min(range(len(roles)), key=lambda i: len(layout.absent(roles[i])), default=None)
        if start is None:
            continue
        if absent := layout.absent(roles[start]):
            notes.append(f"{sheet.origin} was not used: it has no column for {listing(absent)}.")
            lacking.append((len(absent), absent[0], sheet.row(start)))
        elif len((table := _table(sheet, start, roles[start], layout, options)).body.cells):
            tables.append(replace(table, matched=matched))
        else:
            notes.append(f"{sheet.origin} was not used: it has no rows under the header.")
    if not tables and len(lacking) < max(len(notes), 1):
        raise DataError(f"{path}: found no rows under the header.")
    if not tables:
        _, role, header = min(lacking)
        raise NoColumnsError(
            f"{path}: found the columns {listing((name[:40] for name in header if name), 12)}; expected "
            f"{listing(layout.required)}. Name one that is not recognised with {advice('columns', {role: 'HEADER'})}."
        )
    headers = {name for table in tables for name in table.header}
    for role, name in options.columns.items():
        if wording(name) not in map(wording, headers):
            raise DataError(f"{path} has no column {name!r}, which was given for {role}. {suggest(name, headers)}")
    return Tables(tables, (), notes)


def require_narrow(sheet: Sheet) -> None:
    """Refuse a sheet that is far wider than any scheme's file, before time is spent on each of its columns."""
    if (width := sheet.cells.shape[1]) > MOST_COLUMNS and np.count_nonzero(
        (sheet.cells[:HEAD] != "").any(axis=0)
    ) > MOST_COLUMNS:
        raise DataError(f"{sheet.origin} has {width:,} columns; the limit for this kind of file is {MOST_COLUMNS:,}.")


def _with_captions(sheet: Sheet, row: int, header: list[str]) -> list[str]:
    """Return a header, with "Spouse" before each name that stands under such a caption in the row above.

    A caption spans the columns up to the next one, as a merged cell does. The only words in the first column are a title.
    """
    above = sheet.row(row - 1) if row else []
    captions, caption = [], ""
    for text in above if any(above[1:]) else ():
        captions.append(caption := text or caption)
    return [
        f"Spouse {name}"
        if name and re.fullmatch(_SPOUSE, wording(caption)) and not re.search(_SPOUSE, wording(name))
        else name
        for name, caption in zip_longest(header, captions, fillvalue="")
    ]


def _refuse_periods_above(sheet: Sheet, start: int, at: dict[str, int], layout: Layout, options: TableOptions) -> None:
    """Refuse amounts or times that a caption above them, or the title, gives by the month. Naming the column settles it."""
    header = sheet.row(start)
    for role in (role for role in at if role in layout.numbers and role not in options.columns):
        texts = [sheet.row(start - 1)[at[role]]] if start else []
        if role == "amount" and not re.search(_YEARLY, wording(header[at[role]])):
            texts += [text for i in range(start) if sum(map(bool, sheet.row(i))) == 1 for text in sheet.row(i)[:1]]
        for text in texts:
            if said := re.search(_NOT_YEARLY if text != texts[0] or not at[role] else IN_HEADERS, spaced(text)):
                raise DataError(
                    f"{sheet.origin}: above the header {header[at[role]]!r} it says {said[0]!r}; expected whole amounts for a "
                    f"year, and times in years. If they are so, say it with {advice('columns', {role: header[at[role]]})}."
                )


def _table(sheet: Sheet, start: int, roles: dict[str, list[int]], layout: Layout, options: TableOptions) -> Columns:
    header, end = _with_captions(sheet, start, sheet.row(start)), len(sheet.cells)
    try:
        at = layout.columns(header, roles)
    except DataError as error:
        sheet.refuse(start, error)
    while end > max(start + 1, len(sheet.cells) - HEAD) and is_footnote(sheet.row(end - 1)):
        end -= 1
    footnotes = np.arange(end, len(sheet.cells))
    titles = (text_of(sheet, np.arange(start)), text_of(sheet, footnotes), *sheet.name.split("/"))
    refuse_units(sheet.origin, SCALED, "whole amounts", titles)
    if "amount" not in options.columns:
        refuse_units(sheet.origin, OTHER_PERIODS, "years, and amounts for a year", titles[:2])
    _refuse_periods_above(sheet, start, at, layout, options)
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


def row_places(tables: Sequence[Columns]) -> Callable[[int], str]:
    """Return a function that names a row of these tables joined, by its line and, among several tables, its sheet."""
    lines = np.concatenate([table.body.lines for table in tables])
    ends = np.cumsum([len(table.body.lines) for table in tables])
    leads = [f"sheet {table.body.tab!r}, " * (len(tables) > 1) + table.body.unit for table in tables]
    return lambda row: f"{leads[int(np.searchsorted(ends, row, side='right'))]} {lines[row]}"


def is_footnote(row: list[str]) -> bool:
    """Whether a row is one cell of words."""
    filled = [cell for cell in row if cell]
    return len(filled) == 1 and len(re.findall(r"[^\W\d]{2,}", filled[0])) > 1


def warn_of(notes: Iterable[str]) -> None:
    """Issue each note as a `DataWarning`, and put it in the account."""
    for note in notes:
        tell(note, doubts=True)
        warnings.warn(str(note), DataWarning, stacklevel=3)
