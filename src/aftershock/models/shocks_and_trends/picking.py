"""Which posterior draw each path takes, for each population."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from aftershock.numerics.arrays import Floats, Ints
from aftershock.scenarios.draws import Draws, Source, correlate


@dataclass(frozen=True)
class Picker:
    """Populations that are alike must not diversify through their draws, so a path takes correlated ranks of theirs.

    Attributes:
        order: `(draws, populations)`: each one's draws, from the lowest outlook to the highest.
        root: Of the populations' correlation.
    """

    order: Ints
    root: Floats

    def picks(self, draws: Draws, source: Source = "parameters") -> Ints | None:
        """`(paths, populations)`, or `None` for the mean of all draws if the source is switched off."""
        if source not in draws.active:
            return None
        levels = ndtr(correlate(draws.normal(source, "posterior", 1, len(self.root)), self.root)[:, 0])
        ranks = np.minimum(levels * len(self.order), len(self.order) - 1).astype(np.int64)
        return np.take_along_axis(self.order, ranks, axis=0)


def picked(values: Floats, picks: Ints | None) -> Floats:
    """`(paths, populations, ...)` from `(draws, populations, ...)`; with no picks, one row with their mean."""
    return np.asarray(values.mean(axis=0, keepdims=True) if picks is None else values[picks, np.arange(picks.shape[1])])
