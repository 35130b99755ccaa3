"""`HyndmanUllah` and `ProductRatio`, which join the functional models' options, estimation, fit and exhibits."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

from aftershock.extend import (
    DataError,
    Estimate,
    Exhibits,
    Fit,
    MortalityData,
    OptionError,
    Request,
    Series,
    Table,
    rows,
)
from aftershock.models.functional.autoregression import Autoregression
from aftershock.models.functional.choices import FunctionalChoices, RecentWeight
from aftershock.models.functional.estimation import curves_of, estimate, usable_counts
from aftershock.models.functional.fit import FunctionalFit

BY_COMPONENT = ("explained", "differences", "order", "constant", "sigma_trend")


@dataclass(frozen=True, kw_only=True)
class HyndmanUllah(FunctionalChoices[FunctionalFit]):
    """Smoothed log rates as `a[x] + the sum over components of b[x] k[t]`, with a time-series model for each `k`.

    This is the functional model of Hyndman and Ullah (2007). Each sex or population has its own principal components,
    and the innovations are correlated. Their forecasts can diverge or cross; `ProductRatio` keeps them coherent.

    `fit` gives a `FunctionalFit`, whose `params` hold `a`, `b`, `k` and each component's share `explained`.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1975, 2019))
        >>> fit = af.HyndmanUllah(components=2).fit(data)
        >>> round(fit.best_estimate().life_expectancy(65, kind="cohort").item(), 1)
        20.1
    """

    title: ClassVar[str] = "Hyndman-Ullah"
    fit_class: ClassVar[type[Fit[Any]]] = FunctionalFit
    curves: ClassVar[dict[str, str]] = {"a": "Mean log rate", "b": "Component by age", "k": "Score"}

    def require(self, data: MortalityData) -> None:
        usable_counts(self, data)

    def estimate(self, data: MortalityData, seed: int) -> Estimate:
        return estimate(curves_of(self, data), self.trend, seed)

    def exhibits(self, fit: FunctionalFit, request: Request) -> Exhibits:
        """How much each component explains, and the process that it follows."""
        first = float(fit.params["explained"].sel(factor=1).mean())
        headline = f"The first of {fit.params.sizes['factor']} components explains {first:.0%} of the variation."
        return Exhibits([headline], [_component_table(fit, "", "components", "Each component")], BY_COMPONENT)


@dataclass(frozen=True, kw_only=True)
class ProductRatio(FunctionalChoices[FunctionalFit]):
    """The coherent functional model of Hyndman, Booth and Yasmeen (2013), for several sexes or populations.

        smoothed log m[s, t, x] = common_a[x] + sum of common_b[x] common_k[t] + a[s, x] + sum of b[s, x] k[s, t]

    The sums run over principal components. The `common_` terms describe the product, which is the geometric mean of
    the smoothed rates of all series s, and their scores follow `trend`. The other terms describe each series' ratio to
    the product. The ratios' scores are stationary, so the series never drift apart.

    `fit` gives a `FunctionalFit`. The product's parameters start with `common_`.

    Attributes:
        ratio_trend: The process for the ratios' scores. With no constant, each ratio returns to its weighted mean.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(ages=(60, 95), years=(1975, 2019))
        >>> fit = af.ProductRatio(components=2).fit(data)
        >>> fit.best_estimate().life_expectancy(65, kind="cohort")[0].round(1).to_series().to_dict()
        {'female': 22.7, 'male': 20.1}
    """

    title: ClassVar[str] = "Product-ratio"
    fit_class: ClassVar[type[Fit[Any]]] = FunctionalFit
    curves: ClassVar[dict[str, str]] = {
        "common_a": "Mean log product",
        "common_b": "Component by age",
        "common_k": "Score",
        "a": "Mean log ratio",
    }

    recent_weight: RecentWeight = 0.05
    ratio_trend: Autoregression = field(default_factory=lambda: Autoregression(differences=0, constant=False))

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.ratio_trend.differences != 0:
            raise OptionError("The ratios must be stationary, so ratio_trend needs differences=0.")

    def prepare(self, data: MortalityData) -> MortalityData:
        data = super().prepare(data)
        if len(Series.of(data.deaths)) < 2:
            raise DataError(
                f"{self.title} needs several sexes or populations; found {data.describe()}. Take hyndman-ullah."
            )
        return data

    def require(self, data: MortalityData) -> None:
        usable_counts(self, data)

    def estimate(self, data: MortalityData, seed: int) -> Estimate:
        return estimate(curves_of(self, data), self.ratio_trend, seed, common_trend=self.trend)

    def for_series(self, data: MortalityData, key: Mapping[str, Any]) -> tuple[Self, MortalityData]:
        """Return what to fit for one series: all sexes of its population or, for data of one sex, all populations."""
        return self, data.select(population=key.get("population")) if len(data.labels("sex")) > 1 else data

    def exhibits(self, fit: FunctionalFit, request: Request) -> Exhibits:
        """The components of the product and of each ratio."""
        tables = [
            _component_table(fit, "common_", "product-components", "Each component of the product"),
            _component_table(fit, "", "ratio-components", "Each component of a ratio"),
        ]
        headline = f"It keeps {len(Series.of(fit.data.deaths))} series together: their ratios settle in the long run."
        return Exhibits(
            [headline],
            tables,
            [*BY_COMPONENT, *(f"common_{name}" for name in BY_COMPONENT), "common_trend_correlation"],
        )


def _component_table(fit: FunctionalFit, prefix: str, name: str, subject: str) -> Table:
    columns = {each: fit.params[prefix + each] for each in BY_COMPONENT if prefix + each in fit.params}
    return Table(
        name, rows(columns), f"{subject}: its share of the variation, and the process that its score follows.", 3
    )
