"""Present values and cash flows."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr

from aftershock.numerics.arrays import Floats
from aftershock.risk.cohorts import Cohorts, gather
from aftershock.risk.curves import Curve
from aftershock.risk.lives import value_lives
from aftershock.risk.portfolio import Portfolio
from aftershock.risk.products import Product
from aftershock.scenarios.scenarios import Scenarios
from aftershock.scenarios.surfaces import Surface


def present_value(
    product_or_portfolio: Product | Portfolio, scenarios: Scenarios, interest: float | Curve, *, lives: bool = False
) -> xr.DataArray:
    """Benefits less premiums on each path, valued at the end of the last fitted year. `interest` of 0.03 is 3% a year.

    A product is valued for each sex and population of the scenarios, and a portfolio as one sum. Values are expected
    ones given the path's rates, unless `lives` draws the day on which each life of a small portfolio dies.
    """
    if isinstance(product_or_portfolio, Portfolio) or lives:
        return portfolio_values(product_or_portfolio, scenarios, interest, lives=lives).sum(["product", "sex"])
    cohorts = gather(Product._coerce(product_or_portfolio), scenarios, interest, series=0)[0]
    return scenarios._label(scenarios._compute(partial(_one, cohorts), cohorts.steps, "Valuing")).rename(
        "present_value"
    )


def portfolio_values(
    portfolio: Portfolio | Product, scenarios: Scenarios, interest: float | Curve, *, lives: bool = False
) -> xr.DataArray:
    """`present_value` over `path`, `product` and `sex`."""
    cohorts, policies, groups = gather(portfolio, scenarios, interest)
    values = value_lives(cohorts, policies, groups, scenarios) if lives else _collect(cohorts, scenarios, 0)
    coords = {"path": np.arange(scenarios.paths), "product": cohorts.products, "sex": cohorts.sexes}
    return xr.DataArray(values.reshape(len(values), len(cohorts.products), -1), coords=coords, name="present_value")


def cash_flows(portfolio: Portfolio | Product, scenarios: Scenarios) -> xr.DataArray:
    """Expected benefits less premiums over `path` and `year`, undiscounted.

    A payment at the turn of two years counts in the earlier, so the jump-off year holds what is due at once.
    """
    cash = _collect(gather(portfolio, scenarios, 0.0)[0], scenarios, 1)
    coords = {"path": np.arange(scenarios.paths), "year": scenarios.jump_off_year + np.arange(cash.shape[1])}
    return xr.DataArray(cash, coords=coords, name="cash_flow")


def _collect(cohorts: Cohorts, scenarios: Scenarios, which: int) -> Floats:
    blocks = scenarios._blocks(partial(_part, cohorts, which), cohorts.steps, "Valuing")
    return np.concatenate([np.resize(part, (paths.stop - paths.start, part.shape[1])) for paths, part in blocks])


def _part(cohorts: Cohorts, which: int, surfaces: Sequence[Surface]) -> Floats:
    return cohorts(surfaces)[which]


def _one(cohorts: Cohorts, surface: Surface) -> Floats:
    return cohorts([surface])[0][:, 0]
