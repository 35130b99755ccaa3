"""Parsing dates in the formats that people type, and exact ages in years between dates."""

import datetime
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any, Literal

import numpy as np
import pandas as pd

from aftershock.core.advice import advice
from aftershock.core.errors import DataError, OptionError
from aftershock.data.labels import numbered, unaccented
from aftershock.numerics.arrays import Floats

Order = Literal["day-first", "month-first", "serial"]
"""How dates are written. A serial date is a spreadsheet's number of days since 30 December 1899."""
Dates = np.ndarray[Any, np.dtype[np.datetime64]]
DateFault = tuple[int, str, str]
"""A date that could not be parsed: the row's position, the column's name, and the message."""

_MONTHS = (
    "jan|ene|gen", "feb|fev", "mar|mrz|maa|mrt", "apr|avr|abr", "may|mai|mei|mag", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott", "nov", "dec|dez|dic",
)  # fmt: skip
_BLANK = ("", "na", "n/a", "nan", "nat", "none", "null", "-", ".")
FIRST_YEAR, LAST_YEAR = 1500, 2300
SERIAL_ZERO = datetime.date(1899, 12, 30)
_NO_END = re.compile(r"(?<!\d)(?:9999|2999|3000|4000|4712)(?:1231|0101)?(?!\d)")
"""The years that administration systems write in the date of an exit that has not happened."""
FEWEST_CONVERTED = 8
"""If at least this many real dates have no day above 12 and the rest are text, a spreadsheet swapped day and month."""


def parse_dates(
    columns: Mapping[str, Sequence[Any]], order: Order | None = None, *, open_ended: Collection[str] = ()
) -> tuple[dict[str, Dates], list[DateFault]]:
    """Parse columns of text or dates. Return the dates, with NaT for blanks, and the cells that are not dates.

    Whether `03/04/1950` is in April or March must be shown by another date of these columns, or given as `order`. In the
    columns that are `open_ended`, a date such as 9999-12-31 is a blank.
    """
    distinct = {
        name: numbered(cells if isinstance(cells, pd.Categorical) else np.asarray(cells, dtype=object))
        for name, cells in columns.items()
    }
    readings = {
        cell: (_serial(cell) if order == "serial" else None) or _readings(cell)
        for cell in dict.fromkeys(cell for _, cells in distinct.values() for cell in cells[~pd.isna(cells)].tolist())
    }
    _refuse_half_converted(readings)
    side = (order if order in ("day-first", "month-first") else _order_shown(readings)) == "month-first"
    dates, faults = {}, list[DateFault]()
    for name, (codes, cells) in distinct.items():
        found = [readings.get(cell, (None, None))[side] for cell in cells.tolist()]
        days = (
            np.array([each.toordinal() if each else np.nan for each in found]) - datetime.date(1970, 1, 1).toordinal()
        )
        dates[name] = days.astype("datetime64[D]")[codes]
        texts = {code: str(cells[code]).strip().lower() for code in np.flatnonzero(np.isnan(days)).tolist()}
        bad = [
            code
            for code, text in texts.items()
            if text not in (*_BLANK, "<na>") and not (name in open_ended and len(text) > 4 and _NO_END.search(text))
        ]
        faults += [(int(row), name, _why_not(cells[codes[row]])) for row in np.flatnonzero(np.isin(codes, bad))]
    return dates, faults


def _serial(cell: object) -> tuple[datetime.date, datetime.date] | None:
    """Return the date of a spreadsheet's number of days, twice as `_readings` does, or `None` for any other cell."""
    if match := re.fullmatch(r"(\d{1,5})(?:[.,]\d*)?", str(cell).strip()):
        return (SERIAL_ZERO + datetime.timedelta(int(match[1])),) * 2
    return None


def parse_date(name: str, value: object) -> datetime.date:
    """Parse the option `name` as one date, and refuse a value in which day and month are ambiguous."""
    day_first, month_first = _readings(value)
    if day_first and month_first and day_first != month_first:
        raise OptionError(f"{name} is {value!r}, which may be day-first or month-first. Write it as {day_first}.")
    if not (date := day_first or month_first):
        raise OptionError(f"{name} is {value!r}; expected a date such as 2026-06-30.")
    return date


