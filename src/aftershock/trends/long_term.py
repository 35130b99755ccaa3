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
"""A model's first improvements are smoothed by a parabola through so many ages, as single cohorts make them jagged."""
LATEST_START = 40
"""Years. A scale that runs on for longer, as one from a model does, leaves a long-term rate nothing to change."""
_Q_RANGE = (1e-300, 1 - 1e-12)


@dataclass(frozen=True, kw_only=True)
class LongTermRate(View):
    """The best estimate's improvements go smoothly to a long-term rate. Each path keeps its departure from the best estimate.

    Improvements are yearly falls in q. Part of each converges at its own age, and the rest along its cohort. A shock that
    is under way fades as before. On a basis with no model, this extends the scale.

    Attributes:
        rate: The long-term rate, as a fraction: one number, or some by age with straight lines between.
        taper: The ages between which one number falls to zero.
        age_years: How long the part by age takes to converge.
        cohort_years: The same for the part by cohort.
        cohort_share: That part's share.
        start_year: The last year whose improvements stay as they are. By default it is a model's first forecast year, the
            last year of a scale by year, or the year of valuation for a scale by age alone.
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
        """Those `(years, AGES)` after the start year, from its own `first` by age."""
        long_term = by_age(self.rate if isinstance(self.rate, dict) else {self.taper[0]: self.rate, self.taper[1]: 0.0})
        elapsed = np.arange(1, years + 1)[:, None]

        def converging(start: Floats, end: Floats, length: int) -> Floats:
            done = np.minimum(elapsed / length, 1)
            return np.asarray(end + (start - end) * (1 - 3 * done**2 + 2 * done**3))

        # A cohort starts from its improvement at its age then, and aims at the rate of its age when it has converged.
        age_then, age_at_end = (
            (AGES - elapsed).clip(min=0),
            (AGES + (self.cohort_years - elapsed).clip(min=0)).clip(max=CLOSING_AGE),
        )
        by_cohort = converging(first[age_then], long_term[age_at_end], self.cohort_years)
        return self.cohort_share * by_cohort + (1 - self.cohort_share) * converging(first, long_term, self.age_years)

    def apply(self, setting: Setting) -> Sequence[Surface]:
        frame, surfaces = setting.frame, setting.build(setting.draws)
        start_year = self.start_year or (frame.terms and frame.terms.scale_ends) or 0
        self.require_near(start_year, frame.year)
        start = max(start_year - frame.year, 1)
        if setting.steps <= start:
            return surfaces
        # The first forecast year's own improvement holds the end of a passing year, so the next stands in for it.
        measured = max(start, 2)
        cells = Cells.grid(np.arange(setting.steps + 1), AGES.clip(frame.first_age, setting.last_age))
        calm = setting.build(Draws(setting.draws.seed, 0, frozenset(), present="off"))
        factors = [self._factor(best.rates(cells).mean(axis=0), start, measured) for best in calm]
        return [ScaledSurface(surface, partial(_at, factor)) for surface, factor in zip(surfaces, factors, strict=True)]

    def _factor(self, rates: Floats, start: int, measured: int) -> Floats:
        """On a best estimate's `rates` `(steps, AGES)`, whose improvements stay as they are up to the step `start`."""
        from scipy.signal import savgol_filter

        q = (-np.expm1(-rates)).clip(*_Q_RANGE)
        first = savgol_filter(1 - q[measured] / q[measured - 1], SMOOTHED_AGES, 2)
        q[start + 1 :] = q[start] * np.cumprod(1 - self.yearly_improvements(first, len(q) - start - 1), axis=0)
        open_to_change = (np.arange(len(q)) > start)[:, None] & (rates > 0) & (rates < -np.log1p(-_Q_RANGE[1]))
        return np.asarray(np.divide(-np.log1p(-q.clip(*_Q_RANGE)), rates, out=np.ones_like(q), where=open_to_change))


def _at(factor: Floats, cells: Cells) -> Floats:
    steps: Ints = cells.steps[:, None]
    return np.asarray(factor[steps, cells.ages])
