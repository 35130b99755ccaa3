"""A random walk whose drift changes (van Berkum, Antonio and Vellekoop; Hunt and Blake)."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field
from scipy.special import softmax

from aftershock.core.estimate import Estimate
from aftershock.data.series import Series
from aftershock.numerics.arrays import Floats, Ints
from aftershock.trends.base import Forecaster, Indices, Trend
from aftershock.trends.change_sizes import Sizes, few_changes_note, future_law
from aftershock.trends.future_changes import Candidate, ChangeForecaster, candidate_params
from aftershock.trends.random_walk import fall_back, walk_if_fallen_back
from aftershock.trends.screens import variance_levels
from aftershock.trends.segments import best_partitions

MAX_CHANGES = 8
REWEIGHTINGS = 3


@dataclass(frozen=True, kw_only=True)
class ChangingDrift(Trend):
    """A random walk with a piecewise-constant drift: `k[t] = k[t-1] + drift[t] + innovation[t]`.

    Past breakpoints are found by Bai and Perron's dynamic programme, and their number is chosen by BIC.

    Attributes:
        changing_variance: Weight the steps by a piecewise-constant variance from a CUSUM test, and project its last
            level.
        future_changes: Simulate future changes of drift, with the frequency and size of past changes.
        sizes: The distribution of the size of a change.
        shortest: The minimum number of years between changes.
        parameter_uncertainty: Draw each path's number of changes by the BIC weights, and its drift from its sampling
            distribution.
    """

    changing_variance: bool = True
    future_changes: bool = True
    sizes: Sizes = "lognormal"
    shortest: Annotated[int, Field(ge=2)] = 5
    parameter_uncertainty: bool = True

    def estimate(self, indices: Indices, seed: int) -> Estimate:
        known, layout = indices.known(self), indices.layout
        # A rule of thumb: three segments of the shortest length, and at least 20 years. With fewer years, `fall_back`
        # fits a random walk instead and warns.
        if known.sum() < (fewest := max(3 * self.shortest + 1, 20)):
            return fall_back(self, indices, fewest)
        candidates, tables = zip(
            *(self._fit(values, np.flatnonzero(known)) for values in indices.values.T), strict=True
        )
        lines, changed, weights = (np.array(part) for part in zip(*tables, strict=True))
        params = candidate_params(indices, candidates) | {
            "trend": layout.unstack(lines, "year"),
            "trend_changed": layout.unstack(changed, "year"),
            "weight": layout.unstack(weights, "changes"),
        }
        few = [(name, int(best)) for name, best in zip(layout.names, weights.argmax(axis=1), strict=True) if best < 2]
        notes = tuple(few_changes_note(*each) for each in few if self.future_changes)
        return Estimate(xr.Dataset(params, coords={"changes": np.arange(weights.shape[1])}), notes=notes)

    def forecaster(self, params: xr.Dataset, layout: Series) -> Forecaster:
        return walk_if_fallen_back(params, layout) or ChangeForecaster.of(
            params,
            layout,
            self.sizes,
            walk=True,
            uncertain=self.parameter_uncertainty,
            future_changes=self.future_changes,
        )

    def _fit(self, values: Floats, known: Ints) -> tuple[list[Candidate], tuple[Floats, Floats, Floats]]:
        """Fit one index, observed at the positions `known`, with each number of changes.

        Return the candidates, best first; and the best trend line, each year's weight of a change, and the BIC weights.
        """
        gaps = np.diff(known)
        steps, n = np.diff(values[known]) / gaps, gaps.size
        errors = (steps - np.average(steps, weights=gaps)) * np.sqrt(gaps)
        for _ in range(REWEIGHTINGS):  # Alternate between the variances and the drifts.
            variance = (variance_levels(errors) if self.changing_variance else np.full(n, errors.var())) + 1e-300
            weights = gaps / variance
            partitions = best_partitions(steps, weights, MAX_CHANGES, self.shortest)
            drifts = [np.add.reduceat(weights * steps, [0, *p]) / np.add.reduceat(weights, [0, *p]) for p in partitions]
            fitted = [np.repeat(d, np.diff([0, *p, n])) for d, p in zip(drifts, partitions, strict=True)]
            bic = np.array(
                [n * np.log(weights @ (steps - f) ** 2 + 1e-12 * n) + 2 * k * np.log(n) for k, f in enumerate(fitted)]
            )
            errors = (steps - fitted[bic.argmin()]) * np.sqrt(gaps)
        bic_weights = softmax(-bic / 2)
        unseen = values.size - 1 - known[-1]
        candidates = []
        changed = np.zeros(values.size)
        for k in np.argsort(bic):
            standardised = np.zeros(values.size)
            standardised[known[1:]] = (steps - fitted[k]) * np.sqrt(weights)
            scale = np.sqrt((standardised**2).sum() / (n - k - 1))
            drift_error = scale / np.sqrt(weights[[0, *partitions[k]][-1] :].sum())
            sigma = scale * np.sqrt(variance[-1])
            start = np.array([values[known[-1]] + unseen * drifts[k][-1], drifts[k][-1]])
            root = np.array([[0, unseen * drift_error], [0, drift_error]])
            law = future_law(self.sizes, np.diff(drifts[k]), np.diff(drifts[2]), int(gaps.sum()))
            candidates.append(Candidate(bic_weights[k], start, root, *law, sigma, standardised))
            changed[known[partitions[k]]] += bic_weights[k]
        line = np.append(0, np.cumsum(fitted[bic.argmin()] * gaps))
        line = np.interp(np.arange(values.size), known, line + (values[known] - line).mean(), left=np.nan, right=np.nan)
        return candidates, (line, changed, bic_weights)
