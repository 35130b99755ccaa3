"""A population's observed mortality by year, smoothed over age, which links a table's base year to a forecast."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from aftershock.core.errors import DataError
from aftershock.extend.counts import Counts
from aftershock.numerics.arrays import Floats, Ints
from aftershock.numerics.smoothing import smooth_log_ratio
from aftershock.risk.basis.tables import AGES

TAPER = (95, 115)
"""Above age 95, or the data's last age, deaths are too few to use. The change in log rates tapers to 0 at age 115."""
TREND_YEARS = 10
"""A year that is left out is replaced by a linear trend fitted to this number of the nearest other years."""
ROUNDING = 1e-9


@dataclass(frozen=True)
class History:
    """The history of one `series` of the `counts`. Each year is smoothed separately, so noise does not accumulate."""

    counts: Counts
    series: int

    @property
    def years(self) -> Ints:
        """The years in which the series has any deaths."""
        return np.asarray(self.counts.data.years[self._deaths.sum(axis=1) > 0])

    def levels(self, years: Ints, left_out: Collection[int]) -> Floats:
        """Return smoothed log death rates `(years, AGES)`, relative to an age curve that is common to all years."""
        return np.array([self._trend(year, left_out) if year in left_out else self._level(year) for year in years])

    def blended_level(self, year: int, shares: Mapping[int, float], left_out: Collection[int]) -> Floats:
        """Return the mean of observed levels weighted by `shares`; any remaining weight goes to the trend at `year`."""
        level = sum((share * self._level(each) for each, share in shares.items() if share), np.zeros(AGES.size))
        rest = 1 - sum(shares.values())
        return level + rest * self._trend(year, left_out) if rest > ROUNDING else level

    @cached_property
    def _centres(self) -> Floats:
        centres = self.counts.single_ages()[self.series].centres
        return np.asarray(centres[: max(np.count_nonzero(centres <= TAPER[0]), 1)])

    @cached_property
    def _deaths(self) -> Floats:
        return self.counts.deaths[self.series, :, : self._centres.size]

    @cached_property
    def _expected(self) -> Floats:
        """The expected deaths `(years, ages)` at the death rates of all years pooled."""
        exposure = self.counts.exposure[self.series, :, : self._centres.size]
        return np.asarray(exposure * (self._deaths.sum(axis=0) + 0.5) / np.maximum(exposure.sum(axis=0), 1e-9))

    def _level(self, year: int) -> Floats:
        """Return one year's smoothed log ratio of actual to expected deaths, at every age."""
        if year not in self.years:
            raise DataError(
                f"The data has no deaths in {year}. Name it in `leave_out`, so that the trend stands in for it."
            )
        row = year - int(self.counts.data.years[0])
        curve = smooth_log_ratio(self._deaths[row], self._expected[row])
        return np.asarray(np.interp(AGES, [*self._centres, max(TAPER[1], self._centres[-1] + 1)], [*curve, 0]))

    def _trend(self, year: int, left_out: Collection[int]) -> Floats:
        """Return the level in `year` of a least-squares line through the nearest years that are not `left_out`."""
        others = np.setdiff1d(self.years, list(left_out))
        if others.size < 3:
            raise DataError("leave_out leaves fewer than three years of data to take a trend from.")
        nearest = others[np.argsort(np.abs(others - year), kind="stable")[:TREND_YEARS]]
        return np.asarray(
            np.polynomial.polynomial.polyfit(nearest - year, [self._level(each) for each in nearest], 1)[0]
        )
