"""Information criteria, standard errors and confidence intervals for maximum-likelihood models."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
from scipy.special import expit, logit

from aftershock.data.series import Series
from aftershock.numerics.arrays import Floats, Labelled
from aftershock.numerics.optimising import Minimum, jacobian

Report = Callable[[Floats], Mapping[str, Floats | float]]
"""A function from the optimiser's parameter vector to the named parameters that a fit reports."""


def likelihood_statistics(log_likelihood: float, parameters: float, cells: float) -> dict[str, float]:
    """Return the maximised log-likelihood, the numbers of parameters and cells, the AIC and the BIC."""
    return {
        "log_likelihood": float(log_likelihood),
        "parameters": int(parameters),
        "cells": int(cells),
        "aic": float(2 * parameters - 2 * log_likelihood),
        "bic": float(np.log(cells) * parameters - 2 * log_likelihood),
    }


def with_intervals(
    fits: Sequence[tuple[Report, Minimum]],
    series: Series,
    dims: Mapping[str, tuple[str, ...]],
    extra_variance: Mapping[str, Floats] | None = None,
) -> dict[str, Labelled]:
    """Return each series' reported parameters at its optimum, with delta-method standard errors and 95% intervals.

    Intervals of sigmas are formed on the log scale, and those of probabilities on the logit scale.
    """
    estimates = [report(fit.point) for report, fit in fits]
    variances = []
    for report, fit in fits:
        # Finite-difference steps: a small fraction of each standard error, or 1e-7 where the standard error is NaN.
        steps = np.nan_to_num(1e-4 * np.sqrt(fit.covariance.diagonal()), nan=1e-7).clip(1e-9, 1e-5)
        slopes = jacobian(partial(_flat, report), fit.point, steps)
        variances.append(((slopes @ fit.covariance) * slopes).sum(axis=1))
    params, start = {}, 0
    for name in estimates[0]:
        value = np.array([each[name] for each in estimates])
        end = start + value[0].size
        variance = np.array(variances)[:, start:end].reshape(value.shape)
        start = end
        error = np.sqrt(variance + (extra_variance or {}).get(name, 0))
        margin = 1.96 * np.array([-error, error])
        if "sigma" in name:
            lower, upper = value * np.exp(np.clip(margin / value, -30, 30))
        elif "probability" in name:
            lower, upper = expit(logit(value) + margin / (value * (1 - value)))
        else:
            lower, upper = np.maximum(value + margin, 0 if name.endswith("_sd") else -np.inf)
        for key, array in {name: value, f"_{name}_se": error, f"_{name}_lower": lower, f"_{name}_upper": upper}.items():
            params[key] = series.unstack(array, *dims.get(name, ()))
    return params


def _flat(report: Report, point: Floats) -> Floats:
    return np.concatenate([np.ravel(value) for value in report(point).values()])
