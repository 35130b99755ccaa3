"""Lee-Carter, the standard family of age, period and cohort models, and structures of a user's own."""

from dataclasses import dataclass, field, replace
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from aftershock.core.choices import Whole
from aftershock.data.dataset import MortalityData
from aftershock.models.age_period.choices import Likelihood, Loading
from aftershock.models.age_period.model import AgePeriodModel
from aftershock.numerics.structure import Structure
from aftershock.trends.arima import ARIMA
from aftershock.trends.base import Trend


@dataclass(frozen=True, kw_only=True)
class CohortModel(AgePeriodModel, abstract=True):
    """A member of the family with a cohort term.

    Attributes:
        clip: The cohorts at each end that get no weight, because few cells inform them.
        cohort_trend: The process that gives the effects of clipped and future cohorts.
    """

    clip: Whole = 3
    cohort_trend: Trend = field(default_factory=ARIMA)

    def _cohort_trend(self) -> Trend:
        return self.cohort_trend


@dataclass(frozen=True, kw_only=True)
class LeeCarter(AgePeriodModel):
    """`log m[t, x] = a[x] + b[x] k[t]`, by Poisson maximum likelihood (Brouhns, Denuit and Vermunt 2002).

    `b` sums to 1 and `k` to 0.
    """

    title: ClassVar[str] = "Lee-Carter"
    _by_factor: ClassVar[bool] = False

    def _structure(self, data: MortalityData) -> Structure:
        return self._build(data, ("free",), static=True, cohort=False)


@dataclass(frozen=True, kw_only=True)
class CBD(AgePeriodModel):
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
class CustomStructure(CohortModel):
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
