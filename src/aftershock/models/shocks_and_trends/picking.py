"""Choose the posterior draw that each simulated path uses for each population."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from aftershock.numerics.arrays import Floats, Ints
from aftershock.scenarios.draws import Draws, Source, correlate


@dataclass(frozen=True)
class Picker:
    """Couples the populations' draws by a Gaussian copula, so that similar populations do not falsely diversify.

    Attributes:
        order: `(draws, populations)`: each population's draw numbers, from the lowest projected mortality to the
            highest.
        root: A square root of the populations' correlation matrix.
    """

    order: Ints
    root: Floats

    def picks(self, draws: Draws, source: Source = "parameters") -> Ints | None:
        """Return draw numbers `(paths, populations)`, or `None` (use the posterior mean) if `source` is off."""
        if source not in draws.active:
            return None
        levels = ndtr(correlate(draws.normal(source, "posterior", 1, len(self.root)), self.root)[:, 0])
        ranks = np.minimum(levels * len(self.order), len(self.order) - 1).astype(np.int64)
        return np.take_along_axis(self.order, ranks, axis=0)


def picked(values: Floats, picks: Ints | None) -> Floats:
    """Select `(paths, populations, ...)` from `(draws, populations, ...)`. With no picks, return one row of means."""
    return np.asarray(values.mean(axis=0, keepdims=True) if picks is None else values[picks, np.arange(picks.shape[1])])
