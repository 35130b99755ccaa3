"""Figures of models with jumps."""

import xarray as xr
from matplotlib.figure import Figure

from aftershock.models.shocks_and_trends.fit import ShocksAndTrendsFit
from aftershock.models.vanishing_jumps.fit import VanishingJumpsFit
from aftershock.report.plot.style import (
    COLOURS,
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


def jump_years(fit: VanishingJumpsFit | ShocksAndTrendsFit) -> Figure:
    """The probability that each year had a jump, and the excess mortality that jumps left in each year."""
    figure, (left, right) = panels(2)
    params = fit.params
    left.bar(
        fit.data.years,
        100 * params["jumped"].mean(("chain", "draw")),
        color=COLOURS[0],
        label="a jump" * ("trend_changed" in params),
    )
    if "trend_changed" in params:
        left.plot(fit.data.years, 100 * params["trend_changed"].mean(("chain", "draw")), label="a new drift", **pen(1))
    left.set_ylim(0, 100)
    describe(left, "Which years were shocks", "Year", "Probability (%)")
    excess = 100 * xr.ufuncs.expm1(params["jump_level"] / params.sizes["age"])
    for number, (name, key) in enumerate(each_series(excess)):
        fan(right, fit.data.years, pick(excess, key).values.reshape(-1, fit.data.years.size), number, plain(name))
    describe(right, "What they added", "Year", "Rise in death rates, mean over ages (%)")
    return finish(figure, fit.data.synthetic)


def shock_rise(fit: VanishingJumpsFit) -> Figure:
    """The rise in death rates by age that a future shock stays below with 50, 90, 95 and 99% probability."""
    rise = 100 * fit.shock_rise((0.5, 0.9, 0.95, 0.99))
    shown = each_series(rise)
    figure, axes = panels(len(shown))
    for ax, (name, key) in zip(axes, shown, strict=True):
        for number, row in enumerate(pick(rise, key)):
            ax.plot(age_places(rise), row, marker="o", markersize=3, label=f"{float(row['level']):.0%}", **pen(number))
        ax.set_ylim(bottom=0)
        describe(ax, plain(name), "Age", "Rise in death rates (%)")
    return finish(figure, fit.data.synthetic)
