"""A study's headline numbers, in one table for the console and the report's first screen."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from aftershock.study.options import ReportOptions
from aftershock.study.results.answers import Answers
from aftershock.study.results.basis import PENSION_AGE, BasisResults
from aftershock.study.results.portfolio import PortfolioResults

BOOK = "Value of the book"
POPULATIONS = "The population's life expectancy"
COLUMNS = ["measure", "model", "series", "best_estimate", "lower", "upper", "fails"]


def compute_headline(
    answers: Answers | None, portfolio: PortfolioResults | None, basis: BasisResults | None, report: ReportOptions
) -> pd.DataFrame:
    """Tabulate the portfolio's value, or else an annuity's value, and cohort life expectancy under each model.

    `lower` and `upper` are missing in a row where nothing is random.
    """
    records = list[dict[str, Any]]()
    if portfolio:
        records += _portfolio_rows(portfolio, report.interval)
    if basis and basis.factors is not None:
        table = basis.factors[basis.factors["age"] == (age := _nearest_pension_age(basis.factors))]
        records += _rows(
            f"Life expectancy at {age} on the basis", table.assign(best_estimate=table["cohort_life_expectancy"])
        )
        if not (portfolio and answers):
            records += _rows(f"Annuity at {age} on the basis", table.assign(best_estimate=table["annuity"]))
    if answers and answers.life_expectancy is not None:
        table = answers.life_expectancy
        age, measure = _nearest_pension_age(table), POPULATIONS if basis else "Life expectancy"
        records += _rows(f"{measure} at {age}", table[(table["kind"] == "cohort") & (table["age"] == age)])
    if answers and answers.annuity and not (portfolio or basis):
        annuity = answers.annuity.product
        kind = "Annuity" if annuity.term is None else f"{annuity.term:g}-year annuity"
        records += _rows(f"{kind} at {annuity.age:g}", answers.annuity.table)
    return pd.DataFrame(records, columns=COLUMNS)


def shown_first(headline: pd.DataFrame) -> pd.DataFrame:
    """Return the rows for the console and the first screen. Beside a scheme's life expectancy, the population's misleads."""
    on_basis = headline["measure"].str.endswith("on the basis").any()
    return headline[~(headline["measure"].str.startswith(POPULATIONS) & on_basis)]


def _nearest_pension_age(table: pd.DataFrame) -> int:
    return int(min(table["age"], key=lambda age: abs(age - PENSION_AGE)))


def _rows(measure: str, table: pd.DataFrame) -> Iterator[dict[str, Any]]:
    for row in table.to_dict("records"):
        series = " ".join(str(row[dim]) for dim in ("population", "sex") if pd.notna(row.get(dim)))
        yield {"fails": "", **row, "measure": measure, "series": series}


def _portfolio_rows(portfolio: PortfolioResults, interval: float) -> Iterator[dict[str, Any]]:
    for row in _rows(BOOK, portfolio.risk):
        if (paths := portfolio.totals.get(row["model"])) is not None:
            row["lower"], row["upper"] = paths.quantile([(1 - interval) / 2, (1 + interval) / 2]).values
        yield row
