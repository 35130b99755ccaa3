"""Present values and expected cash flows of products and portfolios, on each simulated path of death rates."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from aftershock.core.errors import OptionError, listing, suggest
from aftershock.numerics.arrays import Floats, ints
from aftershock.risk.curves import Curve, as_curve
from aftershock.risk.lifelines.book import Book, Valuer
from aftershock.risk.lifelines.exact import SPOUSES_VALUE, TIMED_VALUE
from aftershock.risk.lifelines.members import ANNUITY
from aftershock.risk.people import DEFERRED, IN_FORCE, IN_PAYMENT
from aftershock.risk.portfolio import Portfolio
from aftershock.risk.products import Product
from aftershock.scenarios.scenarios import Scenarios
from aftershock.scenarios.surfaces import Surface

Wanted = Literal["values", "cash", "cash by part"]
VALUES = ["value", "member_value", "spouse_value"]
"""The columns of `policy_values` that are money."""
MOST_GROUPS = 1000
"""Cash flows are split into at most so many groups, since each group needs a row for every path."""


def present_value(
    product_or_portfolio: Product | Portfolio, scenarios: Scenarios, interest: float | Curve, *, lives: bool = False
) -> xr.DataArray:
    """Return the present value of benefits less premiums on each path.

    The value is the sum of each payment times its discount factor and its probability under the path's rates. It is
    taken on the scenarios' `valuation_date`, by default the end of the last fitted year. A product is valued for each sex and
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


def cash_flows(portfolio: Portfolio | Product, scenarios: Scenarios, *, by: str | Sequence[str] = ()) -> xr.DataArray:
    """Return the expected benefits less premiums over `path` and `year`, undiscounted.

    A payment at the turn of a year counts in the earlier year, so the year before the valuation holds what is due immediately.

    Args:
        portfolio: A portfolio, or one product.
        scenarios: The paths of death rates.
        by: One or more of the portfolio's columns, such as `"status"`. Each becomes a dimension of the result.

    Returns:
        The cash flows, in the currency unit of the policies.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1975, 2019))
        >>> fit = af.LeeCarter().fit(data)
        >>> af.cash_flows(af.Annuity(65, amount=1000), fit.best_estimate())[0, :4].round().values
        array([  0., 989., 977., 964.])
    """
    book, names = book_of(portfolio, scenarios, 0.0), [by] if isinstance(by, str) else list(dict.fromkeys(by))
    coords: dict[str, Any] = {"path": np.arange(scenarios.paths)}
    if names:
        if not isinstance(portfolio, Portfolio):
            raise OptionError("by is for the columns of a Portfolio, and a product has none.")
        if taken := {"path", "year"} & set(names):
            raise OptionError(f"Cash flows have a dimension {listing(taken)} of their own. Rename that column.")
        columns = described_columns(portfolio, book)
        numbered = [
            pd.factorize(columns[name], sort=True, use_na_sentinel=False) for name in checked_by(names, columns)
        ]
        coords |= {name: np.asarray(labels) for name, (_, labels) in zip(names, numbered, strict=True)}
        shape = [len(labels) for _, labels in numbered]
        if (groups := math.prod(shape)) > MOST_GROUPS:
            raise OptionError(f"{listing(names)} make {groups:,} groups, and cash flows can have {MOST_GROUPS:,}.")
        book = replace(
            book, parts=ints(np.ravel_multi_index([codes for codes, _ in numbered], shape)), part_count=groups
        )
    cash = _on_every_path(book, scenarios, "cash by part" if names else "cash")
    coords["year"] = scenarios.terms.year - 1 + np.arange(cash.shape[-1])
    return xr.DataArray(cash.reshape([len(each) for each in coords.values()]), coords=coords, name="cash_flow")


