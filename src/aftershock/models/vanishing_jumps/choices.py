"""The choices of the vanishing-jump model."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, Self

from aftershock.core.choices import Age, Choices, NonNegative, Positive
from aftershock.core.errors import OptionError
from aftershock.core.limits import Years
from aftershock.extend.model import AnyFit, Model
from aftershock.numerics.mcmc.sampling import Sampling

Decay = Literal["ar", "ma", "none"]

_PAPER = {"noise": "common", "smallest_jump": 0.0, "future_noise": "all", "shared_severity": False}
"""The options that mark the paper's model, with or without a calm last year."""
_AS_FIRST_RELEASED = {"first_step": "drift", "group_drifts": False}
"""The paper's trend, which the first release had in every fit and did not name."""


@dataclass(frozen=True, kw_only=True)
class VanishingJumpsPriors(Choices):
    """Priors of the vanishing-jump model. The defaults are the paper's, except those of the noise by age, of the groups'
    drifts and of the correlation, which are ours.

    Indices are sums over the age groups, and the paper has ten. So the four scales that default to `None` are its
    values times a tenth of the number of groups, which means the same for each age however many there are.

    Attributes:
        drift_mean: Mean of the normal prior on `drift`.
        drift_sd: Its standard deviation; 5 for ten groups.
        sigma_trend: Scale of the half-normal prior on `sigma_trend`; 2 for ten groups.
        jump_mean: Scale of the half-normal prior on `jump_mean`; 4 for ten groups.
        jump_sd: Scale of the half-normal prior on `jump_sd`; 2 for ten groups.
        jump_probability: The two parameters of the beta prior on `jump_probability`.
        decay_mean: Mean of the normal prior on `decay`, which is cut to [0, 1).
        decay_sd: Its standard deviation.
        sigma_noise: Scale of the half-normal prior on a noise level common to all ages.
        noise_level: For noise by age, the level at which its inverse-gamma prior stands.
        noise_counting: Add to that level the noise that the randomness of death counts must bring.
        noise_years: The years of data that this prior is worth.
        group_drift_sd: How far a group's yearly change in log rates may be from the common pattern's.
        beta: Dirichlet weights of the trend's age pattern: one for all groups, or one for each.
        beta_jump: The same for the jump's.
        correlation: For several series, 1 makes each correlation of trend steps uniform; more pulls them to zero.
    """

    drift_mean: float = 0.0
    drift_sd: Positive | None = None
    sigma_trend: Positive | None = None
    jump_mean: Positive | None = None
    jump_sd: Positive | None = None
    jump_probability: tuple[Positive, Positive] = (1.0, 20.0)
    decay_mean: float = 0.0
    decay_sd: Positive = 0.4
    sigma_noise: Positive = 2.0
    noise_level: Positive = 0.015
    noise_counting: bool = True
    noise_years: Positive = 4.0
    group_drift_sd: Positive = 0.01
    beta: Positive | tuple[Positive, ...] = 1.0
    beta_jump: Positive | tuple[Positive, ...] = 1.0
    correlation: Positive = 1.0


@dataclass(frozen=True, kw_only=True)
class VanishingJumpsChoices(Model[AnyFit], abstract=True):
    """The options of `VanishingJumps`.

    Attributes:
        decay: `"ar"`: J keeps the share `decay` each year. `"ma"`: a jump leaves the share `decay` for each of `lags`
            years and then ends. `"none"`: it lasts one year, which is the model of Liu and Li.
        lags: The order of `"ma"`.
        jumps: `False` gives the same model with no jumps, for comparison.
        noise: A noise level for each age group, or one for all.
        smallest_jump: The least rise in death rates, as a geometric mean over the groups, that counts as a jump.
        calm_years: Years known to have had no jump. The first two never have one.
        calm_last_year: Also take the last year as calm.
        first_step: The trend's first step is `"free"` like the others, or equals the `"drift"`. The second is the paper's
            constraint, under which the first year's change all but sets the drift.
        group_drifts: In forecasts, each group also keeps the part of its past trend that the common pattern misses.
        age_groups: Where the groups start. By default data with over ten is summed into 0-4, 5-14, ..., 85+.
        future_noise: What of the noise accumulates in forecasts: `"all"`, `"none"`, or the `"excess"` over what the
            randomness of death counts explains.
        shared_severity: In forecasts of several series, a jump takes the same quantile of each one's sizes.
        priors: The priors.
        sampling: How long the sampler runs.
    """

    dated_options: ClassVar[tuple[str, ...]] = ("calm_years",)
    former_options: ClassVar[dict[str, Any]] = _AS_FIRST_RELEASED
    title: ClassVar[str] = "Vanishing jumps"
    fewest_years: ClassVar[int] = 8
    curves: ClassVar[dict[str, str]] = {
        "beta": "Share of the trend",
        "beta_jump": "Share of a jump",
        "group_drift": "A group's own yearly change (log rate)",
        "k": "Trend index (sum of log rates)",
        "sigma_noise": "Noise in a yearly change (log rate)",
    }

    decay: Decay = "ar"
    lags: Years = 1
    jumps: bool = True
    noise: Literal["by-age", "common"] = "by-age"
    smallest_jump: NonNegative = 0.05
    calm_years: tuple[int, ...] = ()
    calm_last_year: bool = False
    first_step: Literal["free", "drift"] = "free"
    group_drifts: bool = True
    age_groups: tuple[Age, ...] | None = None
    future_noise: Literal["excess", "all", "none"] = "excess"
    shared_severity: bool = True
    priors: VanishingJumpsPriors = field(default_factory=VanishingJumpsPriors)
    sampling: Sampling = field(default_factory=Sampling)

    @classmethod
    def as_published(cls, decay: Decay = "ar", **options: Any) -> Self:
        """The model as in the paper's COVID fits. In a study file this is `as_published = true`."""
        return cls.from_options({"decay": decay, **_PAPER, **_AS_FIRST_RELEASED, "calm_last_year": True, **options})

    @classmethod
    def from_options(cls, options: dict[str, Any]) -> Self:
        if options.pop("as_published", False):
            return cls.as_published(**options)
        # A study that a run wrote out in the first release spells the paper's model without those options.
        if all(options.get(name) == value for name, value in _PAPER.items()):
            options = _AS_FIRST_RELEASED | options
        return super().from_options(options)

    def _check(self) -> None:
        if self.lags != 1 and self.decay != "ma":
            raise OptionError(f"lags is {self.lags}, but only decay='ma' has lags.")
        if self.smallest_jump >= 1:
            raise OptionError(f"smallest_jump is {self.smallest_jump:g}; expected a fraction, such as 0.05 for 5%.")
