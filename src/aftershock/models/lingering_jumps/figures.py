"""Figures of mortality by cause of death, as observed and as fitted by `LingeringJumps`, after Liu and Zhou (2026)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from aftershock.core.errors import DataError, OptionError, spans
from aftershock.data.dataset import MortalityData
from aftershock.extend.fit import Fit
from aftershock.extend.style import (
    COLOURS,
    GREY,
    age_places,
    describe,
    each_series,
    finish,
    panels,
    pen,
    pick,
    plain,
)
from aftershock.models.lingering_jumps.fit import LingeringJumpsFit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_TICKS = 14
_MOST_ANNOTATED_AGES = 22  # A heat map with more columns has no room for numbers in its cells.


def shock_map(fit: LingeringJumpsFit) -> Figure:
    """The rise in death rates by age and cause in the year of the jump.

    Args:
        fit: A fit of `LingeringJumps`.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data(by_cause=True).select(sex="male", ages=(50, 89)).group_ages([50, 60, 70, 80])
        >>> af.plot.shock_map(af.LingeringJumps().fit(data)).axes[-1].get_ylabel()
        'Rise in death rates (%)'
    """
    return _map_by_cause(100 * fit.rise().sel(lag=0), fit.data, "Rise in death rates (%)")


def _map_by_cause(rise: xr.DataArray, data: MortalityData, unit: str) -> Figure:
    causes = data.labels("cause")
    labels = data.age_labels
    shown, limit = each_series(rise), float(abs(rise).max())
    figure, axes = panels(len(shown), 1, 1.4 + 0.3 * len(causes))
    for ax, (name, key) in zip(axes, shown, strict=True):
        cells = pick(rise, key).transpose("cause", "age").values
        image = ax.imshow(cells, cmap="RdBu_r", vmin=-limit, vmax=limit, aspect="auto")
        for (row, column), value in np.ndenumerate(cells if len(labels) <= _MOST_ANNOTATED_AGES else []):
            ax.text(
                column,
                row,
                "" if np.isnan(value) else f"{round(value):d}",
                ha="center",
                va="center",
                size=8,
                color="w" if abs(value) > 0.6 * limit else "k",
            )
        every = math.ceil(len(labels) / _MOST_TICKS)
        ax.set_xticks(range(0, len(labels), every), labels[::every])
        ax.set_yticks(range(len(causes)), map(plain, causes))
        ax.grid(False)
        describe(ax, plain(name), "Age", "Cause")
    figure.colorbar(image, ax=axes, label=unit)
    return finish(figure, data.synthetic)


def lingering_curves(fit: LingeringJumpsFit) -> Figure:
    """Each cause's excess deaths in the years from the jump on, and the lingering factors behind them.

    Args:
        fit: A fit of `LingeringJumps`.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data(by_cause=True).select(sex="male", ages=(50, 89)).group_ages([50, 60, 70, 80])
        >>> figure = af.plot.lingering_curves(af.LingeringJumps().fit(data))
        >>> [ax.get_title("left") for ax in figure.axes]
        ['excess by cause', 'lingering']
    """
    last = fit.data.deaths.isel(year=-1)
    excess = 100 * (fit.rise() * last).sum("age") / last.sum("age")
    shown = each_series(excess)
    figure, axes = panels(2 * len(shown), 2, 3.2)
    for left, right, (name, key) in zip(axes[::2], axes[1::2], shown, strict=True):
        for number, cause in enumerate(fit.data.labels("cause")):
            here = {**key, "cause": cause}
            determined = bool(pick(fit.params["lingering_determined"], here))
            left.plot(excess["lag"], pick(excess, here), label=plain(cause), **pen(number))
            right.plot(
                excess["lag"], pick(fit.params["lingering"], here), alpha=1 if determined else 0.35, **pen(number)
            )
        describe(left, plain(name, "excess by cause"), "Years since the jump", "Rise in deaths (%)")
        describe(right, plain(name, "lingering"), "Years since the jump", "Multiple of the first year's jump")
    return finish(figure, fit.data.synthetic)


def cause_changes(data: MortalityData, year: int = 2020) -> Figure:
    """The observed change in death rates into `year`, by age and cause: Figure 2 of Liu and Zhou.

    Args:
        data: Deaths by cause.
        year: The later of the two years.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data(by_cause=True).select(sex="male", ages=(50, 89)).group_ages([50, 60, 70, 80])
        >>> af.plot.cause_changes(data, 2020).axes[-1].get_ylabel()
        'Change from 2019 to 2020 (%)'
    """
    rates = _rates_by_cause(data, year - 1)
    change = rates.sel(year=year) / rates.sel(year=year - 1) - 1
    return _map_by_cause(100 * change, data, f"Change from {year - 1} to {year} (%)")


def excess_by_cause(data: MortalityData, base_year: int = 2019, *, horizon: int = 6) -> Figure:
    """Observed log rates minus the log rates of `base_year`, by cause and later year: Figure 3 of Liu and Zhou.

    Boxes show the spread over ages. The line is the age-standardised rate, weighted by the base year's exposure.

    Args:
        data: Deaths by cause.
        base_year: The last year before the shock.
        horizon: The largest number of years after `base_year` to show.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data(by_cause=True).select(sex="male", ages=(50, 89)).group_ages([50, 60, 70, 80])
        >>> figure = af.plot.excess_by_cause(data, 2019)
        >>> [ax.get_title("left") for ax in figure.axes]
        ['cancer', 'circulatory', 'other']
    """
    rates, later = _rates_by_cause(data, base_year), slice(base_year + 1, base_year + horizon)
    standardised = (rates.fillna(0) * data.exposure.sel(year=base_year)).sum("age")
    excess, overall = (
        xr.ufuncs.log(x.where(x > 0).sel(year=later) / x.sel(year=base_year)) for x in (rates, standardised)
    )
    figure, shown = _panels_by_cause(data)
    for ax, title, key in shown:
        years = excess["year"].values
        boxes = [row[~np.isnan(row)] for row in pick(excess, key).values]
        ax.boxplot(boxes, positions=years, widths=0.5, medianprops={"color": COLOURS[1]}, flierprops={"markersize": 3})
        ax.plot(years, pick(overall, key), marker="o", markersize=4, label="age-standardised", **pen(0))
        ax.axhline(0, color=GREY, linewidth=0.8)
        describe(ax, title, "Year", f"Log rate less that of {base_year}")
    return finish(figure, data.synthetic)


def jump_sizes(fit: LingeringJumpsFit, beside: Fit[Any] | None = None) -> Figure:
    """Each cause's jump by age with its 95% interval: Figure 5 of Liu and Zhou.

    If `beside` is given, that model's single jump for all causes is drawn too, as in the paper's Figure 10.

    Args:
        fit: A fit of `LingeringJumps`.
        beside: A fit of `AgeJumps` to compare with.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data(by_cause=True).select(sex="male", ages=(50, 89)).group_ages([50, 60, 70, 80])
        >>> figure = af.plot.jump_sizes(af.LingeringJumps().fit(data))
        >>> [ax.get_title("left") for ax in figure.axes]
        ['cancer', 'circulatory', 'other']
    """
    if not fit.model.jumps:
        raise OptionError("This model was fitted with jumps=False, so it has no shock.")
    figure, shown = _panels_by_cause(fit.data)
    for ax, title, key in shown:
        _curve_with_interval(ax, fit, "jump_mean", key, 0, "by cause")
        if beside is not None:
            mean = beside.params.get("b_jump", beside.params["b"]) * beside.params["jump_mean"]
            ax.plot(age_places(mean), pick(mean, key), label=f"{beside.model.title}, all causes", **pen(1))
        ax.axhline(0, color=GREY, linewidth=0.8)
        describe(ax, title, "Age", "Jump in the log rate")
    return finish(figure, fit.data.synthetic)


def trend_patterns(fits: Mapping[str, LingeringJumpsFit]) -> Figure:
    """The age patterns of both trends under several fits, as from `fit.sensitivity()`: Figures 7-9 of Liu and Zhou.

    Args:
        fits: Fits of `LingeringJumps`, keyed by their labels in the legend.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data(by_cause=True).select(sex="male", ages=(50, 89)).group_ages([50, 60, 70, 80])
        >>> figure = af.plot.trend_patterns({"all years": af.LingeringJumps().fit(data)})
        >>> [ax.get_title("left") for ax in figure.axes]
        ['Share of the common trend', 'Share of the trend by cause']
    """
    first = next(iter(fits.values()))
    shown = each_series(first.params)
    figure, axes = panels(2 * len(shown), 2, 3.2)
    for row, (name, key) in enumerate(shown):
        for ax, parameter in zip(axes[2 * row :], ("common_b", "b"), strict=False):
            _curve_with_interval(ax, first, parameter, key, 0, next(iter(fits)))
            for number, (label, fit) in enumerate(list(fits.items())[1:], start=1):
                ax.plot(age_places(fit.params), pick(fit.params[parameter], key), label=plain(label), **pen(number))
            describe(ax, plain(name, first.model.curves[parameter]), "Age", parameter)
    return finish(figure, first.data.synthetic)


def _rates_by_cause(data: MortalityData, year: int) -> xr.DataArray:
    """Return the death rates with zeros masked, after checking that the data has causes, `year` and the next year."""
    if "cause" not in data.deaths.dims:
        raise DataError(f"The figure needs deaths by cause; found {data.describe()}.")
    if year not in data.years[:-1]:
        raise OptionError(f"The figure needs {year} and {year + 1}, and the data has {spans(data.years)}.")
    return data.rates.where(data.rates > 0)


def _panels_by_cause(data: MortalityData) -> tuple[Figure, list[tuple[Axes, str, dict[str, Any]]]]:
    causes = data.labels("cause")
    shown = [
        (plain(name, cause), {**key, "cause": cause}) for name, key in each_series(data.deaths) for cause in causes
    ]
    figure, axes = panels(len(shown), 3, 2.5)
    return figure, [(ax, *each) for ax, each in zip(axes, shown, strict=True)]


def _curve_with_interval(
    ax: Axes, fit: LingeringJumpsFit, name: str, key: dict[str, Any], number: int, label: str
) -> None:
    middle, lower, upper = (pick(fit.all_params[each], key) for each in (name, f"_{name}_lower", f"_{name}_upper"))
    ax.fill_between(age_places(middle), lower, upper, color=pen(number)["color"], alpha=0.16, linewidth=0)
    ax.plot(age_places(middle), middle, label=plain(label), **pen(number))
