"""Parsing numbers with either decimal mark, thousands separators, footnote marks and codes for missing values."""

import math
import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from aftershock.core.advice import advice
from aftershock.data.labels import without_footnote
from aftershock.io.readers.sheets import UNCALCULATED, Sheet, as_text
from aftershock.numerics.arrays import Floats

ERRORS = {"#n/a", "#div/0!", "#ref!", "#value!", "#name?", "#num!", "#null!"}
"""What a spreadsheet shows for a formula that failed."""
DASHES = {"-", "\u2013", "\u2014"}
"""A dash means a missing value in most tables, but zero in some."""
_NOT_GIVEN = "|.|..|...|:|na|n/a|nan|null|none|suppressed|not applicable|missing|[x]|[z]|[c]|[u]"
MISSING = {*_NOT_GIVEN.split("|"), *DASHES, *ERRORS}

_EXPONENT = r"(?:[eE][-+]?\d+)?"
_NUMBER_BY_DECIMAL_MARK = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}", re.ASCII
    )
    for mark, other in (".,", ",.")
}


def read_numbers(
    sheet: Sheet,
    columns: Sequence[int],
    decimal: str | None,
    *,
    whole: bool = False,
    faults: list[tuple[int, int, str]] | None = None,
    labels: Mapping[str, str] | None = None,
) -> Floats:
    """Return the columns as `(rows, columns)` of numbers, with NaN for what is missing.

    The decimal mark is the one that all cells allow. With `whole`, the values are known to be whole numbers, so a mark
    before three digits groups thousands. With `faults`, cells that are no number are listed there and left missing.
    `labels` explain cells that have no digit, such as a dash for zero.
    """
    try_plain_floats = decimal == "." or (decimal is None and not whole and sheet.delimiter in (",", " ", None))
    if (
        try_plain_floats and decimal is None and sheet.delimiter is None
    ):  # Text in a workbook may come from any country.
        try_plain_floats = not any(
            re.search(r"\.\d{3}\s*$", text)
            for text in {cell for cell in sheet.cells[:, columns].flat if type(cell) is str}
        )
    if try_plain_floats and (plain := sheet.plain_floats(columns)) is not None:
        return plain
    cells = sheet.cells[:, columns]
    codes, found = pd.factorize(cells.ravel(), use_na_sentinel=False)

    def refuse(code: int, message: str) -> None:
        sheet.refuse(int(np.argmax(codes == code)) // len(columns), f"found {_shown(found[code])}{message}")

    values, pending = np.full(len(found), math.nan), {}
    proven_marks: dict[str, int] = {}  # For each decimal mark, the first cell that allows no other.
    wrong: dict[int, str] = {}
    for code, cell in enumerate(found):
        if isinstance(cell, int | float | np.number) and not isinstance(cell, bool):
            values[code] = cell
            continue
        text = without_footnote(as_text(cell).replace("\u2019", "'").replace("\u2212", "-"))
        if labels and not re.search(r"\d", text):
            text = labels.get(text, text)
        if text.lower() not in MISSING:
            marks = [
                mark for mark in (decimal or ".,") if len(text) < 400 and _NUMBER_BY_DECIMAL_MARK[mark].fullmatch(text)
            ]
            if not marks and faults is not None:
                wrong[code] = f"found {_shown(cell)}; expected a number"
                continue
            if not marks:
                refuse(code, "; expected a number" + (f" with the decimal mark {decimal!r}" if decimal else ""))
            if len(marks) == 1:
                proven_marks.setdefault(marks[0], code)
            pending[code] = text
    if faults is not None:
        faults += [
            (*divmod(int(at), len(columns)), wrong[codes[at]]) for at in np.flatnonzero(np.isin(codes, list(wrong)))
        ]
    if len(proven_marks) > 1:
        first, second = sorted(proven_marks.values())
        refuse(second, f", but also {pending[first]!r}; expected one decimal mark throughout")
    mark = next(iter(proven_marks), None)
    if mark is None and (unclear := [code for code, text in pending.items() if re.search("[.,]", text)]):
        seen = {char for code in unclear for char in pending[code] if char in ".,"}
        if whole and len(seen) == 1:
            mark = "," if "." in seen else "."
        elif seen == {"."}:
            mark = "." if sheet.delimiter in (",", " ") else None
        elif sheet.delimiter == "," and seen == {","} and any(text.isdigit() for text in pending.values()):
            mark = "."
        if mark is None:
            refuse(
                unclear[0],
                f", which may be a decimal or thousands. {decimal_advice()}",
            )
    for code, text in pending.items():
        values[code] = float(re.sub("[. ']", "", text).replace(",", ".") if mark == "," else re.sub("[, ']", "", text))
    return np.asarray(values[codes].reshape(cells.shape))


def decimal_advice() -> str:
    """Say how to settle a number such as 12.000."""
    return f"Give the decimal mark: {advice('decimal', ',')} for a comma, or {advice('decimal', '.')} for a point"


def _shown(cell: object) -> str:
    return f"{UNCALCULATED} (open the workbook and save it)" if cell == UNCALCULATED else repr(as_text(cell)[:40])
