"""Parameters as a table."""

import itertools

import pandas as pd
import xarray as xr

from aftershock.numerics.quantiles import column_quantiles


def element_names(array: xr.DataArray) -> list[str]:
    """Names such as `b[male, 65]` for the elements of a parameter, leaving out `chain` and `draw`."""
    labels = [array[dim].values for dim in array.dims if dim not in ("chain", "draw")]
    if not labels:
        return [str(array.name)]
    return [f"{array.name}[{', '.join(map(str, key))}]" for key in itertools.product(*labels)]


def summarise(params: xr.Dataset) -> pd.DataFrame:
    """Return a row for each parameter element: an estimate with any standard error, or a posterior summary."""
    tables = []
    for name, array in params.data_vars.items():
        if str(name).startswith("_"):
            continue
        if "draw" in array.dims:
            draws = array.values.reshape(array.shape[0] * array.shape[1], -1).astype(float)
            low, middle, high = column_quantiles(draws, [0.1, 0.5, 0.9])
            columns = {"mean": draws.mean(0), "sd": draws.std(0, ddof=1), "q10": low, "q50": middle, "q90": high}
        else:
            columns = {"mean" if "draw" in params.dims else "estimate": array.values.ravel()}
            for column in ("se", "lower", "upper"):
                if f"_{name}_{column}" in params:
                    columns[column] = params[f"_{name}_{column}"].values.ravel()
        tables.append(pd.DataFrame(columns, index=element_names(array)))
    table = pd.concat(tables).rename_axis("parameter")
    if "_r_hat" in params:
        checks = {column: params[f"_{column}"].values for column in ("r_hat", "ess_bulk", "ess_tail")}
        table = table.join(pd.DataFrame(checks, index=params["_watched"].values))
    return table
