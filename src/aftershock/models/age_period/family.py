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

    def cohort_process(self) -> Trend:
        return self.cohort_trend


@dataclass(frozen=True, kw_only=True)
class LeeCarter(AgePeriodModel):
    """`log m[t, x] = a[x] + b[x] k[t]`, by Poisson maximum likelihood (Brouhns, Denuit and Vermunt 2002).

    `b` sums to 1 and `k` to 0.

    The model is that of Lee and Carter (1992). `fit` gives an `AgePeriodFit`, whose `params` hold `a`, `b`, `k` and the
    trend's.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1975, 2019))
        >>> fit = af.LeeCarter().fit(data)
        >>> round(float(fit.params["b"].sum()), 6), round(float(fit.params["drift"]), 2)
        (1.0, -0.52)
        >>> round(fit.best_estimate().life_expectancy(65, kind="cohort").item(), 1)
        20.1
    """

    title: ClassVar[str] = "Lee-Carter"
    k_by_factor: ClassVar[bool] = False

    def predictor_terms(self, data: MortalityData) -> Structure:
        return self._build(data, ("free",), static=True, cohort=False)


@dataclass(frozen=True, kw_only=True)
class CBD(AgePeriodModel):
    """Cairns, Blake and Dowd: `logit q = k1[t] + k2[t] (x - mean age)`. It suits older ages only.

    It is the model of 2006. `fit` gives an `AgePeriodFit`, whose `k` runs over `factor` and `year`.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1975, 2019))
        >>> fit = af.CBD().fit(data)
        >>> round(fit.best_estimate().life_expectancy(65, kind="cohort").item(), 1)
        20.1
    """

    title: ClassVar[str] = "CBD"
    likelihood: Likelihood = "poisson-logit"

    def predictor_terms(self, data: MortalityData) -> Structure:
        return self._build(data, ("constant", "linear"), static=False, cohort=False)


@dataclass(frozen=True, kw_only=True)
class APC(CohortModel):
    """`log m = a[x] + k[t] + cohort[t - x]`.

    It is model M3 of Cairns et al. (2009). `fit` gives an `AgePeriodFit`, whose `params` hold `a`, `k` and `cohort`.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1975, 2019))
        >>> fit = af.APC().fit(data)
        >>> round(fit.best_estimate().life_expectancy(65, kind="cohort").item(), 1)
        21.3
    """

    title: ClassVar[str] = "Age-period-cohort"

    def predictor_terms(self, data: MortalityData) -> Structure:
        return self._build(data, ("constant",), static=True, cohort=True)


@dataclass(frozen=True, kw_only=True)
class RenshawHaberman(CohortModel):
    """`log m = a[x] + b[x] k[t] + cohort[t - x]`.

    It is the model of Renshaw and Haberman (2006), with the same cohort effect at all ages. `fit` gives an
    `AgePeriodFit`, whose `params` hold `a`, `b`, `k` and `cohort`.

    Attributes:
        cohort_slope: A linear trend in the cohorts nearly stands in for one in `k`, and on much data the likelihood then
            has no maximum. `"zero"` rules the trend out (Hunt and Villegas 2015).

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1975, 2019))
        >>> fit = af.RenshawHaberman(cohort_slope="zero").fit(data)
        >>> round(fit.best_estimate().life_expectancy(65, kind="cohort").item(), 1)
        20.3
    """

    title: ClassVar[str] = "Renshaw-Haberman"
    cohort_slope: Literal["free", "zero"] = "free"

    def predictor_terms(self, data: MortalityData) -> Structure:
        return replace(self._build(data, ("free",), static=True, cohort=True), level=self.cohort_slope == "zero")


@dataclass(frozen=True, kw_only=True)
class M6(CohortModel):
    """CBD with a cohort term: `logit q = k1[t] + k2[t] (x - mean age) + cohort[t - x]` (Cairns et al. 2009).

    `fit` gives an `AgePeriodFit`, whose `params` hold `k` and `cohort`.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1975, 2019))
        >>> fit = af.M6().fit(data)
        >>> round(fit.best_estimate().life_expectancy(65, kind="cohort").item(), 1)
        18.5
        >>> fit.sense_checks().empty  # Look at these before you use that number.
        True
    """

    title: ClassVar[str] = "M6"
    likelihood: Likelihood = "binomial-logit"

    def predictor_terms(self, data: MortalityData) -> Structure:
        return self._build(data, ("constant", "linear"), static=False, cohort=True)


@dataclass(frozen=True, kw_only=True)
class M7(CohortModel):
    """`M6` plus `k3[t] ((x - mean age)^2 - variance of the ages)` (Cairns et al. 2009).

    `fit` gives an `AgePeriodFit`, whose `params` hold `k` and `cohort`.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1975, 2019))
        >>> fit = af.M7().fit(data)
        >>> round(fit.best_estimate().life_expectancy(65, kind="cohort").item(), 1)
        16.4
        >>> fit.sense_checks().empty  # Look at these before you use that number.
        False
    """

    title: ClassVar[str] = "M7"
    likelihood: Likelihood = "binomial-logit"

    def predictor_terms(self, data: MortalityData) -> Structure:
        return self._build(data, ("constant", "linear", "quadratic"), static=False, cohort=True)


@dataclass(frozen=True, kw_only=True)
class Plat(CohortModel):
    """`log m = a[x] + k1[t] + k2[t] (mean age - x) + k3[t] max(mean age - x, 0) + cohort[t - x]`.

    It is the model of Plat (2009). `fit` gives an `AgePeriodFit`, whose `params` hold `a`, `k` and `cohort`.

    Attributes:
        reduced: Leave out `k3`, as suits older ages.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1975, 2019))
        >>> fit = af.Plat(reduced=True).fit(data)
        >>> round(fit.best_estimate().life_expectancy(65, kind="cohort").item(), 1)
        19.2
    """

    title: ClassVar[str] = "Plat"
    reduced: bool = False

    def predictor_terms(self, data: MortalityData) -> Structure:
        loadings: tuple[Loading, ...] = ("constant", "falling", "young")
        return self._build(data, loadings[: 3 - self.reduced], static=True, cohort=True)


@dataclass(frozen=True, kw_only=True)
class CustomStructure(CohortModel):
    """A structure of your own: `log m = a[x] + the sum of b[x] k[t] + cohort[t - x]`.

    By default it is Lee-Carter with two factors.
    `fit` gives an `AgePeriodFit`, whose `k` runs over `factor` and `year`.

    Attributes:
        loadings: The age function of each period index: `"free"` to estimate it; `"constant"`; `"linear"`, `"falling"` or
            `"quadratic"` in age less its mean; `"young"` for the years below the mean age; or values by age.
        static: Have a term `a` by age.
        cohort: Have a cohort term.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1975, 2019))
        >>> fit = af.CustomStructure(loadings=("constant", "linear")).fit(data)
        >>> round(fit.best_estimate().life_expectancy(65, kind="cohort").item(), 1)
        20.1
    """

    title: ClassVar[str] = "Custom structure"
    loadings: Annotated[tuple[Loading, ...], Field(min_length=1)] = ("free", "free")
    static: bool = True
    cohort: bool = False

    def predictor_terms(self, data: MortalityData) -> Structure:
        return self._build(data, self.loadings, static=self.static, cohort=self.cohort)
