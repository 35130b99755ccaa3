"""A portfolio's rows as the kernels take them, on a valuation date."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from aftershock.core.errors import DataError, DataWarning, listing
from aftershock.data.bad_rows import refuse_rows
from aftershock.data.dates import years_between
from aftershock.numerics.arrays import Floats, Ints, ints
from aftershock.risk.basis.terms import BEFORE_PAYMENT, MAIN, ROLES, Terms
from aftershock.risk.cohorts import series_of
from aftershock.risk.lifelines.schedules import Members
from aftershock.risk.lifelines.survival import INSTANT, ULTIMATE
from aftershock.risk.policy_rules import DATES, LONGEST_TERM, MEMBER_NUMBERS
from aftershock.risk.portfolio import MEMBER_COLUMNS, blank, spouse_sexes
from aftershock.risk.products import PRODUCTS
from aftershock.scenarios.closing import CLOSING_AGE
from aftershock.scenarios.scenarios import Scenarios


def members_of(rows: pd.DataFrame, scenarios: Scenarios, terms: Terms, series: Ints | None) -> Members:
    """`series` puts the policies on these, whatever their sex and population."""
    rows = rows.assign(**{name: MEMBER_NUMBERS.get(name, blank(name)) for name in MEMBER_COLUMNS if name not in rows})
    share = (rows["spouse_share"] * rows["married"]).to_numpy(float)
    age, spouse_age = _ages(rows, terms, share > 0)
    start = np.fmax(rows["deferment"].to_numpy(float), rows["retirement_age"].to_numpy(float) - age)
    term, annuity = ints(rows["term"].fillna(LONGEST_TERM)), (rows["product"] == "annuity").to_numpy()
    advance, monthly = (rows["timing"] == "advance").to_numpy(), (rows["frequency"] == "monthly").to_numpy()
    # The grid runs to the last payment, to the end of the last life, or to the end of a guarantee that outlasts them.
    youngest, waiting = np.where(share > 0, np.minimum(age, spouse_age), age), np.floor(start + INSTANT)
    lasting = np.maximum(
        np.floor(CLOSING_AGE - youngest + INSTANT) + 1, waiting + np.ceil(rows["guarantee"].to_numpy(float))
    )
    spouse_series = np.zeros(len(rows), dtype=np.int64)
    if (wed := share > 0).any():
        sexes = spouse_sexes(rows)
        spouse_series[wed] = series_of(
            rows[["id", "population"]].assign(sex=sexes)[wed], scenarios, "The spouse of policy"
        )
    table = _tables(rows, terms, on_basis=scenarios._projection.frame.terms is not None)
    if (running := (rows["guarantee"] > 0) & (rows["retirement_age"] < age - 1)).any():
        warnings.warn(
            f"Guarantees count from the valuation date for {listing(map(repr, rows['id'][running]), 3)}, who are past their "
            "retirement_age. For a pension in payment, give the years that are left.",
            DataWarning,
            stacklevel=2,
        )

    def copy(values: Any, kind: type = float) -> Any:
        return np.array(values, dtype=kind)  # Numba would compile again for a read-only view.

    return Members(
        product=copy(pd.Categorical(rows["product"], list(PRODUCTS)).codes, np.int64),
        start=start,
        term=copy(term, np.int64),
        amount=copy(rows["amount"]),
        escalation=copy(rows["escalation"]),
        premium=copy(rows["premium"]),
        advance=advance,
        monthly=monthly,
        lives=copy(rows["count"]),
        years=ints(np.minimum(waiting + term - (annuity & advance & ~monthly), lasting)),
        guarantee=copy(rows["guarantee"]),
        series=series_of(rows, scenarios) if series is None else series,
        age=age,
        table=table,
        before=np.where(annuity & terms.has_before_payment, BEFORE_PAYMENT, table),
        duration=copy(rows["duration"].fillna(ULTIMATE)),
        multiple=copy(rows["multiple"]),
        share=copy(share),
        married=copy(rows["married"]),
        spouse_series=spouse_series,
        spouse_age=np.where(wed, spouse_age, age),
        spouse_multiple=copy(rows["spouse_multiple"]),
    )


def _ages(rows: pd.DataFrame, terms: Terms, wed: Any) -> list[Floats]:
    """Those of the members and of their spouses. An age that is given counts before a date."""
    ages, faults = [], {}
    for (date, name), matters in zip(DATES.items(), (np.ones(len(rows), dtype=bool), wed), strict=True):
        age, born = rows[name].to_numpy(float, copy=True), rows[date].to_numpy("datetime64[D]")
        dated = np.isnan(age) & ~np.isnat(born)
        age[dated] = years_between(born[dated], np.datetime64(terms.date))
        for row in np.flatnonzero(matters & ((age < 0) | (age > CLOSING_AGE))).tolist():
            problem = "after" if age[row] < 0 else f"over {CLOSING_AGE} years before"
            faults[row, date] = f"{born[row]} is {problem} the valuation date {terms.date}"
        ages.append(age)
    if faults:
        refuse_rows("The portfolio", len(rows), faults, lambda row: f"policy {rows['id'].iloc[row]!r}")
    return ages


def _tables(rows: pd.DataFrame, terms: Terms, *, on_basis: bool) -> Ints:
    warn_of_unused(rows, named=on_basis, select=any(terms.select_years))
    if not on_basis:
        return np.full(len(rows), MAIN)
    places = rows["table"].map({"": MAIN} | {name: len(ROLES) + i for i, name in enumerate(terms.named)})
    if (unknown := places.isna()).any():
        policy, name = rows.loc[unknown, ["id", "table"]].iloc[0]
        raise DataError(
            f"Policy {policy!r} is on the table {name!r}, but the basis's `tables` are {listing(terms.named) or 'none'}."
        )
    return np.array(places, dtype=np.int64)


def warn_of_unused(rows: pd.DataFrame, *, named: bool, select: bool) -> None:
    """Say so if policies name tables or durations, and the scenarios have none."""
    if not named and "table" in rows and (rows["table"] != "").any():
        warnings.warn("The column table was not used, as the scenarios are on no basis.", DataWarning, stacklevel=2)
    if not select and "duration" in rows and rows["duration"].notna().any():
        warnings.warn("The column duration was not used, as no table is select.", DataWarning, stacklevel=2)
