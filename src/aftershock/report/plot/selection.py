"""Chooses the scenarios, populations and sexes that a figure shows. A series is one population and sex."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from aftershock.core.errors import DataError
from aftershock.data.dataset import MortalityData
from aftershock.data.series import SERIES_DIMS, Series
from aftershock.extend.style import MOST_SERIES
from aftershock.scenarios.scenarios import Scenarios

FAN_PATHS = 2000
"""Fans are drawn from this many paths, which is plenty for the eye."""

Several = Scenarios | Mapping[str, Scenarios]


class Row(NamedTuple):
    """A row of panels: one population and sex, and its observed data if there is any."""

    name: str
    key: dict[str, str]
    data: MortalityData | None


def named_scenarios(scenarios: Several) -> dict[str, Scenarios]:
    """Return the scenarios by their labels in a legend, each cut to at most `FAN_PATHS` paths."""
    named = {scenarios.name: scenarios} if isinstance(scenarios, Scenarios) else scenarios
    return {label: replace(each, paths=min(each.paths, FAN_PATHS)) for label, each in named.items()}


def shown_series(named: Mapping[str, Scenarios], data: MortalityData | None) -> list[Row]:
    """Choose a figure's rows: the series of the scenarios with the fewest, and of any scenarios that share none."""
    keys: list[dict[str, str]] = []
    for each in sorted(named.values(), key=lambda each: len(each.series)):
        if not any(has_series(each, key) for key in keys):
            fixed = {dim: labels[0] for dim, labels in each.series.labels.items()}
            keys += [fixed | key for key in each.series.keys]
    varying = [dim for dim in SERIES_DIMS if len({key.get(dim) for key in keys}) > 1]
    rows = [
        Row(" ".join(key[d] for d in varying if d in key), key, _data_of_series(data, key))
        for key in keys[:MOST_SERIES]
    ]
    if data is not None and all(row.data is None for row in rows):
        raise DataError(f"The data ({data.describe()}) has none of the scenarios' populations and sexes.")
    return rows


def _data_of_series(data: MortalityData | None, key: Mapping[str, str]) -> MortalityData | None:
    try:
        return None if data is None else data.of_series(Series({dim: (label,) for dim, label in key.items()}))
    except DataError:
        return None


def has_series(scenarios: Scenarios, key: Mapping[str, str]) -> bool:
    """Return whether the scenarios project the population and sex in `key`."""
    return all(key[dim] in labels for dim, labels in scenarios.series.labels.items() if dim in key)


def any_synthetic(named: Mapping[str, Scenarios]) -> bool:
    """Return whether any of the scenarios come from synthetic data, which a figure must then state."""
    return any(each.synthetic for each in named.values())
