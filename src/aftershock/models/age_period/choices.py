"""The choices that the whole family shares."""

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
    """Refits to resampled deaths. Each path of the scenarios takes one, and `summary` gains standard errors.

    Attributes:
        refits: The number of refits.
        method: Draw deaths around the observed ones, or resample the deviance residuals, which also carries misfit.
    """

    refits: SomeRepeats = 1000
    method: Literal["semiparametric", "residual"] = "semiparametric"


@dataclass(frozen=True, kw_only=True)
class AgePeriodChoices(Model[AnyFit], abstract=True):
    """The options of the family.

    Attributes:
        likelihood: Poisson with log m or with logit q, or binomial with logit q on the initial exposure E + D / 2.
        trend: The process for the period indices.
        jump_off: Start from the `"fitted"` rates of the last year, its `"observed"` ones, or the fitted ones times a
            `"smoothed"` ratio of observed to fitted.
        year_weights: Weights from 0 to 1 by year, in the likelihood and in the trend. A year of weight 0 is left out,
            and a last year of weight w moves the jump-off that share of the way to it.
        cell_weights: Weights in the likelihood, as `{(year, age): weight}` or as rows `(year, age, weight)`.
        thin_ages: In forecasts, ages with too few deaths for a trend take one `"pooled"` with their neighbours, or keep
            their `"own"`. It matters where a loading is free. `params` are the same either way.
        bootstrap: Carry the uncertainty of the age, period and cohort terms into the scenarios.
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
        """The terms of the predictor at the data's ages."""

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
            shapes[each] if isinstance(each, str) else np.interp(ages, *np.array(sorted(each.items())).T)
            for each in loadings
        ]
        return Structure(
            np.array(rows), np.array([each == "free" for each in loadings]), _FAMILIES[self.likelihood], static, cohort
        )
