"""What a valuation needs of a basis beside its scenarios: the date, the rules, and its other tables."""

import datetime
from dataclasses import dataclass

import numpy as np

from aftershock.numerics.arrays import Floats, Ints
from aftershock.scenarios.ages import CLOSING_AGE

MAIN, BEFORE_PAYMENT, SPOUSE, SURVIVOR = range(4)
"""Indices into `Terms.ratios`: for members, before payment, for spouses and for survivors. Named tables follow."""
ROLES = ("table", "before_payment", "table", "survivor")


@dataclass(frozen=True, eq=False)
class Terms:
    """The valuation date and the tables of a basis.

    Improvements and views act on all tables alike, so each table is stored as a ratio to the q of the scenarios.

    Attributes:
        date: The valuation date.
        ratios: Each table's ratio, `(tables, series, select years + 1, ages 0-120)`; NaN at an age that the table
            lacks, and infinite where q is 1.
        select_years: The length of each table's select period.
        titles: The name of each table in error messages.
        named: The names of the further tables that a policy can pick.
        survivor_from_death: Whether a spouse moves to the survivors' table only after the member's death.
        notes: How the scenarios were made.
        has_before_payment: Whether annuitants are on a separate table until payment starts.
        units: `(series, ages)`: what turns a ratio back into the table's own q, so that a table can be read at a rated age.
        own_ages: `(tables, series)`: the first age that is each table's own. Younger ages are taken from another table.
        is_date_given: Whether the user gave the date, which is otherwise the end of the jump-off year.
        scale_ends: Where a scale gives the improvements, the year from which a long-term rate takes over by default.
    """

    date: datetime.date
    ratios: Floats
    select_years: tuple[int, ...]
    titles: tuple[str, ...]
    named: tuple[str, ...] = ()
    survivor_from_death: bool = False
    notes: tuple[str, ...] = ()
    has_before_payment: bool = False
    scale_ends: int | None = None
    units: Floats | None = None
    own_ages: Ints | None = None
    is_date_given: bool = True

    @classmethod
    def plain(cls, jump_off_year: int, series: int, first_age: int, last_age: int) -> "Terms":
        """Return the terms of scenarios without a basis: every ratio is 1, and the date ends the jump-off year."""
        ages = np.arange(CLOSING_AGE + 1)
        ratios = np.where((first_age <= ages) & (last_age >= ages), 1.0, np.nan)
        count = len(ROLES)
        return cls(
            datetime.date(jump_off_year, 12, 31),
            np.tile(ratios, (count, series, 1, 1)),
            (0,) * count,
            ("the scenarios",) * count,
            is_date_given=False,
        )

    @property
    def year(self) -> int:
        """The calendar year of the day after the valuation date."""
        return year_of(self.date)

    @property
    def elapsed(self) -> float:
        """The share of `year` that has passed at the end of the valuation date. 1 January counts as zero."""
        day, days = self.date.timetuple().tm_yday, datetime.date(self.date.year, 12, 31).timetuple().tm_yday
        return 0.0 if day in (1, days) else day / days


def year_of(date: datetime.date) -> int:
    """Return the calendar year of the day after `date`."""
    return date.year + ((date.month, date.day) == (12, 31))
