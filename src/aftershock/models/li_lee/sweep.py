"""How a Li-Lee projection depends on the weight given to a pandemic."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import pandas as pd
import xarray as xr
from pydantic import Field

from aftershock.core.choices import Age, Choices, Share, checked
from aftershock.core.errors import ForecastWarning, listing
from aftershock.core.limits import Paths
from aftershock.core.progress import announce
from aftershock.data.dataset import MortalityData
from aftershock.data.series import rows
from aftershock.models.li_lee.fit import LiLeeFit
from aftershock.models.li_lee.model import LiLee
from aftershock.scenarios.closing import Kannisto
from aftershock.scenarios.scenarios import Scenarios

Treatment = Literal["likelihood", "jump-off"]


@dataclass(frozen=True, repr=False)
class SweepResult:
    """The fits and tables of a `WeightSweep`.

    Attributes:
        fits: The fits, keyed by `(treatment, weight)`.
        scenarios: The scenarios of each fit, keyed by `(treatment, weight)`. All use one seed.
        coefficients: The time-series estimates of each fit.
        life_expectancy: Cohort life expectancy in the last year: best estimate, and the 0.5%, 50% and 99.5% quantiles.
    """

    fits: dict[tuple[Treatment, float], LiLeeFit]
    scenarios: dict[tuple[Treatment, float], Scenarios]
    coefficients: pd.DataFrame
    life_expectancy: pd.DataFrame

    def __repr__(self) -> str:
        return f"<SweepResult: {len(self.fits)} fits; see .coefficients and .life_expectancy>"


@dataclass(frozen=True, kw_only=True)
class WeightSweep(Choices):
    """Refits of a Li-Lee model with a range of weights on the pandemic years.

    Attributes:
        years: The pandemic years.
        weights: The weights to try.
        treatments: With `"likelihood"`, each pandemic year gets the weight in the time-series fit. With `"jump-off"`,
            the pandemic years share the weight in the jump-off, and the year before them takes the rest.
        at_ages: The ages for life expectancy. An age below the data's first age is raised to that age.
    """

    years: Annotated[tuple[int, ...], Field(min_length=1)]
    weights: Annotated[tuple[Share, ...], Field(min_length=1)] = (0.0, 0.25, 0.5, 0.75, 1.0)
    treatments: Annotated[tuple[Treatment, ...], Field(min_length=1)] = ("likelihood", "jump-off")
    at_ages: Annotated[tuple[Age, ...], Field(min_length=1)] = (0, 65)

    def run(
        self,
        model: LiLee,
        data: MortalityData,
        *,
        paths: int = 10_000,
        seed: int | None = None,
        closing: Kannisto | None = None,
    ) -> SweepResult:
        """Fit and simulate for every treatment and weight."""
        model = LiLee.coerce(model)
        paths = checked("paths", paths, Paths)
        keys = [(treatment, weight) for treatment in self.treatments for weight in self.weights]
        ages = sorted({max(age, int(data.ages[0])) for age in self.at_ages})
        fits, scenarios, coefficients, expectancies = {}, {}, [], []
        for done, key in enumerate(keys, start=1):
            fit = fits[key] = self._treated(model, *key).fit_quietly(data, seed)
            _warn_of(fit, *key)
            seed = fit.seed
            labels = {"treatment": key[0], "weight": key[1]}
            scenarios[key] = fit.simulate_quietly(paths, seed, closing=closing)
            estimates = {name: fit.params[name] for name in ("intercept", "persistence")}
            table = rows({"drift": fit.params["drift"].broadcast_like(estimates["intercept"]), **estimates}, **labels)
            coefficients.append(table.assign(converged=fit.converged))
            expectancies.append(rows(_expectancies(scenarios[key], ages), **labels).assign(converged=fit.converged))
            announce("Sweeping", done, len(keys))
        return SweepResult(fits, scenarios, *(pd.concat(t, ignore_index=True) for t in (coefficients, expectancies)))

    def _treated(self, model: LiLee, treatment: Treatment, weight: float) -> LiLee:
        years = set(self.years)
        others = {year: each for year, each in model.year_weights.items() if year not in years}
        if treatment == "likelihood":
            return replace(model, year_weights=others | dict.fromkeys(years, weight), jump_off_weights={})
        shares = {min(years) - 1: 1 - weight} | dict.fromkeys(years, weight / len(years))
        jump_off = None if model.jump_off == "fitted" else model.jump_off
        return replace(model, year_weights=others, jump_off=jump_off, jump_off_weights=shares)


def _warn_of(fit: LiLeeFit, treatment: Treatment, weight: float) -> None:
    """Warn of a refit's problems, with one warning for failed sense checks that names the treatment and weight."""
    fit.warn_of_estimate()
    if checks := dict.fromkeys(finding.check for finding in fit.sense_checker.central):
        text = f"With {treatment} weight {weight:g}, the forecast fails these sense checks: {listing(checks, 10)}."
        warnings.warn(f"{text} That fit's `sense_checks()`, and the report, say where.", ForecastWarning, stacklevel=3)


def _expectancies(scenarios: Scenarios, ages: Sequence[int]) -> dict[str, xr.DataArray]:
    best, values = (s.life_expectancy(list(ages), s.jump_off_year, "cohort") for s in (scenarios.only(), scenarios))
    lower, median, upper = values.quantile([0.005, 0.5, 0.995], "path")
    return {"best_estimate": best.isel(path=0), "lower": lower, "median": median, "upper": upper}
