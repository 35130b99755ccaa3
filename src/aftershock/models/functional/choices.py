"""The options that both functional models share."""

from dataclasses import dataclass, field
from typing import Annotated, ClassVar

from pydantic import Field

from aftershock.extend import Age, AnyFit, Count, Model, OptionError, Share, Trend
from aftershock.models.functional.autoregression import Autoregression

RecentWeight = Annotated[float, Field(ge=0, le=0.5)]


@dataclass(frozen=True, kw_only=True)
class FunctionalChoices(Model[AnyFit], abstract=True):
    """Options of the functional models.

    Attributes:
        components: The number of principal components; fewer are used if there are too few ages or years.
        recent_weight: Geometric discounting in the mean and the components: a year that lies n years back has weight (1
            - recent_weight)^n. With 0, all years have equal weight.
        smooth: Smooth each year's log rates over age. Without smoothing, every cell needs a death.
        rising_from: The age from which smoothed rates are constrained not to fall with age.
        trend: The time-series process for the principal component scores.
        year_weights: Weights by year, in the components and in the trend. Give pandemic years weight 0. Weights between
            0 and 1 need a trend that accepts them, such as `RandomWalk`.
    """

    fewest_years: ClassVar[int] = 10
    dated_options: ClassVar[tuple[str, ...]] = ("year_weights",)

    components: Count = 6
    recent_weight: RecentWeight = 0.0
    smooth: bool = True
    rising_from: Age = 65
    trend: Trend = field(default_factory=Autoregression)
    year_weights: dict[int, Share] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        fractional = [year for year, weight in self.year_weights.items() if 0 < weight < 1]
        if fractional and any(isinstance(option, Autoregression) for option in vars(self).values()):
            raise OptionError(
                f"year_weights has a weight between 0 and 1 for {fractional[0]}, and an autoregression takes only "
                "0 or 1. Use those, or hyndman-ullah with trend='random-walk'."
            )
