"""Small tables with named columns, such as portfolios and curves, read as tolerantly as mortality data."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from aftershock.core.errors import DataError, listing
from aftershock.core.files import PathLike
from aftershock.data.inputs import InputFile
from aftershock.data.labels import words
from aftershock.io.readers.dispatch import sheets_of
from aftershock.io.readers.documents import documents
from aftershock.io.readers.numbers import ERRORS, read_numbers
from aftershock.io.readers.options import ReadOptions
from aftershock.io.readers.sheets import Sheet
from aftershock.io.readers.workbooks import Percent
from aftershock.numerics.arrays import Floats


@dataclass(frozen=True)
class Columns:
    """The rows under a header, and where each known column is."""

    body: Sheet
    header: list[str]
    at: dict[str, int]
    decimal: str | None
    inputs: tuple[InputFile, ...]

    def __contains__(self, name: str) -> bool:
        return name in self.at

    @property
    def unused(self) -> list[str]:
        """The headers that were not recognised."""
        return [name for i, name in enumerate(self.header) if name and i not in self.at.values()]

    def texts(self, name: str) -> Any:
        """A column as text."""
        return self.body.parsed(self.at[name], str)

    def numbers(self, name: str) -> Floats:
        """A column as numbers, none of them missing."""
        values = self.all_numbers([name])[:, 0]
        if np.isnan(values).any():
            self.body.refuse(int(np.isnan(values).argmax()), f"{name} is missing; expected a number")
        return values

    def all_numbers(self, names: Sequence[str], faults: list[tuple[int, int, str]] | None = None) -> Floats:
        """Columns as numbers with one decimal mark. A percent sign, in a cell or its header, divides by 100, once.

        With `faults`, a cell that is no number is listed there as (row, column, message) in place of an error.
        """
        cells = self.body.cells[:, [self.at[name] for name in names]]
        percent = np.zeros(cells.shape, dtype=bool)
        for j, name in enumerate(names):
            percent[:, j] = bool(re.search(r"(?i)%|percent", self.header[self.at[name]]))
            if percent[:, j].any() and self.body.delimiter is None:
                if re.search(r"(?i)\.xls/", self.body.name) and any(
                    type(c) is float and 0 < abs(c) < 2 for c in cells[:, j]
                ):
                    raise DataError(f"{self.body.origin}: 3% and 0.03% look alike in an .xls file. Save it as .xlsx.")
                percent[:, j] = [not isinstance(cell, Percent) for cell in cells[:, j]]
            text = "".join(cell for cell in cells[:, j] if isinstance(cell, str))
            if "#" in text and faults is not None:
                failed = (i for i, cell in enumerate(cells[:, j]) if str(cell).strip().lower() in ERRORS)
                faults += [(i, j, "found a spreadsheet's error; expected a number or a blank") for i in failed]
            if "%" in text:
                marked = np.flatnonzero([str(cell).rstrip().endswith("%") for cell in cells[:, j]])
                cells[marked, j] = [cell.rstrip().removesuffix("%") for cell in cells[marked, j]]
                percent[marked, j] = True
        if self.body.delimiter is None and self.decimal is None:  # No percentage groups thousands.
            cells[percent] = [float(c) if re.fullmatch(r"\d\.\d{3}", str(c)) else c for c in cells[percent]]
        values = read_numbers(replace(self.body, cells=cells), range(len(names)), self.decimal, faults=faults)
        return np.where(percent, values / 100, values)


def read_columns(
    path: PathLike,
    names: Mapping[str, str],
    required: Sequence[str],
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    ragged: bool = False,
) -> Columns:
    """The one table in a file whose header has the `required` columns. `names` gives each one's wordings, between bars.

    With `ragged`, the caller reports the misshapen rows.
    """
    options = ReadOptions.from_dict({"decimal": decimal, "encoding": encoding})
    inputs = list[InputFile]()
    known = {" ".join(words(wording)): name for name, wordings in names.items() for wording in wordings.split("|")}
    found, nearest = [], list[str]()
    for sheet in [sheet for document in documents(Path(path), inputs) for sheet in sheets_of(document, options)]:
        for i, row in sheet.head():
            said = [known.get(" ".join(word for word in words(cell) if word != "percent")) for cell in row]
            if set(required) <= set(said):
                if twice := [name for name in names if said.count(name) > 1]:
                    sheet.refuse(i, f"two columns hold {twice[0]}")
                at = {name: j for j, name in enumerate(said) if name}
                found.append(Columns(sheet.take(slice(i + 1, None)), row, at, decimal, tuple(inputs)))
                break
            nearest = row if not nearest or len(set(said)) > 2 else nearest
    if len(found) > 1:
        raise DataError(f"Found tables in {listing(table.body.origin for table in found)}; expected one.")
    if not found:
        raise DataError(
            f"{path}: found the columns {listing(filter(None, nearest), 12)}; expected {listing(required)}."
        )
    if not len(found[0].body.cells):
        raise DataError(f"{path}: found no rows under the header.")
    if not ragged:
        found[0].body.require_width(found[0].header, max(found[0].at[name] for name in required))
    return found[0]
