"""The Short-term Mortality Fluctuations series of the Human Mortality Database: its input and output files."""

import math
import re

import numpy as np
import pandas as pd

from aftershock.core.errors import DataError
from aftershock.data.ages import parse_age
from aftershock.data.records import Records
from aftershock.io.readers.labels import categories, parse_name, parse_sex, parse_year
from aftershock.io.readers.numbers import read_numbers
from aftershock.io.readers.options import ReadOptions
from aftershock.io.readers.sheets import Sheet

_BUCKETS = ((0, 15.0), (15, 50.0), (65, 10.0), (75, 10.0), (85, math.inf))
"""The first age and the width of each age group in an output file."""


def header_row(sheet: Sheet) -> int | None:
    """Return the row of the column header of an STMF input or output file, or None if the sheet has neither."""
    for i, row in sheet.head():
        names = {name.lower().replace(" ", "") for name in row}
        if {"year", "week", "sex"} <= names and names & {"popcode", "countrycode", "country"}:
            return i
    return None


def parse(sheet: Sheet, start: int, options: ReadOptions) -> list[Records]:
    """Return weekly deaths and, from an output file, the annual exposures that its rates imply."""
    names = [name.lower().replace(" ", "") for name in sheet.row(start)]
    body = sheet.take(slice(start + 1, None))
    if not len(body.cells):
        raise DataError(f"{sheet.origin}: found no rows of data under the header.")
    country = next(i for i, name in enumerate(names) if name in ("popcode", "countrycode", "country"))
    frame = pd.DataFrame(
        {
            "line": body.lines,
            "population": categories(body, country, parse_name),
            "sex": categories(body, names.index("sex"), parse_sex),
            "year": body.parsed(names.index("year"), parse_year, int),
            "week": body.parsed(names.index("week"), _week, int),
        }
    )
    if {"age", "ageinterval", "deaths"} <= set(names):
        body.require_width(names, max(map(names.index, ("age", "ageinterval", "deaths"))))
        frame["age"] = body.parsed(names.index("age"), lambda text: parse_age(text)[0], int)
        frame["age_width"] = body.parsed(names.index("ageinterval"), _interval, float)
        frame["value"] = read_numbers(body, [names.index("deaths")], options.decimal)[:, 0]
        return [Records(frame, "deaths", sheet.origin, sheet.unit)]
    # Deaths and rates start at D0_14 and R0_14 in the pooled file. A country's file heads both columns 0-14.
    firsts = [i for i, name in enumerate(names) if re.fullmatch(r"[dr]?0[-_]14(?:\.1)?", name)]
    if len(firsts) != 2 or firsts[1] + len(_BUCKETS) > len(names):
        sheet.refuse(start, "expected the columns of an STMF input file, or deaths and rates for 0-14, ..., 85+")
    body.require_width(names, firsts[1] + len(_BUCKETS) - 1)
    values = read_numbers(body, [first + j for first in firsts for j in range(len(_BUCKETS))], options.decimal)
    deaths, rates = (half.ravel() for half in np.split(values, 2, axis=1))
    frame = frame.take(np.repeat(np.arange(len(frame)), len(_BUCKETS))).reset_index(drop=True)
    frame["age"], frame["age_width"] = (np.tile(each, len(body.cells)) for each in zip(*_BUCKETS, strict=True))
    # A week's exposure is a 52nd of the year's, also in a year of 53 weeks.
    exposure = frame.assign(value=52 * deaths / np.where((rates > 0) & (deaths > 0), rates, np.nan))
    annual = exposure.groupby(["population", "sex", "year", "age", "age_width"], observed=True, as_index=False)
    return [
        Records(frame.assign(value=deaths), "deaths", sheet.origin, sheet.unit),
        Records(annual.agg({"line": "first", "value": "median"}), "exposure", sheet.origin, sheet.unit),
    ]


def _week(text: str) -> int:
    if text.upper() == "UNK":
        return 0
    if not re.fullmatch(r"[0-9]{1,2}", text) or not 1 <= int(text) <= 53:
        raise DataError(f"found the week {text[:40]!r}; expected 1 to 53, or UNK")
    return int(text)


def _interval(text: str) -> float:
    if text in ("+", ".", ""):
        return math.inf if text == "+" else math.nan
    if not re.fullmatch(r"[0-9]{1,2}", text) or int(text) == 0:
        raise DataError(f"found the age interval {text[:40]!r}; expected a number of years, or +")
    return float(text)
