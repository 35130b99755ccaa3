"""The CSV and Excel exports of the Society of Actuaries' table site. They hold what its XTbML files do, row by row."""

import numpy as np
import pandas as pd

from aftershock.io.readers.numbers import read_numbers
from aftershock.io.readers.sheets import Sheet
from aftershock.io.xtbml.parsing import File, Table, sex_of

CORNER = "Row\\Column"
"""The cell over the ages of each table. Rows of a name and its value stand above it."""


def is_export(sheet: Sheet) -> bool:
    """Whether a sheet is in this layout."""
    return CORNER in sheet.distinct(0)[1] and sheet.cells.shape[1] > 1


def file_of(sheet: Sheet, decimal: str | None) -> File:
    """Return the sheet's tables as an XTbML file's."""
    codes, texts = sheet.distinct(0)
    firsts, notes = np.array(texts, dtype=object)[codes], list(sheet.notes)
    corners, is_data = np.flatnonzero(firsts == CORNER), np.array([text.isdigit() and len(text) < 5 for text in firsts])

    def setting(name: str, before: int) -> list[str]:
        """The values of the last row with this name above a table."""
        rows = [i for i in range(before) if firsts[i].rstrip(": ").endswith(name)]
        return list(filter(None, sheet.row(rows[-1])[1:])) if rows else []

    name, tables = " ".join(setting("Table Name", corners[0])) or sheet.tab, []
    for corner in corners.tolist():
        end = corner + 1 + int(np.append(is_data[corner + 1 :], False).argmin())
        labels = [text for text in sheet.row(corner)[1:] if text]
        axes = tuple(axis.lower().removeprefix("calendar ") for axis in setting("AxisName", corner)) or ("age",)
        if setting("Scaling Factor", corner) not in ([], ["0"]):
            sheet.refuse(corner, "the table has a scaling factor; expected plain rates")
        if (
            end == corner + 1
            or not labels
            or not all(map(str.isdecimal, labels))
            or len(set(axes)) != len(axes)
            or len(axes) not in ((1, 2) if len(labels) == 1 else (2,))
        ):
            sheet.refuse(corner, "expected rows of ages, and one column or the name of the columns' axis")
        body = sheet.take(slice(corner + 1, end))
        values = read_numbers(body, range(1, len(labels) + 1), decimal)
        grid = np.meshgrid(firsts[corner + 1 : end].astype(int), np.array(labels).astype(int), indexing="ij")
        cells = pd.DataFrame(
            {axis: each.ravel() for axis, each in zip(axes, grid, strict=False)} | {"value": values.ravel()}
        )
        description = " ".join(setting("Table Description", corner))
        tables.append(Table(description, axes, cells, "Unknown", sex_of(name, description, corners.size > 1, notes)))
    return File(sheet.origin, name, " ".join(setting("Content Type", corners[0])), False, tables, tuple(notes))
