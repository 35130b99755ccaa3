"""The choices of the Li-Lee model."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, ClassVar, Literal

from aftershock.choices import Share
from aftershock.data.dataset import MortalityData
from aftershock.errors import OptionError
from aftershock.estimate import Estimate
from aftershock.models.model import Model

if TYPE_CHECKING:
    from aftershock.models.li_lee.fit import LiLeeFit


@dataclass(frozen=True, kw_only=True)
class LiLee(Model["LiLeeFit"]):
    """The common trend of a pool of populations, and each target's deviation from it.

        log m[t, x] = common_a[x] + common_b[x] common_k[t] + a[x] + b[x] k[t]

    `common_k` is a random walk with `drift`, and `k[t] = intercept + persistence k[t-1] + error`. The errors of all
    sexes and targets are correlated. Each `b` has unit length and a positive sum.

    Attributes:
        target: The population or populations to project; by default all.
        pool: The populations that make the common trend; by default all.
        pool_last_year: The last year of the common trend; by default the last that the pool has. Targets may run on.
        year_weights: The weight of the step into each of these years in the time-series likelihood.
        jump_off: Start from the `"fitted"` rates of the last year, or fix them at `"observed"` ones, which small
            populations need `"smoothed"` by age. By default fitted, or observed if there are `jump_off_weights`.
        jump_off_weights: Fix the last year's log rates at this weighted mean of several years' ones. They sum to 1.
        smooth_deviation: Make `b` a spline. It becomes one anyway, with a note, where a free one chases noise.
        highest_persistence: Hold `persistence` at this if it would be higher. At 1 or more, coherence is lost.
    """

    _dated: ClassVar[tuple[str, ...]] = ("year_weights",)
    title: ClassVar[str] = "Li-Lee"
    fewest_years: ClassVar[int] = 10
    curves: ClassVar[dict[str, str]] = {
        "common_a": "Common level (log rate)",
        "common_b": "Common loading by age",
        "common_k": "Common period index",
        "a": "Own level (log ratio)",
        "b": "Own loading by age",
        "k": "Own period index",
    }

    target: str | tuple[str, ...] | None = None
    pool: tuple[str, ...] | None = None
    pool_last_year: int | None = None
    year_weights: dict[int, Share] = field(default_factory=dict)
    jump_off: Literal["fitted", "observed", "smoothed"] | None = None
    jump_off_weights: dict[int, Share] = field(default_factory=dict)
    smooth_deviation: bool = False
    highest_persistence: Share | None = None

    def _check(self) -> None:
        if self.jump_off_weights and self.jump_off == "fitted":
            raise OptionError("jump_off_weights are for an observed or smoothed jump-off, but jump_off is 'fitted'.")
        if self.jump_off_weights and abs((total := sum(self.jump_off_weights.values())) - 1) > 1e-9:
            raise OptionError(f"jump_off_weights sum to {total:g}; expected 1, as in {{2019: 0.5, 2020: 0.5}}.")

    def _prepare(self, data: MortalityData) -> MortalityData:
        from aftershock.models.li_lee.estimation import prepare

        return prepare(self, data)

    def _for_population(self, name: str) -> LiLee:
        return replace(self, target=name)

    def _require(self, data: MortalityData) -> None:
        from aftershock.models.li_lee.estimation import usable_counts

        usable_counts(self, data)

    def _estimate(self, data: MortalityData, seed: int) -> Estimate:
        from aftershock.models.li_lee.estimation import estimate

        return estimate(self, data)

    def _fit_class(self) -> type[LiLeeFit]:
        from aftershock.models.li_lee.fit import LiLeeFit

        return LiLeeFit
