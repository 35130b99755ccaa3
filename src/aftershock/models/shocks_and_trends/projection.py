"""Forecasts of the model of shocks and changing trends. Each path takes one posterior draw."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from aftershock.models.shocks_and_trends.picking import Picker, picked
from aftershock.models.shocks_and_trends.shock_paths import ShockPaths
from aftershock.numerics.arrays import Floats, Ints
from aftershock.scenarios.draws import Draws, Source, correlate
from aftershock.scenarios.surfaces import FactorSurface, Frame, Projection, Surface

INDEX_STATE = 0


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
        curves = curves.reshape(*curves.shape[:2], len(self.start), -1)
        sexes = len(self.start) // len(self.root)
        return [
            FactorSurface(
                self.frame.first_age,
                self.start[s, None],
                [(self.basis[s, None], curves[:, :, s])],
                cohort=None if cohorts is None else cohorts[:, s // sexes],
                cohort_weight=None if self.cohorts is None else self.cohorts.weight,
            )
            for s in range(len(self.start))
        ]

    def _curves(self, draws: Draws, picks: Ints | None, steps: int) -> Floats:
        """Their distance from `start_curves`, `(paths, steps + 1, populations, curves)`.

        Each year's products have the same shapes, so a path is the same to the bit however many years follow.
        """
        populations, states, _ = self.last_root.shape
        normals = self._correlated(draws.normal("parameters", "last state", 1, populations, states)[:, 0])
        state = picked(self.last_state, picks).swapaxes(0, 1) + normals @ self.last_root
        active = [
            (each.root, picked(each.sd, picks).swapaxes(0, 1), draws.yearly(each.source, "states", *each.sd.shape[1:]))
            for each in self.innovations
            if each.source in draws.active
        ]
        drifts, shock = self._drifts(draws, picks, steps), self.shocks.shock(draws, picks, steps).swapaxes(0, 1)
        curves = np.empty((draws.size, steps + 1, *self.start_curves.shape))
        for t in range(steps + 1):
            if t:
                state = state @ self.transition.T
                state[..., INDEX_STATE] += drifts[:, t - 1].T
                for root, sd, yearly in active:
                    state += (self._correlated(next(yearly)) * sd) @ root.T
            own = state @ self.loading.swapaxes(1, 2) + shock[:, :, t].copy() @ self.shock_loading.swapaxes(1, 2)
            np.subtract(own.swapaxes(0, 1), self.start_curves, out=curves[:, t])
        return curves

    def _correlated(self, normals: Floats) -> Floats:
        """`(populations, paths, n)` from independent ones `(paths, populations, n)`."""
        return (normals if len(self.root) == 1 else self.root @ normals).swapaxes(0, 1)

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