def years_between(start: Dates, end: Dates | np.datetime64) -> Floats:
    """Return the whole years from `start` to `end`, plus the fraction of the days from one anniversary to the next.

    In a common year, the anniversary of 29 February is 1 March.
    """
    month = start.astype("datetime64[M]")

    def anniversary(years: Any) -> Dates:
        return np.asarray((month + 12 * years).astype("datetime64[D]") + (start - month))

    whole = np.nan_to_num(
        (end.astype("datetime64[Y]") - start.astype("datetime64[Y]")) / np.timedelta64(1, "Y")
    ).astype(int)
    whole -= anniversary(whole) > end
    last = anniversary(whole)
    return np.asarray(whole + (end - last) / (anniversary(whole + 1) - last))


def _readings(cell: object) -> tuple[datetime.date | None, datetime.date | None]:
    """Return the cell's date when read day-first and when read month-first, with `None` for an invalid reading."""
    if isinstance(cell, np.datetime64):
        cell = pd.Timestamp(cell)
    if isinstance(cell, datetime.date):
        return (_date(cell.year, cell.month, cell.day),) * 2
    if isinstance(cell, str) and len(cell) == len("1955-03-28") and cell[4] == cell[7] == "-":
        with suppress(
            ValueError
        ):  # Most dates are in this form, which Python reads far faster than the patterns below.
            day = datetime.date.fromisoformat(cell)
            return (day if FIRST_YEAR <= day.year <= LAST_YEAR else None,) * 2
    text = unaccented(str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)[:60]).strip()
    text = re.sub(r"[ t]\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m|z)?$", "", text)
    if match := re.fullmatch(r"([12]\d{3})(?:([01]\d)([0-3]\d)|[-/. ](\d\d?)[-/. ](\d\d?))", text):
        return (_date(*(int(part) for part in match.groups() if part)),) * 2
    if match := re.fullmatch(r"(\d\d?)[-/. ]+(\d\d?)[-/. ]+(\d{4})", text):
        first, second, year = map(int, match.groups())
        return _date(year, second, first), _date(year, first, second)
    numbers = sorted(re.findall(r"[0-9]+", text), key=len)
    words = [word for word in re.findall(r"[a-z]+", text) if word not in ("st", "nd", "rd", "th", "er", "of", "de")]
    months = [
        number for number, starts in enumerate(_MONTHS, start=1) if len(words) == 1 and re.match(starts, words[0])
    ]
    if months and len(numbers) == 2 and len(numbers[0]) <= 2 and len(numbers[1]) == 4:
        return (_date(int(numbers[1]), months[0], int(numbers[0])),) * 2
    return None, None


def _date(year: int, month: int, day: int) -> datetime.date | None:
    try:
        return datetime.date(year, month, day) if FIRST_YEAR <= year <= LAST_YEAR else None
    except ValueError:
        return None


def _order_shown(readings: Mapping[Any, tuple[Any, Any]]) -> Order:
    """Infer the order of day and month from the dates that are valid in only one order."""
    by_day, by_month = (
        next((cell for cell, both in readings.items() if both[i] and not both[1 - i]), None) for i in (0, 1)
    )
    if by_day is not None and by_month is not None:
        raise DataError(f"the date {by_day!r} is day-first, but {by_month!r} is month-first; expected one order")
    unclear = next((cell for cell, (first, second) in readings.items() if first != second), None)
    if by_day is None and by_month is None and unclear is not None:
        raise DataError(
            f"the date {unclear!r} may be day-first or month-first, and no other shows which. Give "
            f"{advice('dates', 'day-first')} or {advice('dates', 'month-first')}"
        )
    return "day-first" if by_month is None else "month-first"


def _refuse_half_converted(readings: Mapping[Any, tuple[Any, Any]]) -> None:
    """Refuse dates that a spreadsheet read in the wrong order, converting only those with a day up to 12."""
    days = [cell.day for cell in readings if isinstance(cell, datetime.date)]
    texts = [both for cell, both in readings.items() if isinstance(cell, str) and any(both)]
    if len(days) >= FEWEST_CONVERTED and 1 < max(days) <= 12 and texts and not any(all(both) for both in texts):
        raise DataError(
            "only the dates with a day up to 12 are true dates and the rest are text, so a spreadsheet has swapped their "
            "days and months. Import them again as text"
        )


def _why_not(cell: object) -> str:
    """Return the error message for a cell that is not a date."""
    text = str(cell).strip()[:40]
    if re.fullmatch(r"\d\d?[-/. ]+\w+[-/. ]+\d\d", text):
        return f"found {text!r}; expected a year of four digits"
    if re.fullmatch(r"\d{4,5}(?:\.0)?", text):
        return (
            f"found {text!r}; expected a whole date, not a year. For a spreadsheet's number of days, give "
            f"{advice('dates', 'serial')}"
        )
    return f"found {text!r}; expected a date such as 1955-03-28"
