"""A portfolio under every model: its value, cash flows, risk and capital."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
import xarray as xr

from aftershock.core.errors import OptionError
from aftershock.data.series import rows
from aftershock.io.curves import read_curve
from aftershock.io.portfolios import read_portfolio
from aftershock.risk.book_risk import portfolio_hedge, risk_sources
from aftershock.risk.curves import Curve
from aftershock.risk.measures import tail_risk
from aftershock.risk.portfolio import Portfolio
from aftershock.risk.valuation import cash_flows, portfolio_values
from aftershock.scenarios.adjustments import View
from aftershock.scenarios.scenarios import Scenarios
from aftershock.study.options import PortfolioOptions, ReportOptions
from aftershock.study.results.capital import Capital, compute_capital
from aftershock.study.results.marks import marked
from aftershock.study.results.runs import BASE, Tables, Valued, Viewed, distribution, stacked

Values = dict[str, xr.DataArray]
"""Over paths, by the name of the run."""

FEWER_PATHS = 2000
"""Cash flows and the sources of risk need no far tail."""


@dataclass(frozen=True)
class Book:
    """A portfolio as it is valued: already scaled by the multiple that was `asked` for."""

    policies: Portfolio
    interest: float | Curve
    asked: PortfolioOptions

    @classmethod
    def read(cls, asked: PortfolioOptions, interest: float) -> "Book":
        """From its files. A curve takes the place of the flat `interest`."""
        text: dict[str, Any] = {"decimal": asked.decimal, "encoding": asked.encoding}
        discounting: float | Curve = interest
        if asked.curve:
            discounting = read_curve(
                asked.curve, columns=asked.curve_columns, sheet=asked.curve_sheet, currency=asked.currency, **text
            )
        policies = read_portfolio(
            asked.file, columns=asked.columns, labels=asked.labels, sheet=asked.sheet, dates=asked.dates, **text
        )
        return cls(policies.scaled(asked.multiple), discounting, asked)

    def values(self, scenarios: Scenarios) -> xr.DataArray:
        """By path, product and sex. A best estimate has no random lives."""
        lives = self.asked.lives and bool(scenarios.sources)
        return portfolio_values(self.policies, scenarios, self.interest, lives=lives)


@dataclass(frozen=True)
class PortfolioResults:
    """Each table has rows for every run. `hedge` is the reason why there is none, for a book that cannot be hedged."""

    book: Book
    totals: Values
    risk: pd.DataFrame
    values: pd.DataFrame
    views: pd.DataFrame | None
    cash_flow_paths: Values
    cash_flows: pd.DataFrame
    sources: pd.DataFrame | None
    hedge: pd.DataFrame | str
    capital: Capital

    def tables(self) -> Tables:
        """Those that were computed."""
        return {
            "portfolio-risk": self.risk,
            "portfolio-values": self.values,
            **({} if self.views is None else {"portfolio-views": self.views}),
            "portfolio-cash-flows": self.cash_flows,
            **({} if self.sources is None else {"portfolio-sources": self.sources}),
            **({} if isinstance(self.hedge, str) else {"portfolio-hedge": self.hedge}),
            "capital": self.capital.table,
            **({} if self.capital.by_book is None else {"capital-by-book": self.capital.by_book}),
        }


def compute_portfolio(
    book: Book,
    runs: Sequence[Valued],
    blended: Valued | None,
    views: Mapping[str, Sequence[View]],
    report: ReportOptions,
) -> PortfolioResults:
    """A blend is valued like a model, but has no capital, since it cannot be refitted."""
    valued = [*runs, blended] if blended else runs
    values = {run.name: book.values(run.scenarios) for run in valued}
    best = {run.name: book.values(run.best) for run in valued}
    risks = {
        run.name: _risk(best[run.name], values[run.name], report.level, random=bool(run.scenarios.sources))
        for run in valued
    }
    flows = {run.name: cash_flows(book.policies, _fewer(run)) for run in valued}
    random = [run for run in valued if run.scenarios.sources]
    parts, yearly, sources = [], [], []
    for run in valued:
        columns = {"best_estimate": best[run.name].isel(path=0), **distribution(values[run.name], report.interval)}
        parts.append(rows(columns, model=run.name).query("best_estimate != 0 or mean != 0"))
        central = cash_flows(book.policies, run.best).isel(path=0)
        yearly.append(
            rows({"best_estimate": central, **distribution(flows[run.name], report.interval)}, model=run.name)
        )
        if run.scenarios.sources:
            shares = risk_sources(book.policies, _fewer(run), book.interest, lives=book.asked.lives)
            sources.append(shares.assign(model=run.name))
    return PortfolioResults(
        book=book,
        totals={run.name: values[run.name].sum(["product", "sex"]) for run in random},
        risk=marked(stacked([row.assign(model=name) for name, row in risks.items()]), valued),
        values=marked(stacked(parts), valued),
        views=_under_views(book, valued, risks, views, report.level) if views else None,
        cash_flow_paths=flows,
        cash_flows=stacked(yearly),
        sources=marked(stacked(sources), valued) if sources else None,
        hedge=_hedge(book, random, values) if random else "",
        capital=compute_capital(runs, book.policies, book.interest, book.asked.refits),
    )


def _risk(best: xr.DataArray, values: xr.DataArray, level: float, *, random: bool) -> pd.DataFrame:
    """One row with the best estimate, and the spread and tail of the whole book's value."""
    row = pd.DataFrame({"best_estimate": [float(best.sum())]})
    return row.join(tail_risk(values.sum(["product", "sex"]), level)) if random else row


def _under_views(
    book: Book, runs: Sequence[Valued], risks: Tables, views: Mapping[str, Sequence[View]], level: float
) -> pd.DataFrame:
    frames = []
    for run in runs:
        for name, each in Viewed.of(run, views).runs.items():
            row = (
                risks[run.name]
                if name == BASE
                else _risk(
                    book.values(each.best), book.values(each.scenarios), level, random=bool(run.scenarios.sources)
                )
            )
            frames.append(pd.DataFrame({"model": [run.name], "view": name}).join(row))
    return marked(stacked(frames), runs)


def _hedge(book: Book, runs: Sequence[Valued], values: Values) -> pd.DataFrame | str:
    if book.asked.lives:  # More insurance means more lives, not larger sums on the same ones.
        values = {run.name: portfolio_values(book.policies, run.scenarios, book.interest) for run in runs}
    try:
        hedges = [portfolio_hedge(values[run.name]).to_frame().T.assign(model=run.name) for run in runs]
    except OptionError as error:
        return str(error)
    return marked(stacked(hedges), runs)


def _fewer(run: Valued) -> Scenarios:
    return replace(run.scenarios, paths=min(run.scenarios.paths, FEWER_PATHS))
