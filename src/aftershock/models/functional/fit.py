"""A fitted functional model, and its projection."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from aftershock.extend import (
    Counts,
    Draws,
    Fit,
    Floats,
    Forecaster,
    Projection,
    Reading,
    Series,
    linear_projection,
    unprefixed,
)
from aftershock.models.functional.estimation import COMMON, factors_of

REVERSION_YEARS = 3
"""The number of forecast years over which the sense checks measure the mean reversion of the scores."""


class FunctionalFit(Fit[Any]):
    """Estimates of `HyndmanUllah` or `ProductRatio`: mean curves `a`, components `b`, scores `k` and their trends."""

    def fitted_rates(self) -> xr.DataArray:
        """The central death rates that the components give, in the data's cells."""
        counts, (a, b, k) = Counts.of(self.data), self._terms()
        return counts.label(np.exp(a[:, None] + k.swapaxes(1, 2) @ b), "rate")

    def residuals(self) -> xr.DataArray:
        """Poisson deviance residuals; NaN where a cell got no weight."""
        return Counts.of(self.data).residuals(self.fitted_rates()).where(self.all_params["_weights"] > 0)

    def reading(self) -> Reading:
        """Return the settings for the forecast's sense checks, such as which years count towards the trend."""
        weights = self.all_params["_weights"].values
        advice = "Set trend=Autoregression(differences=1), so that every score goes on from its last value."
        return Reading(
            weights > 0,
            starts_from_data=bool(weights[-1] == 1),
            advice={"starts with a jump": advice},
            weights=weights,
            reversion=self._reversion(),
        )

    def _reversion(self) -> Floats | None:
        """Return the change in log rates `(series, years, ages)` due to the mean reversion of stationary scores."""
        params, counts = self.all_params, Counts.of(self.data)
        # A product-ratio fit is judged by its product, which is one unlabelled series: `Series({})`.
        params, series = (unprefixed(params, COMMON), Series({})) if "common_k" in params else (params, counts.series)
        if "differences" not in params:
            return None
        layout = factors_of(series, self.all_params.sizes["factor"])
        scores = self.model.trend.forecaster(params, layout).paths(Draws(0, 0, frozenset()), REVERSION_YEARS)[0]
        reversions = (scores[1:] - scores[0]) * (layout.stack(params["differences"]) == 0)
        loadings = series.stack(params["b"], "factor", "age")
        moves = np.einsum("tsf,sfx->stx", reversions.reshape(REVERSION_YEARS, len(series), -1), loadings)
        return np.broadcast_to(moves, (len(counts.series), *moves.shape[1:]))

    def project(self) -> Projection:
        counts, params, (a, b, k) = Counts.of(self.data), self.all_params, self._terms()
        series, components = counts.series, params.sizes["factor"]
        # `own` is the trend of each series' own scores, and `common` forecasts the product's scores.
        own, common = self.model.trend, None
        if "common_k" in params:
            own = self.model.ratio_trend
            common = self.model.trend.forecaster(unprefixed(params, COMMON), factors_of(Series({}), components))
        # The residual curves are projected as further factors, whose scores are white noise.
        errors = series.stack(params["_error_loadings"], "_error", "age")
        scores = _Scores(common, own.forecaster(params, factors_of(series, components)), len(series), errors.shape[1])
        b, k = np.concatenate([b, errors], axis=1), np.pad(k, ((0, 0), (0, errors.shape[1]), (0, 0)))
        return linear_projection(counts, a, b, k, scores)

    def _terms(self) -> tuple[Floats, Floats, Floats]:
        """Return `a`, `b` and `k` of each series, with the product's factors before the series' own factors."""
        params, series = self.params, Series.of(self.data.deaths)
        prefixes = ["common_", ""] if "common_k" in params else [""]
        a = np.sum([series.stack(params[f"{prefix}a"], "age") for prefix in prefixes], axis=0)
        b = np.concatenate([series.stack(params[f"{prefix}b"], "factor", "age") for prefix in prefixes], axis=1)
        k = np.concatenate([series.stack(params[f"{prefix}k"], "factor", "year") for prefix in prefixes], axis=1)
        return a, b, k


@dataclass(frozen=True)
class _Scores:
    """Simulates, for each series in turn, the product's scores (if any), the series' scores and its error scores."""

    common: Forecaster | None
    own: Forecaster
    series_count: int
    error_count: int

    def paths(self, draws: Draws, steps: int) -> Floats:
        shape = (draws.size, steps + 1, self.series_count, -1)
        # The jump-off year is fitted, so it has no error.
        noise = np.pad(
            draws.normal("noise", "curves", steps, self.series_count, self.error_count),
            ((0, 0), (1, 0), (0, 0), (0, 0)),
        )
        parts = [self.own.paths(draws, steps).reshape(shape), noise]
        if self.common is not None:
            common = self.common.paths(replace(draws, scope="product"), steps)
            parts.insert(0, np.repeat(common[:, :, None], self.series_count, axis=2))
        return np.concatenate(parts, axis=3).reshape(*shape[:2], -1)
