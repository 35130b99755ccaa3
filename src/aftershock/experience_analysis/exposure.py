"""Exact central exposure to risk from members' records, counted in days, by calendar year and age last birthday."""

from collections.abc import Iterator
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


class Piece(NamedTuple):
    """The records' time at one age each in one calendar `year`: the years `exposed`, and whether the member `died`."""

    year: int
    records: Ints
    ages: Ints
    exposed: Floats
    died: Bools


class Tally(NamedTuple):
    """Weighted deaths and exposures `(sexes, years, ages)`. `squares` is the exposure with each weight squared."""

    sexes: list[str]
    years: Ints
    ages: Ints
    deaths: Floats
    exposure: Floats
    squares: Floats


def pieces(spells: Spells) -> Iterator[Piece]:
    """Yield two pieces for each calendar year: the time before each record's birthday, and the time from that day on.

    In a common year, a birthday of 29 February falls on 1 March.
    """
    counted = (spells.after > spells.first) | spells.died
    if not counted.any():
        raise DataError("No record has any time within the study period.")
    first, after = spells.first.astype(np.int64), spells.after.astype(np.int64)
    month = spells.born.astype("datetime64[M]")
    birth_year, birth_month = np.divmod(month.astype(np.int64), 12)
    days_into_month = (spells.born - month).astype(np.int64)
    last_days = spells.after[counted] - np.where(spells.died[counted], 0, 1)
    for year in np.arange(
        spells.first[counted].min().astype("datetime64[Y]"), last_days.max().astype("datetime64[Y]") + 1
    ):
        # The first days of the year's twelve months and of the next January, as day numbers.
        months = np.arange(year, year + 2, dtype="datetime64[M]")[:13].astype("datetime64[D]").astype(np.int64)
        records = np.flatnonzero(counted & (first < months[12]) & (after >= months[0]))
        birthday = months[birth_month[records]] + days_into_month[records]
        age = year.astype(np.int64) - birth_year[records]
        own_first, own_after, died = first[records], after[records], spells.died[records]
        for begins, ends, ages in ((months[0], birthday, age - 1), (birthday, months[12], age)):
            days = (np.minimum(own_after, ends) - np.maximum(own_first, begins)).clip(min=0)
            dies = died & (own_after >= begins) & (own_after < ends)
            used = (days > 0) | dies
            yield Piece(year.item().year, records[used], ages[used], days[used] / DAYS_IN_A_YEAR, dies[used])


def tally(spells: Spells, weights: Floats) -> Tally:
    """Sum the weighted deaths and exposures by sex, year and age, from the youngest to the oldest age observed."""
    sums: dict[int, Floats] = {}
    width = OLDEST_AGE + 1
    for piece in pieces(spells):
        if piece.ages.size and piece.ages.max() > OLDEST_AGE:
            raise DataError(f"A spell with no exit reaches an impossible age of {piece.ages.max()} in {piece.year}.")
        cells, weight = spells.sex[piece.records] * width + piece.ages, weights[piece.records]
        values = (weight * piece.died, weight * piece.exposed, weight**2 * piece.exposed, np.ones(cells.size))
        sums[piece.year] = sums.get(piece.year, 0) + np.array(
            [np.bincount(cells, each, len(spells.sexes) * width) for each in values]
        )
    # `(years, 4 values, sexes, ages)` becomes four arrays `(sexes, years, ages)`. The last one counts records.
    *arrays, records = np.array(list(sums.values())).reshape(len(sums), 4, -1, width).transpose(1, 2, 0, 3)
    observed_ages = np.flatnonzero(records.any(axis=(0, 1)))
    ages = np.arange(observed_ages[0], observed_ages[-1] + 1)
    return Tally(spells.sexes, np.array(list(sums)), ages, *(each[..., ages] for each in arrays))
