"""The public class `ShocksAndTrends`, which ties together the model's options, estimation, fit and exhibits."""

from dataclasses import dataclass
from typing import Any, ClassVar

from aftershock.core.errors import OptionError
from aftershock.core.estimate import Estimate
from aftershock.data.dataset import MortalityData
from aftershock.extend.exhibits import Exhibits, Request, Table
from aftershock.extend.fit import Fit
from aftershock.extend.jump_exhibits import jump_headlines, jump_items
from aftershock.models.shocks_and_trends.choices import ShocksAndTrendsChoices
from aftershock.models.shocks_and_trends.estimation import estimate, usable_counts
from aftershock.models.shocks_and_trends.excess_parts import start_of_latest_shock
from aftershock.models.shocks_and_trends.fit import ShocksAndTrendsFit

RECENT_YEARS = 10
"""A report splits the excess of a shock that began within so many years."""


@dataclass(frozen=True, kw_only=True)
class ShocksAndTrends(ShocksAndTrendsChoices[ShocksAndTrendsFit]):
    """A Bayesian state-space model of death rates, with a trend whose drift changes and with jumps that decay.

    Deaths are negative binomial with mean exposure times m. For sex s, age x and year t:

        log m = a(s, x) + L(x) k(t) + u(x, t) + g(s, x, t) + c(s, x, t) + e(x, t) + S(s, x, t)
        k(t) = k(t - 1) + long-run drift + d(t) + innovation

    Here a is the level by age, and k is the trend, with a fixed age pattern L and a piecewise constant drift d. The
    smooth deviations by age, u, and by sex, g, revert to zero, except for a small permanent slope by age. The terms c
    are cohort effects, and e are transitory year effects such as a flu winter. The shock S is a sum of jumps that
    decay, each with its own age pattern. The sexes share the trend and the jumps. Each population has its own trend and
    jumps, and the populations' forecasts are correlated. docs/models/shocks-and-trends.md gives all the equations.

    `fit` returns a `ShocksAndTrendsFit`, whose `params` hold posterior draws.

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
        """Return the report's headlines, tables and figures on the jumps and the changes of trend."""
        return Exhibits(jump_headlines(fit), [*jump_items(fit), *_excess_table(fit, request)])


def _excess_table(fit: ShocksAndTrendsFit, request: Request) -> list[Table]:
    """Return the parts of a recent shock's excess, if they can be had. They cost a second fit of each population."""
    start = start_of_latest_shock(fit)
    if start is None or fit.data.years[-1] - start >= RECENT_YEARS or len(fit.data.labels("population")) > 1:
        return []
    try:
        parts = fit.excess_parts(request.age, request.interest)
    except OptionError:
        return []
    caption = (
        f"Why {fit.data.years[-1]} differs from what this model forecast in {start - 1}, in percent of that year's deaths "
        f"and of an annuity at {request.age}. The trend's part stays in the forecast, fading excess dies away, and passing "
        "effects last one year."
    )
    if not fit.model.priors.lasting_chance:
        caption += " No excess is taken to last: set `lasting_chance` under the model's `priors` to allow for some."
    return [Table("excess-parts", parts.round(2), caption)]
