"""Simulate the pandemic layer: a random walk for the period index, and the excess in the jump-off year."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aftershock.numerics.arrays import Floats, Ints
from aftershock.scenarios.draws import BLOCK, Draws, accumulate, chosen, correlate
from aftershock.scenarios.surfaces import FactorSurface, Frame, Projection, Surface


def refit_of(paths: Ints, count: int) -> Ints:
    """Return which of `count` refits each path uses.

    Refits are sorted by fatality ratio, so a golden-ratio stride makes any number of paths cover them evenly.
    """
    stride = next(n for n in itertools.count(round(0.618 * count)) if math.gcd(n, count) == 1)
    return paths * stride % count


@dataclass(frozen=True)
class LayerProjection(Projection):
    """The projection of the pandemic layer, in which each path uses one refit.

    Attributes:
        walk: `(refits, series, 3)`: the random walk's start, drift and standard deviation.
        root: A square root of the correlation of the series' innovations.
        last_excess: `(refits, series, ages)`: the log excess in the jump-off year.
        peak_excess: `(refits, series, ages)`: the log excess in the worst pandemic year.
        start_error: The standard deviation of the walk's start, in units of one step's. The start is uncertain because
            the trend is not observed in pandemic years.
    """

    frame: Frame
    level: Floats
    loadings: Floats
    walk: Floats
    root: Floats
    last_excess: Floats
    peak_excess: Floats
    start_error: float

    def surfaces(self, draws: Draws, steps: int) -> Sequence[Surface]:
        paths = draws.block * BLOCK + np.arange(draws.size)
        picks = refit_of(paths, len(self.walk)) if "parameters" in draws.active else None
        start, drift, sigma = np.moveaxis(chosen(self.walk, picks)[:, None], 3, 0)
        count, ahead = len(self.level), np.arange(steps + 1)[:, None]
        errors = accumulate(draws.normal("trend", "steps", steps, count))
        errors += self.start_error * draws.normal("trend", "start", 1, count)
        index = start + ahead * drift + sigma * correlate(errors, self.root)
        excess = chosen(self.peak_excess if draws.present == "peak" else self.last_excess, picks)
        if draws.present == "off":
            excess = np.zeros_like(excess)
        in_jump_off_year = (ahead == 0)[None].astype(float)
        surfaces = []
        for s, (level, loading) in enumerate(zip(self.level, self.loadings, strict=True)):
            offset = excess[:, s]
            if draws.present == "own":  # The jump-off rates are known, so the excess offsets the error in the start.
                offset = offset - (index[:, 0, s] - start[:, 0, s])[:, None] * loading
            terms = [(loading[None, :, None], index[..., s, None]), (offset[..., None], in_jump_off_year)]
            surfaces.append(FactorSurface(self.frame.first_age, level[None], terms))
        return surfaces
