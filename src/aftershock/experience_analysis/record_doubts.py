"""Whether members' records have about as many deaths as people of their ages must have, and in the right years.

The yardstick is a rough Gompertz-Makeham law for light mortality, so that no basis is needed. Only gross faults show.
"""

import datetime
from collections.abc import Iterator

import numpy as np

from aftershock.core.advice import advice
from aftershock.core.errors import spans
from aftershock.experience_analysis.exposure import DAYS_IN_A_YEAR, Spells

MAKEHAM, GOMPERTZ_AT_70, GOMPERTZ_SLOPE = 0.0003, 0.012, 0.1
MANY_DEATHS = 10
"""The chance of no death where so many are expected is 1 in 22,000."""
SEVERAL_DEATHS = 5
"""After the last death, fewer suffice, since a record that runs on too long is a common fault."""
GROSS_FACTOR = 8
"""No scheme, even of disabled lives, has so many times more or fewer deaths than the yardstick at pensioners' ages."""


def record_doubts(spells: Spells, origin: str) -> Iterator[str]:
    """Yield a note for each way in which the deaths are unlikely."""
    if not spells.counted.any():
        return
    born, first, after = (each.astype(np.int64) for each in (spells.born, spells.first, spells.after))

    def expected(begin: float, end: float) -> float:
        """The deaths that the yardstick expects between two day numbers."""
        start = np.maximum(first, begin)
        young, old = (
            ((day - born) / DAYS_IN_A_YEAR).clip(0, 120) for day in (start, np.maximum(np.minimum(after, end), start))
        )
        rise = np.exp(GOMPERTZ_SLOPE * (old - 70)) - np.exp(GOMPERTZ_SLOPE * (young - 70))
        return float((MAKEHAM * (old - young) + GOMPERTZ_AT_70 / GOMPERTZ_SLOPE * rise).sum())

    days_of_death, in_all = spells.after[spells.died], expected(-np.inf, np.inf)
    if in_all > MANY_DEATHS and days_of_death.size < in_all / GROSS_FACTOR:
        yield (
            f"{origin}: there are {days_of_death.size:,} deaths, where these ages would have about {in_all:,.0f}. "
            "Deaths may be coded in a way that was not counted."
        )
        return
    if days_of_death.size > 5 * MANY_DEATHS and days_of_death.size > GROSS_FACTOR * in_all:
        yield (
            f"{origin}: there are {days_of_death.size:,} deaths, where these ages would have about {in_all:,.0f}. "
            "Other exits may have been counted as deaths."
        )
    last_day = spells.after[spells.counted].max() - 1
    last_death = days_of_death.max() if days_of_death.size else last_day
    if (later := expected(float(last_death.astype(np.int64)), np.inf)) > MANY_DEATHS or (
        later > SEVERAL_DEATHS and (last_day - last_death).astype(int) > 5 * DAYS_IN_A_YEAR
    ):
        yield (
            f"{origin}: exposure runs on to {last_day}, but the last death is on {last_death}, and about {later:,.0f} more would "
            f"be expected. Exits in the future or unreported deaths make mortality look light. Give the study's {advice('end')}."
        )
    elif last_day > np.datetime64(datetime.date.today()):
        yield f"{origin}: exposure runs on to {last_day}, which is in the future. Give the study's {advice('end')}."
    years = np.setdiff1d(spells.years(), days_of_death.astype("datetime64[Y]").astype(int) + 1970)
    starts = {
        year: [float(np.datetime64(f"{each}-01-01").astype(int)) for each in (year, year + 1)]
        for year in years[years < last_death.item().year].tolist()
    }
    if empty := [year for year, ends in starts.items() if expected(*ends) > MANY_DEATHS]:
        yield (
            f"{origin}: there is no death in {spans(empty)}, where many would be expected. If the records hold only those "
            f"who were alive at some later date, give that as the study's {advice('start')}."
        )
