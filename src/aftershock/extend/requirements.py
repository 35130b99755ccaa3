"""What a model needs of its data, and the errors that say what is lacking."""

from collections.abc import Iterable, Mapping

import numpy as np

from aftershock.core.errors import DataError, spans
from aftershock.data.dataset import MortalityData
from aftershock.extend.counts import Counts
from aftershock.numerics.arrays import Floats


def how_to_group(data: MortalityData) -> str:
    """Return advice that names wider age groups for this data, for both the command line and Python."""
    # Children die rarely, so they go together. From 30 on, each decade has enough deaths.
    places = np.searchsorted(data.ages, [data.ages[0], 1, 15, *range(30, 100, 10)])
    starts = np.unique(data.ages[places[places < data.ages.size]])
    if starts.size == data.ages.size:
        starts = starts[::2]
    return f"group the ages (--age-groups {','.join(map(str, starts))}, or `group_ages` in Python)"


def require_deaths(title: str, fewest_years: int, counts: Counts, weights: Floats, *, by_age: bool = True) -> None:
    """Refuse weighted counts that leave an age or a year without the deaths that a trend needs.

    Args:
        title: The model's name, for the message of the `DataError`.
        fewest_years: The number of years of full weight that the model needs.
        counts: The deaths and exposures.
        weights: The weight of each cell, `(series, years, ages)`.
        by_age: Also ask that every age has deaths in two years.

    Examples:
        >>> import numpy as np
        >>> import aftershock as af
        >>> counts = af.extend.Counts.of(af.synthetic_data().select(years=(2020, 2022)))
        >>> af.extend.require_deaths("Mine", 5, counts, np.ones_like(counts.deaths))
        Traceback (most recent call last):
        aftershock.core.errors.DataError: Too few years: Mine needs 5 of full weight ...
    """
    years, deaths = counts.data.years, counts.deaths * weights
    used = np.minimum((weights * (counts.exposure > 0)).max(axis=2), 1)
    if used.min(axis=0).sum() < fewest_years:
        raise DataError(
            f"Too few years: {title} needs {fewest_years} of full weight or their equal, and only "
            f"{spans(years[used.all(axis=0)]) or 'none'} have data and weight."
        )
    if by_age and (empty := np.count_nonzero(deaths, axis=1) < 2).any():
        raise DataError(
            f"Fewer than two years have a death at {counts.name_ages(empty)}, so no trend can be fitted there. "
            f"Select other ages, or {how_to_group(counts.data)}."
        )
    if (empty := ((used > 0) & ~deaths.any(axis=2)).any(axis=0)).any():
        raise DataError(f"No deaths at any age in {spans(years[empty])}. Select other years, or give those weight 0.")


def require_years(option: str, years: Iterable[int], data: MortalityData) -> None:
    """Refuse an option that names years outside the data."""
    if outside := set(years) - set(data.years.tolist()):
        raise DataError(f"{option} names {spans(outside)}, outside the data's years {spans(data.years)}.")


def weights_by_year(option: str, weights: Mapping[int, float], data: MortalityData, default: float = 1.0) -> Floats:
    """Return a weight for every year of the data.

    Args:
        option: The name of the option, for the error about a year that the data lacks.
        weights: The weights that the user gave, by year.
        data: The data that is fitted.
        default: The weight of the years that `weights` does not name.

    Returns:
        The weights, in the order of the years.

    Examples:
        >>> import aftershock as af
        >>> af.extend.weights_by_year("year_weights", {2020: 0}, af.synthetic_data().select(years=(2018, 2021)))
        array([1., 1., 0., 1.])
    """
    require_years(option, weights, data)
    return np.array([weights.get(year, default) for year in data.years.tolist()])


def coverage(data: MortalityData) -> dict[str, tuple[int, int, int, int]]:
    """Return, by population, the first year, last year, first age and last age that have data."""
    present = data.deaths.notnull() & data.exposure.notnull()
    present = present.any([dim for dim in ("sex", "cause") if dim in present.dims])
    covered = {}
    for name, cells in zip(data.labels("population"), present.values, strict=True):
        if not cells.any():
            raise DataError(f"{name} has no data in {spans(data.years)} at these ages; leave it out.")
        years = data.years[cells.any(axis=1)]
        ages = data.ages[cells.any(axis=0)]
        covered[name] = (int(years[0]), int(years[-1]), int(ages[0]), int(ages[-1]))
    return covered


def require_aligned(data: MortalityData) -> None:
    """Refuse populations whose years or ages differ, naming them and the range that they share."""
    if len(data.labels("population")) > 1:
        require_same_coverage(coverage(data))


def require_same_coverage(covered: Mapping[str, tuple[int, int, int, int]]) -> None:
    """Raise `DataError` unless all populations in a result of `coverage` have the same years and ages."""
    for what, at in (("years", 0), ("ages", 2)):
        groups: dict[tuple[int, int], list[str]] = {}
        for name, ends in covered.items():
            groups.setdefault((ends[at], ends[at + 1]), []).append(name)
        if len(groups) > 1:
            first = max(ends[0] for ends in groups)
            last = min(ends[1] for ends in groups)
            found = "; ".join(f"{', '.join(names)} {ends[0]}-{ends[1]}" for ends, names in groups.items())
            advice = f"They share {first}-{last}: select that range." if first <= last else "They share none."
            raise DataError(f"The populations' {what} do not line up: {found}. {advice}")
