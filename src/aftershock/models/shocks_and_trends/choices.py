"""The choices of the model of shocks and changing trends."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Annotated, ClassVar

from pydantic import Field

from aftershock.core.choices import Choices, Level, Positive
from aftershock.extend.model import AnyFit, Model
from aftershock.numerics.mcmc.sampling import Sampling


@dataclass(frozen=True, kw_only=True)
class ShocksAndTrendsPriors(Choices):
    """Priors of `ShocksAndTrends`. Trend figures are yearly changes in the log death rate at age 70.

    Attributes:
        long_run_drift: The mean of the long-run drift. The default suits rich countries since 1950.
        long_run_sd: Its standard deviation. Each age has a slope of its own besides, so a small one does not fix the drift.
        drift_spread: The median standard deviation of a period's drift around the long-run one.
        sigma_trend: The median standard deviation of the trend's lasting yearly steps.
        change_probability: The two parameters of the beta prior on the yearly chance of a new drift.
        jump_probability: The same for the yearly chance of a jump.
        decay: The same for the share of a jump that each year keeps.
        jump_scale: The scale of the half-normal priors on the mean and standard deviation of a jump in log rates,
            above `smallest_jump` and 0.03.
    """

    long_run_drift: Annotated[float, Field(gt=-0.2, lt=0.2)] = -0.017
    long_run_sd: Positive = 0.005
    drift_spread: Positive = 0.009
    sigma_trend: Positive = 0.006
    change_probability: tuple[Positive, Positive] = (4.0, 46.0)
    jump_probability: tuple[Positive, Positive] = (1.0, 20.0)
    decay: tuple[Positive, Positive] = (2.0, 2.0)
    jump_scale: Positive = 0.1


@dataclass(frozen=True, kw_only=True)
class ShocksAndTrendsChoices(Model[AnyFit], abstract=True):
    """The options of `ShocksAndTrends`.

    Attributes:
        cohort: Have cohort effects, where the ages are single.
        smallest_jump: The least rise in death rates that counts as a jump.
        priors: The priors.
        sampling: How long the sampler runs.
    """

    title: ClassVar[str] = "Shocks and trends"
    fewest_years: ClassVar[int] = 10
    curves: ClassVar[dict[str, str]] = {
        "beta": "Share of the present trend",
        "beta_jump": "Share of a jump",
        "k": "Trend index (sum of log rates)",
        "year_effect": "Passing effect (log rate)",
        "cohort": "Cohort effect at age 70 (log rate)",
    }

    cohort: bool = True
    smallest_jump: Level = 0.05
    priors: ShocksAndTrendsPriors = field(default_factory=ShocksAndTrendsPriors)
    sampling: Sampling = field(default_factory=lambda: Sampling(draws=1000, warmup=200, thin=2))
