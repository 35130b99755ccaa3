"""The options and priors of the vanishing-jump model of Goes, Barigou and Leucht (2025)."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, Self

from aftershock.core.choices import Age, Choices, NonNegative, Positive
from aftershock.core.errors import OptionError
from aftershock.core.limits import Years
from aftershock.extend.model import AnyFit, Model
from aftershock.numerics.mcmc.sampling import Sampling
from aftershock.shocks.pandemics import PandemicYears

Decay = Literal["ar", "ma", "none"]

_PAPER = {"noise": "common", "smallest_jump": 0.0, "future_noise": "all", "shared_severity": False}
"""The option values that identify the paper's model, whatever `calm_last_year` is."""
_AS_FIRST_RELEASED = {"first_step": "drift", "group_drifts": False, "pandemic_years": (), "measured_on": "groups"}
"""The paper's trend and prior. Files saved before these options existed imply these values."""


@dataclass(frozen=True, kw_only=True)
class VanishingJumpsPriors(Choices):
    """Priors of the vanishing-jump model.

    The defaults follow Goes, Barigou and Leucht (2025), except for the noise by age, the group drifts and the
    correlation. The trend and jump indices are sums over the age groups, and the paper has ten groups. A scale left at
    `None` is the paper's value times the number of groups over ten, which keeps the prior for each age unchanged.

    Attributes:
        drift_mean: Mean of the normal prior on `drift`.
        drift_sd: Standard deviation of the normal prior on `drift`; 5 for ten groups.
        sigma_trend: Scale of the half-normal prior on `sigma_trend`; 2 for ten groups.
        jump_mean: Scale of the half-normal prior on `jump_mean`; 4 for ten groups.
        jump_sd: Scale of the half-normal prior on `jump_sd`; 2 for ten groups.
        jump_probability: The two parameters of the beta prior on `jump_probability`.
        decay_mean: Mean of the normal prior on `decay`, which is truncated to [0, 1).
        decay_sd: Standard deviation of the normal prior on `decay`, before truncation.
        sigma_noise: Scale of the half-normal prior on the noise's standard deviation, with `noise="common"`.
        noise_level: Prior guess at the noise's standard deviation, with `noise="by-age"`. The prior is inverse gamma.
        noise_counting: Add the Poisson variance of the death counts to the square of `noise_level`.
        noise_years: Weight of the inverse-gamma prior in years of data (its degrees of freedom).
        group_drift_sd: Standard deviation of the normal prior on `group_drift`, in log rates a year.
        beta: Dirichlet concentrations of the trend's age pattern: one for all groups, or one for each group.
        beta_jump: Dirichlet concentrations of the jump's age pattern: one for all groups, or one for each group.
        correlation: Concentration of the prior on correlations between series' trends. 1 makes each correlation
            uniform, and larger values shrink it toward zero.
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
        decay: How the jump level J fades. `"ar"`: J is AR(1) with coefficient `decay`. `"ma"`: J is a moving average,
            so a jump ends after `lags` more years. `"none"`: a jump lasts one year, as in Liu and Li (2015).
        lags: The order of the moving average, with `decay="ma"`.
        jumps: `False` gives the same model with no jumps, for comparison.
        noise: Whether the noise has a standard deviation for each age group, or one common to all groups.
        smallest_jump: The least relative rise that counts as a jump.
        measured_on: With `"deaths"`, a jump must raise total deaths by `smallest_jump`, and its rises in log rates must
            sum to that much for each group that has at least 0.5% of the deaths. With `"groups"`, only the geometric mean
            over all groups must rise by it.
        calm_years: Years known to have had no jump. The first two years of the data never have a jump.
        pandemic_years: Years in which a pandemic was under way in the world, which multiplies the odds of a jump by 25.
            `"history"` stands for 1918-1919, 1957, 1968-1969 and 2020-2022, as far as the data reaches. An empty list
            switches this off.
        calm_last_year: Assume that the last year of the data has no jump either.
        first_step: The trend's first step is `"free"` like the others, or equals the `"drift"`. `"drift"` is the
            paper's identifiability constraint, under which the first year's change almost determines the drift.
        group_drifts: In forecasts, each group also keeps the part of its past trend that the common pattern misses.
        age_groups: The first age of each group. By default, more than ten groups are summed into 0-4, 5-14, ..., 85+.
        future_noise: How much of the noise variance accumulates in forecasts: `"all"`, `"none"`, or the `"excess"`
            over the Poisson variance of the death counts.
        shared_severity: In forecasts of several series, jump sizes are comonotonic (at one quantile in all series).
        priors: The hyperparameters of the priors.
        sampling: The number and length of the MCMC chains.
    """

    dated_options: ClassVar[tuple[str, ...]] = ("calm_years", "pandemic_years")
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
    measured_on: Literal["deaths", "groups"] = "deaths"
    calm_years: tuple[int, ...] = ()
    pandemic_years: PandemicYears = "history"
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
        # A study file written by the first release lists the paper's options without `first_step` and `group_drifts`.
        if all(options.get(name) == value for name, value in _PAPER.items()):
            options = _AS_FIRST_RELEASED | options
        return super().from_options(options)

    def _check(self) -> None:
        if self.lags != 1 and self.decay != "ma":
            raise OptionError(f"lags is {self.lags}, but only decay='ma' has lags.")
        if self.smallest_jump >= 1:
            raise OptionError(f"smallest_jump is {self.smallest_jump:g}; expected a fraction, such as 0.05 for 5%.")
