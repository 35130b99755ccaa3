"""Information criteria (AIC, BIC, WAIC and PSIS-LOO), and tables that compare fits by them."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from aftershock.core.errors import OptionError, listing
from aftershock.extend.fit import Fit
from aftershock.extend.posterior import PointwiseFit
from aftershock.numerics.arrays import Floats

HIGHEST_PARETO_K = 0.7
"""PSIS-LOO is unreliable for an observation whose Pareto shape estimate k exceeds this limit."""


class Pointwise(NamedTuple):
    """Each observation's contribution to WAIC and LOO (deviance scale), its WAIC penalty, and its Pareto k."""

    waic: Floats
    loo: Floats
    penalty: Floats
    pareto_k: Floats


def pointwise_criteria(log_likelihood: Floats) -> Pointwise:
    """Compute WAIC and PSIS-LOO (Vehtari, Gelman and Gabry 2017) from log-likelihoods `(draws, observations)`."""
    from arviz_stats.base import array_stats

    values = np.ascontiguousarray(log_likelihood.T)
    penalty = values.var(axis=1, ddof=1)
    waic = -2 * (logsumexp(values, axis=1) - np.log(values.shape[1]) - penalty)
    loo, pareto_k, _ = array_stats.loo(values[:, None, :], chain_axis=1, draw_axis=2)
    return Pointwise(waic, -2 * loo, penalty, pareto_k)


def compare(fits: Mapping[str, Fit[Any]] | Iterable[Fit[Any]]) -> pd.DataFrame:
    """Tabulate the fits' information criteria, best fit first. All are on the deviance scale, so lower is better.

    Bayesian fits get `waic`, `loo` and the difference in `loo` from the best fit, each with a standard error, and the
    number of observations for which LOO is unreliable. Other fits get their log-likelihood, `aic` and `bic`. The fits
    must be of one kind and of the same observations, since the criteria are otherwise not comparable.

    AIC is 2 p - 2 log L, and BIC is p log n - 2 log L, for p free parameters and n cells.

    Args:
        fits: A list of fits, or a mapping from labels to fits.

    Returns:
        The criteria, indexed by model.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95))
        >>> af.compare([af.LeeCarter().fit(data), af.CBD().fit(data)])["parameters"].to_dict()
        {'LeeCarter()': 120, 'CBD()': 100}
    """
    named = dict(fits) if isinstance(fits, Mapping) else _named(fits)
    if not named:
        raise OptionError("There are no fits to compare.")
    bayesian = {name: fit for name, fit in named.items() if isinstance(fit, PointwiseFit)}
    first = next(iter(named))
    if without := [name for name, fit in named.items() if name not in bayesian and "bic" not in fit.statistics]:
        raise OptionError(
            f"There is no information criterion for {listing(without)}. Compare forecasts with `backtest`."
        )
    for name, fit in named.items():
        if not comparable(named[first], fit):
            raise OptionError(
                f"{first} and {name} have no criterion in common: they must both be Bayesian or both maximum likelihood, "
                "and of the same observations with the same weights. A cohort model needs clip=0 beside one without cohorts."
            )
    table = _by_posterior(bayesian) if bayesian else _by_likelihood(named)
    return table.assign(converged=[named[name].converged for name in table.index]).rename_axis("model")


def comparable(first: Fit[Any], second: Fit[Any]) -> bool:
    """Whether two fits have criteria of the same kind for the same observations."""
    if isinstance(first, PointwiseFit) and isinstance(second, PointwiseFit):
        return np.array_equal(first.observed(), second.observed(), equal_nan=True)
    both = "bic" in first.statistics and "bic" in second.statistics
    return both and np.array_equal(first.likelihood_cells(), second.likelihood_cells(), equal_nan=True)


def _by_posterior(fits: Mapping[str, PointwiseFit[Any]]) -> pd.DataFrame:
    observed = {name: fit.observed().values for name, fit in fits.items()}
    parts = {}
    for name, fit in fits.items():
        values = fit.log_likelihood().values[..., ~np.isnan(observed[name])]
        parts[name] = pointwise_criteria(values.reshape(-1, values.shape[-1]))
    best = min(parts.values(), key=lambda part: part.loo.sum())

    def error(values: Floats) -> float:
        return float(np.sqrt(values.size * values.var()))

    rows = {
        name: {
            "waic": part.waic.sum(),
            "waic_se": error(part.waic),
            "p_waic": part.penalty.sum(),
            "loo": part.loo.sum(),
            "loo_se": error(part.loo),
            "loo_difference": (part.loo - best.loo).sum(),
            "loo_difference_se": error(part.loo - best.loo),
            "unreliable": int((~(part.pareto_k <= HIGHEST_PARETO_K)).sum()),
        }
        for name, part in parts.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").sort_values("loo")


def _by_likelihood(fits: Mapping[str, Fit[Any]]) -> pd.DataFrame:
    table = pd.DataFrame.from_dict({name: fit.statistics for name, fit in fits.items()}, orient="index")
    columns = [name for name in ("deviance", "log_likelihood", "parameters", "cells", "aic", "bic") if name in table]
    return table[columns].sort_values("bic")


def _named(fits: Iterable[Fit[Any]]) -> dict[str, Fit[Any]]:
    named: dict[str, Fit[Any]] = {}
    for number, fit in enumerate(fits, start=1):
        name = repr(fit.model)
        named[f"{name}, fit {number}" if name in named else name] = fit
    return named
