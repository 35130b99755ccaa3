"""Forecasts that turn away from their data."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from aftershock.models.counts import Counts
from aftershock.models.fit import Fit
from aftershock.models.refitting import group_rates
from aftershock.numerics.arrays import Bools


def turned_trends(
    fit: Fit[Any], used: Bools, ahead: tuple[int, int], widest: float, why: str, breaks: Sequence[int] = ()
) -> list[str]:
    """A sentence for each series whose yearly change between two horizons is over `widest` from that in the `used` years.

    Both are of the deaths in a fixed population, the mean one of those years. Steps into `breaks` do not count.
    """
    counts, years = Counts.of(fit.data.select(cause="total")), fit.data.years[used]
    deaths, exposure = counts.deaths[:, used], counts.exposure[:, used]
    best = replace(fit._scenarios(1, 0), closing=None).only()
    ends = group_rates(fit.data, best, [best.jump_off_year + each for each in ahead])[:, 0, :, 0]
    doubts = []
    for name, dead, exposed, (first, last) in zip(counts.series.names, deaths, exposure, ends, strict=True):
        people = exposed.mean(axis=0)
        expected = exposed @ (dead.sum(axis=0) / np.maximum(exposed.sum(axis=0), 1e-300))
        known = dead.sum(axis=1) > 0
        steps = np.diff(np.log(dead.sum(axis=1)[known] / expected[known]))
        counted = ~np.isin(years[known][1:], breaks)
        past = steps[counted].sum() / np.diff(years[known])[counted].sum()
        future = np.log((people @ last) / (people @ first)) / (ahead[1] - ahead[0])
        if abs(future - past) > widest:
            doubts.append(
                f"The best estimate{f' of {name}' if name else ''} changes death rates by {future:+.1%} a year, and the data "
                f"by {past:+.1%}. {why}: compare another model."
            )
    return doubts
