"""Fit each series by maximum likelihood, then all their indices together."""

from dataclasses import replace

import numpy as np
import xarray as xr

from aftershock.data.dataset import MortalityData
from aftershock.errors import DataError
from aftershock.estimate import Estimate
from aftershock.models.age_period.choices import AgePeriodModel
from aftershock.models.age_period.structure import MAX_SWEEPS
from aftershock.models.counts import Counts, age_coords, require_deaths, weights_by_year
from aftershock.models.likelihood import likelihood_statistics
from aftershock.numerics.arrays import Floats
from aftershock.numerics.likelihoods import expected_deaths, unit_deviance, unit_log_likelihood
from aftershock.numerics.smoothing import smooth_log_ratio
from aftershock.numerics.walks import bridge
from aftershock.trends.base import Indices


def estimate(model: AgePeriodModel, data: MortalityData, seed: int) -> Estimate:
    """See `Model`."""
    counts, structure = Counts.of(data), model._structure(data)
    series = counts.series
    year_weights, weights = cell_weights(model, counts)
    require_deaths(model.title, model.fewest_years, counts, weights)
    fitted, problems = [], []
    for name, deaths, exposure, weight in zip(series.names, counts.deaths, counts.exposure, weights, strict=True):
        terms, converged = structure.solve(deaths * weight, exposure * weight)
        fitted.append(structure.identify(terms._replace(k=bridge(terms.k, weight.any(axis=1)))))
        if not converged:
            problems.append(
                f"The likelihood{f' of {name}' if name else ''} was still rising after {MAX_SWEEPS} sweeps, as it does "
                "where an age has deaths in very few years. Group the ages or select fewer."
            )
    a, b, k = (np.array(part) for part in zip(*fitted, strict=True))
    trend = model.trend.estimate(Indices(k[:, 0].T, data.years, year_weights, series), seed)
    expected = expected_deaths(structure.family, np.array([terms.predictor() for terms in fitted]), counts.exposure)
    params = {
        "a": series.unstack(a, "age"),
        "b": series.unstack(b[:, 0], "age"),
        "k": series.unstack(k[:, 0], "year"),
        "_jump_off": series.unstack(_jump_off(model, counts, expected, year_weights), "age"),
    }
    labelled = xr.Dataset(
        {**params, **trend.params.data_vars}, coords={"year": data.years, **age_coords(data), **series.coords}
    )
    free = sum(2 * data.ages.size + weight.any(axis=1).sum() - 2 for weight in weights)
    cells = (structure.family, counts.deaths, expected, counts.exposure)
    statistics = likelihood_statistics(
        (weights * unit_log_likelihood(*cells)).sum(), free, int(np.count_nonzero(weights))
    )
    statistics = {"deviance": float((weights * unit_deviance(*cells)).sum()), **statistics}
    return replace(trend, params=labelled, problems=(*problems, *trend.problems), statistics=statistics)


def cell_weights(model: AgePeriodModel, counts: Counts) -> tuple[Floats, Floats]:
    """Each year's weight in the trend, and each cell's in the likelihood."""
    data = counts.data
    year_weights = weights_by_year("year_weights", model.year_weights, data)
    weights: Floats = (counts.exposure > 0) * year_weights[:, None]
    years, ages = ({label: i for i, label in enumerate(labels.tolist())} for labels in (data.years, data.ages))
    for year, age, weight in model.cell_weights:
        if year not in years or age not in ages:
            raise DataError(f"cell_weights names {year} age {age}, which is not a cell of the data: {data.describe()}.")
        weights[:, years[year], ages[age]] *= weight
    return year_weights * weights.any(axis=2).all(axis=0), weights


def _jump_off(model: AgePeriodModel, counts: Counts, expected: Floats, year_weights: Floats) -> Floats:
    """What to add to each age's fitted predictor from the last year on."""
    shift = np.zeros_like(expected[:, 0])
    if model.jump_off == "fitted":
        return shift
    # The last year takes its weight, the one before takes its weight of what is left, and so on.
    shares = year_weights * np.cumprod(np.append(1, 1 - year_weights[:0:-1]))[::-1]
    if model.jump_off == "observed" and (empty := (counts.deaths == 0) & (shares[:, None] > 0)).any():
        raise DataError(f"An observed jump-off has no log rate at {counts.name(empty)}. Use jump_off='smoothed'.")
    for t in np.flatnonzero(shares):
        for s, (deaths, mean) in enumerate(zip(counts.deaths[:, t], expected[:, t], strict=True)):
            ratio = np.log(deaths / mean) if model.jump_off == "observed" else smooth_log_ratio(deaths, mean)
            shift[s] += shares[t] / shares.sum() * ratio
    return shift
