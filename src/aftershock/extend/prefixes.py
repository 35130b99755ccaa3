"""Keeping the parameters of two processes apart within one fit."""

from collections.abc import Collection
from dataclasses import replace

import xarray as xr

from aftershock.core.estimate import Estimate


def prefixed(estimate: Estimate, prefix: str, shared: Collection[str]) -> Estimate:
    """Return the estimate with `prefix` before each name except the `shared` dimensions. A leading `_` stays first.

    Args:
        estimate: The estimate of one part of a model.
        prefix: The text that tells this part's names from the names of other parts.
        shared: Dimensions that keep their names.

    Returns:
        A copy of the estimate under the new names.

    Examples:
        >>> import xarray as xr
        >>> import aftershock as af
        >>> list(af.extend.prefixed(af.extend.Estimate(xr.Dataset({"drift": -0.1})), "common_", shared=()).params)
        ['common_drift']
    """
    params = estimate.params
    names = {str(name) for name in (*params.variables, *params.dims)} - set(shared)
    renamed = {name: f"_{prefix}{name[1:]}" if name[0] == "_" else prefix + name for name in names}
    return replace(estimate, params=params.rename(renamed))


def unprefixed(params: xr.Dataset, prefix: str) -> xr.Dataset:
    """Return the parameters that `prefixed` gave this prefix, under their original names.

    Args:
        params: The parameters of the whole fit.
        prefix: The prefix of one part of the model.

    Returns:
        The parameters of that part of the model.

    Examples:
        >>> import xarray as xr
        >>> import aftershock as af
        >>> list(af.extend.unprefixed(xr.Dataset({"common_drift": -0.1, "level": 1.0}), "common_"))
        ['drift']
    """

    def stripped(name: str) -> str | None:
        """The former name, or `None` for a name that does not start with the prefix."""
        if name.startswith(f"_{prefix}"):
            return "_" + name.removeprefix(f"_{prefix}")
        return name.removeprefix(prefix) if name.startswith(prefix) else None

    own = params[[name for name in params.data_vars if stripped(str(name))]]
    return own.rename({name: former for name in {*own.variables, *own.dims} if (former := stripped(str(name)))})