def policy_values(portfolio: Portfolio, scenarios: Scenarios, interest: float | Curve) -> pd.DataFrame:
    """Return the best estimate of each row of a portfolio. The values add up to the portfolio's `present_value`.

    Args:
        portfolio: The policies.
        scenarios: A best estimate. Of random scenarios, the best estimate is taken.
        interest: A flat rate, such as 0.03 for 3% a year, or a `Curve`.

    Returns:
        A table indexed by `id`. It has the `value` of benefits less premiums; its parts `member_value` and
        `spouse_value`; and `duration`, the Macaulay duration in years, which is the mean time of the discounted payments.
        The portfolio's own columns follow, with `age`, `life` and `status` filled in on the valuation date. The
        portfolio's `duration` is here called `select_duration`, and a column with a value's name gets the prefix `given_`.

    Examples:
        >>> import pandas as pd
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(50, 95), years=(1975, 2019))
        >>> today = af.LeeCarter().fit(data).best_estimate().as_of("2021-06-30")
        >>> members = pd.DataFrame({"id": ["a", "b"], "age": [58, 58], "status": ["deferred", "retired"]})
        >>> book = af.Portfolio.from_frame(members.assign(sex="M", product="annuity", amount=1000, retirement_age=65))
        >>> af.policy_values(book, today, 0.04)[["status", "value", "duration"]].round(1)
                status    value  duration
        id
        a     deferred   9442.3      17.3
        b   in payment  15287.0      12.1
    """
    if not isinstance(portfolio, Portfolio):
        raise OptionError(f"Found a {type(portfolio).__name__}; expected a Portfolio.")
    _require_scenarios(portfolio, scenarios)
    book = book_of(portfolio, scenarios.only() if scenarios.sources else scenarios, interest)
    found = book.best_details()
    value, spouse = found.values[0], found.details[SPOUSES_VALUE]
    duration = np.divide(found.details[TIMED_VALUE], value, out=np.full(value.size, np.nan), where=value != 0)
    values = {"value": value, "member_value": value - spouse, "spouse_value": spouse, "duration": duration}
    columns = described_columns(portfolio, book)
    del book  # The table is built without the memory that a large book holds.
    index = pd.Index(columns.pop("id"), name="id")
    return pd.DataFrame(values | {name_among_values(name): each for name, each in columns.items()}, index=index)


def name_among_values(name: str) -> str:
    """Return the name that a portfolio's column has in `policy_values`, whose own columns come first."""
    return "select_duration" if name == "duration" else f"given_{name}" if name in VALUES else name


def described_columns(portfolio: Portfolio, book: Book) -> dict[str, Any]:
    """Return the portfolio's columns as arrays, with each exact `age`, and with a blank `life` or `status` filled in."""
    columns, members = {name: column.values for name, column in portfolio.rows.items()}, book.members
    statuses = np.array([IN_PAYMENT, DEFERRED, IN_FORCE], dtype=object)
    implied = {"life": columns["id"], "status": statuses[np.where(members.product == ANNUITY, members.start > 0, 2)]}
    for name, filling in implied.items():
        given = np.asarray(columns.get(name, ""), dtype=object)
        columns[name] = np.where(given != "", given, filling)
    return columns | {"age": members.age}


def checked_by(names: Sequence[str], columns: Collection[str]) -> Sequence[str]:
    """Return the names to group by, or raise an error for one that is not among the `columns`."""
    for name in names:
        if name not in columns:
            raise OptionError(f"The portfolio has no column {name!r} to group by. {suggest(name, map(str, columns))}")
    return names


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


def _on_every_path(book: Book, scenarios: Scenarios, wanted: Wanted) -> Floats:
    """Return the book's present values or cash flows, as `wanted`, with paths on the first axis."""
    measure = partial(_part_of_valuation, book.valuer(random=bool(scenarios.sources)), wanted)
    blocks = scenarios.measure_blocks(measure, book.reach.last_step, "Valuing")
    return np.concatenate([np.resize(part, (paths.stop - paths.start, *part.shape[1:])) for paths, part in blocks])


def _part_of_valuation(valuer: Valuer, wanted: Wanted, surfaces: Sequence[Surface]) -> Floats:
    values, cash = valuer(surfaces)
    return values if wanted == "values" else cash if wanted == "cash by part" else np.asarray(cash.sum(axis=1))
