"""Fans and distributions over paths."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from aftershock.data.dataset import MortalityData
from aftershock.models.counts import Counts
from aftershock.report.plot.style import (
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
from aftershock.scenarios.life_tables import Kind
from aftershock.scenarios.observed import observed_life_expectancy
from aftershock.scenarios.scenarios import Scenarios

FAN_PATHS = 2000
"""Fans are drawn from this many paths, which is plenty for the eye."""

Several = Scenarios | Mapping[str, Scenarios]


def rate_fans(
    scenarios: Several,
    data: MortalityData | None = None,
    *,
    at_ages: Sequence[int] | None = None,
    horizon: int = 30,
    interval: float = 0.9,
) -> Figure:
    """Death rates at a few ages: the observed ones, then the median and interval of each set of scenarios.

    For grouped data, the fan is at the age where the group that holds each of `at_ages` sits.
    """
    named = _named(scenarios)
    first = next(iter(named.values()))
    youngest = first.ages[0]
    oldest = min(first.ages[-1], 85 if data is None else data.ages[-1])
    if at_ages is None:
        spread = np.linspace(youngest, max(min(oldest, 85), youngest), 4).astype(int).tolist()
        at_ages = [25, 45, 65, 85] if youngest <= 25 and oldest >= 85 else sorted(set(spread))
    observed = None if data is None else data.select(cause="total")
    shown = _shown(named)
    figure, axes = panels(len(shown) * len(at_ages), max(len(at_ages), 2), 2.7 if len(at_ages) > 1 else 3.4)
    for column, age in enumerate(at_ages):
        place, title, group = float(age), f"age {age}", 0
        if observed is not None:
            group = int(np.searchsorted(observed.ages, age, side="right")) - 1
            place = Counts.of(observed).centres()[group]
            title = f"age {observed.age_labels[group]}"
        for number, (label, each) in enumerate(named.items()):
            years = each.years[: horizon + 1]
            below = min(int(place), each.ages[-1])
            pair = each.rates(ages=[below, min(below + 1, each.ages[-1])], years=years)
            rates = 1000 * pair.isel(age=0, drop=True) ** (1 - place % 1) * pair.isel(age=1, drop=True) ** (place % 1)
            for row, (_, key) in enumerate(shown):
                if _has(each, key):
                    fan(
                        axes[row * len(at_ages) + column],
                        years,
                        pick(rates, key).values,
                        number,
                        plain(label),
                        interval,
                    )
        for row, (name, key) in enumerate(shown):
            ax = axes[row * len(at_ages) + column]
            if observed is not None:
                seen = 1000 * pick(observed.rates, key).values[:, group]
                dots(ax, observed.years, np.where(seen > 0, seen, np.nan), pick(observed.virtual, key).values[:, group])
            log_axis(ax)
            describe(ax, plain(name, title), "Year", "" if column else "Deaths per 1,000 a year (log scale)")
    return finish(figure, _synthetic(named))


def life_expectancy_fans(
    scenarios: Several,
    data: MortalityData | None = None,
    *,
    at_ages: Sequence[int] = (65,),
    kind: Kind = "period",
    horizon: int = 30,
    interval: float = 0.9,
) -> Figure:
    """Life expectancy by year: the observed period values, then the median and interval of each set of scenarios."""
    named = _named(scenarios)
    shown = _shown(named)
    figure, axes = panels(len(shown) * len(at_ages), len(at_ages) if len(at_ages) > 1 else 2, 3.1)
    for number, (label, each) in enumerate(named.items()):
        years = each.years[: horizon + 1]
        years = years[(years - years[0] < 6) | ((years[-1] - years) % 3 == 0)]
        values = each.life_expectancy(list(at_ages), years, kind)
        for row, (_, key) in enumerate(shown):
            for column in range(len(at_ages) if _has(each, key) else 0):
                paths = pick(values, key).values[:, :, column]
                fan(axes[row * len(at_ages) + column], years, paths, number, plain(label), interval)
    for column, age in enumerate(at_ages):
        closing = next(iter(named.values())).closing
        observed = observed_life_expectancy(data, age, closing) if data is not None and kind == "period" else None
        for row, (name, key) in enumerate(shown):
            ax = axes[row * len(at_ages) + column]
            if data is not None and observed is not None:
                dots(ax, data.years, pick(observed, key).values, pick(data.virtual, key).any("age").values)
            describe(ax, plain(name, f"age {age}"), "Year", f"{kind.capitalize()} life expectancy (years)")
    return finish(figure, _synthetic(named))


def value_distributions(
    values: xr.DataArray | Mapping[str, xr.DataArray], *, unit: str = "Present value", synthetic: bool = False
) -> Figure:
    """Histograms of values over paths."""
    named = {"": values} if isinstance(values, xr.DataArray) else values
    shown = each_series(min(named.values(), key=lambda array: array.ndim))
    figure, axes = panels(len(shown))
    for ax, (name, key) in zip(axes, shown, strict=True):
        samples = {label: pick(array, key).values.ravel() for label, array in named.items()}
        ends = np.array([np.quantile(sample, [0.001, 0.999]) for sample in samples.values()])
        margin = 0.05 * np.ptp(ends) or 0.01 * abs(ends[0, 0]) or 1.0
        edges = np.linspace(ends.min() - margin, ends.max() + margin, 61)
        for number, (label, sample) in enumerate(samples.items()):
            ax.stairs(100 * np.histogram(sample, edges)[0] / sample.size, edges, label=plain(label), **pen(number))
        ax.locator_params(axis="x", integer=False, nbins=4 if abs(edges).max() > 1e5 else 7)
        money_axis(ax.xaxis)
        describe(ax, plain(name), unit, "Share of paths (%)")
    return finish(figure, synthetic)


def _named(scenarios: Several) -> dict[str, Scenarios]:
    named = {scenarios.name: scenarios} if isinstance(scenarios, Scenarios) else scenarios
    return {label: replace(each, paths=min(each.paths, FAN_PATHS)) for label, each in named.items()}


def _shown(named: Mapping[str, Scenarios]) -> list[tuple[str, dict[str, str]]]:
    """The series of the narrowest scenarios, each with a key that also selects it from wider arrays."""
    series = min((each._series for each in named.values()), key=len)
    fixed = {dim: labels[0] for dim, labels in series.labels.items()}
    return [(name, fixed | key) for name, key in each_series(xr.Dataset(coords=series.coords))]


def _has(scenarios: Scenarios, key: Mapping[str, str]) -> bool:
    return all(key[dim] in labels for dim, labels in scenarios._series.labels.items() if dim in key)


def _synthetic(named: Mapping[str, Scenarios]) -> bool:
    return any(each.synthetic for each in named.values())
