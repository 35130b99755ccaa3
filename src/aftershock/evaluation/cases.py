"""One case of a backtest: a model fitted up to an origin, and scored on the years after it."""

import hashlib
import json
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from aftershock.choices import Age, Choices, Count, Level, Whole
from aftershock.data.dataset import MortalityData
from aftershock.data.series import Series
from aftershock.errors import AftershockError, DataError, spans
from aftershock.evaluation.scoring import log_rates, score, years_lived
from aftershock.models.model import Model
from aftershock.models.refitting import group_rates
from aftershock.scenarios.draws import stream
from aftershock.version import __version__


@dataclass(frozen=True, kw_only=True)
class BacktestPlan(Choices):
    """What is fitted and scored.

    Attributes:
        origins: The last fitted years. By default up to four, a horizon apart, the last a horizon before the data's end.
        horizon: The years ahead that are scored.
        history: The years that each fit sees.
        score_years: Score only from the first to the last of these.
        at_ages: The ages for life expectancy; by default the youngest, and 65.
        separately: Fit each population, and each sex, alone. Li-Lee always sees every population, as its pool.
        counting_noise: Add to each path the Poisson noise of deaths at the true exposure.
        interval: The share of paths in the interval whose coverage is counted.
        paths: The paths of each forecast.
        seed: The seed of all fits and paths; by default the study's, or else 1.
    """

    origins: tuple[int, ...] | None = None
    horizon: Count = 10
    history: Count = 30
    score_years: tuple[int, int] | None = None
    at_ages: tuple[Age, ...] | None = None
    separately: tuple[Literal["population", "sex"], ...] = ("population", "sex")
    counting_noise: bool = True
    interval: Level = 0.9
    paths: Count = 1000
    seed: Whole | None = None


class Case(NamedTuple):
    """`key` selects a population and a sex."""

    label: str
    key: dict[str, str]
    origin: int


class Scored(NamedTuple):
    """`status` is `converged`, `not converged` or `failed`, and `scores` are columns."""

    status: str
    message: str
    scores: dict[str, list[Any]]


Job = tuple[MortalityData, dict[str, Model[Any]], BacktestPlan]


def scored_years(data: MortalityData, plan: BacktestPlan, origin: int) -> list[int]:
    """The years after the origin that are scored and have data."""
    first, last = plan.score_years or (origin, origin + plan.horizon)
    present = data.deaths.notnull() & ~data.virtual
    years = data.years[present.any([dim for dim in present.dims if dim != "year"])].tolist()
    return [year for year in years if origin < year <= origin + plan.horizon and first <= year <= last]


def fingerprint(job: Job) -> str:
    """Of all that a case's result depends on, besides its model and its place."""
    data, _, plan = job
    digest = hashlib.sha256(json.dumps([__version__, replace(plan, origins=None).to_dict()]).encode())
    digest.update(pd.util.hash_pandas_object(data.to_frame()).to_numpy().tobytes())
    return digest.hexdigest()


def run_case(job: Job, case: Case) -> Scored:
    """A fit that raises an error is a result too."""
    try:
        return _run(job[0], job[1][case.label], job[2], case)
    except (AftershockError, np.linalg.LinAlgError) as error:
        return Scored("failed", str(error), {})


def _run(data: MortalityData, model: Model[Any], plan: BacktestPlan, case: Case) -> Scored:
    key: dict[str, Any] = case.key
    own = data.select(**key)
    window = (case.origin - plan.history + 1, case.origin)
    if own.years[0] > window[0] or own.years[-1] <= window[1]:
        raise DataError(f"The fit needs {window[0]}-{window[1]}, and the data has {spans(own.years)}.")
    past = own.select(years=window)
    if "population" in key and (pooled := model._for_population(key["population"])):
        model = pooled
        past = data.select(years=window, sex=key.get("sex"))
    seed = 1 if plan.seed is None else plan.seed
    fit = model._without_years(set(data.years.tolist()) - set(past.years.tolist()))._fit_quietly(past, seed)
    years = scored_years(own, plan, case.origin)
    scenarios = fit._scenarios(plan.paths, seed, plan.horizon)
    seen = own._matching(scenarios._series)
    rates = group_rates(seen.select(years=window), scenarios, years)[:, :, :, 0]
    frames = []
    series, ages = Series.of(seen.deaths), seen.ages
    counts = (series.stack(x.where(~seen.virtual).sel(year=years), "year", "age") for x in (seen.deaths, seen.exposure))
    wanted = np.isin(ages, plan.at_ages or (ages[0], 65))
    for (population, sex), paths, deaths, exposure in zip(series.whom, rates, *counts, strict=True):
        rng = stream(seed, f"backtest/{population}/{sex}", case.origin)
        expected = np.minimum(paths * np.nan_to_num(exposure), 1e15)
        logs = (
            log_rates(deaths, exposure),
            log_rates(rng.poisson(expected) if plan.counting_noise else expected, exposure),
        )
        lived = [np.where(wanted, years_lived(np.exp(x), seen.age_widths), np.nan) for x in logs]
        for measure, (observed, forecast) in {"log_rate": logs, "life_expectancy": lived}.items():
            t, x = np.nonzero(np.isfinite(observed))
            cells = {
                "population": population,
                "sex": sex,
                "measure": measure,
                "horizon": np.array(years)[t] - case.origin,
                "age": ages[x],
            }
            if t.size:
                frames.append(
                    pd.DataFrame(cells | score(observed[t, x], forecast[:, t, x].T, plan.interval, rng.random(t.size)))
                )
    if not frames:
        raise DataError(f"No cell of {spans(years)} has deaths and exposure.")
    return Scored(
        "converged" if fit.converged else "not converged", " ".join(fit.problems), pd.concat(frames).to_dict("list")
    )
