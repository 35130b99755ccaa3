"""Figures of the pandemic layer."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from aftershock.core.errors import OptionError
from aftershock.extend.style import (
    COLOURS,
    age_places,
    describe,
    each_series,
    finish,
    log_axis,
    panels,
    pen,
    pick,
    plain,
)
from aftershock.models.pandemic_layer.fit import PandemicLayerFit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def pandemic_pattern(fit: PandemicLayerFit) -> Figure:
    """Plot the rise in death rates by age in each pandemic year, and each year's severity.

    Args:
        fit: A fit of `PandemicLayer`.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95))
        >>> figure = af.plot.pandemic_pattern(af.PandemicLayer(years=[2020, 2021]).fit(data))
        >>> [ax.get_title("left") for ax in figure.axes]
        ['age pattern', 'severity']
    """
    rise, shown = 100 * fit.rise(), each_series(fit.params)
    figure, axes = panels(2 * len(shown))
    years = rise["pandemic_year"].values
    for left, right, (name, key) in zip(axes[::2], axes[1::2], shown, strict=True):
        for number, year in enumerate(years):
            left.plot(age_places(rise), pick(rise, key).sel(pandemic_year=year), label=str(year), **pen(number))
        colours = [pen(number)["color"] for number in range(years.size)]
        right.bar(np.arange(years.size), pick(fit.params["severity"], key), 0.6, color=colours)
        right.set_xticks(np.arange(years.size), map(str, years))
        right.set_xlim(-1, years.size)
        describe(left, plain(name, "age pattern"), "Age", "Rise in death rates (%)")
        describe(right, plain(name, "severity"), "Year", "Sum over ages of log excess")
    return finish(figure, fit.data.synthetic)


def uncertainty_sources(variance: xr.DataArray, *, synthetic: bool = False) -> Figure:
    """Plot each source's share of the forecast variance, by year.

    Args:
        variance: Variances over `source` and `year`, from `PandemicLayerFit.uncertainty_sources`.
        synthetic: Mark the figure as made from synthetic data.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1975, 2019))
        >>> outbreak = af.Outbreak(ratios="verity-2020", infected=0.2, imputations=2, ratio_draws=2)
        >>> fit = af.PandemicLayer(years=[2020], outbreak=outbreak).fit(data, seed=1)
        >>> af.plot.uncertainty_sources(fit.uncertainty_sources(paths=500, seed=1)).axes[0].get_ylabel()
        'Share of variance (%)'
    """
    shown = each_series(variance)
    figure, axes = panels(len(shown))
    for ax, (name, key) in zip(axes, shown, strict=True):
        parts = pick(variance, key).transpose("source", "year")
        shares = 100 * parts / parts.sum("source").clip(min=1e-20)
        labels = parts["source"].values
        hatches = ["", "//", "..", "xx"]
        ax.stackplot(
            parts["year"], shares, labels=labels, colors=COLOURS, hatch=hatches, edgecolor="white", linewidth=0
        )
        ax.margins(0)
        describe(ax, plain(name), "Year", "Share of variance (%)")
    return finish(figure, synthetic)


def fatality_ratios(fits: PandemicLayerFit | Mapping[str, PandemicLayerFit]) -> Figure:
    """Plot outbreaks' fatality ratios by single age, and the resulting age patterns (Figure 8 of Zhou and Li 2022).

    Args:
        fits: One fit of `PandemicLayer`, or several by label.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1975, 2019))
        >>> outbreak = af.Outbreak(ratios="verity-2020", infected=0.2, imputations=2, ratio_draws=2)
        >>> fit = af.PandemicLayer(years=[2020], outbreak=outbreak).fit(data, seed=1)
        >>> figure = af.plot.fatality_ratios(fit)
        >>> [ax.get_title("left") for ax in figure.axes]
        ['infection fatality ratio', 'age pattern']
    """
    named = {"": fits} if isinstance(fits, PandemicLayerFit) else fits
    figure, (left, right) = panels(2)
    for number, (label, fit) in enumerate(named.items()):
        if fit.model.outbreak is None:
            raise OptionError(f"{label or 'This fit'} has no outbreak, and so no fatality ratios.")
        left.plot(fit.data.ages, 100 * fit.model.outbreak.ratios_at(fit.data.ages), label=plain(label), **pen(number))
        name, key = each_series(fit.params)[0]
        right.plot(fit.data.ages, pick(fit.params["pattern"], key).isel(pandemic_year=-1), **pen(number))
        describe(right, plain(name, "age pattern"), "Age", "Share of the excess")
    log_axis(left)
    describe(left, "infection fatality ratio", "Age", "Percent (log scale)")
    return finish(figure, any(fit.data.synthetic for fit in named.values()))
