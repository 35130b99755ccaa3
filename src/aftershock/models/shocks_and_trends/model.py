"""The model: its choices, estimation, fit and exhibits tied together."""

from dataclasses import dataclass
from typing import Any, ClassVar

from aftershock.core.estimate import Estimate
from aftershock.data.dataset import MortalityData
from aftershock.extend.exhibits import Exhibits, Request
from aftershock.extend.fit import Fit
from aftershock.extend.jump_exhibits import jump_headlines, jump_items
from aftershock.models.shocks_and_trends.choices import ShocksAndTrendsChoices
from aftershock.models.shocks_and_trends.estimation import estimate, usable_counts
from aftershock.models.shocks_and_trends.fit import ShocksAndTrendsFit


@dataclass(frozen=True, kw_only=True)
class ShocksAndTrends(ShocksAndTrendsChoices[ShocksAndTrendsFit]):
    """Negative binomial deaths whose log rate is the sum of a level by age and five things that move.

    They are a trend whose drift changes now and then; smooth departures by age and by sex, which fade; cohort effects; year
    effects that pass; and jumps that fade, each with an age pattern of its own. The sexes share the trend and the jumps.
    Each population has its own, and their futures are correlated. docs/models/shocks-and-trends.md gives the equations.

    `fit` gives a `ShocksAndTrendsFit`, whose `params` hold posterior draws.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1995, 2024))
        >>> fit = af.ShocksAndTrends().fit(data, seed=1)
        >>> fit.converged, fit.jump_years()
        (True, [2020])
        >>> round(fit.best_estimate().life_expectancy(65, kind="cohort").item())
        21
    """

    fit_class: ClassVar[type[Fit[Any]]] = ShocksAndTrendsFit

    def require(self, data: MortalityData) -> None:
        usable_counts(self, data)

    def estimate(self, data: MortalityData, seed: int) -> Estimate:
        return estimate(self, data, self.model_constants(), seed)

    def exhibits(self, fit: ShocksAndTrendsFit, request: Request) -> Exhibits:
        """The jumps and the changes of trend."""
        return Exhibits(jump_headlines(fit), jump_items(fit))
