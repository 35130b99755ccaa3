"""Simulate future death rates by cause under the lingering-jump model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from aftershock.numerics.arrays import Floats
from aftershock.scenarios.adjustments import ScaledSurface
from aftershock.scenarios.causes import CauseSurface
from aftershock.scenarios.draws import Draws, accumulate, correlate
from aftershock.scenarios.single_ages import SingleAges
from aftershock.scenarios.surfaces import Cells, FactorSurface, Frame, Projection, Surface
from aftershock.shocks.jumps import arrivals

MOST_CACHED_CELLS = 200
"""With more series times causes times age groups than this, random deviations are redrawn on demand to save memory."""


@dataclass(frozen=True)
class SeriesPart:
    """The parameters of one series (a sex or a population) at single ages.

    `level` holds the last log rates `(causes, ages)`. `loadings` is `(causes, ages, 3)`, for the common trend, the
    trend by cause and the jump. `drift` and `sigma` have an entry for each trend. `gamma` is `(3, causes)`: the size,
    shape and rate of the lingering curves.
    """

    ages: SingleAges
    level: Floats
    loadings: Floats
    drift: Floats
    sigma: Floats
    noise: float
    gamma: Floats
    probability: float
    years_since_jump: int

    def lingering(self, lags: int) -> Floats:
        """Return the lingering factors `(lags, causes)`, starting with 1 in the year of the jump."""
        size, shape, rate = self.gamma
        lag = np.arange(1, lags)[:, None]
        return np.vstack(
            [np.ones_like(size), size * np.exp(shape * np.log(rate) + (shape - 1) * np.log(lag) - rate * lag)]
        )


@dataclass(frozen=True)
class CauseProjection(Projection):
    """Projects each cause from its last observed rates. The fitted jump lingers on, and future jumps repeat it."""

    frame: Frame
    parts: Sequence[SeriesPart]
    roots: Floats
    jump_sd: float
    drift_error: float = 0.0
    """The standard error of the first trend's drift, as a multiple of one step's standard deviation."""

    def surfaces(self, draws: Draws, steps: int) -> Sequence[Surface]:
        count, ahead = len(self.parts), np.arange(steps + 1)[:, None]
        walks = [
            accumulate(correlate(draws.normal("trend", f"steps/{f}", steps, count), self.roots[f])) for f in (0, 1)
        ]
        if self.drift_error:
            walks[0] += (
                self.drift_error * ahead * correlate(draws.normal("parameters", "drift", 1, count), self.roots[0])
            )
        has_jump = arrivals(draws, steps, np.array([[part.probability for part in self.parts]]))
        surfaces = []
        for s, part in enumerate(self.parts):
            trends = np.stack([walk[..., s] for walk in walks], axis=2) * part.sigma + ahead * part.drift
            curve = part.lingering(part.years_since_jump + steps + 4)
            events = np.argwhere(has_jump[..., s]).tolist()
            # The fitted jump's future level, relative to its level in the last observed rates.
            present = np.tile(-curve[part.years_since_jump], (steps + 1, 1))
            if draws.present == "own":
                present += curve[part.years_since_jump :][: steps + 1]
            elif draws.present == "peak":
                present[0] += curve.max(axis=0)
            jump = np.tile(present, (draws.size, 1, 1))
            for path, step in events:
                jump[path, step + 1 :] += draws.severity * curve[: steps - step]
            causes: dict[str, Surface] = {}
            for c, cause in enumerate(self.frame.causes):
                terms = [(part.loadings[None, c, :, :2], trends), (part.loadings[None, c, :, 2:], jump[..., c, None])]
                causes[cause] = FactorSurface(self.frame.first_age, part.level[None, c], terms)
                if (part.noise and "noise" in draws.active) or (self.jump_sd and events):
                    make = partial(self._deviations, draws, steps, f"{s}/{c}", part, events, curve[:, c])
                    cacheable = count * part.level.shape[0] * part.ages.centres.size <= MOST_CACHED_CELLS
                    causes[cause] = ScaledSurface(
                        causes[cause], partial(_interpolated_factor, cache(make) if cacheable else make, part.ages)
                    )
            surfaces.append(CauseSurface(causes))
        return surfaces

    def _deviations(
        self, draws: Draws, steps: int, name: str, part: SeriesPart, events: list[list[int]], curve: Floats
    ) -> Floats:
        """Return one cause's noise plus the random part of its jump sizes, `(paths, years, age groups)`."""
        groups = part.ages.centres.size
        out = np.zeros((draws.size, steps + 1, groups))
        np.multiply(draws.normal("noise", name, steps, groups), part.noise, out=out[:, 1:])
        if self.jump_sd:
            sizes = draws.severity * self.jump_sd * draws.normal("shock", f"sizes/{name}", steps, groups)
            for path, step in events:
                out[path, step + 1 :] += np.outer(curve[: steps - step], sizes[path, step])
        return out


def _interpolated_factor(deviations: Callable[[], Floats], ages: SingleAges, cells: Cells) -> Floats:
    """Return the factor on the death rates in `cells`, interpolating the log deviations between age groups."""
    values = deviations()
    place = np.interp(cells.ages, ages.centres, np.arange(ages.centres.size))
    below, steps = place.astype(int), cells.steps[:, None]
    above = np.minimum(below + 1, ages.centres.size - 1)
    return np.asarray(np.exp(values[:, steps, below] * (1 - place % 1) + values[:, steps, above] * (place % 1)))
