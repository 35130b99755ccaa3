"""Figures of an analysis of change and of excess deaths."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from aftershock.extend.style import COLOURS, GREY, describe, finish, money_axis, panels
from aftershock.risk.change import AnalysisOfChange

if TYPE_CHECKING:
    from matplotlib.figure import Figure

AGE_BANDS = (0, 15, 45, 65, 75, 85)


def waterfall(change: AnalysisOfChange, *, synthetic: bool = False) -> Figure:
    """Plot a waterfall chart of an analysis of change, from the opening provision to the closing provision.

    Args:
        change: The result of `analysis_of_change`.
        synthetic: Mark the figure as made from synthetic data.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95))
        >>> before, after = (af.LeeCarter().fit(data.select(years=(1975, last))) for last in (2018, 2019))
        >>> af.plot.waterfall(af.analysis_of_change(af.Annuity(65), before, after, 0.03)).axes[0].get_ylabel()
        'Provision'
    """
    figure, (ax,) = panels(1, height=3.4)
    table = change.to_frame()
    places, after, moves = np.arange(len(table)), table["provision"].to_numpy(), table["change"].fillna(0).to_numpy()
    bars = ax.bar(places, moves, 0.6, bottom=after - moves, color=np.where(moves > 0, COLOURS[1], COLOURS[0]))
    digits = max(3 - int(np.log10(abs(change.opening) or 1)), 0)
    labels = [
        f"{share:+.2f}%" if np.isfinite(share) else f"{value:,.{digits}f}"
        for share, value in zip(table["percent"], after, strict=True)
    ]
    ax.bar_label(bars, labels, padding=3, fontsize=9)
    # The two provisions are marks and not bars, since the axis does not start at zero.
    ax.hlines(after[[0, -1]], places[[0, -1]] - 0.3, places[[0, -1]] + 0.3, color="#222222", linewidth=3)
    ax.hlines(after[:-1], places[:-1] + 0.3, places[1:] - 0.3, color=GREY, linewidth=0.7)
    ax.set_xticks(places, table["step"].str.capitalize().str.replace(", ", ",\n"))
    ax.use_sticky_edges = False
    ax.margins(y=0.15)
    ax.grid(axis="x", visible=False)
    money_axis(ax.yaxis)
    describe(ax, "", "", "Provision")
    return finish(figure, synthetic)


def excess_deaths(excess: xr.DataArray, *, interval: float = 0.9, synthetic: bool = False) -> Figure:
    """Plot excess deaths, summed over populations and sexes: by year, and by age as a share of expected deaths.

    Args:
        excess: The result of `aftershock.excess_deaths`: deaths over `path`, `year` and `age`.
        interval: The share of paths that a band holds.
        synthetic: Mark the figure as made from synthetic data.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95))
        >>> figure = af.plot.excess_deaths(af.excess_deaths(data, (2020, 2022), model=af.LeeCarter(), seed=1))
        >>> [ax.get_title("left") for ax in figure.axes]
        ['By year', 'By age']
    """
    figure, axes = panels(2)
    cells, observed = (each.sum(set(each.dims) - {"path", "year", "age"}) for each in (excess, excess["observed"]))
    band = xr.DataArray(np.searchsorted(AGE_BANDS, cells["age"], side="right"), dims="age", name="band")
    by_age, deaths = (each.sum("year").groupby(band).sum() for each in (cells, observed))
    starts = cells["age"].groupby(band).min().values.tolist()
    names = [f"{start}-{end - 1}" for start, end in pairwise(starts)] + [f"{starts[-1]}+"]
    shown = (
        (cells.sum("age"), [str(year) for year in cells["year"].values]),
        (100 * by_age / (deaths - by_age).clip(min=1), names),
    )
    for ax, (values, labels) in zip(axes, shown, strict=True):
        low, middle, high = values.quantile([(1 - interval) / 2, 0.5, (1 + interval) / 2], "path").values
        ax.bar(range(middle.size), middle, 0.6, yerr=[middle - low, high - middle], color=COLOURS[5], ecolor="#222222")
        ax.set_xticks(range(middle.size), labels)
        ax.axhline(0, color=GREY, linewidth=0.8)
    money_axis(axes[0].yaxis)
    describe(axes[0], "By year", "Year", "Excess deaths")
    describe(axes[1], "By age", "Age", "Excess over expected deaths (%)")
    return finish(figure, synthetic)
