"""Estimate a functional model: smooth the log rates, take principal components, and fit a trend to the scores."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from aftershock.extend import (
    Counts,
    DataError,
    Estimate,
    Floats,
    Indices,
    MortalityData,
    Series,
    Trend,
    age_coords,
    for_each_series,
    prefixed,
    require_deaths,
    weights_by_year,
)
from aftershock.models.functional.choices import FunctionalChoices
from aftershock.models.functional.components import Components, error_loadings, principal_components
from aftershock.models.functional.smoothing import smooth_log_rates

COMMON = "common_"
"""The prefix of the parameters of the product (the geometric mean of all series) in the product-ratio model."""
ERROR_COMPONENTS = 6
FEWEST_AGES = 3


@dataclass(frozen=True)
class Curves:
    """The log rates `values` `(series, years, ages)`, and the number of principal `components` to take from them.

    `trend_weights` weigh the years in the trend. `weights` weigh them in the components, and include `recent_weight`.
    """

    counts: Counts
    values: Floats
    trend_weights: Floats
    weights: Floats
    components: int
    problems: tuple[str, ...]


def usable_counts(model: FunctionalChoices, data: MortalityData) -> tuple[Counts, Floats]:
    """Return the counts and each year's weight (0 if any series lacks the year), or raise a `DataError`."""
    counts = Counts.of(data)
    weights = weights_by_year("year_weights", model.year_weights, data) * counts.exposure.any(axis=2).all(axis=0)
    require_deaths(model.title, model.fewest_years, counts, (counts.exposure > 0) * weights[:, None], by_age=False)
    used = weights[:, None] > 0
    if not model.smooth and (empty := (counts.deaths == 0) & used).any():
        raise DataError(f"There is no log rate at {counts.name(empty)}. Set smooth=True, or select other ages.")
    if model.smooth and (few := (np.count_nonzero(counts.deaths, axis=2) < FEWEST_AGES) & used.T).any():
        years = ", ".join(map(str, data.years[few.any(axis=0)][:5]))
        raise DataError(
            f"A curve needs deaths at {FEWEST_AGES} ages, and {years} has fewer. Select more ages or other years."
        )
    return counts, weights


def curves_of(model: FunctionalChoices, data: MortalityData) -> Curves:
    """Return each year's curve of log rates. A year of weight 0 with too few deaths gets the mean of the others."""
    counts, trend_weights = usable_counts(model, data)
    needed = FEWEST_AGES if model.smooth else data.ages.size
    has_curve = (np.count_nonzero(counts.deaths, axis=2) >= needed).all(axis=0)
    values, problems = np.empty_like(counts.deaths), []
    smoothed = for_each_series(_log_rates, (model, counts, has_curve), len(counts.series), counts.populations)
    for s, (name, (curves, converged)) in enumerate(zip(counts.series.names, smoothed, strict=True)):
        if not converged:
            problems.append(f"Some curves{f' of {name}' if name else ''} did not settle. Select ages with more deaths.")
        values[s, has_curve], values[s, ~has_curve] = curves, curves.mean(axis=0)
    weights = trend_weights * (1 - model.recent_weight) ** (data.years[-1] - data.years)
    # Centred curves of n years have at most n - 1 principal components.
    components = min(model.components, data.ages.size, int(np.count_nonzero(weights)) - 1)
    return Curves(counts, values, trend_weights, weights, components, tuple(problems))


def _log_rates(job: tuple[FunctionalChoices, Counts, Floats], s: int) -> tuple[Floats, bool]:
    model, counts, years = job
    deaths, exposure = counts.deaths[s, years], counts.exposure[s, years]
    if model.smooth:
        return smooth_log_rates(counts.centres(), deaths, exposure, model.rising_from)
    return np.log(deaths / exposure), True


def estimate(curves: Curves, trend: Trend, seed: int, common_trend: Trend | None = None) -> Estimate:
    """Fit each series' components, with scores that follow `trend`.

    With `common_trend`, the model is product-ratio: the scores of the series' geometric mean follow `common_trend`, and
    each series' components describe its log ratio to that mean.
    """
    # `parts` collects the estimates to merge: the product's, if there is one, and then the series' own.
    series, data, parts = curves.counts.series, curves.counts.data, []
    # The mean log rates over the series `(years, ages)`, and their fitted values. Both stay 0 without `common_trend`.
    product = shared = np.zeros_like(curves.values[0])
    if common_trend is not None:
        product = curves.values.mean(axis=0)
        common = principal_components(product, curves.weights, curves.components)
        # `Series({})` is one unlabelled series: the product has no population or sex.
        process = _with_trend(curves, Series({}), [common], common_trend, seed)
        parts.append(prefixed(process, COMMON, shared=("age", "year", "factor")))
        shared = common.fitted()
    # Each series' own components, of what is left after the product is taken out.
    own = [principal_components(values - product, curves.weights, curves.components) for values in curves.values]
    parts.append(_with_trend(curves, series, own, trend, seed))
    residuals = [values - shared - each.fitted() for values, each in zip(curves.values, own, strict=True)]
    errors = np.array([error_loadings(each, curves.weights, ERROR_COMPONENTS) for each in residuals])
    params: dict[Any, Any] = {name: value for part in parts for name, value in part.params.variables.items()}
    params["_error_loadings"] = series.unstack(errors, "_error", "age")
    params["_weights"] = ("year", curves.trend_weights)
    coords = {"year": data.years, **age_coords(data), **factors_of(series, curves.components).coords}
    return Estimate(
        xr.Dataset({name: value for name, value in params.items() if name not in coords}, coords=coords),
        (*curves.problems, *(text for part in parts for text in part.problems)),
        tuple(text for part in parts for text in part.notes),
        tuple(text for part in parts for text in part.cautions),
    )


def factors_of(series: Series, components: int) -> Series:
    """Return the labels of the scores: one for each series and component."""
    return series.times("factor", range(1, components + 1))


def _with_trend(curves: Curves, series: Series, components: list[Components], trend: Trend, seed: int) -> Estimate:
    layout = factors_of(series, curves.components)
    # `(series x components, years)`, with the rows in the order of `layout`.
    scores = np.concatenate([each.scores for each in components])
    process = trend.estimate(Indices(scores.T, curves.counts.data.years, curves.trend_weights, layout), seed)
    params = process.params.assign(
        a=series.unstack(np.array([each.mean for each in components]), "age"),
        b=layout.unstack(np.concatenate([each.loadings for each in components]), "age"),
        k=layout.unstack(scores, "year"),
        explained=layout.unstack(np.concatenate([each.explained for each in components])),
    )
    return Estimate(params, process.problems, process.notes, process.cautions)
