"""What was read from a file, in a few sentences: some values to recognise, and totals to reconcile."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from aftershock.core.errors import listing
from aftershock.data.dataset import MortalityData
from aftershock.experience_analysis.records import MemberRecords
from aftershock.risk.basis.scales import ImprovementScale
from aftershock.risk.basis.tables import BaseTable
from aftershock.risk.curves import Curve
from aftershock.risk.portfolio import Portfolio

SHOWN_AGES = (40, 65, 85)
SHOWN_TERMS = (1, 5, 10, 20, 30)
MOST_SERIES = 4


def of_data(data: MortalityData) -> Iterator[str]:
    """Describe deaths and exposures."""
    if "cause" in data.deaths.dims:
        data = data.select(cause="total")
    yield f"{float(data.deaths.sum()):,.0f} deaths in {float(data.exposure.sum()):,.0f} person-years of central exposure."
    yield from _by_age(data.rates.isel(year=-1, drop=True), f"Central death rates in {data.years[-1]}", "{:.3g}")


def of_table(table: BaseTable) -> Iterator[str]:
    """Describe a base table."""
    yield f"{repr(table).strip('<>').partition(': ')[2]}."
    yield from _by_age(table.q, "The yearly probability of death q", "{:.4g}")


def of_scale(scale: ImprovementScale) -> Iterator[str]:
    """Describe an improvement scale."""
    yield f"{repr(scale).strip('<>').partition(': ')[2]}."
    rates = scale.rates
    for year in dict.fromkeys([scale.first_year, scale.last_year]):
        fall = "The yearly fall in q" + (f" from {year - 1} to {year}" if year else "")
        yield from _by_age(rates.sel(year=year, drop=True) if year else rates, fall, "{:.2%}")


def of_curve(curve: Curve) -> Iterator[str]:
    """Describe a spot curve."""
    terms = np.unique([*(term for term in SHOWN_TERMS if term < curve.terms[-1]), curve.terms[-1]])
    spots = listing(
        f"{factor ** (-1 / term) - 1:.3%} at {term:g}"
        for term, factor in zip(terms, curve.discount(terms), strict=True)
    )
    yield f"{len(curve.terms)} terms. Spot rates, compounded yearly, by years: {spots}."


def of_portfolio(portfolio: Portfolio) -> Iterator[str]:
    """Describe policies."""
    rows = portfolio.rows
    yield f"{portfolio.describe()}."
    sums = pd.DataFrame({"rows": 1, "amount": rows["amount"] * rows["count"]})
    yield (
        f"Amounts are yearly pensions or sums insured. They add up to {sums['amount'].sum():,.2f}, and the largest is "
        f"{rows['amount'].max():,.2f}. Their sums follow, with the number of rows."
    )
    for name in (name for name in ("product", "sex", "status") if name in rows and (rows[name] != "").any()):
        totals = sums.groupby(rows[name].replace("", "blank")).sum().itertuples()
        yield f"By {name}: {listing(f'{each.Index} {each.amount:,.2f} ({each.rows:,})' for each in totals)}."


def of_records(records: MemberRecords) -> Iterator[str]:
    """Describe members' records."""
    counts = records.tally(records.weights_by("lives"))
    yield f"{records.describe()}, in {counts.exposure.sum():,.1f} years of exposure at ages {counts.ages[0]}-{counts.ages[-1]}."
    by_year = (f"{deaths:,.0f}" for deaths in counts.deaths.sum(axis=(0, 2)))
    yield f"Deaths in each year from {counts.years[0]}: {listing(by_year, 40)}."
    if "amount" in records.rows:
        yield f"Amounts add up to {records.rows['amount'].sum():,.2f}."


def _by_age(values: xr.DataArray, what: str, form: str) -> Iterator[str]:
    """Yield a sentence for each of the first few series, with its values at the ages nearest to `SHOWN_AGES`."""
    shown = values.sel(age=np.unique(values["age"].sel(age=list(SHOWN_AGES), method="nearest")))
    others = [dim for dim in shown.dims if dim != "age"]
    table = shown.to_series().unstack("age") if others else shown.to_series().to_frame("").T
    for whom, row in table.head(MOST_SERIES).iterrows():
        label = " ".join(np.atleast_1d(whom)).strip()
        yield (
            f"{what}{f', {label}' if label else ''}: "
            f"{listing(f'{form.format(value)} at {age}' for age, value in row.dropna().items())}."
        )
