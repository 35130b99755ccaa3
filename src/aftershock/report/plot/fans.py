"""Fan charts of death rates and life expectancy, and histograms of values over simulated paths."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from aftershock.core.errors import OptionError, listing
from aftershock.data.dataset import MortalityData
from aftershock.data.series import SERIES_DIMS, Series
from aftershock.extend.counts import Counts
from aftershock.extend.style import (
    describe,
    dots,
    each_series,
    fan,
    finish,
    log_axis,
    money_axis,
    panels,
    pen,
    pick,
    plain,
)
from aftershock.report.plot.selection import Several, any_synthetic, has_series, named_scenarios, shown_series
from aftershock.scenarios.life_tables import Kind
from aftershock.scenarios.observed import observed_life_expectancy

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def rate_fans(
    scenarios: Several,
    data: MortalityData | None = None,
    *,
    at_ages: Sequence[int] | None = None,
    horizon: int = 30,
    interval: float = 0.9,
) -> Figure:
    """Plot fan charts of death rates at a few ages: observed rates, then each set of scenarios' median and interval.

    For data in age groups, each fan is drawn at the central age of the group that holds the age in `at_ages`.

    Args:
        scenarios: One set of scenarios, or several sets by their labels.
        data: The observed data, to draw beside the scenarios.
        at_ages: The ages to show, each in its own panel.
        horizon: The number of projected years to show.
        interval: The share of paths that a band holds.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1975, 2019))
        >>> scenarios = af.LeeCarter().fit(data).simulate(paths=1000, seed=1)
        >>> figure = af.plot.rate_fans(scenarios, data, at_ages=[65, 85])
        >>> [ax.get_title("left") for ax in figure.axes]
        ['age 65', 'age 85']
    """
    named = named_scenarios(scenarios)
    first = next(iter(named.values()))
    youngest = first.ages[0]
    oldest = min(first.ages[-1], 85 if data is None else data.ages[-1])
    if at_ages is None:
        spread = np.linspace(youngest, max(min(oldest, 85), youngest), 4).astype(int).tolist()
        at_ages = [25, 45, 65, 85] if youngest <= 25 and oldest >= 85 else sorted(set(spread))
    shown = shown_series(named, data)
    if data is not None and min(at_ages) < data.ages[0]:
        raise OptionError(f"at_ages names {min(at_ages)}, but the data starts at age {data.ages[0]}.")
    figure, axes = panels(len(shown) * len(at_ages), max(len(at_ages), 2), 2.7 if len(at_ages) > 1 else 3.4)
    observed = None if data is None else Counts.of(data.select(cause="total"))
    for column, age in enumerate(at_ages):
        central_age, title, group = float(age), f"age {age}", 0
        if observed is not None:
            group = int(np.searchsorted(observed.data.ages, age, side="right")) - 1
            central_age = observed.centres()[group]
            title = f"age {observed.data.age_labels[group]}"
        column_axes = axes[column :: len(at_ages)]
        for number, (label, each) in enumerate(named.items()):
            years = each.years[: horizon + 1]
            # Interpolate log rates between the whole ages on either side of the central age.
            below = min(int(central_age), each.ages[-1])
            pair = each.rates(ages=[below, min(below + 1, each.ages[-1])], years=years)
            rates = (
                1000
                * pair.isel(age=0, drop=True) ** (1 - central_age % 1)
                * pair.isel(age=1, drop=True) ** (central_age % 1)
            )
            for ax, (_, key, _) in zip(column_axes, shown, strict=True):
                if has_series(each, key):
                    fan(ax, years, pick(rates, key).values, number, plain(label), interval)
        for ax, (name, _, past) in zip(column_axes, shown, strict=True):
            if past is not None:
                past_rates = 1000 * past.rates.values[:, group]
                dots(ax, past.years, np.where(past_rates > 0, past_rates, np.nan), past.virtual.values[:, group])
            log_axis(ax)
            describe(ax, plain(name, title), "Year", "" if column else "Deaths per 1,000 a year (log scale)")
    return finish(figure, any_synthetic(named))


def life_expectancy_fans(
    scenarios: Several,
    data: MortalityData | None = None,
    *,
    at_ages: Sequence[int] = (65,),
    kind: Kind = "period",
    horizon: int = 30,
    interval: float = 0.9,
) -> Figure:
    """Plot fan charts of life expectancy: observed period values, then each set of scenarios' median and interval.

    Args:
        scenarios: One set of scenarios, or several sets by their labels.
        data: The observed data, to draw beside the scenarios.
        at_ages: The ages to show, each in its own panel.
        kind: `"period"` or `"cohort"`.
        horizon: The number of projected years to show.
        interval: The share of paths that a band holds.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1975, 2019))
        >>> scenarios = af.LeeCarter().fit(data).simulate(paths=1000, seed=1)
        >>> figure = af.plot.life_expectancy_fans(scenarios, data, at_ages=[65, 80])
        >>> [ax.get_title("left") for ax in figure.axes]
        ['age 65', 'age 80']
    """
    named = named_scenarios(scenarios)
    shown = shown_series(named, data)
    figure, axes = panels(len(shown) * len(at_ages), len(at_ages) if len(at_ages) > 1 else 2, 3.1)
    for number, (label, each) in enumerate(named.items()):
        years = each.years[: horizon + 1]
        # Life tables are costly, so after the first six years only every third year is computed.
        years = years[(years - years[0] < 6) | ((years[-1] - years) % 3 == 0)]
        values = each.life_expectancy(list(at_ages), years, kind)
        for row, (_, key, _) in enumerate(shown):
            if not has_series(each, key):
                continue
            for column in range(len(at_ages)):
                paths = pick(values, key).values[:, :, column]
                fan(axes[row * len(at_ages) + column], years, paths, number, plain(label), interval)
    for column, age in enumerate(at_ages):
        closing = next(iter(named.values())).closing
        for row, (name, _, past) in enumerate(shown):
            ax = axes[row * len(at_ages) + column]
            if past is not None and kind == "period":
                dots(
                    ax, past.years, observed_life_expectancy(past, age, closing).values, past.virtual.any("age").values
                )
            describe(ax, plain(name, f"age {age}"), "Year", f"{kind.capitalize()} life expectancy (years)")
    return finish(figure, any_synthetic(named))


def value_distributions(
    values: xr.DataArray | Mapping[str, xr.DataArray], *, unit: str = "Present value", synthetic: bool = False
) -> Figure:
    """Plot histograms of values over simulated paths.

    Args:
        values: One array with a `path` dimension, or several arrays by label.
        unit: The label of the horizontal axis.
        synthetic: Mark the figure as made from synthetic data.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1975, 2019))
        >>> scenarios = af.LeeCarter().fit(data).simulate(paths=1000, seed=1)
        >>> af.plot.value_distributions(af.present_value(af.Annuity(65), scenarios, 0.03)).axes[0].get_ylabel()
        'Share of paths (%)'
    """
    named = {"": values} if isinstance(values, xr.DataArray) else values
    if extra := {str(dim) for array in named.values() for dim, size in array.sizes.items() if size > 1} - {
        "path",
        *SERIES_DIMS,
    }:
        raise OptionError(f"The values also run over {listing(sorted(extra))}. Sum over that, or select from it.")
    # Arrays for the same population and sex share a panel. Other populations or sexes get panels of their own.
    shown: list[tuple[str, dict[str, Any]]] = []
    for array in sorted(named.values(), key=lambda array: array.ndim):
        if not any(_covers_series(array, key) for _, key in shown):
            fixed = {dim: labels[0] for dim, labels in Series.of(array).labels.items()}
            shown += [(name, fixed | key) for name, key in each_series(array)]
    figure, axes = panels(len(shown))
    for ax, (name, key) in zip(axes, shown, strict=True):
        samples = {
            label: pick(array, key).values.ravel() for label, array in named.items() if _covers_series(array, key)
        }
        ends = np.array([np.quantile(sample, [0.001, 0.999]) for sample in samples.values()])
        margin = 0.05 * np.ptp(ends) or 0.01 * abs(ends[0, 0]) or 1.0
        edges = np.linspace(ends.min() - margin, ends.max() + margin, 61)
        for label, sample in samples.items():
            shares = 100 * np.histogram(sample, edges)[0] / sample.size
            ax.stairs(shares, edges, label=plain(label), **pen(list(named).index(label)))
        ax.locator_params(axis="x", integer=False, nbins=4 if abs(edges).max() > 1e5 else 7)
        money_axis(ax.xaxis)
        describe(ax, plain(name), unit, "Share of paths (%)")
    return finish(figure, synthetic)


def _covers_series(array: xr.DataArray, key: Mapping[str, str]) -> bool:
    return all(key.get(dim) in array[dim].values for dim in SERIES_DIMS if dim in array.dims)
