"""EIOPA's monthly workbook of risk-free rates: a sheet for each adjustment, and a column for each country."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from aftershock.core.advice import advice
from aftershock.core.errors import DataError, listing
from aftershock.io.readers.accounts import tell
from aftershock.io.readers.sheets import Sheet
from aftershock.io.readers.workbooks import Percent

NO_ADJUSTMENT = "RFR_spot_no_VA"
_SHEET_NAMES = re.compile(r"(?i)RFR_spot_(?:no|with)_VA|Spot_(?:no|with)_VA_shock_(?:up|down)")
_COUNTRIES = (
    "AUT:AT BEL:BE BGR:BG HRV:HR CYP:CY CZE:CZ DNK:DK EST:EE FIN:FI FRA:FR DEU:DE GRC:GR HUN:HU ISL:IS IRL:IE ITA:IT LVA:LV "
    "LIE:LI LTU:LT LUX:LU MLT:MT NLD:NL NOR:NO POL:PL PRT:PT ROU:RO SVK:SK SVN:SI ESP:ES SWE:SE CHE:CH GBR:UK AUS:AU CAN:CA "
    "CHN:CN COL:CO HKG:HK JPN:JP TWN:TW USA:US GBP:UK GB:UK EL:GR EURO:EUR"
)
_CURRENCIES = (
    "AUD BGN BRL CAD CHF CLP CNY COP CZK DKK HKD HRK HUF INR ISK JPY KRW MXN MYR NOK NZD PLN RON RUB SEK SGD THB "
    "TRY TWD USD ZAR"
)
_COLUMN_CODES = dict(pair.split(":") for pair in _COUNTRIES.split()) | {code: code[:2] for code in _CURRENCIES.split()}
"""EIOPA's code for each country's and each currency's ISO code. A currency's code begins with its country's."""


def is_term_structure(sheet: Sheet) -> bool:
    """Whether a sheet is one of the sheets of spot rates in EIOPA's workbook."""
    return bool(_SHEET_NAMES.fullmatch(sheet.tab)) and any(row[0] == "UFR" for _, row in sheet.head())


def one_curve(sheets: Sequence[Sheet], currency: str | None) -> Sheet:
    """Return the columns `term` and `rate` of one currency or country. The sheet `NO_ADJUSTMENT` is preferred."""
    offered = [sheet for sheet in sheets if is_term_structure(sheet)]
    sheet = next((each for each in offered if each.tab == NO_ADJUSTMENT), offered[0])
    names, codes = sheet.row(0), [code.partition("_")[0] for code in sheet.row(1)]
    if not any(re.search(r"_UFR_", code) for code in sheet.row(1)):
        raise DataError(f"{sheet.origin} holds formulas that were never calculated. Open the workbook and save it.")
    asked = (currency or "").strip().upper()
    asked = _COLUMN_CODES.get(asked, asked)
    found = [j for j in range(1, len(names)) if asked and asked in (names[j].upper(), codes[j])]
    if not found:
        problem = f"has no curve for {currency!r}" if currency else "is EIOPA's, and has many curves"
        raise DataError(
            f"{sheet.origin} {problem}. Give {advice('currency')} as a code such as EUR, or as one of {listing(names[1:], 60)}."
        )
    rows = [0, *(i for i, term in enumerate(sheet.cells[:, 0]) if isinstance(term, int | float))]
    body = sheet.take(np.array(rows))
    cells = body.cells[:, [0, found[0]]]
    cells[0] = "term", "rate"
    # EIOPA's rates are fractions. Marking them as such prevents the warning that they may be in percent.
    cells[1:, 1] = [Percent(rate) if isinstance(rate, float) else rate for rate in cells[1:, 1]]
    others = listing(each.tab for each in offered if each is not sheet)
    chosen = f"{sheet.origin}: the column {names[found[0]]!r} was read."
    tell(chosen)
    notes = (f"{chosen} {advice('sheet')} chooses this sheet, or one of {others}.",) if others else ()
    return replace(body, cells=cells, notes=notes)
