"""Simulate the log death rates of `ShocksAndTrends` forward from the jump-off year, one posterior draw per path.

The log rate is equation (2) of docs/models/shocks-and-trends.md: smooth curves over age, driven by a linear state-space
model and by jumps, plus the effects of single birth years.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from aftershock.models.shocks_and_trends.picking import Picker, picked
from aftershock.models.shocks_and_trends.shock_paths import ShockPaths
from aftershock.models.shocks_and_trends.stepping import Motion, step
from aftershock.numerics.arrays import Floats, Ints, floats
from aftershock.scenarios.draws import Draws, Source, correlate
from aftershock.scenarios.surfaces import FactorSurface, Frame, Projection, Surface

YEARS_AT_ONCE = 8
"""The number of years in a batch, small enough for their states to stay in the processor's cache."""


class Drifts(NamedTuple):
    """Posterior draws `(draws, populations)` of the trend's piecewise constant drift.

    `present` is its deviation from the long-run drift, `chance` the yearly probability of a change, and `spread` the
    standard deviation of a new deviation.
    """

    present: Floats
    chance: Floats
    spread: Floats


class Innovations(NamedTuple):
    """The state innovations of one `source` of risk.

    `root` `(states, rank)` is a covariance root at unit scale, and `sd` `(draws, populations, rank)` scales its
    columns.
    """

    source: Source
    root: Floats
    sd: Floats


class SingleCohorts(NamedTuple):
    """The independent effects of single birth years.

    Attributes:
        alive: `(populations, ages)`: posterior means for the cohorts alive in the jump-off year, oldest first.
        alive_sd: The posterior standard deviations of `alive`.
        sd: `(populations, 1)`: the standard deviation of an unborn cohort's effect.
        weight: The weight of these effects at each single age, which tapers to zero toward an open age group.
    """

    alive: Floats
    alive_sd: Floats
    sd: Floats
    weight: Floats


