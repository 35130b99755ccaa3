"""Figures of a forecast over all ages: heat maps of improvement rates, and death rates by age far ahead."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from aftershock.core.choices import Count, checked
from aftershock.core.errors import OptionError
from aftershock.data.dataset import MortalityData
from aftershock.extend.counts import Counts
from aftershock.extend.style import age_places, describe, dots, fan, finish, log_axis, panels, pick, plain
from aftershock.numerics.arrays import Ints
from aftershock.report.plot.selection import Row, Several, any_synthetic, has_series, named_scenarios, shown_series
from aftershock.scenarios.observed import observed_improvements
from aftershock.scenarios.scenarios import Scenarios

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_PANELS = 12
OLDEST_SHOWN = 100
IMPROVEMENT_LIMIT = 6.0
"""The end of the colour scale, in percent a year. Every figure uses the same scale, so that colours compare."""
BAND_PATHS = 500


def improvements(scenarios: Several, data: MortalityData | None = None, *, horizon: int = 30) -> Figure:
    """Plot heat maps of observed and projected improvement rates, 1 - m[t] / m[t-1], by year and age.

    Observed improvements are smoothed over a few ages and years. Projected improvements are the best estimate.

    Args:
        scenarios: One set of scenarios, or several sets by their labels.
        data: The observed data, to draw beside the scenarios.
        horizon: The number of projected years to show.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1975, 2019))
        >>> scenarios = af.LeeCarter().fit(data).simulate(paths=1000, seed=1)
        >>> af.plot.improvements(scenarios, data).axes[-1].get_ylabel()
        'Fall in death rates (% a year)'
    """
    named = named_scenarios(scenarios)
    figure, cells = _grid(named, data, 2.6)
    colours: dict[str, Any] = {
        "cmap": "RdBu",
        "vmin": -IMPROVEMENT_LIMIT,
        "vmax": IMPROVEMENT_LIMIT,
        "rasterized": True,
    }
    for ax, label, each, row in cells:
        ages, years = _shown_ages(each), each.years[: checked("horizon", horizon, Count) + 1]
        central = replace(each, paths=1).only() if each.projection.separable else each
        rates = pick(central.rates(ages=ages, years=years), row.key).median("path").values
        future = 1 - np.divide(rates[1:], rates[:-1], out=np.full_like(rates[1:], np.nan), where=rates[:-1] > 0)
        mesh = ax.pcolormesh(years + 0.5, np.append(ages, ages[-1] + 1), 100 * future.T, **colours)
        if row.data is not None and (seen := row.data.years[row.data.years <= years[0]]).size > 1:
            counts = Counts.of(row.data.select(cause="total", years=(seen[0], seen[-1])))
            past = observed_improvements(counts.deaths[0], counts.exposure[0], counts.centres())
            top = max(row.data.ages[-1] + min(row.data.age_widths[-1], 10), ages[-1] + 1)
            ax.pcolormesh(seen + 0.5, np.append(row.data.ages, top), 100 * past.T, **colours)
            ax.axvline(years[0] + 0.5, color="#222222", linewidth=0.8)
        ax.set(facecolor="#999999", ylim=(ages[0], ages[-1] + 1))
        ax.grid(False)
        describe(ax, plain(label, row.name), "Year", "Age")
    figure.colorbar(
        mesh, ax=figure.axes, extend="both", label="Fall in death rates (% a year)", aspect=12 + 4 * len(cells)
    )
    return finish(figure, any_synthetic(named))


def rates_by_age(
    scenarios: Several,
    data: MortalityData | None = None,
    *,
    ahead: Sequence[int] = (20, 50, 100),
    interval: float = 0.9,
) -> Figure:
    """Plot death rates by age for several future years, beside the rates of the last observed year.

    Args:
        scenarios: One set of scenarios, or several sets by their labels.
        data: The observed data, to draw beside the scenarios.
        ahead: The years to show, counted from the jump-off year. Years beyond the scenarios' horizon are left out.
        interval: The share of paths that a band holds.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1975, 2019))
        >>> scenarios = af.LeeCarter().fit(data).simulate(paths=1000, seed=1)
        >>> figure = af.plot.rates_by_age(scenarios, data)
        >>> [ax.get_title("left") for ax in figure.axes]
        ['Lee-Carter']
    """
    named = named_scenarios(scenarios)
    figure, cells = _grid(named, data, 2.8)
    for ax, label, each, row in cells:
        steps = [step for step in checked("ahead", ahead, tuple[Count, ...]) if step <= each.horizon]
        if not steps:
            raise OptionError(f"The scenarios reach {each.horizon} years ahead, which is less than all of `ahead`.")
        few = replace(each, paths=min(each.paths, BAND_PATHS))
        rates = 1000 * pick(
            few.rates(ages=_shown_ages(each), years=[each.jump_off_year + step for step in steps]), row.key
        )
        for number, step in enumerate(steps):
            fan(ax, rates["age"].values, rates.values[:, number], number, f"{step} years ahead", interval)
        if row.data is not None and each.jump_off_year in row.data.years:
            last = 1000 * row.data.select(cause="total").rates.sel(year=each.jump_off_year)
            dots(ax, age_places(last), last.where(last > 0).values)
        log_axis(ax)
        describe(ax, plain(label, row.name), "Age", "Deaths per 1,000 (log scale)")
    return finish(figure, any_synthetic(named))


def _shown_ages(scenarios: Scenarios) -> Ints:
    return np.asarray(scenarios.ages[scenarios.ages <= max(OLDEST_SHOWN, scenarios.ages[0] + 1)])


def _grid(
    named: dict[str, Scenarios], data: MortalityData | None, height: float
) -> tuple[Figure, list[tuple[Axes, str, Scenarios, Row]]]:
    """Make a panel for each set of scenarios and each series. Later series are dropped to fit `MOST_PANELS`."""
    rows = shown_series(named, data)[: max(MOST_PANELS // len(named), 1)]

    def cells() -> Iterator[tuple[str, Scenarios, Row]]:
        for label, each in named.items():
            yield from ((label, each, row) for row in rows if has_series(each, row.key))

    shown = list(cells())
    figure, axes = panels(len(shown), 3 if len(rows) in (3, 6) or len(shown) == 3 else 2, height)
    return figure, [(ax, *cell) for ax, cell in zip(axes, shown, strict=True)]
