"""One case of a backtest: a model fitted up to an origin, and scored on the years after it.

A `virtual` cell holds counts that were constructed, for example by ungrouping, and not observed.
"""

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
    """Wrap a single view in a list, and leave a list of views or a mapping of named views unchanged."""
    alone = isinstance(views, View | str) or (isinstance(views, Mapping) and "kind" in views)
    return [views] if alone else views


@dataclass(frozen=True, kw_only=True)
class BacktestPlan(Choices):
    """The options of a backtest: which years are fitted, and how the forecasts are scored.

    Attributes:
        origins: The last fitted year of each fit. By default there are up to four origins, one horizon apart, and the
            last is one horizon before the end of the data.
        horizon: The number of years ahead that are scored.
        history: The number of years in each fit.
        score_years: The first and the last calendar year to score.
        at_ages: The ages for life expectancy; by default the youngest, and 65.
        separately: Fit each population, and each sex, alone. A coherent model still gets the other series it needs.
        counting_noise: Add to each path the Poisson noise of deaths at the true exposure.
        interval: The nominal level of the prediction interval whose coverage is counted.
        paths: The number of paths in each forecast.
        seed: The seed of all fits and paths; by default the study's, or else 1.
        views: Views and what-ifs under which every model is scored. If sets of views are given by name, each set is
            scored beside the plain model, from the same fit, under the label `model + name`.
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
        """Return the labels under which the model `label` is scored, each with its views."""
        if isinstance(self.views, dict):
            return {label: ()} | {f"{label} + {name}": views for name, views in self.views.items()}
        return {label: self.views}


class Case(NamedTuple):
    """One fit of a backtest: the model's `label`, a `key` that selects a population and a sex, and the `origin`."""

    label: str
    key: dict[str, str]
    origin: int


class Scored(NamedTuple):
    """A case's result. `status` is `converged`, `not converged` or `failed`; `scores` holds a table's columns."""

    status: str
    message: str
    scores: dict[str, list[Any]]


Job = tuple[MortalityData, dict[str, Model[Any]], BacktestPlan]


def scored_years(data: MortalityData, plan: BacktestPlan, origin: int) -> list[int]:
    """Return the years after the origin that are to be scored and have data."""
    first, last = plan.score_years or (origin, origin + plan.horizon)
    present = data.deaths.notnull() & ~data.virtual
    years = data.years[present.any([dim for dim in present.dims if dim != "year"])].tolist()
    return [year for year in years if origin < year <= origin + plan.horizon and first <= year <= last]


def fingerprint(job: Job) -> str:
    """Return a hash of everything that a case's result depends on, except for its model, key and origin."""
    data, _, plan = job
    digest = hashlib.sha256(
        json.dumps([__version__, get_args(Measure), replace(plan, origins=None).to_dict()]).encode()
    )
    digest.update(pd.util.hash_pandas_object(data.to_frame()).to_numpy().tobytes())
    return digest.hexdigest()


def run_case(job: Job, case: Case) -> list[Scored]:
    """Fit one case and score it under each of its variants. An error in the fit or a view gives a failed result."""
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
    """Return the columns of `Backtest.scores` for the series of the scenarios that the case selects."""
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
            continue  # A coherent model fitted this series only to support the series that is scored.
        rng = stream(scenarios.seed, f"backtest/{population}/{sex}", case.origin)
        died = np.minimum(paths * np.nan_to_num(exposure), 1e15)  # NumPy's Poisson sampler refuses huge means.
        if plan.counting_noise:
            died[:, scored] = rng.poisson(died[:, scored])
            died[:, len(years) :] = stream(scenarios.seed, f"before/{population}/{sex}", case.origin).poisson(
                died[:, len(years) :]
            )
        died[:, -1] = deaths[-1]  # The deaths in the origin year are known.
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
