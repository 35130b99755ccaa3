"""Exact central exposure to risk from members' records, counted in days, by calendar year and age last birthday."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from aftershock.core.errors import DataError
from aftershock.data.ages import OLDEST_AGE
from aftershock.data.dates import Dates
from aftershock.numerics.arrays import Bools, Floats, Ints

DAYS_IN_A_YEAR = 365.25


class Spells(NamedTuple):
    """Each record's time under observation in the study period, from the day `first` to the day before `after`."""

    sexes: list[str]
    sex: Ints
    born: Dates
    first: Dates
    after: Dates
    died: Bools

    @property
    def counted(self) -> Bools:
        """Whether each record has any time or a death in the study period."""
        return np.asarray((self.after > self.first) | self.died)

    def years(self) -> Ints:
        """The calendar years from the first day that is observed to the last."""
        if not (counted := self.counted).any():
            raise DataError("No record has any time within the study period.")
        last_days = self.after[counted] - np.where(self.died[counted], 0, 1)
        return np.arange(self.first[counted].min().item().year, last_days.max().item().year + 1)


class Piece(NamedTuple):
    """Some records' time in one calendar `year`, each at one age and from the day that it `begins`.

    It has the years `exposed`, and whether the member `died`. Days are counted from 1 January 1970.
    """

    year: int
    records: Ints
    begins: Ints
    ages: Ints
    exposed: Floats
    died: Bools


class Tally(NamedTuple):
    """Weighted deaths and exposures `(sexes, years, ages)`."""

    sexes: list[str]
    years: Ints
    ages: Ints
    deaths: Floats
    exposure: Floats


def pieces(spells: Spells, anniversaries: Dates | None = None, cuts: Dates | None = None) -> Iterator[Piece]:
    """Yield the spells' time by calendar year, cut at each birthday.

    Each spell is also cut at every anniversary of its date in `anniversaries`, and on its date in `cuts`. In a common
    year, the anniversary of 29 February is 1 March.
    """
    counted, first, after = spells.counted, spells.first.astype(np.int64), spells.after.astype(np.int64)
    yearly = [_year_month_and_day(dates) for dates in (spells.born, anniversaries) if dates is not None]
    for year in (spells.years() - 1970).astype("datetime64[Y]"):
        # The first days of the year's twelve months and of the next January, as day numbers.
        months = np.arange(year, year + 2, dtype="datetime64[M]")[:13].astype("datetime64[D]").astype(np.int64)
        records = np.flatnonzero(counted & (first < months[12]) & (after >= months[0]))
        birthday, *inside = (months[month[records]] + day[records] for _, month, day in yearly)
        if cuts is not None:
            inside.append(cuts[records].astype(np.int64).clip(months[0], months[12]))
        age_at_birthday = year.astype(np.int64) - yearly[0][0][records]
        own_first, own_after, died = first[records], after[records], spells.died[records]
        for begins, ends in pairwise([months[0], *np.sort([birthday, *inside], axis=0), months[12]]):
            first_day = np.maximum(own_first, begins)
            days = (np.minimum(own_after, ends) - first_day).clip(min=0)
            dies = died & (own_after >= begins) & (own_after < ends)
            used, ages = (days > 0) | dies, age_at_birthday - (begins < birthday)
            if (oldest := ages[used].max(initial=0)) > OLDEST_AGE:
                raise DataError(f"A spell with no exit reaches an impossible age of {oldest} in {year}.")
            yield Piece(
                year.item().year, records[used], first_day[used], ages[used], days[used] / DAYS_IN_A_YEAR, dies[used]
            )


def _year_month_and_day(dates: Dates) -> tuple[Ints, Ints, Ints]:
    """The years since 1970, the months since January, and the days since the first of the month."""
    month = dates.astype("datetime64[M]")
    years, months = np.divmod(month.astype(np.int64), 12)
    return years, months, (dates - month).astype(np.int64)


def tally(spells: Spells, weights: Floats) -> Tally:
    """Sum the weighted deaths and exposures by sex, year and age, from the youngest to the oldest age observed."""
    sums: dict[int, Floats] = {}
    width = OLDEST_AGE + 1
    for piece in pieces(spells):
        cells, weight = spells.sex[piece.records] * width + piece.ages, weights[piece.records]
        values = (weight * piece.died, weight * piece.exposed, np.ones(cells.size))
        sums[piece.year] = sums.get(piece.year, 0) + np.array(
            [np.bincount(cells, each, len(spells.sexes) * width) for each in values]
        )
    # `(years, 3 values, sexes, ages)` becomes three arrays `(sexes, years, ages)`. The last one counts records.
    *arrays, records = np.array(list(sums.values())).reshape(len(sums), 3, -1, width).transpose(1, 2, 0, 3)
    observed_ages = np.flatnonzero(records.any(axis=(0, 1)))
    ages = np.arange(observed_ages[0], observed_ages[-1] + 1)
    return Tally(spells.sexes, np.array(list(sums)), ages, *(each[..., ages] for each in arrays))
