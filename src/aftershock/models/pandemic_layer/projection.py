"""Forecasts of the pandemic layer."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aftershock.numerics.arrays import Floats, Ints
from aftershock.scenarios.draws import BLOCK, Draws, accumulate, chosen, correlate
from aftershock.scenarios.surfaces import FactorSurface, Frame, Projection, Surface


def refit_of(paths: Ints, count: int) -> Ints:
    """Every refit in turn, by a golden stride: they are sorted by fatality, and any number of paths must cover them evenly."""
    stride = next(n for n in itertools.count(round(0.618 * count)) if math.gcd(n, count) == 1)
    return paths * stride % count


@dataclass(frozen=True)
class LayerProjection(Projection):
    """Each path takes one refit. `walk` is `(refits, series, 3)`: the start, the drift and sigma."""

    frame: Frame
    level: Floats
    loadings: Floats
    walk: Floats
    root: Floats
    last: Floats
    peak: Floats
    start_error: float
    """The trend is not seen in observed pandemic years, so its start is this many yearly steps uncertain."""

    def surfaces(self, draws: Draws, steps: int) -> Sequence[Surface]:
        paths = draws.block * BLOCK + np.arange(draws.size)
        picks = refit_of(paths, len(self.walk)) if "parameters" in draws.active else None
        start, drift, sigma = np.moveaxis(chosen(self.walk, picks)[:, None], 3, 0)
        count, ahead = len(self.level), np.arange(steps + 1)[:, None]
        errors = accumulate(draws.normal("trend", "steps", steps, count))
        errors += self.start_error * draws.normal("trend", "start", 1, count)
        index = start + ahead * drift + sigma * correlate(errors, self.root)
        excess = chosen(self.peak if draws.present == "peak" else self.last, picks) * (draws.present != "off")
        first = (ahead == 0)[None].astype(float)
        surfaces = []
        for s, (level, loading) in enumerate(zip(self.level, self.loadings, strict=True)):
            # The last year's rates are known, so what its trend might have been comes out of its excess.
            own = excess[:, s] - (draws.present == "own") * (index[:, 0, s] - start[:, 0, s])[:, None] * loading
            terms = [(loading[None, :, None], index[..., s, None]), (own[..., None], first)]
            surfaces.append(FactorSurface(self.frame.first_age, level[None], terms))
        return surfaces
