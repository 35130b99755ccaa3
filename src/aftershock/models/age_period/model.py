"""The base class of the Lee-Carter family, which joins its options, estimation, fit and report exhibits."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import xarray as xr

from aftershock.core.errors import listing
from aftershock.core.estimate import Estimate
from aftershock.data.dataset import MortalityData
from aftershock.extend.exhibits import Exhibits, Fans, Picture, Request, Table
from aftershock.extend.fit import Fit
from aftershock.models.age_period import figures
from aftershock.models.age_period.choices import AgePeriodChoices
from aftershock.models.age_period.estimation import estimate
from aftershock.models.age_period.fit import AgePeriodFit
from aftershock.models.age_period.problem import Problem
from aftershock.scenarios.ages import CLOSING_AGE
from aftershock.scenarios.scenarios import Scenarios


@dataclass(frozen=True, kw_only=True)
class AgePeriodModel(AgePeriodChoices[AgePeriodFit], abstract=True):
    """The base class of Lee-Carter and the other age-period-cohort models."""

    fit_class: ClassVar[type[Fit[Any]]] = AgePeriodFit

    def require(self, data: MortalityData) -> None:
        Problem.of(self, data)

    def estimate(self, data: MortalityData, seed: int) -> Estimate:
        return estimate(self, data, seed)

    def exhibits(self, fit: AgePeriodFit, request: Request) -> Exhibits:
        """Report the process that suits each index, its trend changes, and the effect of parameter uncertainty."""
        caption = "The lag-one correlation of each index's changes: near 0 for a random walk, near -0.5 for noise around a trend."
        headlines, items = [], list[Table | Picture | Fans]([Table("trend-check", fit.trend_check(), caption, 2)])
        if "weight" in fit.params:
            layout = fit.likelihood_problem.layout
            counts = listing(
                f"{weights.argmax()} in index {name or 1} (weight {weights.max():.0%})"
                for name, weights in zip(layout.names, layout.stack(fit.params["weight"], "changes"), strict=True)
            )
            headlines.append(f"The likeliest number of trend changes is {counts}.")
            caption = (
                "Each index with its likeliest trend, when that trend changed, and how often. Paths draw from these "
                "weights. Only method='sampler' also weighs other dates for the same number of changes."
            )
            items.append(Picture(partial(figures.trend_changes, fit), caption))
        uncertain, certain = request.scenarios, request.scenarios.only("trend", "shock", "noise")
        if uncertain.ages[-1] == CLOSING_AGE and not _first_rates(uncertain).equals(_first_rates(certain)):
            caption = "Period life expectancy. The gap between the bands is what not knowing the parameters adds."
            items.append(Fans({"with parameter uncertainty": uncertain, "without": certain}, caption))
        return Exhibits(headlines, items)


def _first_rates(scenarios: Scenarios) -> xr.DataArray:
    """Return a few simulated rates of the first forecast year: enough to tell whether two scenario sets differ."""
    return replace(scenarios, paths=20).rates(years=scenarios.years[1], ages=scenarios.ages[0])
