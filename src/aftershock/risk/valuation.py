"""Present values and expected cash flows of products and portfolios, on each simulated path of death rates."""

from collections.abc import Sequence
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from aftershock.core.errors import OptionError, listing
from aftershock.numerics.arrays import Floats
from aftershock.risk.curves import Curve, as_curve
from aftershock.risk.lifelines.book import Book, Valuer
from aftershock.risk.portfolio import Portfolio
from aftershock.risk.products import Product
from aftershock.scenarios.scenarios import Scenarios
from aftershock.scenarios.surfaces import Surface


def present_value(
    product_or_portfolio: Product | Portfolio, scenarios: Scenarios, interest: float | Curve, *, lives: bool = False
) -> xr.DataArray:
    """Return the present value of benefits less premiums on each path.

    The value is the sum of each payment times its discount factor and its probability under the path's rates. It is
    taken at the end of the last fitted year, or on a basis's valuation date. A product is valued for each sex and
    population of the scenarios, and a portfolio as one sum.

    Args:
        product_or_portfolio: The product or the portfolio to value.
        scenarios: The paths of death rates.
        interest: A flat rate, such as 0.03 for 3% a year, or a `Curve`.
        lives: Add idiosyncratic risk, by drawing the time of death of each of up to 20,000 lives on each path.

    Returns:
        The values over `path`.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1975, 2019))
        >>> scenarios = af.LeeCarter().fit(data).simulate(paths=1000, seed=1)
        >>> values = af.present_value(af.Annuity(age=65), scenarios, interest=0.03)
        >>> values.quantile([0.05, 0.5, 0.95], "path").round(1).values
        array([13.7, 14. , 14.2])
    """
    if isinstance(product_or_portfolio, Portfolio) or lives:
        return portfolio_values(product_or_portfolio, scenarios, interest, lives=lives).sum(["product", "sex"])
    product = Product.coerce(product_or_portfolio)
    _require_scenarios(product, scenarios)
    # Repeat the product for each series, with the series' index as its sex, so that the values are not summed.
    numbers = np.arange(len(scenarios.series))
    rows = pd.concat([Portfolio.of_product(product).rows] * numbers.size, ignore_index=True).assign(sex=numbers)
    values = _on_every_path(Book.of(rows, scenarios, as_curve(interest), numbers), scenarios, "values")
    return scenarios.labelled(values.T).rename("present_value")


def portfolio_values(
    portfolio: Portfolio | Product, scenarios: Scenarios, interest: float | Curve, *, lives: bool = False
) -> xr.DataArray:
    """Return a portfolio's `present_value` split by product and sex, over the dimensions `path`, `product` and `sex`.

    Args:
        portfolio: The policies.
        scenarios: The paths of death rates.
        interest: A flat rate, such as 0.03 for 3% a year, or a `Curve`.
        lives: Add idiosyncratic risk, by drawing the time of death of each of up to 20,000 lives on each path.

    Returns:
        The present values of benefits less premiums, in the currency unit of the policies.

    Examples:
        >>> import pandas as pd
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1975, 2019))
        >>> scenarios = af.LeeCarter().fit(data).simulate(paths=1000, seed=1)
        >>> policies = {"id": ["a", "b"], "product": ["annuity", "whole_life"], "amount": [12_000, 100_000]}
        >>> book = af.Portfolio.from_frame(pd.DataFrame(policies).assign(sex="male", age=65))
        >>> af.portfolio_values(book, scenarios, 0.03).mean("path").sum("sex").to_series().round(-3).to_dict()
        {'annuity': 168000.0, 'whole_life': 56000.0}
    """
    book = book_of(portfolio, scenarios, interest)
    values = book.drawn_values(scenarios) if lives else _on_every_path(book, scenarios, "values")
    coords = {"path": np.arange(scenarios.paths), "product": book.products, "sex": book.sexes}
    return xr.DataArray(values.reshape(len(values), len(book.products), -1), coords=coords, name="present_value")


def cash_flows(portfolio: Portfolio | Product, scenarios: Scenarios) -> xr.DataArray:
    """Return the expected benefits less premiums over `path` and `year`, undiscounted.

    A payment at the turn of a year counts in the earlier year, so the jump-off year holds what is due immediately.

    Args:
        portfolio: A portfolio, or one product.
        scenarios: The paths of death rates.

    Returns:
        The cash flows, in the currency unit of the policies.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1975, 2019))
        >>> fit = af.LeeCarter().fit(data)
        >>> af.cash_flows(af.Annuity(65, amount=1000), fit.best_estimate())[0, :4].round().values
        array([  0., 989., 977., 964.])
    """
    cash = _on_every_path(book_of(portfolio, scenarios, 0.0), scenarios, "cash")
    coords = {"path": np.arange(scenarios.paths), "year": scenarios.jump_off_year + np.arange(cash.shape[1])}
    return xr.DataArray(cash, coords=coords, name="cash_flow")


def book_of(portfolio: Portfolio | Product, scenarios: Scenarios, interest: float | Curve) -> Book:
    """Return the valuation engine's `Book` for a portfolio, or for one product if the scenarios have one series."""
    _require_scenarios(portfolio, scenarios)
    if isinstance(portfolio, Portfolio):
        return Book.of(portfolio.rows, scenarios, as_curve(interest))
    if len(scenarios.series) > 1:
        raise OptionError(
            f"A product has no sex or population, and the scenarios are for {listing(scenarios.series.names)}. "
            "Give a Portfolio, or fit one of them."
        )
    return Book.of(Portfolio.of_product(portfolio).rows, scenarios, as_curve(interest), np.array([0]))


def _require_scenarios(portfolio: object, scenarios: object) -> None:
    if not isinstance(portfolio, Portfolio | Product) or not isinstance(scenarios, Scenarios):
        found = f"{type(portfolio).__name__} and {type(scenarios).__name__}"
        raise OptionError(f"Found {found}; expected a Portfolio or a product, and Scenarios.")


def _on_every_path(book: Book, scenarios: Scenarios, wanted: Literal["values", "cash"]) -> Floats:
    """Return the book's present values or cash flows, as `wanted`, with a row for each path."""
    measure = partial(_part_of_valuation, book.valuer(random=bool(scenarios.sources)), wanted)
    blocks = scenarios.measure_blocks(measure, book.reach.years, "Valuing")
    return np.concatenate([np.resize(part, (paths.stop - paths.start, part.shape[1])) for paths, part in blocks])


def _part_of_valuation(valuer: Valuer, wanted: Literal["values", "cash"], surfaces: Sequence[Surface]) -> Floats:
    valuation = valuer(surfaces)
    return valuation.values if wanted == "values" else valuation.cash
