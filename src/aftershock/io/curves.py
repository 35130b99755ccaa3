"""Reading a spot curve."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from aftershock.core.advice import advice
from aftershock.core.errors import DataError, OptionError
from aftershock.core.files import PathLike
from aftershock.io import eiopa, summaries
from aftershock.io.readers.accounts import tell
from aftershock.io.readers.column_names import Layout
from aftershock.io.readers.columns import Columns, tables_in, warn_of
from aftershock.io.readers.documents import documents
from aftershock.io.readers.grids import sheets_of
from aftershock.io.readers.options import TableOptions
from aftershock.io.readers.sheets import as_text
from aftershock.io.readers.units import IN_HEADERS, refuse_units, spaced
from aftershock.numerics.arrays import Floats
from aftershock.risk.curves import Curve

HIGHEST_SPOT = 0.3
"""A file with a higher rate is taken to be in percent without saying so."""
USUAL_SPOTS, USUAL_SPREAD = (-0.02, 0.1), 0.05
"""Rates with no % sign that leave this range, or exceed this spread, draw a warning: they may be in percent."""
LEAST_USUAL_SPOT = 0.001
"""Even the lowest curves on record have a rate beyond this within ten years or more."""
LARGEST_FORWARD_GAP = 0.15
LONGEST_TERM = 200
_COMPOUNDING = {
    r"continuous\w*|force of interest|stetig\w*": None,
    r"semi-? ?annual\w*|half-? ?yearly|bond[- ]equivalent": 2,
    r"compounded quarterly|quarterly compound\w*": 4,
    r"compounded monthly|monthly compound\w*": 12,
}
"""The times a year that rates are compounded, by the words that say so; `None` for continuously."""
_NOT_SPOT = r"\bforward (?:rates?|curve)|\bforwards\b|\bpar (?:yields?|rates?|curve)|\bdiscount factors?"

LAYOUT = Layout(
    {
        "term": "term|maturity|tenor|year|years|duration;time|t|months|days|laufzeit|jahr|"
        "maturite|echeance|looptijd|plazo|scadenza",
        "rate": "rate|spot|spot rate|interest|yield|zero rate;interest rate|discount rate|zins|zinssatz|taux|rente|tipo|tasso",
    },
    required=("term", "rate"),
    numbers=("rate",),
    in_years=("term",),
    fractions=("rate",),
)
_YEARS_PER_UNIT = {
    r"y|yrs?|years?|j|jahre?|jaar|a|ans?": 1.0,
    r"m|mo|mths?|months?|monaten?|monate?|mois|maanden|meses|mesi": 1 / 12,
    r"q|quarters?": 1 / 4,
    r"w|wks?|weeks?": 7 / 365,
    r"d|days?|tage?|tagen|jours?|dagen": 1 / 365,
}


def read_curve(
    path: PathLike,
    *,
    columns: Mapping[str, str] | None = None,
    labels: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | Sequence[str] | None = None,
    currency: str | None = None,
) -> Curve:
    r"""Read a curve from a table with the columns `term` and `rate`, or from EIOPA's monthly workbook.

    Terms are years, or tenors such as `6M`. Rates are fractions unless marked with `%`. They are compounded yearly,
    unless a title says otherwise.

    Args:
        path: The file.
        columns: The header of each column that is not recognised, keyed by the column's usual name.
        labels: What an age, sex or other label stands for.
        decimal: The decimal mark, for a file in which it is ambiguous.
        encoding: The code page of text that is not Unicode.
        sheet: The sheet to read. In EIOPA's workbook, the default is the sheet with no volatility adjustment.
        currency: For EIOPA's workbook, a code such as `"EUR"` or a country.

    Returns:
        Spot rates, which serve wherever `interest` is asked for.

    Examples:
        >>> from pathlib import Path
        >>> import aftershock as af
        >>> _ = Path("spot.csv").write_text("term,rate\n1,2.5%\n10,3%\n30,3.2%\n")
        >>> af.read_curve("spot.csv")
        <Curve: 3 terms; 2.50% at 1 years to 3.20% at 30 years>
    """
    options = TableOptions.from_arguments(
        columns=columns, labels=labels, decimal=decimal, encoding=encoding, sheet=sheet
    )
    sheets = [each for document in documents(Path(path), []) for each in sheets_of(document, encoding, sheet)]
    if any(map(eiopa.is_term_structure, sheets)):
        sheets = [eiopa.one_curve(sheets, currency)]
    elif currency is not None:
        raise OptionError(f"{advice('currency')} is for EIOPA's workbook, and {path} has none of its sheets of rates.")
    found = tables_in(path, sheets, LAYOUT, options)
    table, years = _split_tenors(found.only())
    terms, rates = table.all_numbers(LAYOUT.required).T
    terms = terms * years
    faults = {
        "the term or the rate is missing": np.isnan(terms + rates),
        f"expected a term from 0 to {LONGEST_TERM} years": (terms < 0) | (terms > LONGEST_TERM),
        "this term comes twice": pd.Index(terms).duplicated(),
        f"the rate is beyond {HIGHEST_SPOT:.0%}; write 3% or 0.03, not 3": np.abs(rates) > HIGHEST_SPOT,
    }
    for message, bad in faults.items():
        if bad.any():
            table.body.refuse(int(bad.argmax()), message)
    if not terms.any():
        raise DataError(f"{table.body.origin}: found no term above 0.")
    warn_of(found.final_notes([table]))
    unmarked = rates[~table.in_percent("rate") & (terms > 0)]
    if unmarked.size and (
        unmarked.min() < USUAL_SPOTS[0] or unmarked.max() > USUAL_SPOTS[1] or np.ptp(unmarked) > USUAL_SPREAD
    ):
        read_as = f"{table.body.origin}: the rates were read as {unmarked.min():.1%} to {unmarked.max():.1%}"
        warn_of([f"{read_as}. If they are in percent already, put % in the header. If not, write each with its %."])
    order = np.argsort(terms)[np.count_nonzero(terms == 0) :]
    curve = Curve(tuple(terms[order]), tuple(_compounded_yearly(rates, table)[order]))
    warn_of(f"{table.body.origin}: {doubt}" for doubt in _doubts(curve))
    tell(*summaries.of_curve(curve))
    return curve


def _compounded_yearly(rates: Floats, table: Columns) -> Floats:
    """Convert rates whose title or header gives another compounding. Rates that are not spot rates are refused."""
    texts = (*table.titles[:2], spaced(table.header[table.at["rate"]]))
    if "rate" not in table.options.columns and not re.search(r"spot|zero", texts[-1]):
        refuse_units(
            table.body.origin, _NOT_SPOT, f"spot rates. If they are, name their column with {advice('columns')}", texts
        )
    for pattern, per_year in _COMPOUNDING.items():
        if said := re.search(pattern, " ".join(texts).lower()):
            warn_of([f"{table.body.origin} says {said[0]!r}, so its rates were converted to yearly compounding."])
            return np.asarray(np.expm1(rates) if per_year is None else (1 + rates / per_year) ** per_year - 1)
    return rates


def _doubts(curve: Curve) -> Iterator[str]:
    """Yield the ways in which a curve does not look like interest."""
    terms, rates = np.array(curve.terms), np.array(curve.rates)
    if terms[-1] >= 10 and 0 < np.abs(rates).max() < LEAST_USUAL_SPOT:
        yield f"no rate is beyond {np.abs(rates).max():.4%}, as if fractions had been marked as percentages."
    forwards = np.expm1(np.diff(terms * np.log1p(rates)) / np.diff(terms))
    if (odd := (np.abs(forwards - rates[1:]) > LARGEST_FORWARD_GAP)).any():
        at = int(odd.argmax())
        yield f"from {terms[at]:g} to {terms[at + 1]:g} years the forward rate is {forwards[at]:.0%}, as after a mistyped rate."


def _split_tenors(table: Columns) -> tuple[Columns, Floats]:
    """Return the table with plain numbers as terms, and the years per unit of each term, from its cell or header."""
    column, cells = table.at["term"], table.body.cells.copy()
    in_header = [_years_per(word) for word in re.findall(r"[a-z]{3,}|(?<=\()[a-z](?=\))", spaced(table.header[column]))]
    if not any(in_header):
        refuse_units(
            table.body.origin, IN_HEADERS, "terms in years, or tenors such as 6M", [spaced(table.header[column])]
        )
    labels = table.labels_of("term")
    years = np.full(len(cells), next(filter(None, in_header), 1.0))
    for row, cell in enumerate(cells[:, column]):
        if isinstance(cell, str):
            cells[row, column] = text = labels.get(as_text(cell), as_text(cell))
            if (tenor := re.fullmatch(r"([\d.,]+) ?([a-z]+)", text.lower())) and (unit := _years_per(tenor[2])):
                cells[row, column], years[row] = tenor[1], unit
    return replace(table, body=replace(table.body, cells=cells)), years


def _years_per(word: str) -> float | None:
    return next((years for pattern, years in _YEARS_PER_UNIT.items() if re.fullmatch(pattern, word)), None)
