"""Improvements that converge to a long-term rate, as in the Society of Actuaries' MP scales."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from aftershock.core.choices import Age, Share
from aftershock.core.errors import OptionError
from aftershock.core.internal import internal
from aftershock.core.limits import Year, Years
from aftershock.numerics.arrays import Floats, Ints
from aftershock.scenarios.adjustments import ScaledSurface, Setting, View, by_age
from aftershock.scenarios.ages import CLOSING_AGE
from aftershock.scenarios.draws import Draws
from aftershock.scenarios.surfaces import Cells, Frame, Surface

Rate = Annotated[float, Field(gt=-0.1, lt=0.1)]
AGES = np.arange(CLOSING_AGE + 1)
SMOOTHED_AGES = 11
"""The window, in ages, of the Savitzky-Golay filter on initial improvements, which cohort effects make jagged."""
LATEST_START = 40
"""A scale that runs more than this many years ahead needs a `start_year`, or the long-term rate would not matter."""
_Q_RANGE = (1e-300, 1 - 1e-12)


@dataclass(frozen=True, kw_only=True)
class LongTermRate(View):
    """The best estimate's improvement rates converge smoothly to a long-term rate.

    An improvement is the yearly relative fall in q. It is a blend of convergence at a fixed age and convergence along
    the cohort. Each path keeps its ratio to the best estimate, and a shock that is under way fades unchanged. On a
    basis with no model, this view extends the improvement scale.

    Attributes:
        rate: The long-term rate, as a fraction: one number, or values by age, interpolated linearly.
        taper: The ages between which a `rate` given as one number falls linearly to zero.
        age_years: The number of years that convergence at a fixed age takes.
        cohort_years: The number of years that convergence along a cohort takes.
        cohort_share: The weight of the convergence along cohorts in the blend.
        start_year: The last year whose improvements are left unchanged. The default is a model's first forecast year,
            the last year of a scale by year, or the year of valuation for a scale by age alone.
    """

    rate: Rate | Annotated[dict[Age, Rate], Field(min_length=1)] = 0.015
    taper: tuple[Age, Age] = (85, 110)
    age_years: Years = 10
    cohort_years: Years = 20
    cohort_share: Share = 0.5
    start_year: Year | None = None

    @property
    def rests_on_the_model(self) -> bool:
        return True

    def _check(self) -> None:
        if self.taper[0] >= self.taper[1]:
            raise OptionError(f"taper is {self.taper}; expected the age at which it begins and then a higher one.")

    def require_suitable(self, frame: Frame) -> None:
        if self.start_year is not None and self.start_year < frame.year:
            raise OptionError(f"start_year is {self.start_year}, but the scenarios start in {frame.year}.")

    @internal
    def require_near(self, start: int, year: int) -> None:
        if self.start_year is None and start > year + LATEST_START:
            raise OptionError(
                f"The scale runs to {start}, so give the long-term rate the start_year from which it takes over."
            )

    @internal
    def yearly_improvements(self, first: Floats, years: int) -> Floats:
        """Return the improvements `(years, AGES)` after the start year, whose improvements by age are `first`."""
        long_term = by_age(self.rate if isinstance(self.rate, dict) else {self.taper[0]: self.rate, self.taper[1]: 0.0})
        elapsed = np.arange(1, years + 1)[:, None]

        def converging(start: Floats, end: Floats, length: int) -> Floats:
            progress = np.minimum(elapsed / length, 1)
            return np.asarray(end + (start - end) * (1 - 3 * progress**2 + 2 * progress**3))

        # A cohort moves from its improvement in the start year to the long-term rate of its age at convergence.
        age_at_start, age_at_end = (
            (AGES - elapsed).clip(min=0),
            (AGES + (self.cohort_years - elapsed).clip(min=0)).clip(max=CLOSING_AGE),
        )
        by_cohort = converging(first[age_at_start], long_term[age_at_end], self.cohort_years)
        return self.cohort_share * by_cohort + (1 - self.cohort_share) * converging(first, long_term, self.age_years)

    def apply(self, setting: Setting) -> Sequence[Surface]:
        frame, surfaces = setting.frame, setting.build(setting.draws)
        start_year = self.start_year or (frame.terms and frame.terms.scale_ends) or 0
        self.require_near(start_year, frame.year)
        start = max(start_year - frame.year, 1)
        if setting.steps <= start:
            return surfaces
        # The first forecast year's improvement includes the end of transitory effects, so the second year's is used.
        measured_step = max(start, 2)
        cells = Cells.grid(np.arange(setting.steps + 1), AGES.clip(frame.first_age, setting.last_age))
        without_shocks = setting.build(Draws(setting.draws.seed, 0, frozenset(), present="off"))
        factors = [self._factor(best.rates(cells).mean(axis=0), start, measured_step) for best in without_shocks]
        return [
            ScaledSurface(surface, partial(_factor_at, factor))
            for surface, factor in zip(surfaces, factors, strict=True)
        ]

    def _factor(self, rates: Floats, start: int, measured_step: int) -> Floats:
        """Return multipliers `(steps, AGES)` that make the best estimate's `rates` converge after the step `start`."""
        from scipy.signal import savgol_filter

        q = (-np.expm1(-rates)).clip(*_Q_RANGE)
        first = savgol_filter(1 - q[measured_step] / q[measured_step - 1], SMOOTHED_AGES, 2)
        q[start + 1 :] = q[start] * np.cumprod(1 - self.yearly_improvements(first, len(q) - start - 1), axis=0)
        adjustable = (np.arange(len(q)) > start)[:, None] & (rates > 0) & (rates < -np.log1p(-_Q_RANGE[1]))
        return np.asarray(np.divide(-np.log1p(-q.clip(*_Q_RANGE)), rates, out=np.ones_like(q), where=adjustable))


def _factor_at(factor: Floats, cells: Cells) -> Floats:
    steps: Ints = cells.steps[:, None]
    return np.asarray(factor[steps, cells.ages])
