"""Figures of the parameters and residuals of any fit."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np

from aftershock.extend.fit import Fit
from aftershock.extend.style import (
    MOST_SERIES,
    age_places,
    describe,
    each_series,
    fan,
    finish,
    panels,
    pen,
    pick,
    plain,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_AXES = {"age": "Age", "year": "Year", "birth_year": "Year of birth"}


def parameters(fit: Fit[Any]) -> Figure:
    """Plot each parameter that varies by age, year or cohort in a panel, with intervals where the fit has them.

    Args:
        fit: A fit of any model.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1975, 2019))
        >>> fit = af.LeeCarter().fit(data)
        >>> figure = af.plot.parameters(fit)
        >>> [ax.get_title("left") for ax in figure.axes]
        ['Level', 'Loading by age', 'Period index']
    """
    curves = []
    for name, meaning in fit.model.curves.items():
        if name in fit.params and set(_AXES) & set(fit.params[name].dims):
            array = fit.params[name]
            parts = array["factor"].values if "factor" in array.dims else [None]
            curves += [(plain(name) if f is None else f"{name}{f}", meaning, pick(array, {"factor": f})) for f in parts]
    figure, axes = panels(len(curves), 2 if len(curves) in (2, 4) else 3, 2.7)
    for ax, (name, meaning, array) in zip(axes, curves, strict=True):
        along = next(dim for dim in _AXES if dim in array.dims)
        others = [dim for dim in array.dims if dim not in (along, "chain", "draw")]
        keys = itertools.islice(itertools.product(*(array[dim].values for dim in others)), MOST_SERIES)
        for number, key in enumerate(keys):
            line = array.sel(dict(zip(others, key, strict=True))).transpose(..., along).values
            x = age_places(array) if along == "age" else array[along].values
            fan(ax, x, line.reshape(-1, x.size), number, plain(*key))
            if f"_{array.name}_lower" in fit.all_params:
                low, high = (
                    fit.all_params[f"_{array.name}_{end}"].sel(dict(zip(others, key, strict=True)))
                    for end in ("lower", "upper")
                )
                ax.fill_between(x, low, high, color=pen(number)["color"], alpha=0.16, linewidth=0)
        title, _, unit = meaning.removesuffix(")").partition(" (")
        describe(ax, title, _AXES[along], f"{name} ({unit})" if unit else name)
    return finish(figure, fit.data.synthetic)


def residuals(fit: Fit[Any]) -> Figure:
    """Plot heat maps of residuals by year and age. Cells that got no weight in the fit are grey.

    Args:
        fit: A fit of any model.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1975, 2019))
        >>> fit = af.LeeCarter().fit(data)
        >>> af.plot.residuals(fit).axes[-1].get_ylabel()
        'Residual (standard deviations)'
    """
    values = fit.residuals()
    shown = each_series(values)
    if "cause" in values.dims:
        causes = values["cause"].values
        shown = [(plain(name, cause), {**key, "cause": cause}) for name, key in shown for cause in causes][:12]
    figure, axes = panels(len(shown), 3 if len(shown) > 4 else 2, 3.0)
    limit = max(float(np.nanquantile(np.abs(values), 0.98)), 2.0)
    years, ages = values["year"].values, values["age"].values
    top = ages[-1] + min(values["age_width"].values[-1], 10)
    for ax, (name, key) in zip(axes, shown, strict=True):
        cells = pick(values, key).transpose("age", "year").values
        edges = np.append(years, years[-1] + 1) - 0.5, np.append(ages, top)
        mesh = ax.pcolormesh(*edges, cells, cmap="RdBu_r", vmin=-limit, vmax=limit, rasterized=True)
        ax.set_facecolor("#999999")
        ax.grid(False)
        describe(ax, plain(name), "Year", "Age")
    figure.colorbar(mesh, ax=axes, extend="both", label="Residual (standard deviations)", aspect=15 + 3 * len(axes))
    return finish(figure, fit.data.synthetic)
