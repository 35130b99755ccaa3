"""A catastrophe mortality bond, whose principal is reduced when an index of death rates passes a trigger."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from aftershock.core.choices import Age, Choices, NonNegative
from aftershock.core.errors import DataError, OptionError, listing
from aftershock.core.limits import Years
from aftershock.data.dataset import MortalityData
from aftershock.scenarios.scenarios import Scenarios

Point = Annotated[float, Field(gt=0, le=10)]


@dataclass(frozen=True, repr=False)
class BondLosses:
    """The simulated mortality index of a bond, and the resulting losses of principal.

    Attributes:
        index: The index over `path` and `year`, with the base year at 1.
        losses: The share of the principal that each path loses.
    """

    index: xr.DataArray
    losses: xr.DataArray

    def summary(self) -> pd.DataFrame:
        """Return the term's attachment and exhaustion probabilities and expected loss, with Monte Carlo errors."""
        loss = self.losses.values
        draws = pd.DataFrame({"attachment": loss > 0, "exhaustion": loss >= 1, "expected_loss": loss}, dtype=float)
        return pd.DataFrame({"value": draws.mean(), "error": draws.sem()}).rename_axis("measure")

    def __repr__(self) -> str:
        return f"<BondLosses: attaches with {(self.losses > 0).mean():.3%}; expected loss {self.losses.mean():.3%}>"


@dataclass(frozen=True, kw_only=True)
class MortalityBond(Choices):
    """A bond whose principal falls linearly between two levels of an index of weighted death rates.

    A year's loss is (index - attachment) / (exhaustion - attachment), limited to the range from 0 to 1.

    Attributes:
        age_weights: The weight of each single age in the index.
        sex_weights: The weight of each sex; equal by default.
        population_weights: The weight of each population; equal by default.
        base_year: The year whose index is 1; by default the jump-off year (the last fitted year).
        term: The years of cover after the jump-off year.
        attachment: The index level at which losses begin. The default levels follow Swiss Re's first Vita bond.
        exhaustion: The index level at which the whole principal is lost.
        losses: Add up the losses of the years (`"sum"`), or take the worst year's (`"worst"`).
    """

    age_weights: dict[Age, NonNegative]
    sex_weights: dict[str, NonNegative] | None = None
    population_weights: dict[str, NonNegative] | None = None
    base_year: int | None = None
    term: Years = 3
    attachment: Point = 1.3
    exhaustion: Point = 1.5
    losses: Literal["sum", "worst"] = "sum"

    def _check(self) -> None:
        if self.exhaustion <= self.attachment:
            raise OptionError(f"exhaustion is {self.exhaustion}; expected more than the attachment, {self.attachment}.")
        if any(
            weights is not None and not sum(weights.values())
            for weights in (self.age_weights, self.sex_weights, self.population_weights)
        ):
            raise OptionError("The weights of an index must not all be zero.")

    def assess(self, scenarios: Scenarios, data: MortalityData | None = None) -> BondLosses:
        """Return the losses on each path. The base year's rates come from `data` if given, else from the scenarios."""
        year, first_year = self.base_year or scenarios.jump_off_year, scenarios.terms.year
        ages = sorted(self.age_weights)
        if data is None:
            base = scenarios.rates(ages=ages, years=year)
        elif set(ages) <= set(data.ages[data.age_widths == 1]) and year in data.years:
            base = data.of_series(scenarios.series).rates.sel(age=ages, year=[year])
        else:
            raise DataError(f"The base needs the single ages {listing(ages)} in {year}; found {data.describe()}.")
        future = scenarios.rates(ages=ages, years=(first_year, first_year + self.term - 1))
        base = self._weighted(base.isel(year=0, drop=True))
        if not (base > 0).all():
            raise DataError(f"The index of {year} is zero or has a missing rate.")
        index = (self._weighted(future) / base).rename("index")
        yearly = ((index - self.attachment) / (self.exhaustion - self.attachment)).clip(0, 1)
        return BondLosses(
            index, (yearly.sum("year") if self.losses == "sum" else yearly.max("year")).clip(max=1).rename("loss")
        )

    def _weighted(self, rates: xr.DataArray) -> xr.DataArray:
        """Return the weighted mean of the rates over age, sex and population."""
        for dim, weights in (
            ("age", self.age_weights),
            ("sex", self.sex_weights),
            ("population", self.population_weights),
        ):
            labels = np.atleast_1d(rates[dim].values).tolist() if dim in rates.coords else []
            if unknown := set(weights or ()) - set(labels):
                raise OptionError(
                    f"The bond weighs {listing(sorted(map(str, unknown)))}, but the rates have {listing(labels) or f'no {dim}'}."
                )
            if dim in rates.dims:
                shares = np.array([1 if weights is None else weights.get(label, 0) for label in labels])
                rates = (rates * xr.DataArray(shares / shares.sum(), dims=dim)).sum(dim, skipna=False)
        return rates.reset_coords(drop=True)
