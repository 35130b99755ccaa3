"""What `ChangingDrift` and `TrendChanges` share: storing candidate fits, and simulating future changes of slope."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.special import ndtr

from aftershock.data.series import Series
from aftershock.numerics.arrays import Floats, Ints
from aftershock.numerics.walks import split_covariance, square_root
from aftershock.scenarios.draws import Draws, accumulate, correlate
from aftershock.trends.base import Indices
from aftershock.trends.change_sizes import Sizes, size_at

CORRELATION_YEARS = 5
"""The length in years of the differences from which the correlation between indices is estimated."""


class Candidate(NamedTuple):
    """One fit of an index's history (one number of changes, or one posterior draw), with its model `weight`.

    `start` is the level and slope in the last year, and `start_root` is a square root of their covariance. A change has
    the yearly `probability`, and its size has `location` and `spread`. `sigma` is the standard deviation of future
    errors. `errors` are the standardised residuals by year, with zero in years that were left out.
    """

    weight: float
    start: Floats
    start_root: Floats
    probability: float
    location: float
    spread: float
    sigma: float
    errors: Floats


def candidate_params(indices: Indices, candidates: Sequence[Sequence[Candidate]]) -> dict[str, Any]:
    """Return the parameters that store each index's candidates, of which the first gives the best estimate.

    Shorter lists of candidates are padded with copies of weight 0, so that all fit in one array.
    """
    layout, most = indices.layout, max(map(len, candidates))
    padded = [[*each, *[each[0]._replace(weight=0.0)] * (most - len(each))] for each in candidates]
    dims = {"start": ("_pair",), "start_root": ("_pair", "_other"), "errors": ("year",)}
    params: dict[str, Any] = {
        f"_candidate_{name}": layout.unstack(
            np.array([[c[i] for c in each] for each in padded]), "_candidate", *dims.get(name, ())
        )
        for i, name in enumerate(Candidate._fields)
    }
    # Trend changes are correlated across populations and sexes as the indices' multi-year differences were.
    factors = np.array([key.get("factor", 0) for key in layout.keys])
    moves = np.atleast_2d(np.cov((indices.values[CORRELATION_YEARS:] - indices.values[:-CORRELATION_YEARS]).T))
    # `split_covariance(...)[1]` is the correlation matrix.
    params["_together"] = (("_row", "_column"), split_covariance(moves)[1] * np.equal.outer(factors, factors))
    params["_last"] = layout.unstack(
        np.where(indices.weights[-1] > 0, indices.values[-1], [each[0].start[0] for each in padded])
    )
    params["_unseen"] = int(np.argmax(indices.weights[::-1] > 0))
    central = [each[0] for each in padded]
    return params | {
        "drift": layout.unstack(np.array([c.start[1] for c in central])),
        "sigma_trend": layout.unstack(np.array([c.sigma for c in central])),
        "change_probability": layout.unstack(np.array([c.probability for c in central])),
        "change_size": layout.unstack(np.exp([c.location for c in central])),
    }


@dataclass(frozen=True)
class ChangeForecaster:
    """Simulates paths: each draws a candidate for each index, then future changes of slope, then errors.

    With `walk` the errors accumulate, and otherwise they are transitory. `uncertain` turns on parameter uncertainty.
    """

    candidates: Candidate
    """Each field is an array `(indices, candidates, ...)`."""
    correlation_root: Floats
    last: Floats
    unseen: int
    """The number of final years that had weight 0."""
    law: Sizes
    walk: bool
    uncertain: bool
    future_changes: bool

    @classmethod
    def of(
        cls, params: xr.Dataset, layout: Series, law: Sizes, *, walk: bool, uncertain: bool, future_changes: bool
    ) -> "ChangeForecaster":
        """Build the forecaster from the parameters that `candidate_params` stored."""
        arrays = (params[f"_candidate_{name}"] for name in Candidate._fields)
        parts = Candidate._make(layout.stack(array, *map(str, array.dims[len(layout.dims) :])) for array in arrays)
        return cls(
            parts,
            square_root(params["_together"].values),
            layout.stack(params["_last"]),
            int(params["_unseen"]),
            law,
            walk,
            uncertain,
            future_changes,
        )

    def paths(self, draws: Draws, steps: int) -> Floats:
        count = len(self.last)
        rows = self._draw_candidates(draws)
        _, start, root, probability, location, spread, sigma, errors = (
            np.asarray(part)[np.arange(count), rows] for part in self.candidates
        )
        if self.uncertain:
            normals = correlate(draws.normal("parameters", "start", 2, count), self.correlation_root)
            start = start + (root @ normals.swapaxes(1, 2)[..., None])[..., 0]
        slopes = np.repeat(start[:, None, :, 1], steps, axis=1)
        if self.future_changes and "trend" in draws.active:
            when, sign, size = (
                correlate(draws.normal("trend", name, steps, count), self.correlation_root)
                for name in ("when", "sign", "size")
            )
            sizes = np.sign(sign) * size_at(self.law, location[:, None], spread[:, None], size)
            slopes += np.where(ndtr(when) < probability[:, None], sizes, 0).cumsum(axis=1)
        error_root = sigma[..., None] * square_root(split_covariance(errors @ errors.swapaxes(1, 2))[1])
        noise = correlate(draws.normal("trend", "steps", steps, count), error_root)
        values = start[:, None, :, 0] + accumulate(slopes + noise if self.walk else slopes)
        if self.walk:
            values += np.sqrt(self.unseen) * correlate(draws.normal("trend", "unseen", 1, count), error_root)
        else:
            values[:, 0], values[:, 1:] = self.last, values[:, 1:] + noise
        return np.asarray(values)

    def _draw_candidates(self, draws: Draws) -> Ints:
        """Draw candidate numbers `(paths, indices)`, linked by a Gaussian copula on the rank of their slopes."""
        count = len(self.last)
        rows = np.zeros((draws.size, count), dtype=np.int64)
        if self.uncertain and "parameters" in draws.active:
            uniforms = ndtr(correlate(draws.normal("parameters", "candidates", 1, count), self.correlation_root))[:, 0]
            for i, (weights, starts) in enumerate(
                zip(np.asarray(self.candidates.weight), self.candidates.start, strict=True)
            ):
                order = np.argsort(starts[:, 1], kind="stable")
                rows[:, i] = order[np.searchsorted(np.cumsum(weights[order])[:-1], uniforms[:, i], side="right")]
        return rows