@dataclass(frozen=True)
class ShockTrendProjection(Projection):
    """The projection of a fit. A `curves` axis holds the age basis's coefficients, for one sex after the other.

    Attributes:
        frame: The series, ages and jump-off year that the projection covers.
        start: `(series, ages)`: the mean log rates of the jump-off year, without the effects of single birth years.
        start_curves: `(populations, curves)`: the smooth curves that `start` includes.
        basis: `(series, ages, functions)`: the age basis at single ages.
        last_state: `(draws, populations, states)`: the mean of the jump-off year's state.
        last_root: `(populations, states, states)`: a square root of that state's covariance.
        transition: `(states, states)`: the transition matrix.
        innovations: The state innovations, by source of risk.
        loading: `(populations, curves, states)`: maps the state to the curves.
        shock_loading: `(populations, curves, shapes)`: maps the coefficients of the shock's age basis to the curves.
        drifts: The drift of the trend index.
        era_sd: The standard deviation of the permanent change in drift at the jump-off.
        shocks: The past and future jumps.
        cohorts: The effects of single birth years, or `None` if the fit has none.
        picker: Chooses the posterior draws. Its correlation between populations applies to all other random numbers.
    """

    frame: Frame
    start: Floats
    start_curves: Floats
    basis: Floats
    last_state: Floats
    last_root: Floats
    transition: Floats
    innovations: Sequence[Innovations]
    loading: Floats
    shock_loading: Floats
    drifts: Drifts
    era_sd: float
    shocks: ShockPaths
    cohorts: SingleCohorts | None
    picker: Picker

    @property
    def root(self) -> Floats:
        """A square root of the populations' correlation matrix."""
        return self.picker.root

    def surfaces(self, draws: Draws, steps: int) -> Sequence[Surface]:
        picks, static = self.picker.picks(draws), self._motion.static
        last = self._last_state(draws, picks)
        # The part of the state that never moves is turned into log rates only once.
        lasting = self.loading[..., static] @ last[:, static] - self.start_curves[..., None]
        levels = self.start[..., None] + self.basis @ lasting.reshape(len(self.start), -1, draws.size)
        return self.surfaces_of(levels, self._curves(draws, picks, last, steps), self.cohort_effects(draws, steps))

    def surfaces_of(self, levels: Floats, curves: Floats, cohorts: Floats | None) -> list[Surface]:
        """Return each series' surface: log rates `levels` `(series, ages, paths)` plus curves and cohort effects."""
        sexes = len(self.start) // len(self.root)
        return [
            FactorSurface(
                self.frame.first_age,
                levels[s].T,
                [(self.basis[s, None], curves[s].transpose(2, 0, 1))],
                cohort=None if cohorts is None else cohorts[:, s // sexes],
                cohort_weight=None if self.cohorts is None else self.cohorts.weight,
            )
            for s in range(len(self.start))
        ]

    def _last_state(self, draws: Draws, picks: Ints | None) -> Floats:
        """Draw the state of the jump-off year, `(populations, states, paths)`."""
        last = picked(self.last_state, picks).transpose(1, 2, 0) + np.zeros(draws.size)
        if "parameters" in draws.active:
            normals = next(draws.quick_normals("parameters", "last state", *last.shape[:2]))
            last += self.last_root.swapaxes(1, 2) @ self._correlated(normals)
        return np.asarray(last)

    def _curves(self, draws: Draws, picks: Ints | None, last: Floats, steps: int) -> Floats:
        """Return the curves of the moving states and the shock, `(series, steps + 1, functions, paths)`.

        Each year's matrix products have the same shapes, so a path is identical to the last bit whatever the horizon.
        """
        # 1. The drifts, the shock and the innovations' standard deviations.
        motion, populations, functions = self._motion, len(self.root), self.basis.shape[2]
        state, visible = floats(last[:, motion.moving]), motion.visible
        drifts = floats(self._drifts(draws, picks, steps).transpose(2, 1, 0) + np.zeros(draws.size))
        shock = self.shocks.shock(draws, picks, steps).transpose(1, 2, 3, 0)
        scales = [picked(each.sd, picks).transpose(1, 2, 0) + np.zeros(draws.size) for each in self.innovations]
        sd = floats(np.concatenate(scales, axis=1))

        # 2. The jump-off year, and then a few years at a time. The shock's rows follow the visible states.
        by_sex = motion.loading.reshape(populations, -1, 1, functions, motion.loading.shape[2])
        curves = np.empty((*by_sex.shape[:2], steps + 1, functions, draws.size))
        buffer, batches = np.empty((YEARS_AT_ONCE, visible + shock.shape[2], draws.size)), self._innovations(draws)
        for first, end in pairwise([0, *range(1, steps + 1, YEARS_AT_ONCE), steps + 1]):
            states, normals = buffer[: end - first], next(batches) if first else np.empty(0)
            for c in range(populations):
                states[:, visible:] = shock[c, first:end]
                if first:
                    step(*motion.matrix, sd[c], normals[c], drifts[c, first - 1 : end - 1], state[c], visible, states)
                else:
                    states[0, :visible] = state[c, :visible]
                np.matmul(by_sex[c], states, out=curves[c, :, first:end])
        return curves.reshape(-1, *curves.shape[2:])

    def _innovations(self, draws: Draws) -> Iterator[Floats]:
        """Yield standard normals `(populations, YEARS_AT_ONCE, innovations, paths)`, zero where a source is off."""
        populations, ends = len(self.root), np.cumsum([each.sd.shape[2] for each in self.innovations])
        out = np.zeros((populations, YEARS_AT_ONCE, ends[-1], draws.size), dtype=np.float32)
        active = [
            (own, draws.quick_normals(each.source, "states", YEARS_AT_ONCE, *each.sd.shape[1:]))
            for each, own in zip(self.innovations, np.split(out, ends[:-1], axis=2), strict=True)
            if each.source in draws.active
        ]
        while True:
            for own, batches in active:
                own[:] = self._correlated(next(batches)).swapaxes(0, 1)
            yield out

    @cached_property
    def _motion(self) -> Motion:
        roots = [each.root for each in self.innovations]
        return Motion.of(self.transition, roots, self.loading, self.shock_loading)

    def _correlated(self, normals: Floats) -> Floats:
        """Give independent normals `(..., populations, variables, paths)` the populations' correlation."""
        if len(self.root) == 1:
            return normals
        flat = normals.reshape(*normals.shape[:-2], math.prod(normals.shape[-2:]))
        return np.asarray(self.root.astype(normals.dtype) @ flat).reshape(normals.shape)

    def _drifts(self, draws: Draws, picks: Ints | None, steps: int) -> Floats:
        """Return the drift less the long-run drift `(paths, steps, populations)`, or its mean if trend risk is off."""
        ahead = np.arange(1, steps + 1)[:, None]
        if "trend" not in draws.active:
            present, chance, _ = ((each if picks is None else picked(each, picks))[:, None] for each in self.drifts)
            expected = present * (1 - chance) ** ahead
            return np.asarray(expected.mean(axis=0, keepdims=True) if picks is None else expected)
        present, chance, spread = (picked(each, picks)[:, None] for each in self.drifts)
        change_normals, new = (
            correlate(draws.normal("trend", name, steps, len(self.root)), self.root) for name in ("changes", "drifts")
        )
        # Without a common probability, even identical populations would change their drifts in different years.
        chance = chance.mean(axis=2, keepdims=True)
        latest = np.maximum.accumulate((change_normals < ndtri(chance)) * ahead, axis=1)
        drifts = np.concatenate([np.broadcast_to(present, (draws.size, *present.shape[1:])), spread * new], axis=1)
        era = correlate(draws.normal("trend", "era", 1, len(self.root)), self.root)
        return np.asarray(np.take_along_axis(drifts, latest, axis=1) + self.era_sd * era)

    def cohort_effects(self, draws: Draws, steps: int) -> Floats | None:
        """Return the effects of single birth years `(paths, populations, ages + steps)`, or `None` without any."""
        if (cohorts := self.cohorts) is None:
            return None
        populations, ages = cohorts.alive.shape

        def normals(source: Source, count: int) -> Floats:
            if source not in draws.active:
                return np.zeros((count, populations, draws.size))
            independent = next(draws.quick_normals(source, "cohorts", count, populations, 1))
            return self._correlated(independent)[:, :, 0]

        alive = cohorts.alive.T[..., None] + cohorts.alive_sd.T[..., None] * normals("parameters", ages)
        return np.concatenate([alive, cohorts.sd * normals("trend", steps)]).T
