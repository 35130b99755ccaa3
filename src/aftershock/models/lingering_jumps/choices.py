"""The options of the lingering-jump model by cause of death of Liu and Zhou (2026)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from aftershock.core.choices import Positive
from aftershock.core.errors import OptionError
from aftershock.data.dataset import MortalityData
from aftershock.extend.model import AnyFit, Model
from aftershock.extend.requirements import require_aligned


@dataclass(frozen=True, kw_only=True)
class LingeringJumpsChoices(Model[AnyFit], abstract=True):
    """The options of `LingeringJumps`.

    Attributes:
        likelihood: `"pairwise"` conditions each year's changes on the year before. `"full"` is the joint Gaussian.
        noise_correlation: The lag-one correlation of the changes' noise. By default it is -1/2 in the pairwise
            likelihood and estimated in the full one. There, -1/2 means noise that is independent in the log rates
            themselves, as in equation 11 of Liu and Zhou (2026).
        jumps: `False` gives the model with no jump.
        jump_sd: Standard deviation of a jump's size at each age and cause. It cannot be estimated from a single jump.
        coding_breaks: Years with a new classification of causes or a new source. Changes into these years are left out.
        census_breaks: Years with a new population base. The step in exposure is taken out of the change into them.
        zero_deaths: The value that replaces a death count of zero, which has no logarithm.
        future_noise: Give each future year's rates `"all"` of the model's noise, or `"none"`.
        trend: Forecasts follow the model's `"own"` two trends, or an `"all-cause"` Lee-Carter trend with drift
            uncertainty, fitted to the years that the jump does not affect. Use `"all-cause"` for lifetime valuations;
            the trend then leaves each cause's share of deaths constant.
    """

    dated_options: ClassVar[tuple[str, ...]] = ("coding_breaks", "census_breaks")
    title: ClassVar[str] = "Lingering jumps"
    fewest_years: ClassVar[int] = 12
    curves: ClassVar[dict[str, str]] = {
        "common_b": "Share of the common trend",
        "b": "Share of the trend by cause",
        "all_cause_b": "Share of the all-cause trend",
        "jump_year_probability": "Probability of the jump",
    }
    glossary: ClassVar[dict[str, str]] = {
        "cause_loading": "Weight of the cause in the trend by cause (unit length)",
        "noise_correlation": "Correlation of the noise from one year's change to the next",
        "lingering": "What is left of the jump (share)",
        "lingering_size": "Scale of the lingering curve: its area in years, over the gamma function of its shape",
        "lingering_shape": "Shape of the lingering curve",
        "lingering_rate": "Rate at which the lingering fades (a year)",
        "lingering_determined": "Whether the data settles that curve (1 is yes)",
    }

    likelihood: Literal["pairwise", "full"] = "pairwise"
    noise_correlation: Annotated[float, Field(ge=-0.5, le=0.5)] | None = None
    jumps: bool = True
    jump_sd: Annotated[float, Field(ge=0, le=0.9)] = 0.0
    coding_breaks: tuple[int, ...] = ()
    census_breaks: tuple[int, ...] = ()
    zero_deaths: Positive = 0.5
    future_noise: Literal["all", "none"] = "all"
    trend: Literal["own", "all-cause"] = "own"

    def _check(self) -> None:
        if self.jump_sd and not self.jumps:
            raise OptionError("jump_sd is set, but jumps is false.")

    def prepare(self, data: MortalityData) -> MortalityData:
        require_aligned(data)
        return data
