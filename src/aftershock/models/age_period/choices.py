"""The options that Lee-Carter and the other age-period-cohort models share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from aftershock.core.choices import Age, Choices, NonNegative, Share
from aftershock.core.internal import internal
from aftershock.core.limits import SomeRepeats
from aftershock.data.dataset import MortalityData
from aftershock.extend.counts import Counts
from aftershock.extend.model import AnyFit, Model
from aftershock.extend.thin_ages import ThinAges
from aftershock.numerics.likelihoods import BINOMIAL_LOGIT, POISSON_LOG, POISSON_LOGIT
from aftershock.numerics.structure import Structure
from aftershock.trends.base import Trend
from aftershock.trends.random_walk import RandomWalk

Likelihood = Literal["poisson-log", "poisson-logit", "binomial-logit"]
Loading = (
    Literal["free", "constant", "linear", "quadratic", "falling", "young"]
    | Annotated[dict[Age, float], Field(min_length=1)]
)

_FAMILIES = {"poisson-log": POISSON_LOG, "poisson-logit": POISSON_LOGIT, "binomial-logit": BINOMIAL_LOGIT}


def _as_triples(weights: object) -> object:
    if isinstance(weights, Mapping) and all(isinstance(cell, tuple) for cell in weights):
        return [(*cell, weight) for cell, weight in weights.items()]
    return weights


@dataclass(frozen=True, kw_only=True)
class Bootstrap(Choices):
    """Refit the model to resampled deaths. Each simulated path uses one refit, and `summary` gains standard errors.

    Attributes:
        refits: The number of refits.
        method: `"semiparametric"` draws death counts whose means are the observed counts. `"residual"` resamples the
            deviance residuals, and so also reflects the model's lack of fit.
    """

    refits: SomeRepeats = 1000
    method: Literal["semiparametric", "residual"] = "semiparametric"


@dataclass(frozen=True, kw_only=True)
class AgePeriodChoices(Model[AnyFit], abstract=True):
    """The options of Lee-Carter and the other age-period-cohort models.

    Attributes:
        likelihood: Poisson with log m or with logit q, or binomial with logit q on the initial exposure E + D / 2.
        trend: The time-series process for the period indices.
        jump_off: The rates that the forecast starts from: the last year's `"fitted"` rates, its `"observed"` rates, or
            the fitted rates times a `"smoothed"` ratio of observed to fitted.
        year_weights: Weights from 0 to 1 by year, in the likelihood and in the trend. A year of weight 0 is left out.
            If the last year has weight w, the jump-off moves the share w of the way to that year's value.
        cell_weights: Weights in the likelihood, as `{(year, age): weight}` or as rows `(year, age, weight)`.
        thin_ages: In forecasts, an age with too few deaths to estimate a trend takes a loading `"pooled"` with
            neighbouring ages, or keeps its `"own"`. Only free loadings are affected, and `params` do not change.
        bootstrap: Carry the parameter uncertainty of the age, period and cohort terms into the scenarios.
    """

    dated_options: ClassVar[tuple[str, ...]] = ("year_weights", "cell_weights")
    former_options: ClassVar[dict[str, Any]] = {"thin_ages": "own"}
    curves: ClassVar[dict[str, str]] = {
        "a": "Level (log or logit scale)",
        "b": "Loading by age",
        "k": "Period index",
        "cohort": "Cohort effect",
    }
    k_by_factor: ClassVar[bool] = True
    """Whether `k` has a dimension `factor`."""

    likelihood: Likelihood = "poisson-log"
    trend: Trend = field(default_factory=RandomWalk)
    jump_off: Literal["fitted", "observed", "smoothed"] = "fitted"
    year_weights: dict[int, Share] = field(default_factory=dict)
    cell_weights: Annotated[tuple[tuple[int, int, NonNegative], ...], BeforeValidator(_as_triples)] = ()

    thin_ages: ThinAges = "pooled"
    bootstrap: Bootstrap | None = None

    @internal
    def cohort_process(self) -> Trend:
        return RandomWalk()

    @abstractmethod
    @internal
    def predictor_terms(self, data: MortalityData) -> Structure:
        """Return the structure of the linear predictor, with fixed loadings evaluated at the data's ages."""

    def _build(self, data: MortalityData, loadings: tuple[Loading, ...], *, static: bool, cohort: bool) -> Structure:
        ages = Counts.of(data).centres() if np.any(data.age_widths != 1) else data.ages
        x = ages - ages.mean()
        shapes = {
            "free": 0 * x,
            "constant": 1 + 0 * x,
            "linear": x,
            "quadratic": x**2 - x.var(),
            "falling": -x,
            "young": np.maximum(-x, 0),
        }
        rows = [
            shapes[loading] if isinstance(loading, str) else np.interp(ages, *np.array(sorted(loading.items())).T)
            for loading in loadings
        ]
        return Structure(
            np.array(rows),
            np.array([loading == "free" for loading in loadings]),
            _FAMILIES[self.likelihood],
            static,
            cohort,
        )
