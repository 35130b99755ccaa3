"""The options of the pandemic layer, and of the outbreak forecast that it can take."""

from __future__ import annotations

from collections.abc import Container
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field

from aftershock.core.choices import Age, Choices, NonNegative, Positive, Share
from aftershock.core.errors import OptionError, spans
from aftershock.core.internal import internal
from aftershock.core.limits import Repeats
from aftershock.extend.model import AnyFit, Model
from aftershock.extend.thin_ages import ThinAges
from aftershock.models.pandemic_layer.fatality import FatalityRatios
from aftershock.numerics.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class Outbreak(Choices):
    """An outside forecast of a pandemic whose deaths are not yet known.

    Attributes:
        ratios: Infection fatality ratios: `FatalityRatios`, the name of a published set, or a file.
        infected: The total share of people infected (attack rate): one number, or values by age, interpolated linearly.
        year_shares: How the infections divide among the forecast years; equally by default.
        open_age: The age to which the ratio of the open age group is assigned.
        degrees_of_freedom: The degrees of freedom of a smoothing spline through the log ratios, from 2 for a straight
            line up to the number of age groups. By default the spline interpolates the ratios.
        people: The population by age at the start of the first forecast year, for data of one series. The default is
            last year's exposure, projected half a year forward.
        imputations: The number of simulated sets of deaths from other causes, each of which is refitted (multiple
            imputation). With 0, the expected deaths are used.
        ratio_draws: The number of sets of fatality ratios taken from their intervals, each combined with every
            imputation. With 0, the best estimates are used.
    """

    ratios: FatalityRatios
    infected: Share | Annotated[dict[Age, Share], Field(min_length=1)]
    year_shares: dict[int, Share] = field(default_factory=dict)
    open_age: Annotated[float, Field(ge=0, le=120)] = 90.0
    degrees_of_freedom: Annotated[float, Field(ge=2)] | None = None
    people: dict[Age, NonNegative] = field(default_factory=dict)
    imputations: Repeats = 100
    ratio_draws: Repeats = 0

    def _check(self) -> None:
        if self.year_shares and abs(sum(self.year_shares.values()) - 1) > 1e-9:
            raise OptionError(f"year_shares are {self.year_shares}; expected shares that sum to 1.")
        self.ratios.require_freedom(self.degrees_of_freedom)
        if self.ratio_draws and self.ratios.lower is None:
            raise OptionError("ratio_draws needs ratios with lower and upper bounds.")

    @internal
    def ratios_at(self, ages: Floats, z: float = 0.0) -> Floats:
        return self.ratios.at(ages, open_age=self.open_age, z=z, degrees_of_freedom=self.degrees_of_freedom)


@dataclass(frozen=True, kw_only=True)
class PandemicLayerChoices(Model[AnyFit], abstract=True):
    """The options of `PandemicLayer`.

    Attributes:
        years: The pandemic years. Years after the end of the data need an `outbreak`.
        pattern: The age pattern of the excess: `"free"` at each age in each year, the `"same"` in all years, or a
            `"smooth"` spline in each year.
        method: `"one-stage"` penalised quasi-likelihood, or `"two-stage"` maximum likelihood for comparison.
        stiffness: The multiplier of the random-walk penalty on the period index; rho in Zhou and Li (2022).
        outbreak: The forecast for pandemic years after the data.
        thin_ages: In forecasts, an age with too few deaths to estimate a trend takes a loading `"pooled"` with
            neighbouring ages, or keeps its `"own"`.
    """

    former_options: ClassVar[dict[str, Any]] = {"thin_ages": "own"}
    title: ClassVar[str] = "Pandemic layer"
    fewest_years: ClassVar[int] = 8
    curves: ClassVar[dict[str, str]] = {"a": "Level (log rate)", "b": "Loading by age", "k": "Period index"}

    years: Annotated[tuple[int, ...], Field(min_length=1)] = (2020, 2021)
    pattern: Literal["free", "same", "smooth"] = "free"
    method: Literal["one-stage", "two-stage"] = "one-stage"
    stiffness: Positive = 1.0
    outbreak: Outbreak | None = None
    thin_ages: ThinAges = "pooled"

    def _check(self) -> None:
        if len(set(self.years)) < len(self.years):
            raise OptionError(f"years repeats some of {spans(self.years)}.")

    def without_years(self, years: Container[int]) -> Self:
        """Drop these pandemic years, unless none would remain or an outbreak forecasts years beyond the data."""
        kept = tuple(year for year in self.years if year not in years)
        return replace(self, years=kept) if kept and self.outbreak is None else self
