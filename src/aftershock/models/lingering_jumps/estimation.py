"""Estimate the lingering-jump model of Liu and Zhou (2026) by penalised maximum likelihood, with Wald intervals."""

from functools import partial

import numpy as np
import xarray as xr
from scipy.special import expit

from aftershock.core.errors import DataError, listing, spans
from aftershock.core.estimate import Estimate
from aftershock.core.parallel.tasks import run_tasks
from aftershock.data.dataset import MortalityData, name_cells
from aftershock.data.series import Series
from aftershock.extend.counts import age_coords
from aftershock.extend.likelihood import likelihood_statistics, with_intervals
from aftershock.extend.requirements import require_years
from aftershock.models.lingering_jumps.all_causes import all_cause_trend
from aftershock.models.lingering_jumps.choices import LingeringJumpsChoices
from aftershock.models.lingering_jumps.objective import JUMP_RIDGE, SLOWEST_RATE, Objective, lingering
from aftershock.models.lingering_jumps.search import maximise
from aftershock.numerics.arrays import Bools, Floats
from aftershock.numerics.optimising import Minimum
from aftershock.numerics.walks import split_covariance

SHOWN_LAGS = 11
SHOCK_YEARS = 6
"""A lingering curve peaks within three years, and has mostly died out after six."""
LARGEST_STANDARD_ERROR = 0.25
"""A first-year lingering factor with a standard error above this is not determined by the data."""
SMALL_JUMP = 0.03
"""A fitted jump that raises all deaths by less than this fraction gives a warning that it is no pandemic."""

_DIMS = {
    **dict.fromkeys(("common_b", "b"), ("age",)),
    **dict.fromkeys(("cause_loading", "lingering_size", "lingering_shape", "lingering_rate"), ("cause",)),
    "jump_mean": ("cause", "age"),
    "lingering": ("cause", "lag"),
}


def counts_by_cause(model: LingeringJumpsChoices, data: MortalityData) -> tuple[Floats, Floats]:
    """Return deaths `(series, years, causes, ages)` with zeros replaced, and exposures `(series, years, ages)`."""
    if "cause" not in data.deaths.dims or data.ages.size < 2:
        raise DataError(f"{model.title} needs two causes and two age groups or more; found {data.describe()}.")
    if (gaps := (data.deaths.isnull() | ~(data.exposure > 0)).transpose(*data.deaths.dims).values).any():
        raise DataError(
            f"{model.title} needs every cause at every age in every year, and has no value at {name_cells(data.deaths, gaps)}. "
            "Select the years and ages that all causes cover."
        )
    series = Series.of(data.deaths)
    deaths = series.stack(data.deaths, "year", "cause", "age")
    return np.where(deaths > 0, deaths, model.zero_deaths), series.stack(data.exposure, "year", "age")


def changes_by_cause(model: LingeringJumpsChoices, data: MortalityData) -> Floats:
    """Return changes in log rates `(series, years - 1, causes, ages)`, without the exposure steps at census breaks."""
    for option in ("coding_breaks", "census_breaks"):
        require_years(option, getattr(model, option), data.select(years=(int(data.years[1]), None)))
    deaths, exposure = counts_by_cause(model, data)
    growth = np.diff(np.log(exposure), axis=1)
    census = np.isin(data.years[1:], model.census_breaks)
    for t in np.flatnonzero(census):
        # Use the median growth of the three nearest years without a break, taking earlier years first.
        nearest = sorted(np.flatnonzero(~census), key=lambda other: (other > t, abs(other - t)))[:3]
        growth[:, t] = np.median(growth[:, nearest], axis=1)
    return np.asarray(np.diff(np.log(deaths), axis=1) - growth[:, :, None])


def estimate(model: LingeringJumpsChoices, data: MortalityData) -> Estimate:
    z = changes_by_cause(model, data)
    deaths, exposure = counts_by_cause(model, data)
    series = Series.of(data.deaths)
    used = ~np.isin(data.years[1:], model.coding_breaks)
    if used.sum() < model.fewest_years - 1:
        raise DataError(
            f"Too few years: coding_breaks leaves {used.sum()} yearly changes, of {model.fewest_years - 1} needed."
        )
    fits = list(run_tasks(_fit_one, (model, z, used, deaths, exposure), range(len(series)), "Maximising"))
    solutions = [_SeriesSolution(objective, fit) for objective, fit in fits]
    extra = {"jump_mean": np.array([solution.mean_variance for solution in solutions])}
    params = with_intervals([(partial(_reported, objective), fit) for objective, fit in fits], series, _DIMS, extra)
    params["_errors"] = series.unstack(
        np.array([np.where(used[:, None, None], s.errors, np.nan) for s in solutions]), "_change", "cause", "age"
    )
    steps = np.array([solution.steps[used] for solution in solutions])
    # `split_covariance(...)[1]` is the correlation matrix.
    params["_correlation"] = xr.Variable(
        ("_factor", "_row", "_column"), [split_covariance(np.atleast_2d(np.cov(steps[..., f])))[1] for f in (0, 1)]
    )
    coords = {"year": data.years, "cause": data.labels("cause"), **age_coords(data), **series.coords}
    notes, cautions = _data_notes(model, data), []
    if model.jumps:
        probabilities = np.array([solution.probabilities[:-1] for solution in solutions])
        params["jump_year_probability"] = series.unstack(probabilities, "year")
        undetermined = params["_lingering_se"].values[..., 1].reshape(len(series), -1) > LARGEST_STANDARD_ERROR
        params["lingering_determined"] = series.unstack((~undetermined).astype(np.int8), "cause")
        coords["lag"] = np.arange(SHOWN_LAGS)
        for s, (name, year) in enumerate(zip(series.names, probabilities.argmax(axis=1), strict=True)):
            whose = f" for {name}" if name else ""
            years_after = data.years.size - 1 - year
            if undetermined[s].any():
                named = listing(np.array(coords["cause"])[undetermined[s]], 20)
                notes.append(f"The data does not determine the lingering{whose} of {named}.")
            if years_after < 3:
                notes.append(
                    f"Only {years_after} years follow the jump{whose}, so the later lingering rests on the penalty, not on data."
                )
            rise = 1 / np.average(np.exp(-solutions[s].mean), weights=deaths[s, year]) - 1
            if rise < SMALL_JUMP:
                cautions.append(
                    f"The jump found in {data.years[year]}{whose} changes all deaths by {rise:+.1%}, so it is no pandemic. "
                    "The model always finds some jump: declare that year a break, or use jumps=False."
                )
    _, _, causes, ages = z.shape
    free_parameters = (
        2 * ages + causes + 2 + (fits[0][0].fixed_correlation is None) + model.jumps * (causes * ages + 3 * causes + 1)
    )
    statistics = likelihood_statistics(
        sum(solution.value for solution in solutions), len(series) * free_parameters, z[:, used].size
    )
    problems: tuple[str, ...] = (
        () if all(fit.converged for _, fit in fits) else ("The optimiser did not reach a maximum of the likelihood.",)
    )
    if model.trend == "all-cause":
        calm = calm_years(data.years.size, params["jump_year_probability"].values if model.jumps else None)
        trend = all_cause_trend(series, deaths.sum(axis=2), exposure, calm, np.isin(data.years, model.census_breaks))
        params |= {str(name): value for name, value in trend.params.variables.items()}
        problems += trend.problems
    return Estimate(xr.Dataset(params, coords=coords), problems, tuple(notes), tuple(cautions), statistics)


