"""Ungrouping: single-age rates from age groups, by monotone cubic (PCHIP) interpolation that keeps group rates."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq

from aftershock.data.series import Series
from aftershock.numerics.arrays import Bools, Floats, Ints
from aftershock.numerics.survival import fraction_lived
from aftershock.scenarios.ages import CLOSING_AGE
from aftershock.scenarios.closing import ClosedSurface, Kannisto
from aftershock.scenarios.surfaces import Cells, Frame, TableSurface

_GOMPERTZ_SLOPE, _GOMPERTZ_FROM = 0.1, 30

CHILDHOOD = (3.2, 0.7, 0.3, 0.1)
"""How far log rates at ages 0-3 stand above a straight line through ages 4-9. No smooth curve could find that drop.

These are medians over 18 populations of the Human Mortality Database, by decade from 1950.
"""
OPEN_RATE_ROUNDING = 0.005
"""Open groups whose log rates are this close have the same representative age, to within a week."""
CURVE_ROUNDS, SCALING_ROUNDS, TOLERANCE = 12, 60, 1e-10


def group_age(lowest: int, width: float, rate: float) -> float:
    """Return the representative age (last birthday) of a group with this rate, in a stationary Gompertz population.

    For a closed group, the force of mortality at that age equals the group's rate. For an open group it is the mean
    age.
    """
    if width == 1:
        return lowest
    years = np.arange(0.025, min(width, 150), 0.05)
    rise = _GOMPERTZ_SLOPE * (np.maximum(lowest + years, _GOMPERTZ_FROM) - max(lowest, _GOMPERTZ_FROM))
    force = np.exp(rise)
    hazard = 0.05 * (np.cumsum(force) - force / 2)
    # The few lives of a very old group may have no death, which must not make them immortal.
    least = np.clip(np.exp(_GOMPERTZ_SLOPE * (lowest - 115)), 0.01 if np.isinf(width) else 0, 0.5)

    def mean(values: Floats, log_force: float) -> float:
        return float(np.average(values, weights=np.exp(-np.exp(log_force) * hazard)))

    log_force = brentq(lambda x: x + np.log(mean(force, x) / np.clip(rate, least, 2.0)), -30, 1)
    convexity = 0 if np.isinf(width) else (np.log(mean(force, log_force)) - mean(rise, log_force)) / _GOMPERTZ_SLOPE
    return float(lowest + max(mean(years, log_force) + convexity - 0.5, 0.0))


@dataclass(frozen=True)
class AgeKnots:
    """Interpolation to the single `ages` from values at `centres`, the representative ages of some age groups."""

    ages: Ints
    centres: Floats

    def loading(self, values: Floats) -> Floats:
        """Interpolate the groups' changes (last axis) linearly, holding them level beyond the outer groups."""
        place = np.interp(self.ages, self.centres, np.arange(self.centres.size))
        below = place.astype(int)
        share = place - below
        return np.asarray(
            values[..., below] * (1 - share) + values[..., np.minimum(below + 1, self.centres.size - 1)] * share
        )

    def curve(self, knots: Floats) -> Floats:
        """Interpolate `knots` (last axis) by a monotone cubic, which does not overshoot, and extrapolate linearly."""
        if np.array_equal(self.ages, self.centres) or self.centres.size == 1:
            return AgeKnots.loading(self, knots)
        curve = PchipInterpolator(self.centres, knots, axis=-1)
        inside = np.clip(self.ages, self.centres[0], self.centres[-1])
        slopes = np.diff(knots, axis=-1) / np.diff(self.centres)
        slope = np.where(self.ages < inside, slopes[..., :1], slopes[..., -1:])
        return np.asarray(curve(inside) + slope * (self.ages - inside))


