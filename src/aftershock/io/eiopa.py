"""EIOPA's monthly workbook of risk-free rates: a sheet for each adjustment, and a column for each country."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from aftershock.core.errors import DataError, listing
from aftershock.io.readers.sheets import Sheet
from aftershock.io.readers.workbooks import Percent

PLAIN = "RFR_spot_no_VA"
_NAMES = re.compile(r"(?i)RFR_spot_(?:no|with)_VA|Spot_(?:no|with)_VA_shock_(?:up|down)")
_COUNTRIES = {"GBP": "UK", "GB": "UK", "EURO": "EUR"}
"""Other currencies' codes begin with their country's."""


def is_term_structure(sheet: Sheet) -> bool:
    """Whether it is one of the workbook's sheets of rates."""
    return bool(_NAMES.fullmatch(sheet.tab)) and any(row[0] == "UFR" for _, row in sheet.head())


def one_curve(sheets: Sequence[Sheet], currency: str | None) -> Sheet:
    """The columns `term` and `rate` of one currency or country, from the only sheet or else the plain one."""
    offered = [sheet for sheet in sheets if is_term_structure(sheet)]
    sheet = next((each for each in offered if each.tab == PLAIN), offered[0])
    names, codes = sheet.row(0), [code.partition("_")[0] for code in sheet.row(1)]
    if not any(re.search(r"_UFR_", code) for code in sheet.row(1)):
        raise DataError(f"{sheet.origin} holds formulas that were never calculated. Open the workbook and save it.")
    asked = (currency or "").strip().upper()
    asked = _COUNTRIES.get(asked, asked)
    found = [j for j in range(1, len(names)) if asked and asked in (names[j].upper(), codes[j])]
    found = found or [j for j in range(1, len(names)) if len(asked) == 3 and codes[j] == asked[:2]]
    if not found:
        problem = f"has no curve for {currency!r}" if currency else "is EIOPA's, and has many curves"
        raise DataError(
            f"{sheet.origin} {problem}. Give `currency` as a code such as EUR, or as one of {listing(names[1:], 60)}."
        )
    rows = [0, *(i for i, term in enumerate(sheet.cells[:, 0]) if isinstance(term, int | float))]
    body = sheet.take(np.array(rows))
    cells = body.cells[:, [0, found[0]]]
    cells[0] = "term", "rate"
    cells[1:, 1] = [
        Percent(rate) if isinstance(rate, float) else rate for rate in cells[1:, 1]
    ]  # Known to be fractions.
    others = listing(each.tab for each in offered if each is not sheet)
    notes = (f"{sheet.origin} was read. `sheet` chooses it, or one of {others}.",) if others else ()
    return replace(body, cells=cells, notes=notes)
