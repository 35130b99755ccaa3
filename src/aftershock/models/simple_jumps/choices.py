"""The choices of the three models."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from aftershock.choices import Age, Level
from aftershock.data.dataset import MortalityData
from aftershock.estimate import Estimate
from aftershock.models.model import Model

if TYPE_CHECKING:
    from aftershock.models.simple_jumps.fit import SimpleJumpsFit


@dataclass(frozen=True, kw_only=True)
class SimpleJumps(Model["SimpleJumpsFit"], abstract=True):
    """Lee-Carter on yearly changes with jumps of normal size. Each year's likelihood is conditional on the one before.

    Attributes:
        age_groups: Where the groups start. By default data with over ten is summed into 0-4, 5-14, ..., 85+.
        highest_jump_probability: A bound on the jump probability. Without one, the likelihood spends jumps on ordinary noise.
        sizes: Where jumps that last a year come out as noise, hold them to `"catastrophes"` if the data has any: a mean
            rise of 5% or more, with a spread of at most half of it. A second random walk then takes the noise.
            `"any"` leaves them as they come.
    """

    _formerly: ClassVar[dict[str, Any]] = {"sizes": "any"}
    fewest_years: ClassVar[int] = 12
    curves: ClassVar[dict[str, str]] = {
        "b": "Share of the trend",
        "b_jump": "Share of a jump",
        "swing": "A year's swing (log rate)",
        "jump_year_probability": "Probability of a jump",
    }
    _permanent: ClassVar[bool] = False
    _own_pattern: ClassVar[bool] = False

    age_groups: tuple[Age, ...] | None = None
    highest_jump_probability: Level = 0.15
    sizes: Literal["catastrophes", "any"] = "catastrophes"

    def _require(self, data: MortalityData) -> None:
        from aftershock.models.simple_jumps.estimation import usable_counts

        usable_counts(self, data)

    def _estimate(self, data: MortalityData, seed: int) -> Estimate:
        from aftershock.models.simple_jumps.estimation import estimate

        return estimate(self, data)

    def _fit_class(self) -> type[SimpleJumpsFit]:
        from aftershock.models.simple_jumps.fit import SimpleJumpsFit

        return SimpleJumpsFit


@dataclass(frozen=True, kw_only=True)
class AgeJumps(SimpleJumps):
    """Liu and Li's model J1 (2015): jumps last one year and have an age pattern of their own."""

    title: ClassVar[str] = "Liu-Li J1"
    _own_pattern: ClassVar[bool] = True


@dataclass(frozen=True, kw_only=True)
class TransitoryJumps(SimpleJumps):
    """Chen and Cox (2009): jumps in the index last one year, so they share the trend's age pattern."""

    title: ClassVar[str] = "Chen-Cox"


@dataclass(frozen=True, kw_only=True)
class PermanentJumps(SimpleJumps):
    """Cox, Lin and Wang (2006): jumps in the index stay. `drift` is the mean step, jumps included."""

    title: ClassVar[str] = "Permanent jumps"
    _permanent: ClassVar[bool] = True
