"""Present values and cash flows."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from aftershock.numerics.arrays import Floats
from aftershock.risk.cohorts import Cohorts, gather, rows_of
from aftershock.risk.curves import Curve, as_curve
from aftershock.risk.lifelines.book import DatedBook
from aftershock.risk.lifelines.members import warn_of_unused
from aftershock.risk.lives import value_lives
from aftershock.risk.portfolio import Portfolio
from aftershock.risk.products import Product
from aftershock.scenarios.scenarios import Scenarios
from aftershock.scenarios.surfaces import Surface

Valuing = Callable[[Sequence[Surface]], tuple[Floats, Floats]]
"""From a block's surfaces to its values `(paths, parts)` and its cash flows `(paths, years)`."""
VALUES, CASH = range(2)


def present_value(
    product_or_portfolio: Product | Portfolio, scenarios: Scenarios, interest: float | Curve, *, lives: bool = False
) -> xr.DataArray:
    """Benefits less premiums on each path, at the end of the last fitted year or on a basis's valuation date.

    `interest` of 0.03 is 3% a year. A product is valued for each sex and population of the scenarios, and a
    portfolio as one sum. Values are expected ones given the path's rates, unless `lives` draws the day on which each
    life of a small portfolio dies.
    """
    if isinstance(product_or_portfolio, Portfolio) or lives:
        return portfolio_values(product_or_portfolio, scenarios, interest, lives=lives).sum(["product", "sex"])
    rows = rows_of(Product._coerce(product_or_portfolio), scenarios, series=0)[0]
    if is_dated(rows, scenarios):
        count = len(scenarios._series)  # Each series is valued as a part of its own.
        each = pd.concat([rows] * count, ignore_index=True).assign(sex=np.arange(count))
        book = DatedBook.of(each, scenarios, as_curve(interest), np.arange(count))
        values = _collect(book.valuer(random=bool(scenarios.sources)), book.steps, scenarios, VALUES).T
    else:
        cohorts = gather(rows, scenarios, interest, series=0)[0]
        values = scenarios._compute(partial(_one, cohorts), cohorts.steps, "Valuing")
    return scenarios._label(values).rename("present_value")


def portfolio_values(
    portfolio: Portfolio | Product, scenarios: Scenarios, interest: float | Curve, *, lives: bool = False
) -> xr.DataArray:
    """`present_value` over `path`, `product` and `sex`."""
    rows, series = rows_of(portfolio, scenarios)
    book: DatedBook | Cohorts
    if is_dated(rows, scenarios):
        book = dated_book(rows, series, scenarios, interest)
        values = _collect(book.valuer(random=bool(scenarios.sources)), book.steps, scenarios, VALUES)
        values = values + book.luck(scenarios) if lives else values
    else:
        book, policies, groups = gather(rows, scenarios, interest, series)
        values = (
            value_lives(book, policies, groups, scenarios) if lives else _collect(book, book.steps, scenarios, VALUES)
        )
    coords = {"path": np.arange(scenarios.paths), "product": book.products, "sex": book.sexes}
    return xr.DataArray(values.reshape(len(values), len(book.products), -1), coords=coords, name="present_value")


def cash_flows(portfolio: Portfolio | Product, scenarios: Scenarios) -> xr.DataArray:
    """Expected benefits less premiums over `path` and `year`, undiscounted.

    A payment at the turn of two years counts in the earlier, so the jump-off year holds what is due at once.
    """
    cash = _collect(
        *valuer_of(portfolio, scenarios, 0.0, random=bool(getattr(scenarios, "sources", ()))), scenarios, CASH
    )
    coords = {"path": np.arange(scenarios.paths), "year": scenarios.jump_off_year + np.arange(cash.shape[1])}
    return xr.DataArray(cash, coords=coords, name="cash_flow")


def is_dated(rows: pd.DataFrame, scenarios: Scenarios) -> bool:
    """Whether the lives must be followed day by day. Whole ages at the turn of a year are valued faster by cohort."""
    if scenarios._projection.frame.terms is not None or not (rows[["age", "deferment"]] % 1 == 0).all(axis=None):
        return True
    if "guarantee" in rows and (rows[["guarantee", "spouse_share", "retirement_age"]] > 0).any(axis=None):
        return True
    warn_of_unused(rows, named=False, select=False)
    return False


def dated_book(rows: pd.DataFrame, series: int | None, scenarios: Scenarios, interest: float | Curve) -> DatedBook:
    """From what `rows_of` gives."""
    return DatedBook.of(rows, scenarios, as_curve(interest), None if series is None else np.full(len(rows), series))


def valuer_of(
    portfolio: Portfolio | Product, scenarios: Scenarios, interest: float | Curve, *, random: bool
) -> tuple[Valuing, int]:
    """What values a block of these scenarios, or of others like them, and the years of rates that it needs."""
    rows, series = rows_of(portfolio, scenarios)
    if is_dated(rows, scenarios):
        book = dated_book(rows, series, scenarios, interest)
        return book.valuer(random=random), book.steps
    cohorts = gather(rows, scenarios, interest, series)[0]
    return cohorts, cohorts.steps


def _collect(valuer: Valuing, steps: int, scenarios: Scenarios, which: int) -> Floats:
    blocks = scenarios._blocks(partial(_part, valuer, which), steps, "Valuing")
    return np.concatenate([np.resize(part, (paths.stop - paths.start, part.shape[1])) for paths, part in blocks])


def _part(valuer: Valuing, which: int, surfaces: Sequence[Surface]) -> Floats:
    return valuer(surfaces)[which]


def _one(cohorts: Cohorts, surface: Surface) -> Floats:
    return cohorts([surface])[0][:, 0]
