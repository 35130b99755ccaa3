"""The choices of the three models."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from aftershock.core.choices import Age, Level
from aftershock.extend.model import AnyFit, Model


@dataclass(frozen=True, kw_only=True)
class SimpleJumpsChoices(Model[AnyFit], abstract=True):
    """The options of the family.

    Attributes:
        age_groups: Where the groups start. By default data with over ten is summed into 0-4, 5-14, ..., 85+.
        highest_jump_probability: A bound on the jump probability. Without one, the likelihood spends jumps on ordinary noise.
        sizes: Where jumps that last a year come out as noise, hold them to `"catastrophes"` if the data has any: a mean
            rise of 5% or more, with a spread of at most half of it. A second random walk then takes the noise.
            `"any"` leaves them as they come.
    """

    former_options: ClassVar[dict[str, Any]] = {"sizes": "any"}
    fewest_years: ClassVar[int] = 12
    curves: ClassVar[dict[str, str]] = {
        "b": "Share of the trend",
        "b_jump": "Share of a jump",
        "swing": "A year's swing (log rate)",
        "jump_year_probability": "Probability of a jump",
    }
    is_permanent: ClassVar[bool] = False
    has_own_pattern: ClassVar[bool] = False

    age_groups: tuple[Age, ...] | None = None
    highest_jump_probability: Level = 0.15
    sizes: Literal["catastrophes", "any"] = "catastrophes"
