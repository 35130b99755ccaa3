"""Value at risk (VaR) and conditional tail expectation (CTE) of simulated values, with Monte Carlo errors."""

from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from aftershock.core.choices import Level, checked
from aftershock.core.errors import OptionError
from aftershock.data.series import rows

Tail = Literal["upper", "lower"]


def over_paths(values: xr.DataArray | ArrayLike) -> xr.DataArray:
    """Return the values as an array with the dimension `path`, after checking that all are finite."""
    if not isinstance(values, xr.DataArray) and np.ndim(values) == 1:
        values = xr.DataArray(np.asarray(values, dtype=float), dims="path")
    if not isinstance(values, xr.DataArray) or "path" not in values.dims or not values.size:
        raise OptionError("Expected values over the dimension 'path', or a plain list of them.")
    if not np.isfinite(values.values).all():
        raise OptionError("Some values are missing or infinite.")
    return values


def value_at_risk(values: xr.DataArray | ArrayLike, level: float = 0.995, *, tail: Tail = "upper") -> xr.DataArray:
    """Return the `level` quantile over paths (`1 - level` for the lower tail). The mean is not subtracted.

    Args:
        values: Values over `path`, or a plain sequence.
        level: The confidence level; 0.995 under Solvency II.
        tail: `"upper"` or `"lower"`.

    Returns:
        The quantile, over any dimensions but `path`.

    Examples:
        >>> import aftershock as af
        >>> float(af.value_at_risk(range(101), 0.95))
        95.0
    """
    level = checked("level", level, Level)
    upper = checked("tail", tail, Tail) == "upper"
    return over_paths(values).quantile(level if upper else 1 - level, "path").drop_vars("quantile")


def conditional_tail_expectation(
    values: xr.DataArray | ArrayLike, level: float = 0.995, *, tail: Tail = "upper"
) -> xr.DataArray:
    """Return the mean of the highest (or lowest) share `1 - level` of the paths, also called expected shortfall.

    A path on the boundary of the tail gets a fractional weight.

    Args:
        values: Values over `path`, or a plain sequence.
        level: The confidence level, such as 0.995.
        tail: `"upper"` or `"lower"`.

    Returns:
        The tail's mean, over any dimensions but `path`.

    Examples:
        >>> import aftershock as af
        >>> round(float(af.conditional_tail_expectation(range(1, 101), 0.96)), 9)
        98.5
    """
    values = over_paths(values).transpose(..., "path")
    count = values.sizes["path"]
    tail_size = (1 - checked("level", level, Level)) * count
    weights = np.clip(tail_size - np.arange(count), 0, 1) / tail_size
    ordered = np.sort(values.values, axis=-1)
    mean = ordered @ (weights[::-1] if checked("tail", tail, Tail) == "upper" else weights)
    return values.isel(path=0, drop=True).astype(float).copy(data=mean)


def tail_risk(values: xr.DataArray | ArrayLike, level: float = 0.995) -> pd.DataFrame:
    """Return the mean, standard deviation, VaR and CTE over paths, with the Monte Carlo errors of VaR and CTE.

    The error of VaR is half the distance between the quantiles one binomial standard error either side of `level`.
    The error of CTE follows Manistre and Hancock (2005). Both errors are NaN if fewer than five paths lie beyond VaR.

    Args:
        values: Values over `path`, or a plain sequence.
        level: The confidence level of the value at risk (VaR) and the conditional tail expectation (CTE).

    Returns:
        One row, or one for each series.

    Examples:
        >>> import aftershock as af
        >>> af.tail_risk(range(1001), 0.99)[["mean", "VaR", "CTE"]].round(1)
            mean    VaR    CTE
        0  500.0  990.0  995.5
    """
    values = over_paths(values)
    count = values.sizes["path"]
    var = value_at_risk(values, level)
    step = (level * (1 - level) / count) ** 0.5
    known = 1 if count * (1 - level) > 4.999 else np.nan  # Five paths in the tail, allowing for rounding.
    low, high = values.quantile(np.clip([level - step, level + step], 0, 1), "path")
    columns = {
        "mean": values.mean("path"),
        "sd": values.std("path"),
        "VaR": var,
        "VaR_error": known * (high - low) / 2,
        "CTE": conditional_tail_expectation(values, level),
        "CTE_error": known * (values - var).clip(min=0).std("path") / (1 - level) / count**0.5,
    }
    return rows(columns)
