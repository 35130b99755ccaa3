"""Present values."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from aftershock.choices import checked
from aftershock.numerics.arrays import Floats
from aftershock.numerics.survival import survival
from aftershock.risk.products import Product
from aftershock.scenarios.closing import CLOSING_AGE
from aftershock.scenarios.scenarios import Scenarios
from aftershock.scenarios.surfaces import Cells, Surface

Interest = Annotated[float, Field(gt=-1, lt=1)]


def present_value(product: Product, scenarios: Scenarios, interest: float) -> xr.DataArray:
    """The expected present value on each path, at the end of the last fitted year. `interest` of 0.03 is 3% a year."""
    product = Product._coerce(product)
    alive, dead = product.payments()
    discount = (1 + checked("interest", interest, Interest)) ** -np.arange(alive.size, dtype=float)
    # Death in a year is survival to its start less survival to its end.
    weights = (alive - dead) * discount + np.append((dead * discount)[1:], 0)
    years = min(alive.size - 1, CLOSING_AGE - product.age)
    ahead = np.arange(years)
    scenarios.require(repr(product), product.age + ahead, scenarios.jump_off_year + 1 + ahead)
    values = scenarios.compute(_Value(product.age, weights[: years + 1]), years, "Valuing")
    return scenarios.label(values).rename("present_value")


@dataclass(frozen=True)
class _Value:
    age: int
    weights: Floats

    def __call__(self, surface: Surface) -> Floats:
        rates = surface.rates(Cells.cohort(1, self.age, self.weights.size - 1))[:, :, 0]
        return np.asarray((survival(rates) * self.weights).sum(axis=1))
