"""Lee-Carter, the standard age-period-cohort models, and custom structures.

In the equations, m is the central death rate, q the probability of death, x the age and t the year. `a` is the level by
age, `b` an age loading, `k` a period index, and `cohort` the effect of the year of birth.
"""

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
    """An age-period model that also has a cohort term.

    Attributes:
        clip: The number of earliest and of latest cohorts that get no weight, because they are seen in few cells.
        cohort_trend: The time-series process that forecasts the effects of clipped and future cohorts.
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
    parameters of the trend process.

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
    """Cairns, Blake and Dowd: `logit q = k1[t] + k2[t] (x - mean age)`. The model suits older ages only.

    The model is from their 2006 paper. `fit` gives an `AgePeriodFit`, whose `k` runs over `factor` and `year`.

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
    """The age-period-cohort model: `log m = a[x] + k[t] + cohort[t - x]`.

    Model M3 of Cairns et al. (2009). `fit` gives an `AgePeriodFit`, whose `params` hold `a`, `k` and `cohort`.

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

    The model is from Renshaw and Haberman (2006), with the same cohort effect at all ages. `fit` gives an
    `AgePeriodFit`, whose `params` hold `a`, `b`, `k` and `cohort`.

    Attributes:
        cohort_slope: A linear trend in the cohort effects is nearly confounded with a linear trend in `k`, so the
            likelihood often has no maximum. `"zero"` constrains that slope to zero (Hunt and Villegas 2015).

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
    """CBD with a quadratic age term and a cohort term (Cairns et al. 2009).

        logit q = k1[t] + k2[t] (x - mean age) + k3[t] ((x - mean age)^2 - variance of the ages) + cohort[t - x]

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

    The model is from Plat (2009). `fit` gives an `AgePeriodFit`, whose `params` hold `a`, `k` and `cohort`.

    Attributes:
        reduced: Leave out the `k3` term, which is not needed for data of older ages only.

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
        loadings: tuple[Loading, ...] = ("constant", "falling") if self.reduced else ("constant", "falling", "young")
        return self._build(data, loadings, static=True, cohort=True)


@dataclass(frozen=True, kw_only=True)
class CustomStructure(CohortModel):
    """A structure of your own: `log m = a[x] + the sum over factors of b[x] k[t] + cohort[t - x]`.

    The default is Lee-Carter with two factors. `fit` gives an `AgePeriodFit`, whose `k` runs over `factor` and `year`.

    Attributes:
        loadings: The age function `b` of each period index. `"free"` is estimated. With z = age - mean age,
            `"constant"` is 1, `"linear"` is z, `"falling"` is -z, `"quadratic"` is z^2 - var(z), and `"young"` is
            max(-z, 0). A mapping of ages to values is interpolated linearly.
        static: Include the static age term `a`.
        cohort: Include a cohort term.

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
