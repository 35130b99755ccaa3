"""Keeping the parameters of two processes apart within one fit."""

from collections.abc import Collection
from dataclasses import replace

import xarray as xr

from aftershock.core.estimate import Estimate


def prefixed(estimate: Estimate, prefix: str, shared: Collection[str]) -> Estimate:
    """The estimate with `prefix` before every name but those of the `shared` dimensions. A leading `_` stays in front.

    Args:
        estimate: Of one part of a model.
        prefix: What tells its names from those of other parts.
        shared: Dimensions that keep their names.

    Returns:
        The same under the new names.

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
    """Those of a fit's parameters that were `prefixed`, under their former names.

    Args:
        params: Those of the whole fit.
        prefix: That of one part.

    Returns:
        That part's parameters.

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