@dataclass(frozen=True)
class SingleAges(AgeKnots):
    """Interpolation from the data's age groups to single ages, such that each closed group keeps its death rate.

    A group's population is spread over its ages as in the life table, times the size of each age's cohort as far as the
    groups' `exposure` shows it. `recent` holds the groups' recent death rates, which weight the ages when changes over
    time are interpolated. An open group is only a knot at its mean age.
    """

    starts: Ints
    widths: Floats
    recent: Floats
    exposure: Floats | None = None
    matched: bool = True
    """If false, as in some older saved fits, the curve passes through the knots and group rates are not kept."""

    @classmethod
    def of(cls, starts: Ints, widths: Floats, rates: Floats) -> "SingleAges":
        """Return the map for groups with these rates. The single ages end at an open group's representative age."""
        centres = np.array([group_age(*group) for group in zip(starts, widths, rates, strict=True)], dtype=float)
        last = centres[-1] if np.isinf(widths[-1]) else starts[-1] + widths[-1] - 1
        return cls(np.arange(starts[0], min(int(last), CLOSING_AGE) + 1), centres, starts, widths, rates)

    @classmethod
    def shared(cls, starts: Ints, widths: Floats, rates: Floats, exposure: Floats | None = None) -> list["SingleAges"]:
        """Return a map for each series of `rates` `(series, groups)`, to the single ages that all series reach."""
        each = [cls.of(starts, widths, own) for own in rates]
        ages = min((own.ages for own in each), key=len)
        return [
            replace(own, ages=ages, exposure=None if exposure is None else exposure[s]) for s, own in enumerate(each)
        ]

    def level(self, values: Floats, *, logit: bool = False) -> Floats:
        """Return single-age values from group `values` (last axis). Both are log rates, or with `logit` logits of q."""
        if not self._is_matched.any():
            return self.curve(values)
        if logit:
            rates = np.exp(self._matching(np.log(np.logaddexp(0, values))))
            return np.asarray(rates + np.log(-np.expm1(-rates)))
        return self._matching(values)

    def cause_levels(self, log_rates: Floats) -> Floats:
        """Return `level` for log rates `(causes, groups)`, weighting every cause by the all-cause life table."""
        if not self._is_matched.any():
            return self.curve(log_rates)
        return self._matching(log_rates, self._lived(np.exp(self.level(np.logaddexp.reduce(log_rates)))))

    def rates(self, rates: Floats) -> Floats:
        """Return single-age rates from group `rates` (last axis), some of which may be zero."""
        logs = np.log(np.where(rates > 0, rates, np.nan))
        # A zero says nothing of the curve's shape, so its neighbours stand in for it there.
        for row in logs.reshape(-1, logs.shape[-1]):
            if (unknown := np.isnan(row)).any():
                row[unknown] = (
                    0 if unknown.all() else np.interp(self.centres, self.centres[~unknown], row[~unknown])[unknown]
                )
        own = rates[..., self._group]
        return np.where((self.widths[self._group] == 1) | (own == 0), own, np.exp(self.level(logs)))

    def loading(self, values: Floats) -> Floats:
        """Interpolate changes (last axis) linearly, keeping each closed group's death-weighted mean change."""
        if not self._is_matched.any():
            return super().loading(values)
        # A sum in a fixed order, since a path must not depend on how many others are computed with it.
        return np.asarray(sum(values[..., g, None] * row for g, row in enumerate(self._loading_matrix)))

    def grouped(self, rates: Floats) -> Floats:
        """Return group rates from positive single-age `rates` (last axis): the inverse of the method `rates`."""
        logs = np.log(rates)
        if self.ages.size == 1 or np.array_equal(self.ages, self.centres):
            return rates
        below = np.minimum((self.centres - self.ages[0]).astype(int), self.ages.size - 2)
        share = self.centres - self.ages[below]
        out = np.exp(logs[..., below] * (1 - share) + logs[..., below + 1] * share)
        if self._is_matched.any():
            out[..., self._is_matched] = self._means(rates, self._recent_lived)
        return np.asarray(out)

    @cached_property
    def _group(self) -> Ints:
        return np.searchsorted(self.starts, self.ages, side="right") - 1

    @cached_property
    def _is_matched(self) -> Bools:
        """A mask of the closed groups of several ages, whose rates the single ages must reproduce."""
        return np.asarray(self.matched & (self.widths > 1) & np.isfinite(self.widths) & (self.starts <= self.ages[-1]))

    @cached_property
    def _membership(self) -> Floats:
        """An indicator matrix `(ages, matched groups)`: 1 where the age is in the group."""
        return np.asarray(np.equal.outer(self._group, np.flatnonzero(self._is_matched)), dtype=float)

    @cached_property
    def recent_rates(self) -> Floats:
        """The `recent` death rates at single ages, kept above zero."""
        return np.maximum(self.rates(self.recent), 1e-12)

    @cached_property
    def _cohort_sizes(self) -> Floats:
        """Relative cohort sizes at birth, by age: a smooth curve through exposure over life-table person-years.

        Where cohorts have grown, as among today's old, a group is younger than in a stationary population.
        """
        known = np.zeros(self.starts.size, dtype=bool) if self.exposure is None else self.exposure > 0
        known &= np.isfinite(self.widths) & (self.starts <= self.ages[-1])
        if self.exposure is None or known.sum() < 2:
            return np.ones(self.ages.size)
        rates = replace(self, exposure=None).recent_rates
        lived = np.bincount(self._group, np.exp(rates - np.cumsum(rates)) * fraction_lived(rates), self.starts.size)
        logs = np.log(self.exposure[known] / lived[known].clip(min=1e-300))
        return np.asarray(np.exp(AgeKnots(self.ages, self.centres[known]).curve(logs - logs.max())))

    @cached_property
    def _recent_lived(self) -> Floats:
        return self._lived(self.recent_rates)

    @cached_property
    def _loading_matrix(self) -> Floats:
        """`(groups, ages)`: the change at each age when one group changes by 1 and no other does."""
        lines = super().loading(np.eye(self.centres.size))
        means = np.eye(self.centres.size)
        means[:, self._is_matched] = self._means(lines, self._recent_lived * self.recent_rates)
        return np.asarray(np.linalg.solve(means, lines))

    def _lived(self, rates: Floats) -> Floats:
        """Return the person-years lived at each single age, up to a constant factor for each group."""
        hazard = np.cumsum(rates, axis=-1) - rates
        entry = self.starts[self._group] - self.ages[0]
        return np.asarray(np.exp(hazard[..., entry] - hazard) * fraction_lived(rates) * self._cohort_sizes)

    def _means(self, values: Floats, weights: Floats) -> Floats:
        return np.asarray(((values * weights) @ self._membership) / (weights @ self._membership))

    def _matching(self, log_rates: Floats, lived: Floats | None = None) -> Floats:
        """Return single-age log rates that keep the group rates: move the knots, then scale away the small rest."""
        childhood = np.interp(self.ages, range(len(CHILDHOOD) + 1), [*CHILDHOOD, 0])

        def gaps(curve: Floats) -> Floats:
            rates = np.exp(curve)
            means = self._means(rates, self._lived(rates) if lived is None else lived)
            return np.asarray(log_rates[..., self._is_matched] - np.log(means))

        knots = log_rates - np.interp(self.centres, self.ages, childhood)
        for _ in range(CURVE_ROUNDS):
            knots[..., self._is_matched] += gaps(self.curve(knots) + childhood)
        curve = self.curve(knots) + childhood
        for _ in range(SCALING_ROUNDS):
            left = gaps(curve)
            curve += left @ self._membership.T
            if not np.abs(left).max() > TOLERANCE:
                break
        return curve


