"""Autoregressions with automatic choice of differencing, order and constant, after Hyndman and Khandakar (2008)."""

from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

import numpy as np
import xarray as xr
from pydantic import Field

from aftershock.extend import (
    DataError,
    Draws,
    Estimate,
    Floats,
    Forecaster,
    Indices,
    Series,
    Trend,
    correlate,
    covariance_params,
    covariance_root,
)

KPSS_LIMIT = 0.463
"""The 5% critical value of the level-stationarity test (Kwiatkowski, Phillips, Schmidt and Shin 1992, Table 1)."""
YEARS_PER_LAG = 6
FEWEST_YEARS = 6


@dataclass(frozen=True, kw_only=True)
class Autoregression(Trend):
    """Each index, or its yearly change, is a stationary AR(p) process, with the order p chosen by AICc.

        y[t] - constant = the sum over lags i of phi[i] (y[t-i] - constant) + innovation[t]

    Innovations are correlated across indices. The first index of a series carries the mortality improvement, so by
    default it is differenced and has a drift. Years of weight 0 are interpolated, or forecast if they come last.

    Attributes:
        differences: Model the index (0) or its yearly change (1). By default the KPSS test decides for every index but
            the first.
        constant: Estimate the mean of y, or fix it at zero. By default AICc decides for every index but the first.
        highest_order: The largest number of lags to try.
        parameter_uncertainty: Draw each path's constant from its sampling distribution.
    """

    differences: Literal["auto", 0, 1] = "auto"
    constant: Literal["auto"] | bool = "auto"
    highest_order: Annotated[int, Field(ge=1, le=10)] = 3
    parameter_uncertainty: bool = True

    def estimate(self, indices: Indices, seed: int) -> Estimate:
        known, layout = indices.known(self), indices.layout
        if known.sum() < FEWEST_YEARS:
            raise DataError(f"Too few years: an autoregression needs {FEWEST_YEARS}, and {known.sum()} have weight.")
        years = np.flatnonzero(known)
        span = np.arange(years[0], years[-1] + 1)
        fits = [
            self._select_by_aicc(np.interp(span, years, values[years]), leading=key.get("factor", 1) == 1)
            for key, values in zip(layout.keys, indices.values.T, strict=True)
        ]
        # An interpolated year has no real innovation, and counting it would understate the variance.
        counted = known[span][1:] & known[span][:-1]
        if not counted.any():
            raise DataError("An autoregression needs some years of weight that follow each other.")
        innovations = np.array([fit.innovations for fit in fits])[:, counted]
        root_mean_squares = np.sqrt((innovations**2).mean(axis=1))
        correlation = (
            innovations
            @ innovations.T
            / counted.sum()
            / np.outer(root_mean_squares, root_mean_squares).clip(min=1e-300)
        )
        np.fill_diagonal(correlation, 1.0)
        sigma = np.array([fit.sigma for fit in fits]) * np.sqrt(counted.size / counted.sum())
        params = {
            "differences": layout.unstack(np.array([fit.differences for fit in fits])),
            "order": layout.unstack(np.array([fit.order for fit in fits])),
            "constant": layout.unstack(np.array([fit.constant for fit in fits])),
            **covariance_params(correlation * np.outer(sigma, sigma).clip(min=1e-300), layout),
            "_coefficients": layout.unstack(np.array([fit.coefficients for fit in fits]), "_lag"),
            "_recent": layout.unstack(np.array([fit.recent for fit in fits]), "_lag"),
            "_constant_error": layout.unstack(np.array([fit.constant_error for fit in fits])),
            "_last": layout.unstack(indices.values[years[-1]]),
            "_unseen": known.size - 1 - years[-1],
        }
        return Estimate(xr.Dataset(params))

    def forecaster(self, params: xr.Dataset, layout: Series) -> Forecaster:
        return _Forecaster(
            differenced=layout.stack(params["differences"]) == 1,
            constant=layout.stack(params["constant"]),
            constant_error=layout.stack(params["_constant_error"]) * self.parameter_uncertainty,
            coefficients=layout.stack(params["_coefficients"], "_lag").T,
            recent=layout.stack(params["_recent"], "_lag").T,
            last=layout.stack(params["_last"]),
            root=covariance_root(params, layout),
            unseen=int(params["_unseen"]),
        )

    def _select_by_aicc(self, index: Floats, *, leading: bool) -> "_Process":
        # Tests on a few decades often fail to find a drift that is there, and the forecast would then stop improving.
        differences = int(leading or kpss(index) > KPSS_LIMIT) if self.differences == "auto" else self.differences
        values = np.diff(index, differences)
        orders = range(min(self.highest_order, values.size // YEARS_PER_LAG) + 1)
        allowed_constants = (True,) if leading else (False, True)
        constants = allowed_constants if self.constant == "auto" else (self.constant,)
        fits = [_burg(values, differences, order, each, self.highest_order) for order in orders for each in constants]
        return min(fits, key=lambda fit: fit.aicc)


def kpss(values: Floats) -> float:
    """Return the KPSS statistic of level stationarity, with 3 sqrt(n) / 13 Bartlett lags as in R's `auto.arima`."""
    centred, n = values - values.mean(), values.size
    lags = int(3 * np.sqrt(n) / 13)
    covariances = [(1 - lag / (lags + 1)) * centred[lag:] @ centred[:-lag] for lag in range(1, lags + 1)]
    long_run_variance = (centred @ centred + 2 * sum(covariances)) / n
    return float((centred.cumsum() ** 2).sum() / n**2 / max(float(long_run_variance), 1e-300))


class _Process(NamedTuple):
    """One fitted autoregression. `coefficients` and `recent` values start at lag 1, and are padded with zeros."""

    differences: int
    order: int
    constant: float
    constant_error: float
    """The standard error of the constant, in units of `sigma`."""
    coefficients: Floats
    recent: Floats
    sigma: float
    innovations: Floats
    """The innovations of every year but the first."""
    aicc: float


def _burg(values: Floats, differences: int, order: int, has_constant: bool, highest: int) -> _Process:
    """Fit an AR(`order`) by Burg's method, which ensures stationarity. The AICc uses the exact Gaussian likelihood."""
    from statsmodels.tsa.stattools import levinson_durbin_pacf, pacf_burg

    n, constant = values.size, float(values.mean()) if has_constant else 0.0
    centred, pacf = values - constant, np.zeros(order)
    if order and np.ptp(values) > 0:
        # A series that a lower order fits exactly has no partial autocorrelation at higher lags.
        with np.errstate(divide="ignore", invalid="ignore"):
            pacf = np.nan_to_num(pacf_burg(centred, order, demean=False)[0][1:]).clip(-0.999, 0.999)
    by_order = [np.empty(0), *(levinson_durbin_pacf(np.append(1, pacf[:lags]))[0] for lags in range(1, order + 1))]
    # The first years have fewer than `order` lags, so their prediction errors have an inflated variance.
    errors = np.array([centred[t] - by_order[min(t, order)] @ centred[:t][::-1][:order] for t in range(n)])
    inflation = np.array([1 / np.prod(1 - pacf[t:] ** 2) for t in range(n)])
    innovations = errors / np.sqrt(inflation)
    squares, parameter_count = max(float(innovations @ innovations), 1e-300), order + has_constant + 1
    aicc = n * np.log(squares / n) + np.log(inflation).sum() + 2 * parameter_count * n / (n - parameter_count - 1)
    coefficients = np.pad(by_order[order], (0, highest - order))
    # The standard error of the mean is capped at the standard deviation of a single value.
    constant_error = min(1 / (1 - coefficients.sum()) / np.sqrt(n), np.sqrt(inflation[0]))
    return _Process(
        differences=differences,
        order=order,
        constant=constant,
        constant_error=constant_error if has_constant else 0.0,
        coefficients=coefficients,
        recent=np.pad(values[::-1], (0, highest))[:highest],
        sigma=float(np.sqrt(squares / (n - parameter_count + 1))),
        innovations=innovations[1 - differences :],
        aicc=float(aicc),
    )


@dataclass(frozen=True)
class _Forecaster:
    """Simulates the autoregressions. `coefficients` and `recent` are `(lags, indices)`.

    `root` is a square root of the innovations' covariance, and `unseen` counts the final years of weight 0.
    """

    differenced: Floats
    constant: Floats
    constant_error: Floats
    coefficients: Floats
    recent: Floats
    last: Floats
    root: Floats
    unseen: int

    def paths(self, draws: Draws, steps: int) -> Floats:
        count, total = self.last.size, steps + self.unseen
        innovations = correlate(draws.normal("trend", "steps", total, count), self.root)
        errors = correlate(draws.normal("parameters", "constant", 1, count), self.root)[:, 0]
        constant = self.constant + self.constant_error * errors
        deviations = [value - constant for value in self.recent]
        indices = np.empty((draws.size, total + 1, count))
        indices[:, 0] = self.last
        for t in range(total):
            predicted = sum(each * deviation for each, deviation in zip(self.coefficients, deviations, strict=True))
            deviations = [predicted + innovations[:, t], *deviations[:-1]]
            indices[:, t + 1] = self.differenced * indices[:, t] + constant + deviations[0]
        return indices[:, self.unseen :]
