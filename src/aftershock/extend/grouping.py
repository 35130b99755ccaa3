"""What models share that are fitted to changes in wide age groups and projected at single ages."""

from collections.abc import Sequence

import numpy as np

from aftershock.core.errors import DataError
from aftershock.data.dataset import MortalityData
from aftershock.extend.counts import Counts
from aftershock.extend.requirements import how_to_group
from aftershock.numerics.arrays import Floats
from aftershock.numerics.smoothing import smooth_log_ratio
from aftershock.scenarios.single_ages import AgeKnots
from aftershock.scenarios.surfaces import Frame

TEN_GROUPS = (0, 5, 15, 25, 35, 45, 55, 65, 75, 85)


def grouped(data: MortalityData, starts: tuple[int, ...] | None) -> Counts:
    """The counts in groups with these starts. By default, data with over ten groups is summed into `TEN_GROUPS`."""
    if starts is not None and starts[:1] != (data.ages[0],):
        raise DataError(f"age_groups must start at the data's first age, {data.ages[0]}; found {starts}.")
    places = np.unique(np.searchsorted(data.ages, TEN_GROUPS))
    ten_groups = data.ages[places[places < data.ages.size]]
    default = ten_groups if data.ages.size > len(TEN_GROUPS) and ten_groups.size > 2 else data.ages
    return Counts.of(data.group_ages(starts or default.tolist()))


def changes(counts: Counts) -> Floats:
    """Yearly changes in log rates `(series, years - 1, ages)`; NaN where either year has no death."""
    rates = np.divide(counts.deaths, counts.exposure, out=np.full_like(counts.deaths, np.nan), where=counts.deaths > 0)
    return np.diff(np.log(rates), axis=1)


def starting_point(data: MortalityData, groups: Counts) -> tuple[Frame, Floats, Sequence[AgeKnots]]:
    """Whom a projection covers, the last year's single-age log rates, and where each group's change sits."""
    counts = Counts.of(data)
    maps = counts.single_ages()
    first = np.searchsorted(data.ages, groups.data.ages)
    deaths = counts.deaths.sum(axis=1)
    # A group's change is the mean of its ages' changes weighted by deaths, so that is where it sits.
    centres = np.add.reduceat(deaths * [each.centres for each in maps], first, 1) / np.add.reduceat(deaths, first, 1)
    level = np.array([ages.level(_last_log_rates(counts, s)) for s, ages in enumerate(maps)])
    knots = maps if first.size == data.ages.size else [AgeKnots(maps[0].ages, each) for each in centres]
    return counts.frame(maps[0]), level, knots


def _last_log_rates(counts: Counts, s: int) -> Floats:
    """Observed for wide groups that all have deaths, and otherwise smoothed."""
    deaths = counts.deaths[s]
    exposure = counts.exposure[s]
    data = counts.data
    if np.any(data.age_widths[:-1] > 1):
        if np.all(deaths[-1] > 0):
            return np.asarray(np.log(deaths[-1] / exposure[-1]))
        if (empty := counts.deaths.sum(axis=1) == 0).any():
            raise DataError(
                f"No year has a death at {counts.name_ages(empty)}. Select other ages, or {how_to_group(data)}."
            )
        shape = deaths.sum(axis=0) / exposure.sum(axis=0)
        return np.asarray(np.log(shape) + smooth_log_ratio(deaths[-1], exposure[-1] * shape))
    dead, exposed = counts.to_smooth(s)
    if np.isinf(data.age_widths[-1]) and dead[-1] > 0:
        single = smooth_log_ratio(dead[:-1], exposed[:-1], free_first=data.ages[0] == 0)
        return np.append(single, np.log(dead[-1] / exposed[-1]))
    return smooth_log_ratio(dead, exposed, free_first=data.ages[0] == 0)
