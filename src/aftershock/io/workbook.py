"""Tables as one workbook."""

import datetime
import io
import math
import numbers
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from aftershock.core.errors import OptionError
from aftershock.core.files import PathLike, replacing

if TYPE_CHECKING:
    from xlsxwriter.worksheet import Worksheet

MOST_ROWS, MOST_COLUMNS = 1_048_575, 16_384
"""What a sheet of Excel holds below its header."""
LONGEST_TEXT = 32_767
"""The characters that a cell holds."""
COLUMN_WIDTH, WIDEST_COLUMN = 16, 120
"""In characters. A column of text is as wide as its longest cell, within these."""
LABELS = ("year", "age", "id", "life", "origin", "cohort")
"""Columns whose whole numbers are names, and so take no thousands separator."""
DIGITS = 4
"""A number is shown with so many significant digits, in all but the smallest tenth of its column."""


def write_workbook(tables: Mapping[str, pd.DataFrame], path: PathLike) -> None:
    """A sheet for each table. Numbers are formatted but keep all their digits, and text is never a formula or a link.

    Args:
        tables: By the names of their sheets.
        path: The `.xlsx` file.

    Examples:
        >>> import pandas as pd
        >>> import aftershock as af
        >>> af.write_workbook({"values": pd.DataFrame({"age": [65], "annuity": [14.2]})}, "results.xlsx")
        >>> pd.read_excel("results.xlsx", "values", engine="calamine")
           age  annuity
        0   65     14.2
    """
    content = workbook_of(tables)
    with replacing(path) as temporary:
        temporary.write_bytes(content)


def workbook_of(tables: Mapping[str, pd.DataFrame]) -> bytes:
    """The bytes of the workbook that `write_workbook` writes."""
    import xlsxwriter

    content = io.BytesIO()  # XlsxWriter leaves its own files half closed when a write to disk fails.
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"created": datetime.datetime(2000, 1, 1)})  # The same run gives the same file.
        bold, taken = book.add_format({"bold": True}), set[str]()
        for name, table in tables.items():
            frame = table.reset_index() if any(table.index.names) else table
            if len(frame) > MOST_ROWS:
                raise OptionError(f"The table {name!r} has {len(frame):,} rows, and a sheet holds {MOST_ROWS:,}.")
            if (columns := frame.shape[1]) > MOST_COLUMNS:
                raise OptionError(f"The table {name!r} has {columns:,} columns, and a sheet holds {MOST_COLUMNS:,}.")
            sheet = book.add_worksheet(_sheet_name(name, taken))
            sheet.freeze_panes(1, 0)
            for column, (header, values) in enumerate(frame.items()):
                width, number_format = _column_style(str(header), values)
                sheet.set_column(column, column, width, book.add_format({"num_format": number_format}))
                _write_text(sheet, 0, column, str(header), bold)
                for row, value in enumerate(values.tolist(), start=1):
                    _write_value(sheet, row, column, value)
    return content.getvalue()


def _column_style(header: str, values: pd.Series) -> tuple[int, str]:
    """Return a column's width and number format. XlsxWriter stores equal formats once."""
    if values.dtype.kind == "M":
        return COLUMN_WIDTH, "yyyy-mm-dd"
    if values.dtype.kind not in "iuf":
        longest = max((len(value) for value in values if isinstance(value, str)), default=0)
        return min(max(longest + 1, len(header) + 1, COLUMN_WIDTH), WIDEST_COLUMN), "General"
    width, numbers = max(len(header) + 1, COLUMN_WIDTH), values.to_numpy(float, na_value=np.nan)
    sizes = np.abs(numbers[np.isfinite(numbers) & (numbers != 0)])
    if not (sizes % 1).any():
        return width, "0" if header in LABELS else "#,##0"
    # The smaller numbers of a column, such as young ages' death rates, must not be shown as zero.
    decimals = DIGITS - 1 - math.floor(math.log10(np.quantile(sizes, 0.1)))
    return width, "#,##0" if decimals <= 0 else "#,##0." + "0" * decimals if decimals <= 2 * DIGITS else "General"


def _write_value(sheet: "Worksheet", row: int, column: int, value: object) -> None:
    """A missing value leaves its cell empty. Excel has no infinity, so that becomes text."""
    if isinstance(value, bool | np.bool_):
        sheet.write_boolean(row, column, bool(value))
    elif isinstance(value, float | int | numbers.Real) and math.isfinite(value):
        sheet.write_number(row, column, value)
    elif isinstance(value, pd.Timestamp) and value.year > 1900 and value.tzinfo is None:  # Excel's dates start in 1900.
        sheet.write_datetime(row, column, value)
    elif isinstance(value, str) or not pd.isna(value):
        _write_text(sheet, row, column, str(value))


def _write_text(sheet: "Worksheet", row: int, column: int, text: str, *style: object) -> None:
    # XlsxWriter takes text between these tags as its own markup, so such text is given in parts.
    if text.startswith("<r>") and text.endswith("</r>"):
        sheet.write_rich_string(row, column, text[0], text[1], text[2:LONGEST_TEXT], *style)
    else:
        sheet.write_string(row, column, text[:LONGEST_TEXT], *style)


def _sheet_name(name: str, taken: set[str]) -> str:
    found = clean = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", "_", name)[:31] or "table"
    for number in range(2, len(taken) + 2):
        found = f"{clean[:26]}-{number}" if found.lower() in taken else found
    taken.add(found.lower())
    return found
