"""What a valuation needs of a basis beside its scenarios: the date, the rules, and its other tables."""

import datetime
from dataclasses import dataclass

import numpy as np

from aftershock.numerics.arrays import Floats
from aftershock.scenarios.ages import CLOSING_AGE

MAIN, BEFORE_PAYMENT, SPOUSE, SURVIVOR = range(4)
"""The places of the tables. Named ones follow."""
ROLES = ("table", "before_payment", "table", "survivor")


@dataclass(frozen=True, eq=False)
class Terms:
    """Improvements and views act on all tables alike, so each is kept as a ratio to the q of the scenarios.

    Attributes:
        date: That of the valuation.
        ratios: `(tables, series, select years + 1, AGES)`: NaN at an age that is lacking, and infinite where q is 1.
        select_years: For each table.
        titles: What each is called in an error.
        named: The names of those that a policy can pick.
        survivor_from_death: Whether a spouse moves to the survivors' table only after the member's death.
        notes: How the scenarios were made.
        has_before_payment: Whether annuitants are on a table of its own until payment starts.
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

    @classmethod
    def plain(cls, jump_off_year: int, series: int, first_age: int, last_age: int) -> "Terms":
        """Those of scenarios that are on no basis."""
        ages = np.arange(CLOSING_AGE + 1)
        ratios = np.where((first_age <= ages) & (last_age >= ages), 1.0, np.nan)
        count = len(ROLES)
        return cls(
            datetime.date(jump_off_year, 12, 31),
            np.tile(ratios, (count, series, 1, 1)),
            (0,) * count,
            ("the scenarios",) * count,
        )

    @property
    def year(self) -> int:
        """The calendar year that the lives go on in."""
        return year_of(self.date)

    @property
    def elapsed(self) -> float:
        """The share of that year which has passed at the end of the day. 1 January counts as the turn of the year."""
        day, days = self.date.timetuple().tm_yday, datetime.date(self.date.year, 12, 31).timetuple().tm_yday
        return 0.0 if day in (1, days) else day / days


def year_of(date: datetime.date) -> int:
    """The calendar year that follows a valuation on this date."""
    return date.year + ((date.month, date.day) == (12, 31))
