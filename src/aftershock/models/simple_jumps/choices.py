"""The options shared by `AgeJumps`, `TransitoryJumps` and `PermanentJumps`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from aftershock.core.choices import Age, Level
from aftershock.extend.model import AnyFit, Model


@dataclass(frozen=True, kw_only=True)
class SimpleJumpsChoices(Model[AnyFit], abstract=True):
    """The options of the Lee-Carter models with jumps of normal size.

    Attributes:
        age_groups: The first age of each group. By default, more than ten groups are summed into 0-4, 5-14, ..., 85+.
        highest_jump_probability: Upper bound on the jump probability, which stops jumps from fitting ordinary noise.
        sizes: What to do if one-year jumps are fitted to ordinary noise although the data has a catastrophe.
            `"catastrophes"` refits with a mean rise of at least 5%, a standard deviation of at most half that mean,
            and a second random walk for the noise. `"any"` keeps the unconstrained fit.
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
