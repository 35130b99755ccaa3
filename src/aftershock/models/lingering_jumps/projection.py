"""Forecasts of the model by cause."""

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


@dataclass(frozen=True)
class SeriesPart:
    """One series. `loadings` is `(causes, ages, 3)`: the common trend, the trend by cause and the jump."""

    ages: SingleAges
    level: Floats
    loadings: Floats
    drift: Floats
    sigma: Floats
    noise: float
    gamma: Floats
    probability: float
    since: int

    def lingering(self, lags: int) -> Floats:
        size, shape, rate = self.gamma
        lag = np.arange(1, lags)[:, None]
        return np.vstack(
            [np.ones_like(size), size * np.exp(shape * np.log(rate) + (shape - 1) * np.log(lag) - rate * lag)]
        )


@dataclass(frozen=True)
class CauseProjection(Projection):
    """Each cause moves from its last observed rates. The present jump lingers on, and each new one repeats it."""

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
        struck = arrivals(draws, steps, np.array([[part.probability for part in self.parts]]))
        surfaces = []
        for s, part in enumerate(self.parts):
            trends = np.stack([walk[..., s] for walk in walks], axis=2) * part.sigma + ahead * part.drift
            curve = part.lingering(part.since + steps + 4)
            events = np.argwhere(struck[..., s]).tolist()
            present = curve[part.since :][: steps + 1] * (draws.present == "own") - curve[part.since]
            present[0] += curve.max(axis=0) * (draws.present == "peak")
            jump = np.tile(present, (draws.size, 1, 1))
            for path, step in events:
                jump[path, step + 1 :] += draws.severity * curve[: steps - step]
            causes: dict[str, Surface] = {}
            for c, cause in enumerate(self.frame.causes):
                terms = [(part.loadings[None, c, :, :2], trends), (part.loadings[None, c, :, 2:], jump[..., c, None])]
                causes[cause] = FactorSurface(self.frame.first_age, part.level[None, c], terms)
                if (part.noise and "noise" in draws.active) or (self.jump_sd and events):
                    make = partial(self._deviations, draws, steps, f"{s}/{c}", part, events, curve[:, c])
                    # Many causes at single ages would not fit in memory together, so theirs are drawn again when needed.
                    small = count * part.level.shape[0] * part.ages.centres.size <= 200
                    causes[cause] = ScaledSurface(
                        causes[cause], partial(_factor, cache(make) if small else make, part.ages)
                    )
            surfaces.append(CauseSurface(causes))
        return surfaces

    def _deviations(
        self, draws: Draws, steps: int, name: str, part: SeriesPart, events: list[list[int]], curve: Floats
    ) -> Floats:
        """One cause's noise and the random part of its jumps, `(paths, years, groups)`."""
        groups = part.ages.centres.size
        out = np.zeros((draws.size, steps + 1, groups))
        np.multiply(draws.normal("noise", name, steps, groups), part.noise, out=out[:, 1:])
        sizes = (
            draws.severity * self.jump_sd * draws.normal("shock", f"sizes/{name}", steps if self.jump_sd else 0, groups)
        )
        for path, step in events if self.jump_sd else ():
            out[path, step + 1 :] += np.outer(curve[: steps - step], sizes[path, step])
        return out


def _factor(deviations: Callable[[], Floats], ages: SingleAges, cells: Cells) -> Floats:
    values = deviations()
    place = np.interp(cells.ages, ages.centres, np.arange(ages.centres.size))
    below, steps = place.astype(int), cells.steps[:, None]
    above = np.minimum(below + 1, ages.centres.size - 1)
    return np.asarray(np.exp(values[:, steps, below] * (1 - place % 1) + values[:, steps, above] * (place % 1)))
