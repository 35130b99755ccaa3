"""A table's rows as the XML of a sheet. XlsxWriter takes five times as long, and drops a number's last digit."""

import math
import numbers
import re
from functools import cache
from typing import Any
from xml.sax.saxutils import escape

import numpy as np
import pandas as pd

LONGEST_TEXT = 32_767
"""What a cell can hold."""
_CODED = re.compile(r"_(?=x[0-9a-fA-F]{4}_)|[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
"""Excel writes what XML cannot hold as _xHHHH_, and so also the first character of text that looks like such a code."""


def with_rows(sheet: str, frame: pd.DataFrame) -> str:
    """A `sheet` that holds the header alone, with the rows of the table below it."""
    from xlsxwriter.utility import xl_col_to_name

    if frame.empty:
        return sheet
    letters, rows = [xl_col_to_name(j) for j in range(frame.shape[1])], [str(i + 2) for i in range(len(frame))]
    columns = [_cells(letter, rows, column) for letter, (_, column) in zip(letters, frame.items(), strict=True)]
    body = "".join([f'<row r="{row}">{"".join(cells)}</row>' for row, *cells in zip(rows, *columns, strict=True)])
    sheet = re.sub(r'<dimension ref="[^"]*"', f'<dimension ref="A1:{letters[-1]}{rows[-1]}"', sheet, count=1)
    return sheet.replace("</sheetData>", f"{body}</sheetData>", 1)


def _cells(letter: str, rows: list[str], column: pd.Series) -> list[str]:
    """One for each row. That of a missing value is empty."""
    cells, text = [], cache(_text)  # A column's labels repeat.
    for row, value in zip(rows, column.tolist(), strict=True):
        if type(value) is str:
            content = text(value)
        elif type(value) in (float, int) and math.isfinite(value):
            content = f"><v>{value!r}</v>"
        else:
            content = _rare(value)
        cells.append(f'<c r="{letter}{row}"{content}</c>' if content else "")
    return cells


def _rare(value: Any) -> str:
    """What follows the address in the cell of any other value."""
    if isinstance(value, bool | np.bool_):
        return f' t="b"><v>{int(value)}</v>'
    if isinstance(value, numbers.Real) and not math.isinf(value):
        return "" if math.isnan(value) else f"><v>{float(value)!r}</v>"
    return "" if pd.isna(value) else _text(str(value))


def _text(text: str) -> str:
    coded = _CODED.sub(lambda found: f"_x{ord(found[0]):04X}_", text[:LONGEST_TEXT])
    spaces = ' xml:space="preserve"' if coded != coded.strip() else ""
    return f' t="inlineStr"><is><t{spaces}>{escape(coded)}</t></is>'
