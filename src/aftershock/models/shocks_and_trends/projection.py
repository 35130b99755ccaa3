"""Forecasts of the model of shocks and changing trends. Each path takes one posterior draw."""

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
"""The states of so many years stay in the processor's cache."""


class Drifts(NamedTuple):
    """`(draws, populations)`: the `present` drift's distance from the long run, its `chance` of changing, and its `spread`."""

    present: Floats
    chance: Floats
    spread: Floats


class Innovations(NamedTuple):
    """Those of one `source` of risk: their `root` `(states, rank)` at unit scale, and their `sd` `(draws, populations, rank)`."""

    source: Source
    root: Floats
    sd: Floats


class SingleCohorts(NamedTuple):
    """The effects of single years of birth.

    Attributes:
        alive: `(populations, ages)`: their means in the jump-off year, oldest first.
        alive_sd: Their posterior standard deviations.
        sd: `(populations, 1)`: that of a new cohort's.
        weight: By single age. It tapers to zero toward an open group.
    """

    alive: Floats
    alive_sd: Floats
    sd: Floats
    weight: Floats


@dataclass(frozen=True)
class ShockTrendProjection(Projection):
    """Equation (2), carried forward. Curves are coefficients of the basis, for a population's sexes one after the other.

    Attributes:
        frame: Whom it covers.
        start: `(series, ages)`: the mean log rates of the jump-off year, less the single cohorts' effects.
        start_curves: `(populations, curves)`: the smooth curves that those hold.
        basis: `(series, ages, functions)`, at single ages.
        last_state: `(draws, populations, states)`: the mean of the jump-off year's state.
        last_root: `(populations, states, states)`: a root of its covariance.
        transition: From one year's state to the next.
        innovations: What moves it.
        loading: `(populations, curves, states)`.
        shock_loading: `(populations, curves, shapes)`.
        drifts: The index's drift.
        era_sd: That of the lasting change in it at the jump-off.
        shocks: The jumps.
        cohorts: If the fit has any.
        picker: Of posterior draws. All other random numbers have its correlation between populations too.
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
        """Of the populations' correlation."""
        return self.picker.root

    def surfaces(self, draws: Draws, steps: int) -> Sequence[Surface]:
        picks, still = self.picker.picks(draws), self._motion.still
        last = self._last_state(draws, picks)
        # The part of the state that never moves is turned into log rates only once.
        lasting = self.loading[..., still] @ last[:, still] - self.start_curves[..., None]
        levels = self.start[..., None] + self.basis @ lasting.reshape(len(self.start), -1, draws.size)
        return self.surfaces_of(levels, self._curves(draws, picks, last, steps), self.cohort_effects(draws, steps))

    def surfaces_of(self, levels: Floats, curves: Floats, cohorts: Floats | None) -> list[Surface]:
        """From log rates `(series, ages, paths)`, and the `_curves` and `cohort_effects` that are added to them."""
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
        """That of the jump-off year, `(populations, states, paths)`."""
        last = picked(self.last_state, picks).transpose(1, 2, 0) + np.zeros(draws.size)
        if "parameters" in draws.active:
            normals = next(draws.quick_normals("parameters", "last state", *last.shape[:2]))
            last += self.last_root.swapaxes(1, 2) @ self._correlated(normals)
        return np.asarray(last)

    def _curves(self, draws: Draws, picks: Ints | None, last: Floats, steps: int) -> Floats:
        """Those of the moving states and the shock, `(series, steps + 1, functions, paths)`.

        Each year's products have the same shapes, so a path is the same to the bit however many years follow.
        """
        # 1. What moves the states.
        motion, populations, functions = self._motion, len(self.root), self.basis.shape[2]
        state, shown = floats(last[:, motion.moving]), motion.shown
        drifts = floats(self._drifts(draws, picks, steps).transpose(2, 1, 0) + np.zeros(draws.size))
        shock = self.shocks.shock(draws, picks, steps).transpose(1, 2, 3, 0)
        scales = [picked(each.sd, picks).transpose(1, 2, 0) + np.zeros(draws.size) for each in self.innovations]
        sd = floats(np.concatenate(scales, axis=1))

        # 2. The jump-off year, and then a few years at a time. The shock's shapes follow the states that are shown.
        by_sex = motion.loading.reshape(populations, -1, 1, functions, motion.loading.shape[2])
        curves = np.empty((*by_sex.shape[:2], steps + 1, functions, draws.size))
        room, batches = np.empty((YEARS_AT_ONCE, shown + shock.shape[2], draws.size)), self._innovations(draws)
        for first, end in pairwise([0, *range(1, steps + 1, YEARS_AT_ONCE), steps + 1]):
            states, normals = room[: end - first], next(batches) if first else np.empty(0)
            for c in range(populations):
                states[:, shown:] = shock[c, first:end]
                if first:
                    step(*motion.matrix, sd[c], normals[c], drifts[c, first - 1 : end - 1], state[c], shown, states)
                else:
                    states[0, :shown] = state[c, :shown]
                np.matmul(by_sex[c], states, out=curves[c, :, first:end])
        return curves.reshape(-1, *curves.shape[2:])

    def _innovations(self, draws: Draws) -> Iterator[Floats]:
        """Standard normals `(populations, YEARS_AT_ONCE, innovations, paths)`, or zeros where their source is off."""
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
        """From independent ones `(..., populations, n, paths)`."""
        if len(self.root) == 1:
            return normals
        flat = normals.reshape(*normals.shape[:-2], math.prod(normals.shape[-2:]))
        return np.asarray(self.root.astype(normals.dtype) @ flat).reshape(normals.shape)

    def _drifts(self, draws: Draws, picks: Ints | None, steps: int) -> Floats:
        """`(paths, steps, populations)`. With the trend switched off, it takes its expected way back to the long run."""
        ahead = np.arange(1, steps + 1)[:, None]
        if "trend" not in draws.active:
            present, chance, _ = ((each if picks is None else picked(each, picks))[:, None] for each in self.drifts)
            expected = present * (1 - chance) ** ahead
            return np.asarray(expected.mean(axis=0, keepdims=True) if picks is None else expected)
        present, chance, spread = (picked(each, picks)[:, None] for each in self.drifts)
        luck, new = (
            correlate(draws.normal("trend", name, steps, len(self.root)), self.root) for name in ("changes", "drifts")
        )
        # Otherwise even twins would change their drifts in different years.
        chance = chance.mean(axis=2, keepdims=True)
        latest = np.maximum.accumulate((luck < ndtri(chance)) * ahead, axis=1)
        drifts = np.concatenate([np.broadcast_to(present, (draws.size, *present.shape[1:])), spread * new], axis=1)
        era = correlate(draws.normal("trend", "era", 1, len(self.root)), self.root)
        return np.asarray(np.take_along_axis(drifts, latest, axis=1) + self.era_sd * era)

    def cohort_effects(self, draws: Draws, steps: int) -> Floats | None:
        """`(paths, populations, ages + steps)`, if the fit has any."""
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
