"""Forecasts of the model of shocks and changing trends. Each path takes one posterior draw."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from aftershock.models.shocks_and_trends.picking import Picker, picked
from aftershock.models.shocks_and_trends.shock_paths import ShockPaths
from aftershock.models.shocks_and_trends.stepping import Motion, step
from aftershock.numerics.arrays import Floats, Ints, floats
from aftershock.scenarios.draws import Draws, Source, correlate
from aftershock.scenarios.surfaces import FactorSurface, Frame, Projection, Surface

YEARS_AT_ONCE = 4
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
        return self.surfaces_of(self._curves(draws, self.picker.picks(draws), steps), self.cohort_effects(draws, steps))

    def surfaces_of(self, curves: Floats, cohorts: Floats | None) -> list[Surface]:
        """From what `_curves` and `cohort_effects` give."""
        sexes = len(self.start) // len(self.root)
        return [
            FactorSurface(
                self.frame.first_age,
                self.start[s, None],
                [(self.basis[s, None], curves[s].transpose(2, 0, 1))],
                cohort=None if cohorts is None else cohorts[:, s // sexes],
                cohort_weight=None if self.cohorts is None else self.cohorts.weight,
            )
            for s in range(len(self.start))
        ]

    def _curves(self, draws: Draws, picks: Ints | None, steps: int) -> Floats:
        """Their distance from `start_curves`, `(series, steps + 1, functions, paths)`.

        Each year's products have the same shapes, so a path is the same to the bit however many years follow.
        """
        # 1. The jump-off year's state. The part of it that never moves is turned into curves only once.
        (populations, size, _), motion, functions = self.last_root.shape, self._motion, self.basis.shape[2]
        last = picked(self.last_state, picks).transpose(1, 2, 0) + np.zeros(draws.size)
        if "parameters" in draws.active:
            normals = next(draws._quick_normals("parameters", "last state", populations, size))
            last += self.last_root.swapaxes(1, 2) @ self._correlated(normals)
        still = self.loading[..., motion.still] @ last[:, motion.still] - self.start_curves[..., None]

        # 2. What moves the rest.
        state, shown, shared = floats(last[:, motion.moving]), motion.shown, motion.shared_loading.shape[2]
        drifts = floats(self._drifts(draws, picks, steps).transpose(2, 1, 0) + np.zeros(draws.size))
        shock = self.shocks.shock(draws, picks, steps).transpose(1, 2, 3, 0)
        scales = [picked(each.sd, picks).transpose(1, 2, 0) + np.zeros(draws.size) for each in self.innovations]
        sd = floats(np.concatenate(scales, axis=1))

        # 3. The jump-off year, and then a few years at a time. The shock's shapes follow the states that are shown.
        curves = np.empty((populations, still.shape[1] // functions, steps + 1, functions, draws.size))
        room, batches = np.empty((YEARS_AT_ONCE, shown + shock.shape[2], draws.size)), self._innovations(draws)
        for first, end in pairwise([0, *range(1, steps + 1, YEARS_AT_ONCE), steps + 1]):
            states, normals = room[: end - first], next(batches) if first else np.empty(0)
            for c in range(populations):
                states[:, shown:] = shock[c, first:end]
                if first:
                    own_drifts = drifts[c, first - 1 : end - 1]
                    step(*motion.matrix, sd[c], normals[c], own_drifts, motion.index_row, state[c], shown, states)
                else:
                    states[0, :shown] = state[c, :shown]
                own = motion.own_loading[c] @ states[:, shared:]
                own += still[c]
                by_sex = own.reshape(end - first, -1, functions, draws.size).swapaxes(0, 1)
                np.add(by_sex, motion.shared_loading[c] @ states[:, :shared], out=curves[c, :, first:end])
        return curves.reshape(-1, *curves.shape[2:])

    def _innovations(self, draws: Draws) -> Iterator[Floats]:
        """Standard normals `(populations, YEARS_AT_ONCE, innovations, paths)`, or zeros where their source is off."""
        populations, ends = len(self.root), np.cumsum([each.sd.shape[2] for each in self.innovations])
        out = np.zeros((populations, YEARS_AT_ONCE, ends[-1], draws.size), dtype=np.float32)
        active = [
            (own, draws._quick_normals(each.source, "states", YEARS_AT_ONCE, *each.sd.shape[1:]))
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
        return Motion.of(self.transition, roots, self.loading, self.shock_loading, self.basis.shape[2])

    def _correlated(self, normals: Floats) -> Floats:
        """From independent ones `(..., populations, n, paths)`."""
        if len(self.root) == 1:
            return normals
        flat = normals.reshape(*normals.shape[:-2], -1)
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
        chance = chance.mean(
            axis=2, keepdims=True
        )  # Otherwise even twins would change their drifts in different years.
        latest = np.maximum.accumulate((ndtr(luck) < chance) * ahead, axis=1)
        drifts = np.concatenate([np.broadcast_to(present, (draws.size, *present.shape[1:])), spread * new], axis=1)
        era = correlate(draws.normal("trend", "era", 1, len(self.root)), self.root)
        return np.asarray(np.take_along_axis(drifts, latest, axis=1) + self.era_sd * era)

    def cohort_effects(self, draws: Draws, steps: int) -> Floats | None:
        """`(paths, populations, ages + steps)`, if the fit has any."""
        if (cohorts := self.cohorts) is None:
            return None
        populations, ages = cohorts.alive.shape
        alive, unborn = (
            correlate(normals, self.root).swapaxes(1, 2)
            for normals in (
                draws.normal("parameters", "cohorts", ages, populations),
                draws.normal("trend", "cohorts", steps, populations),
            )
        )
        return np.concatenate([cohorts.alive + cohorts.alive_sd * alive, cohorts.sd * unborn], axis=2)
