"""What members' records say of each life's mortality: its table, status, select duration, age rating and multiple.

The columns mean what they do in a portfolio, and hold on the day of a spell's entry.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from aftershock.core.errors import DataError
from aftershock.data.dates import Dates
from aftershock.experience_analysis.exposure import DAYS_IN_A_YEAR
from aftershock.numerics.arrays import Bools, Floats, Ints, floats, ints
from aftershock.risk.basis.basis import Basis
from aftershock.risk.lifelines.members import table_numbers
from aftershock.risk.people import ACTIVE, DEFERRED, IN_PAYMENT, unknown_status_note, usual_statuses
from aftershock.risk.policy_rules import LARGEST_RATING, LEAST_MULTIPLE, MOST_MULTIPLE
from aftershock.scenarios.ages import CLOSING_AGE
from aftershock.scenarios.terms import BEFORE_PAYMENT, Terms

RANGES = dict.fromkeys(("duration", "retirement_age", "deferment"), (0, CLOSING_AGE)) | {
    "age_rating": (-LARGEST_RATING, LARGEST_RATING),
    "multiple": (LEAST_MULTIPLE, MOST_MULTIPLE),
}
"""The numeric columns, with the least and the most that each may hold."""
TEXTS = ("table", "status")


class Lives(NamedTuple):
    """The mortality of each record.

    Attributes:
        before: The number of its table until the day on which it `retires`.
        after: The number of its table from that day on.
        retires: The day on which its pension starts.
        selected: The day on which its first policy year began.
        is_select: Whether it has a `duration`, and so follows the select rates of a table that has them.
        multiple: A factor on its force of mortality.
        rating: The years that are added to its age to read the table.
    """

    before: Ints
    after: Ints
    retires: Dates
    selected: Dates
    is_select: Bools
    multiple: Floats
    rating: Floats


def lives_of(rows: pd.DataFrame, basis: Basis, terms: Terms, notes: list[str]) -> Lives:
    """Read the records' columns as far as they bear on this basis. Add to `notes` what had to be assumed."""
    born, entry = (rows[name].to_numpy("datetime64[D]") for name in ("birth_date", "entry_date"))
    names = _texts(rows, "table")
    if not basis.tables and not names.isin(["", "survivor"]).all():
        notes.append("The column table was not used, as the basis has no further `tables`.")
        names = names.where(names == "survivor", "")
    table = table_numbers(rows[["id"]].assign(table=names), terms)

    is_select = any(terms.select_years[number] for number in (*np.unique(table), BEFORE_PAYMENT))
    duration = _numbers(rows, "duration", strict=is_select)
    if is_select and "duration" not in rows:
        notes.append(
            "The table is select, but the records have no duration at entry, so all are on its ultimate rates."
        )
    # With no duration, policy years are counted from the first entry under that id.
    first_entry = rows.groupby("id")["entry_date"].transform("min") if rows["id"].duplicated().any() else entry
    selected = np.where(np.isnan(duration), np.asarray(first_entry, "datetime64[D]"), _later(entry, -duration))
    return Lives(
        before=np.full(len(rows), BEFORE_PAYMENT) if terms.has_before_payment else table,
        after=table,
        retires=_retirement(rows, born, entry, basis, notes) if terms.has_before_payment else entry,
        selected=selected,
        is_select=~np.isnan(duration) & is_select,
        multiple=np.nan_to_num(_numbers(rows, "multiple"), nan=1.0),
        rating=np.nan_to_num(_numbers(rows, "age_rating")),
    )


def _retirement(rows: pd.DataFrame, born: Dates, entry: Dates, basis: Basis, notes: list[str]) -> Dates:
    """The day on which each record leaves the table before payment."""
    status = usual_statuses(_texts(rows, "status"))
    notes += (f"In the records, {note}" for note in unknown_status_note(status, lambda i: f"id {rows['id'].iloc[i]}"))
    retirement_age, deferment = _numbers(rows, "retirement_age"), _numbers(rows, "deferment")
    is_waiting = status.isin([DEFERRED, ACTIVE]).to_numpy()
    if basis.retirement_age is None and not {"status", "retirement_age", "deferment"} & set(rows):
        notes.append(
            "The basis has a table before payment, but the records have no status or retirement_age, so all are taken "
            "to be in payment."
        )
    # A deferred member with no start stays deferred for the whole spell.
    unstated = np.where(is_waiting, 2 * CLOSING_AGE, basis.retirement_age or 0)
    retires = _later(born, np.where(np.isnan(retirement_age), unstated, retirement_age))
    return np.where(status == IN_PAYMENT, entry, np.where(deferment > 0, _later(entry, deferment), retires))


def _texts(rows: pd.DataFrame, name: str) -> pd.Series:
    return rows[name].astype(object).fillna("").astype(str) if name in rows else pd.Series("", rows.index)


def _numbers(rows: pd.DataFrame, name: str, *, strict: bool = True) -> Floats:
    """A column as numbers, with NaN for a blank. Any other cell is refused if `strict`, and otherwise counts as blank."""
    if name not in rows:
        return np.full(len(rows), np.nan)
    (least, most), numbers = RANGES[name], floats(pd.to_numeric(rows[name], errors="coerce").astype(float))
    bad = ~((numbers >= least) & (numbers <= most)) & (rows[name].notna() & (rows[name] != "")).to_numpy(bool)
    if strict and bad.any():
        policy, found = rows[["id", name]].iloc[int(bad.argmax())]
        raise DataError(f"The record {policy!r} has the {name} {found!r}; expected a number from {least} to {most}.")
    return np.where(bad, np.nan, numbers)


def _later(dates: Dates, years: Floats) -> Dates:
    """The days so many `years` later. Whole years keep the month and the day, so that they fall on anniversaries."""
    whole, month = np.floor(np.nan_to_num(years)), dates.astype("datetime64[M]")
    days = ints(np.round((np.nan_to_num(years) - whole) * DAYS_IN_A_YEAR))
    return np.asarray((month + 12 * ints(whole)).astype("datetime64[D]") + (dates - month) + days)
