"""The standard family of age, period and cohort models, and structures of a user's own."""

from dataclasses import dataclass, field, replace
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from aftershock.choices import Age, Whole
from aftershock.data.dataset import MortalityData
from aftershock.models.age_period.choices import AgePeriodModel
from aftershock.models.age_period.structure import Structure
from aftershock.numerics.likelihoods import BINOMIAL_LOGIT, POISSON_LOG, POISSON_LOGIT
from aftershock.trends.arima import ARIMA
from aftershock.trends.base import Trend

Likelihood = Literal["poisson-log", "poisson-logit", "binomial-logit"]
Loading = (
    Literal["free", "constant", "linear", "quadratic", "falling", "young"]
    | Annotated[dict[Age, float], Field(min_length=1)]
)

_FAMILIES = {"poisson-log": POISSON_LOG, "poisson-logit": POISSON_LOGIT, "binomial-logit": BINOMIAL_LOGIT}


@dataclass(frozen=True, kw_only=True)
class StandardModel(AgePeriodModel, abstract=True):
    """The options of `AgePeriodModel`, and the likelihood.

    Attributes:
        likelihood: Poisson with log m or with logit q, or binomial with logit q on the initial exposure E + D / 2.
    """

    likelihood: Likelihood = "poisson-log"

    def _build(self, data: MortalityData, loadings: tuple[Loading, ...], *, static: bool, cohort: bool) -> Structure:
        ages = data.ages + np.where(np.isinf(data.age_widths), 4.5, (data.age_widths - 1) / 2)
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


@dataclass(frozen=True, kw_only=True)
class CohortModel(StandardModel, abstract=True):
    """The options of `StandardModel`, and those of a cohort term.

    Attributes:
        clip: The cohorts at each end that get no weight, because few cells inform them.
        cohort_trend: The process that gives the effects of clipped and future cohorts.
    """

    clip: Whole = 3
    cohort_trend: Trend = field(default_factory=ARIMA)

    def _cohort_trend(self) -> Trend:
        return self.cohort_trend


@dataclass(frozen=True, kw_only=True)
class CBD(StandardModel):
    """Cairns, Blake and Dowd: `logit q = k1[t] + k2[t] (x - mean age)`. It suits older ages only."""

    title: ClassVar[str] = "CBD"
    likelihood: Likelihood = "poisson-logit"

    def _structure(self, data: MortalityData) -> Structure:
        return self._build(data, ("constant", "linear"), static=False, cohort=False)


@dataclass(frozen=True, kw_only=True)
class APC(CohortModel):
    """`log m = a[x] + k[t] + cohort[t - x]`."""

    title: ClassVar[str] = "Age-period-cohort"

    def _structure(self, data: MortalityData) -> Structure:
        return self._build(data, ("constant",), static=True, cohort=True)


@dataclass(frozen=True, kw_only=True)
class RenshawHaberman(CohortModel):
    """`log m = a[x] + b[x] k[t] + cohort[t - x]`.

    Attributes:
        cohort_slope: A linear trend in the cohorts nearly stands in for one in `k`, and on much data the likelihood then
            has no maximum. `"zero"` rules the trend out (Hunt and Villegas 2015).
    """

    title: ClassVar[str] = "Renshaw-Haberman"
    cohort_slope: Literal["free", "zero"] = "free"

    def _structure(self, data: MortalityData) -> Structure:
        return replace(self._build(data, ("free",), static=True, cohort=True), level=self.cohort_slope == "zero")


@dataclass(frozen=True, kw_only=True)
class M6(CohortModel):
    """CBD with a cohort term."""

    title: ClassVar[str] = "M6"
    likelihood: Likelihood = "binomial-logit"

    def _structure(self, data: MortalityData) -> Structure:
        return self._build(data, ("constant", "linear"), static=False, cohort=True)


@dataclass(frozen=True, kw_only=True)
class M7(CohortModel):
    """CBD with a quadratic term in age and a cohort term."""

    title: ClassVar[str] = "M7"
    likelihood: Likelihood = "binomial-logit"

    def _structure(self, data: MortalityData) -> Structure:
        return self._build(data, ("constant", "linear", "quadratic"), static=False, cohort=True)


@dataclass(frozen=True, kw_only=True)
class Plat(CohortModel):
    """`log m = a[x] + k1[t] + k2[t] (mean age - x) + k3[t] max(mean age - x, 0) + cohort[t - x]`.

    Attributes:
        reduced: Leave out `k3`, as suits older ages.
    """

    title: ClassVar[str] = "Plat"
    reduced: bool = False

    def _structure(self, data: MortalityData) -> Structure:
        loadings: tuple[Loading, ...] = ("constant", "falling", "young")
        return self._build(data, loadings[: 3 - self.reduced], static=True, cohort=True)


@dataclass(frozen=True, kw_only=True)
class Custom(CohortModel):
    """A structure of your own. By default it is Lee-Carter with two factors.

    Attributes:
        loadings: The age function of each period index: `"free"` to estimate it; `"constant"`; `"linear"`, `"falling"` or
            `"quadratic"` in age less its mean; `"young"` for the years below the mean age; or values by age.
        static: Have a term `a` by age.
        cohort: Have a cohort term.
    """

    title: ClassVar[str] = "Custom structure"
    loadings: Annotated[tuple[Loading, ...], Field(min_length=1)] = ("free", "free")
    static: bool = True
    cohort: bool = False

    def _structure(self, data: MortalityData) -> Structure:
        return self._build(data, self.loadings, static=self.static, cohort=self.cohort)
