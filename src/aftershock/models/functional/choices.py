"""The choices that both functional models share."""

from dataclasses import dataclass, field
from typing import Annotated, ClassVar

from pydantic import Field

from aftershock.extend import Age, AnyFit, Count, Model, Share, Trend
from aftershock.models.functional.autoregression import Autoregression

RecentWeight = Annotated[float, Field(ge=0, le=0.5)]


@dataclass(frozen=True, kw_only=True)
class FunctionalChoices(Model[AnyFit], abstract=True):
    """Options of the functional models.

    Attributes:
        components: The principal components, or as many as the ages and years allow.
        recent_weight: In the mean and the components, each year weighs this share less than the next. With 0 all weigh alike.
        smooth: Smooth each year's log rates over age. Without it, every cell needs a death.
        rising_from: Smoothed rates never fall with age from here on.
        trend: The process for the components' scores.
        year_weights: Weights from 0 to 1 by year, in the components and in the trend. Give a pandemic's years 0.
    """

    fewest_years: ClassVar[int] = 10
    dated_options: ClassVar[tuple[str, ...]] = ("year_weights",)

    components: Count = 6
    recent_weight: RecentWeight = 0.0
    smooth: bool = True
    rising_from: Age = 65
    trend: Trend = field(default_factory=Autoregression)
    year_weights: dict[int, Share] = field(default_factory=dict)
