"""ARIMA processes, fitted by statsmodels."""

import threading
import warnings
from dataclasses import dataclass

import numpy as np
import xarray as xr

from aftershock.core.errors import OptionError
from aftershock.core.estimate import Estimate
from aftershock.core.limits import Lags
from aftershock.data.series import Series
from aftershock.numerics.arrays import Floats
from aftershock.numerics.walks import split_covariance
from aftershock.scenarios.draws import Draws, correlate
from aftershock.trends.base import Forecaster, Indices, Trend, covariance_params, covariance_root
from aftershock.trends.random_walk import fall_back, walk_if_fallen_back

MAX_HORIZON = 400
"""The number of years of mean forecasts and impulse responses that are stored with a fit."""

_warnings_lock = threading.Lock()
"""Warning filters are global to the process, so only one thread may change them at a time."""


@dataclass(frozen=True, kw_only=True)
class ARIMA(Trend):
    """An ARIMA process for each index, with correlated innovations.

    Attributes:
        order: The autoregressive order, the number of differences and the moving-average order.
        constant: Give the differenced series a mean: a drift with one difference, and a level with none.
    """

    order: tuple[Lags, Lags, Lags] = (1, 1, 0)
    constant: bool = True

    def estimate(self, indices: Indices, seed: int) -> Estimate:
        from statsmodels.tools.sm_exceptions import ModelWarning
        from statsmodels.tsa.arima.model import ARIMA as Fitter

        p, d, q = self.order
        known = indices.known(self)
        layout = indices.layout
        # A rule of thumb: three years for each AR or MA coefficient, the d years lost to differencing, and six more.
        # With fewer years, `fall_back` fits a random walk instead and warns.
        if known.sum() < (fewest := 3 * (p + q) + d + 6):
            return fall_back(self, indices, fewest)
        last, fits, problems = int(np.flatnonzero(known)[-1]), [], []
        for name, values in zip(layout.names, indices.values.T, strict=True):
            # The optimiser sees a series whose steps have a standard deviation of 1. The results are scaled back.
            scale = np.diff(values[known]).std() or 1.0
            origin = values[known][0] if d > 0 else 0.0
            with _warnings_lock, warnings.catch_warnings():  # Convergence is checked below, from `mle_retvals`.
                warnings.simplefilter("ignore", ModelWarning)
                warnings.filterwarnings("ignore", module="statsmodels|scipy|numpy")
                series = np.where(known, values - origin, np.nan)[: last + 1] / scale
                # `trend` selects powers of time. The term t**d becomes a constant after d differences.
                fit = Fitter(series, order=self.order, trend=[0] * d + [1] if self.constant else "n").fit(
                    method_kwargs={"maxiter": 500}
                )
            # A gradient near zero counts as converged, whatever the optimiser reports.
            if not fit.mle_retvals["converged"] and np.abs(fit.mle_retvals["gopt"]).max() > 1e-3:
                problems.append(f"The ARIMA fit of index {name or 1} did not converge; try a lower order.")
            mean = np.append(values[last], fit.forecast(MAX_HORIZON) * scale + origin)
            # The first d residuals have no earlier values to difference against. A missing year's residual is 0.
            errors = np.nan_to_num(fit.resid[known.argmax() + d :])
            # statsmodels orders the parameters: the constant, AR, MA, and last the innovations' variance.
            sigma = fit.params[-1] ** 0.5 * scale
            coefficients = fit.params[:-1].copy()
            if self.constant:
                coefficients[0] *= scale
            fits.append((mean, fit.impulse_responses(MAX_HORIZON), sigma, errors, coefficients))
        mean, responses, sigma, errors, coefficients = (np.array(part) for part in zip(*fits, strict=True))
        params = {
            # `split_covariance(...)[1]` is the correlation matrix. The variances are the fitted ones.
            **covariance_params(split_covariance(errors @ errors.T)[1] * np.outer(sigma, sigma), layout),
            "_mean": layout.unstack(mean, "_ahead"),
            "_response": layout.unstack(responses, "_ahead"),
            "_unseen": known.size - 1 - last,
        }
        names = ["constant"] if self.constant else []
        names += [f"ar{i + 1}" for i in range(p)] + [f"ma{i + 1}" for i in range(q)]
        params |= {name: layout.unstack(values) for name, values in zip(names, coefficients.T, strict=True)}
        return Estimate(xr.Dataset(params), tuple(problems))

    def forecaster(self, params: xr.Dataset, layout: Series) -> Forecaster:
        # A fit that had too few years holds a random walk's parameters, and is forecast as one.
        return walk_if_fallen_back(params, layout) or _Forecaster(
            layout.stack(params["_mean"], "_ahead").T,
            layout.stack(params["_response"], "_ahead").T,
            covariance_root(params, layout),
            int(params["_unseen"]),
        )


@dataclass(frozen=True)
class _Forecaster:
    """Simulates paths as the mean forecast plus the innovations convolved with the impulse response.

    `mean` and `response` are `(years ahead, indices)`, `root` is a square root of the innovations' covariance, and
    `unseen` counts the final years of weight 0, which are simulated before the jump-off.
    """

    mean: Floats
    response: Floats
    root: Floats
    unseen: int

    def paths(self, draws: Draws, steps: int) -> Floats:
        if (total := steps + self.unseen) > MAX_HORIZON:
            raise OptionError(f"An ARIMA trend reaches at most {MAX_HORIZON - self.unseen} years ahead.")
        errors = correlate(draws.normal("trend", "steps", total, len(self.root)), self.root)
        values = np.tile(self.mean[: total + 1], (draws.size, 1, 1))
        for t in range(total):
            values[:, t + 1 :] += errors[:, t, None] * self.response[: total - t]
        return values[:, self.unseen :]
