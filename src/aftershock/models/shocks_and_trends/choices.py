"""The options and priors that a user can set on `ShocksAndTrends`."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Annotated, ClassVar

from pydantic import Field

from aftershock.core.choices import Choices, Level, NonNegative, Positive, Share
from aftershock.core.internal import internal
from aftershock.extend.model import AnyFit, Model
from aftershock.models.shocks_and_trends.specification import Specification, shipped
from aftershock.numerics.mcmc.sampling import Sampling
from aftershock.shocks.pandemics import PandemicYears


@dataclass(frozen=True, kw_only=True)
class ShocksAndTrendsPriors(Choices):
    """Priors of `ShocksAndTrends`. Trend figures are yearly changes in the log death rate at age 70.

    Attributes:
        long_run_drift: Prior mean of the long-run drift. The default is the mean drift of 14 populations since 1970.
        long_run_sd: Prior standard deviation of the long-run drift. A larger value gives the population's own past more
            weight.
        era_sd: Standard deviation of a permanent change in the long-run drift at the jump-off. It only widens the
            forecast.
        drift_spread: Prior median of the standard deviation of a period's drift around the long-run drift.
        sigma_trend: Prior median of the standard deviation of the trend's random-walk innovations.
        change_probability: The two parameters of the beta prior on the yearly probability of a change of drift.
        jump_probability: The two parameters of the beta prior on the yearly probability of a jump, when no jump is
            recent.
        decay: The two parameters of the beta prior on a jump's AR(1) coefficient, the share of the jump that is left a
            year later. The prior is truncated at its 97.5% quantile.
        jump_scale: Scale of the half-normal priors on the mean and standard deviation of jump sizes in log rates, above
            `smallest_jump` and 0.03. Jumps that strike the young have a separate size distribution.
        lasting_chance: The probability that some of a jump's excess is permanent. The share is then uniform up to a half.
    """

    long_run_drift: Annotated[float, Field(gt=-0.2, lt=0.2)] = shipped().long_run_drift
    long_run_sd: Positive = shipped().parts["long_run"].median
    era_sd: NonNegative = shipped().era_sd
    drift_spread: Positive = shipped().parts["drift_spread"].median
    sigma_trend: Positive = shipped().parts["trend"].median
    change_probability: tuple[Positive, Positive] = shipped().change_probability
    jump_probability: tuple[Positive, Positive] = shipped().shocks.probability
    decay: tuple[Positive, Positive] = shipped().shocks.decay
    jump_scale: Positive = shipped().shocks.scale
    lasting_chance: Share = shipped().shocks.lasting_chance


@dataclass(frozen=True, kw_only=True)
class ShocksAndTrendsChoices(Model[AnyFit], abstract=True):
    """The options of `ShocksAndTrends`.

    Attributes:
        cohort: Whether to include cohort effects. Age groups of up to ten years have only smooth cohort effects, and
            wider groups have none.
        smallest_jump: The smallest relative rise in total deaths that counts as a jump. A jump that strikes the young
            is measured on the age distribution of deaths in 1918.
        pandemic_years: Years in which a pandemic was under way in the world. A jump is more likely in each of these years
            and in the two years after it. `"history"` stands for 1918-1919, 1957, 1968-1969 and 2020-2022, as far as
            the data reaches. An empty list switches this off.
        priors: The prior distributions; see `ShocksAndTrendsPriors`.
        sampling: The number and length of the MCMC chains.
    """

    title: ClassVar[str] = "Shocks and trends"
    fewest_years: ClassVar[int] = 10
    dated_options: ClassVar[tuple[str, ...]] = ("pandemic_years",)
    curves: ClassVar[dict[str, str]] = {
        "beta": "Share of the present trend",
        "beta_jump": "Share of a jump",
        "k": "Trend index (sum of log rates)",
        "year_effect": "Passing effect (log rate)",
        "cohort": "Cohort effect near age 70 (log rate)",
    }
    glossary: ClassVar[dict[str, str]] = {
        "drift": "Present yearly change (sum of log rates over ages)",
        "sigma_trend": "Standard deviation of the trend's yearly step (sum of log rates over ages)",
        "drift_spread": "Spread of a period's drift around the long run (sum of log rates over ages)",
        "jump_probability": "Chance of a jump after calm years (a year)",
        "dip": "A jump's deaths that were only brought forward (share)",
        "sigma_long_run": "Uncertainty of the long-run pace (log rate a year)",
        "sigma_long_run_by_age": "Spread of the long-run pace by age (log rate a year)",
        "sigma_steps_by_age": "Yearly steps by age (standard deviation, log rate)",
        "sigma_drift_by_age": "Fading trends by age (standard deviation, log rate a year)",
        "sigma_sex_steps": "Yearly steps in the sexes' gap (standard deviation, log rate)",
        "sigma_sex_drift": "Fading trends in the sexes' gap (standard deviation, log rate a year)",
        "sigma_cohort_drift": "New cohort effects (standard deviation, log rate)",
        "sigma_sex_cohort": "New cohort effects in the sexes' gap (standard deviation, log rate)",
        "sigma_cohort_noise": "Effects of single years of birth (standard deviation, log rate)",
        "sigma_passing": "Passing effects, such as a flu winter (standard deviation, log rate)",
        "sigma_passing_by_age": "Passing effects by age (standard deviation, log rate)",
        "sigma_shock_by_age": "A jump's departure from its kind's pattern (share of its size)",
        "sigma_noise": "Noise in the counts beyond Poisson's (standard deviation, log rate)",
    }

    cohort: bool = True
    smallest_jump: Level = 0.05
    pandemic_years: PandemicYears = "history"
    priors: ShocksAndTrendsPriors = field(default_factory=ShocksAndTrendsPriors)
    sampling: Sampling = field(default_factory=lambda: Sampling(draws=1000, warmup=200, thin=2))

    @internal
    def model_constants(self) -> Specification:
        """Return this release's specification, with the user's priors and `smallest_jump` substituted."""
        spec, priors = shipped(), self.priors
        medians = {"long_run": priors.long_run_sd, "drift_spread": priors.drift_spread, "trend": priors.sigma_trend}
        return replace(
            spec,
            long_run_drift=priors.long_run_drift,
            era_sd=priors.era_sd,
            change_probability=priors.change_probability,
            parts=spec.parts | {name: replace(spec.parts[name], median=median) for name, median in medians.items()},
            shocks=replace(
                spec.shocks,
                smallest=math.log1p(self.smallest_jump),
                scale=priors.jump_scale,
                probability=priors.jump_probability,
                decay=priors.decay,
                lasting_chance=priors.lasting_chance,
            ),
        )
