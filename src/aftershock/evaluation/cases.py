"""One case of a backtest: a model fitted up to an origin, and scored on the years after it."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, NamedTuple, get_args

import numpy as np
import pandas as pd
from pydantic import BeforeValidator

from aftershock.core.choices import Age, Choices, Level, Whole
from aftershock.core.errors import AftershockError, DataError, spans
from aftershock.core.internal import internal
from aftershock.core.limits import Paths, Years
from aftershock.core.version import __version__
from aftershock.data.dataset import MortalityData
from aftershock.data.series import Series
from aftershock.evaluation.scoring import log_rates, score, years_lived
from aftershock.extend.fit import Fit
from aftershock.extend.model import Model
from aftershock.extend.refitting import group_rates
from aftershock.numerics.arrays import Floats
from aftershock.scenarios.adjustments import View, Views
from aftershock.scenarios.draws import stream
from aftershock.scenarios.scenarios import Scenarios

Measure = Literal["log_rate", "life_expectancy", "improvement"]


def _one_or_named(views: object) -> object:
    alone = isinstance(views, View | str) or (isinstance(views, Mapping) and "kind" in views)
    return [views] if alone else views


@dataclass(frozen=True, kw_only=True)
class BacktestPlan(Choices):
    """What is fitted and scored.

    Attributes:
        origins: The last fitted years. By default up to four, a horizon apart, the last a horizon before the data's end.
        horizon: The years ahead that are scored.
        history: The years that each fit sees.
        score_years: Score only from the first to the last of these.
        at_ages: The ages for life expectancy; by default the youngest, and 65.
        separately: Fit each population, and each sex, alone. A coherent model still sees those that it needs.
        counting_noise: Add to each path the Poisson noise of deaths at the true exposure.
        interval: The share of paths in the interval whose coverage is counted.
        paths: The paths of each forecast.
        seed: The seed of all fits and paths; by default the study's, or else 1.
        views: Views and what-ifs under which every model is scored. Given by name, each set is scored beside the model
            itself, from the same fit, under the label `model + name`.
    """

    origins: tuple[int, ...] | None = None
    horizon: Years = 10
    history: Years = 30
    score_years: tuple[int, int] | None = None
    at_ages: tuple[Age, ...] | None = None
    separately: tuple[Literal["population", "sex"], ...] = ("population", "sex")
    counting_noise: bool = True
    interval: Level = 0.9
    paths: Paths = 1000
    seed: Whole | None = None
    views: Annotated[tuple[View, ...] | dict[str, Views], BeforeValidator(_one_or_named)] = ()

    @internal
    def variants(self, label: str) -> dict[str, tuple[View, ...]]:
        """The labels under which a model is scored, each with its views."""
        if isinstance(self.views, dict):
            return {label: ()} | {f"{label} + {name}": views for name, views in self.views.items()}
        return {label: self.views}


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
    digest = hashlib.sha256(
        json.dumps([__version__, get_args(Measure), replace(plan, origins=None).to_dict()]).encode()
    )
    digest.update(pd.util.hash_pandas_object(data.to_frame()).to_numpy().tobytes())
    return digest.hexdigest()


def run_case(job: Job, case: Case) -> list[Scored]:
    """The scores under each of the model's labels. A fit that raises an error is a result too, as is a view that does."""
    data, models, plan = job
    variants, seed = plan.variants(case.label), 1 if plan.seed is None else plan.seed
    try:
        model, needed = models[case.label].for_series(data, case.key)
        fit = _fit(model, data, needed, plan, case, seed)
    except (AftershockError, np.linalg.LinAlgError) as error:
        return [Scored("failed", str(error), {})] * len(variants)
    found = []
    for views in variants.values():
        try:
            scenarios = fit.simulate_quietly(plan.paths, seed, plan.horizon).adjusted(*views)
            projected = scenarios.labels("population") if len(needed.labels("population")) > 1 else None
            scores = _scores(needed.select(population=projected), scenarios, plan, case)
            found.append(Scored("converged" if fit.converged else "not converged", " ".join(fit.problems), scores))
        except (AftershockError, np.linalg.LinAlgError) as error:
            found.append(Scored("failed", str(error), {}))
    return found


def _fit(
    model: Model[Any], data: MortalityData, needed: MortalityData, plan: BacktestPlan, case: Case, seed: int
) -> Fit[Any]:
    key: dict[str, Any] = case.key
    own = data.select(**key)
    window = (case.origin - plan.history + 1, case.origin)
    if own.years[0] > window[0] or own.years[-1] <= window[1]:
        raise DataError(f"The fit needs {window[0]}-{window[1]}, and the data has {spans(own.years)}.")
    past = needed.select(years=window)
    fit: Fit[Any] = model.without_years(set(data.years.tolist()) - set(past.years.tolist())).fit_quietly(past, seed)
    return fit


def _scores(data: MortalityData, scenarios: Scenarios, plan: BacktestPlan, case: Case) -> dict[str, list[Any]]:
    """The columns of `Backtest.scores`, for each series of the scenarios."""
    years = scored_years(data, plan, case.origin)
    # An improvement needs the year before too, which may not be scored itself.
    extra = sorted({year - 1 for year in years} - {*years, case.origin})
    every = [*years, *extra, case.origin]
    scored, before = slice(len(years)), [every.index(year - 1) for year in years]
    truth = data.of_series(scenarios.series)
    history = truth.select(years=(case.origin - plan.history + 1, case.origin))
    rates = group_rates(history, scenarios, every)[:, :, :, 0]
    series, ages = Series.of(truth.deaths), truth.ages
    counts = (
        series.stack(x.where(~truth.virtual).sel(year=every), "year", "age") for x in (truth.deaths, truth.exposure)
    )
    wanted = np.isin(ages, plan.at_ages or (ages[0], 65))
    frames = []
    for (population, sex), paths, deaths, exposure in zip(series.whom, rates, *counts, strict=True):
        if (population, sex) != (case.key.get("population", population), case.key.get("sex", sex)):
            continue  # It was only fitted beside the one that is scored.
        rng = stream(scenarios.seed, f"backtest/{population}/{sex}", case.origin)
        died = np.minimum(paths * np.nan_to_num(exposure), 1e15)
        if plan.counting_noise:
            died[:, scored] = rng.poisson(died[:, scored])
            died[:, len(years) :] = stream(scenarios.seed, f"before/{population}/{sex}", case.origin).poisson(
                died[:, len(years) :]
            )
        died[:, -1] = deaths[-1]  # The origin is known.
        logs = log_rates(deaths, exposure), log_rates(died, exposure)
        measures: dict[Measure, list[Floats]] = {
            "log_rate": [x[..., scored, :] for x in logs],
            "life_expectancy": [
                np.where(wanted, years_lived(np.exp(x[..., scored, :]), truth.age_widths), np.nan) for x in logs
            ],
            "improvement": [x[..., scored, :] - x[..., before, :] for x in logs],
        }
        for measure, (observed, forecast) in measures.items():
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
    columns: dict[str, list[Any]] = pd.concat(frames).to_dict("list")
    return columns
