"""The `LiLee` class, which joins the model's options, estimation, fit and report exhibits."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self

from aftershock.core.errors import listing
from aftershock.core.estimate import Estimate
from aftershock.data.dataset import MortalityData
from aftershock.extend.exhibits import Exhibits, Picture, Request
from aftershock.extend.fit import Fit
from aftershock.models.li_lee import figures
from aftershock.models.li_lee.choices import LiLeeChoices
from aftershock.models.li_lee.estimation import estimate, members, prepare, usable_counts
from aftershock.models.li_lee.fit import LiLeeFit


@dataclass(frozen=True, kw_only=True)
class LiLee(LiLeeChoices[LiLeeFit]):
    """The common trend of a pool of populations, and each target population's deviation from that trend.

        log m[t, x] = common_a[x] + common_b[x] common_k[t] + a[x] + b[x] k[t]

    `common_k` is a random walk with `drift`, and `k` is AR(1): `k[t] = intercept + persistence k[t-1] + error`. The
    errors of all sexes and targets are correlated. Each `b` has unit length and a positive sum.

    The model is from Li and Lee (2005), with the pandemic weights of Robben, Antonio and Devriendt (2022). `fit` gives
    a `LiLeeFit`, whose `params` are named as in these equations.

    Examples:
        >>> import pandas as pd
        >>> import aftershock as af
        >>> frames = [af.synthetic_data(seed).to_frame().assign(population=name) for seed, name in enumerate("AB")]
        >>> pool = af.MortalityData.from_frame(pd.concat(frames)).select(sex="male", ages=(60, 95))
        >>> fit = af.LiLee(target="A", year_weights={2020: 0, 2021: 0}, highest_persistence=0.9).fit(pool)
        >>> round(fit.best_estimate().life_expectancy(65, kind="cohort").item(), 1)
        21.1
    """

    fit_class: ClassVar[type[Fit[Any]]] = LiLeeFit

    def prepare(self, data: MortalityData) -> MortalityData:
        return prepare(self, data)

    def require(self, data: MortalityData) -> None:
        usable_counts(self, data)

    def estimate(self, data: MortalityData, seed: int) -> Estimate:
        return estimate(self, data)

    def exhibits(self, fit: LiLeeFit, request: Request) -> Exhibits:
        """Report which populations are projected, with fan charts of the common and the target's index."""
        targets, pool = members(self, fit.data)
        fans = partial(figures.index_fans, fit, horizon=request.horizon, interval=request.interval, seed=fit.seed)
        return Exhibits(
            [f"It projects {listing(targets)}, tied to a pool of {len(pool)} populations."],
            [
                Picture(
                    fans, "The pool's index falls for ever. The target's own should level off, so that it keeps pace."
                )
            ],
        )

    def for_series(self, data: MortalityData, key: Mapping[str, Any]) -> tuple[Self, MortalityData]:
        """Return the model and data that forecast one series: its population is the target, and the pool is kept."""
        if "population" not in key:
            return super().for_series(data, key)
        return replace(self, target=key["population"]), data.select(sex=key.get("sex"))