def calm_years(years: int, probabilities: Floats | None) -> Bools:
    """Return a mask of the years that no series' jump affects, from the jump-year probabilities `(..., years)`."""
    if probabilities is None:
        return np.ones(years, dtype=bool)
    since = np.arange(years)[:, None] - np.ravel(probabilities.argmax(axis=-1))
    return np.asarray(~((since >= 0) & (since < SHOCK_YEARS)).any(axis=1))


def _fit_one(job: tuple[LingeringJumpsChoices, Floats, Bools, Floats, Floats], s: int) -> tuple[Objective, Minimum]:
    model, z, used, deaths, exposure = job
    return maximise(model, z[s], used, deaths[s], exposure[s])


class _SeriesSolution:
    """The jump means, jump-year probabilities, standardised residuals and trend steps at one series' optimum."""

    def __init__(self, objective: Objective, fit: Minimum) -> None:
        point = objective.split(fit.point)
        mixture = objective.mixture(point)
        self.mean = mixture.best_mean(objective.guess, JUMP_RIDGE)
        self.value, self.probabilities = mixture.evaluate(self.mean)
        self.mean_variance = mixture.mean_variance(self.probabilities, JUMP_RIDGE)
        without_jump = (
            objective.z - np.tensordot(self.probabilities[:-1], objective.effects(point), 1)[..., None] * self.mean
        )
        steps = np.linalg.lstsq(mixture.covariance.flat, without_jump.reshape(len(without_jump), -1).T)[0].T
        self.errors = (without_jump - (steps @ mixture.covariance.flat.T).reshape(without_jump.shape)) / np.sqrt(
            mixture.noise
        )
        self.steps = steps * np.sign(
            [point.common.sum(), point.specific.sum() * point.loading[np.abs(point.loading).argmax()]]
        )


def _reported(objective: Objective, vector: Floats) -> dict[str, Floats | float]:
    """Return the parameters under their public names, with age patterns that sum to 1 and loadings of unit length."""
    point = objective.split(vector)
    length = np.linalg.norm(point.loading) * np.sign(point.loading[np.abs(point.loading).argmax()])
    common, specific = point.common.sum(), point.specific.sum() * length
    found = {
        "common_b": point.common / common,
        "common_drift": point.scalars[0] * common,
        "common_sigma": abs(common),
        "cause_loading": point.loading / length,
        "b": point.specific / point.specific.sum(),
        "drift": point.scalars[1] * specific,
        "sigma_trend": abs(specific),
        "sigma_noise": np.exp(point.scalars[2]),
        "noise_correlation": objective.correlation(point),
    }
    if not objective.model.jumps:
        return found
    rate = SLOWEST_RATE + np.exp(point.shape[2])
    shape = 1 + rate * objective.latest_peak * expit(point.shape[1])
    return found | {
        "jump_probability": expit(point.scalars[3]),
        "jump_mean": objective.mixture(point).best_mean(objective.guess, JUMP_RIDGE),
        "lingering": lingering(point.shape, objective.latest_peak, SHOWN_LAGS)[0].T,
        "lingering_size": lingering(point.shape, objective.latest_peak, 2)[0][1] * np.exp(rate - shape * np.log(rate)),
        "lingering_shape": shape,
        "lingering_rate": rate,
    }


def _data_notes(model: LingeringJumpsChoices, data: MortalityData) -> list[str]:
    notes = []
    if (zero := (data.deaths == 0).values).any():
        notes.append(
            f"Cells with no death count as {model.zero_deaths:g} deaths: {zero.sum():,} ({name_cells(data.deaths, zero)})."
        )
    if model.coding_breaks:
        notes.append(f"The changes into {spans(model.coding_breaks)} were left out as coding breaks.")
    if model.census_breaks:
        notes.append(f"Exposure was taken to grow into {spans(model.census_breaks)} as in the three years before.")
    return notes
