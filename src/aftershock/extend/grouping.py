"""Shared steps of models that are fitted to changes in log rates of wide age groups and projected at single ages."""

from collections.abc import Sequence

import numpy as np

from aftershock.core.errors import DataError
from aftershock.data.dataset import MortalityData
from aftershock.extend.counts import Counts, last_year_filled
from aftershock.extend.requirements import how_to_group
from aftershock.numerics.arrays import Floats
from aftershock.numerics.smoothing import smooth_log_ratio
from aftershock.scenarios.single_ages import AgeKnots
from aftershock.scenarios.surfaces import Frame

TEN_GROUPS = (0, 5, 15, 25, 35, 45, 55, 65, 75, 85)


def grouped(data: MortalityData, starts: tuple[int, ...] | None) -> Counts:
    """Return the counts in age groups with these `starts`. By default, over ten groups are summed into `TEN_GROUPS`."""
    if starts is not None and starts[:1] != (data.ages[0],):
        raise DataError(f"age_groups must start at the data's first age, {data.ages[0]}; found {starts}.")
    places = np.unique(np.searchsorted(data.ages, TEN_GROUPS))
    ten_groups = data.ages[places[places < data.ages.size]]
    default = ten_groups if data.ages.size > len(TEN_GROUPS) and ten_groups.size > 2 else data.ages
    return Counts.of(data.group_ages(starts or default.tolist()))


def changes(counts: Counts) -> Floats:
    """Return the yearly changes in log rates `(series, years - 1, ages)`; NaN where either year has no death."""
    rates = np.divide(counts.deaths, counts.exposure, out=np.full_like(counts.deaths, np.nan), where=counts.deaths > 0)
    return np.diff(np.log(rates), axis=1)


def starting_point(data: MortalityData, groups: Counts) -> tuple[Frame, Floats, Sequence[AgeKnots]]:
    """Return the projection's frame, the jump-off log rates `(series, single ages)`, and each series' age knots."""
    counts = Counts.of(data)
    maps = counts.single_ages()
    first = np.searchsorted(data.ages, groups.data.ages)
    deaths = counts.deaths.sum(axis=1)
    # A group's change is the death-weighted mean of its ages' changes, so its knot is the death-weighted mean age.
    centres = np.add.reduceat(deaths * [each.centres for each in maps], first, 1) / np.add.reduceat(deaths, first, 1)
    level = np.array([ages.level(last_log_rates(counts, s)) for s, ages in enumerate(maps)])
    knots = maps if first.size == data.ages.size else [AgeKnots(maps[0].ages, each) for each in centres]
    return counts.frame(maps[0]), level, knots


def last_log_rates(counts: Counts, s: int, following: Floats | None = None) -> Floats:
    """Return the last year's log rates of series `s`: observed for age groups that all have deaths, else smoothed.

    `following` is deaths `(paths, ages)` in one more year, at the last year's exposure. If it is given, the result is
    the log rates of that year on each path.
    """
    deaths, exposure, data = counts.deaths[s], counts.exposure[s], counts.data
    if following is not None:
        deaths = np.concatenate([np.broadcast_to(deaths, (len(following), *deaths.shape)), following[:, None]], axis=1)
        exposure = np.vstack([exposure, exposure[-1]])
    last = deaths[..., -1, :]
    with np.errstate(divide="ignore", invalid="ignore"):
        observed = np.log(last / exposure[-1])
    if np.any(data.age_widths[:-1] > 1):
        if (complete := np.all(last > 0, axis=-1, keepdims=True)).all():
            return np.asarray(observed)
        if (empty := counts.deaths.sum(axis=1) == 0).any():
            raise DataError(
                f"No year has a death at {counts.name_ages(empty)}. Select other ages, or {how_to_group(data)}."
            )
        mean_rates = deaths.sum(axis=-2) / exposure.sum(axis=0)
        return np.asarray(
            np.where(complete, observed, np.log(mean_rates) + smooth_log_ratio(last, exposure[-1] * mean_rates))
        )
    filled_deaths, filled_exposure = last_year_filled(deaths, exposure, data.ages)
    open_group, infants = np.isinf(data.age_widths[-1]) & (filled_deaths[..., -1] > 0), data.ages[0] == 0
    # An open last age group that has deaths keeps its observed rate, and is left out of the smoothing.
    rates = np.empty(filled_deaths.shape)
    rates[~open_group] = smooth_log_ratio(filled_deaths[~open_group], filled_exposure[~open_group], free_first=infants)
    rates[open_group, :-1] = smooth_log_ratio(
        filled_deaths[open_group, :-1], filled_exposure[open_group, :-1], free_first=infants
    )
    rates[open_group, -1] = np.log(filled_deaths[open_group, -1] / filled_exposure[open_group, -1])
    return rates