def at_single_ages(starts: Ints, widths: Floats, rates: Floats) -> tuple[Ints, Floats]:
    """A table of rates `(..., groups)` at single ages.

    An open group's representative age follows from each row's own rate: the old of 1900 were far younger than today's.
    """
    rows = rates.reshape(-1, starts.size)
    # Rows whose open group has nearly the same rate share one curve, as a table of paths has very many.
    levels = np.round(np.log(rows[:, -1].clip(min=1e-9)) / OPEN_RATE_ROUNDING) * OPEN_RATE_ROUNDING
    if not np.isinf(widths[-1]):  # Without an open group, all rows share one curve.
        levels = np.zeros_like(levels)
    levels, which = np.unique(levels, return_inverse=True)
    recent = np.column_stack([np.tile(rows[:, :-1].mean(axis=0), (levels.size, 1)), np.exp(levels)])
    recent[:, -1] = recent[:, -1] if np.isinf(widths[-1]) else rows[:, -1].mean()
    maps = [SingleAges.of(starts, widths, each) for each in recent]
    ages = max((each.ages for each in maps), key=len)
    out = np.empty((len(rows), ages.size))
    for number, own in enumerate(maps):
        single = replace(own, ages=ages).rates(rows[which == number])
        # A row that ends younger than others is closed up to their end as it would be alone.
        # Only the frame's ages matter here, so it has the year 0 and one unlabelled series, `Series({})`.
        fitted = Kannisto().fitted_ages(Frame(0, int(ages[0]), int(own.ages[-1]), Series({})))
        if fitted and own.ages.size < ages.size:
            closed = ClosedSurface(TableSurface(int(ages[0]), single[None]), fitted)
            single[:, own.ages.size :] = closed.rates(Cells.grid(np.arange(len(single)), ages[own.ages.size :]))[0]
        out[which == number] = single
    return ages, out.reshape(*rates.shape[:-1], -1)
