"""The options of the Li-Lee model."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import ClassVar, Literal

from aftershock.core.choices import Share
from aftershock.core.errors import OptionError
from aftershock.extend.model import AnyFit, Model


@dataclass(frozen=True, kw_only=True)
class LiLeeChoices(Model[AnyFit], abstract=True):
    """The options of `LiLee`.

    Attributes:
        target: The population or populations to project; by default all.
        pool: The populations whose summed counts give the common trend; by default all.
        pool_last_year: The last year of the common trend; by default the pool's last. Targets may have later years.
        year_weights: The weight of the step into each of these years in the time-series likelihood.
        jump_off: Start from the last year's `"fitted"` rates, its `"observed"` rates, or observed rates `"smoothed"`
            over age, as small populations need. The default is fitted, or observed if there are `jump_off_weights`.
        jump_off_weights: Weights by year that sum to 1. The last year's log rates are fixed at the weighted mean of
            those years' observed log rates.
        smooth_deviation: Make the target's loading `b` a spline in age. A free `b` that overfits ages with few deaths
            is replaced by a spline anyway, with a note.
        highest_persistence: A cap on `persistence`, the AR(1) coefficient of the target's index `k`. At 1 or more, the
            target diverges from the pool, and the forecast is not coherent.
    """

    dated_options: ClassVar[tuple[str, ...]] = ("year_weights",)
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
