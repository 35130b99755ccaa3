"""The choices that the whole family shares."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

from pydantic import BeforeValidator

from aftershock.choices import Choices, Count, NonNegative, Share
from aftershock.data.dataset import MortalityData
from aftershock.estimate import Estimate
from aftershock.models.age_period.structure import Structure
from aftershock.models.model import Model
from aftershock.trends.base import Trend
from aftershock.trends.random_walk import RandomWalk

if TYPE_CHECKING:
    from aftershock.models.age_period.fit import AgePeriodFit


def _as_triples(weights: object) -> object:
    if isinstance(weights, Mapping) and all(isinstance(cell, tuple) for cell in weights):
        return [(*cell, weight) for cell, weight in weights.items()]
    return weights


@dataclass(frozen=True, kw_only=True)
class Bootstrap(Choices):
    """Refits to resampled deaths. Each path of the scenarios takes one, and `summary` gains standard errors.

    Attributes:
        samples: The number of refits.
        method: Draw deaths around the observed ones, or resample the deviance residuals, which also carries misfit.
    """

    samples: Count = 1000
    method: Literal["semiparametric", "residual"] = "semiparametric"


@dataclass(frozen=True, kw_only=True)
class AgePeriodModel(Model["AgePeriodFit"], abstract=True):
    """Options of Lee-Carter and its family.

    Attributes:
        trend: The process for the period indices.
        jump_off: Start from the `"fitted"` rates of the last year, its `"observed"` ones, or the fitted ones times a
            `"smoothed"` ratio of observed to fitted.
        year_weights: Weights from 0 to 1 by year, in the likelihood and in the trend. A year of weight 0 is left out,
            and a last year of weight w moves the jump-off that share of the way to it.
        cell_weights: Weights in the likelihood, as `{(year, age): weight}` or as rows `(year, age, weight)`.
        bootstrap: Carry the uncertainty of the age, period and cohort terms into the scenarios.
    """

    curves: ClassVar[dict[str, str]] = {
        "a": "Level (log rate)",
        "b": "Loading by age",
        "k": "Period index",
        "cohort": "Cohort effect",
    }
    by_factor: ClassVar[bool] = True
    """Whether `k` has a dimension `factor`."""

    trend: Trend = field(default_factory=RandomWalk)
    jump_off: Literal["fitted", "observed", "smoothed"] = "fitted"
    year_weights: dict[int, Share] = field(default_factory=dict)
    cell_weights: Annotated[tuple[tuple[int, int, NonNegative], ...], BeforeValidator(_as_triples)] = ()

    bootstrap: Bootstrap | None = None

    def _cohort_trend(self) -> Trend:
        return RandomWalk()

    @abstractmethod
    def _structure(self, data: MortalityData) -> Structure:
        """The terms of the predictor at the data's ages."""

    def _estimate(self, data: MortalityData, seed: int) -> Estimate:
        from aftershock.models.age_period.estimation import estimate

        return estimate(self, data, seed)

    def _fit_class(self) -> type[AgePeriodFit]:
        from aftershock.models.age_period.fit import AgePeriodFit

        return AgePeriodFit
