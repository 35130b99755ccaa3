"""A portfolio under every model: its value, cash flows, risk and capital."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd
import xarray as xr

from aftershock.core.errors import Caution, DataWarning, OptionError, listing
from aftershock.data.series import rows
from aftershock.io.curves import read_curve
from aftershock.io.portfolios import read_portfolio
from aftershock.risk.book_risk import portfolio_hedge, risk_sources
from aftershock.risk.curves import Curve, beyond_the_curve
from aftershock.risk.measures import tail_risk
from aftershock.risk.policy_rules import LONGEST_TERM
from aftershock.risk.portfolio import Portfolio
from aftershock.risk.valuation import cash_flows, checked_by, portfolio_values
from aftershock.scenarios.adjustments import View
from aftershock.scenarios.scenarios import Scenarios
from aftershock.study.options import PortfolioOptions, ReportOptions
from aftershock.study.reading import Accounts
from aftershock.study.results.capital import Capital, compute_capital
from aftershock.study.results.marks import marked
from aftershock.study.results.members import MemberResults, compute_members
from aftershock.study.results.runs import BASE, Tables, Valued, Viewed, distribution, stacked

Values = dict[str, xr.DataArray]
"""Arrays with a `path` dimension, by the name of the run."""

MOST_CASH_FLOW_PATHS = 2000
"""Cash flows and the split of variance by source need no extreme quantiles, so they use at most this many paths."""


@dataclass(frozen=True)
class Book:
    """Policies scaled by the study's mortality multiple, their discounting, and the `[portfolio]` options (`asked`)."""

    policies: Portfolio
    interest: float | Curve
    asked: PortfolioOptions
    given_curve: Curve | None = None
    """The curve as it was read. `interest` carries it on, so that one warning of its end stands for every valuation's."""

    @classmethod
    def read(cls, asked: PortfolioOptions, interest: float, accounts: Accounts) -> "Book":
        """Read the policies and any spot curve from their files. A curve replaces the flat `interest`."""
        discounting: float | Curve = interest
        if asked.curve:
            with accounts.of("curve"):
                discounting = read_curve(
                    asked.curve,
                    columns=asked.curve_columns,
                    labels=asked.curve_labels,
                    sheet=asked.curve_sheet,
                    currency=asked.currency,
                    decimal=asked.curve_decimal or asked.decimal,
                    encoding=asked.curve_encoding or asked.encoding,
                )
        elif unused := [name for name, value in vars(asked).items() if name.startswith("cur") and value]:
            warnings.warn(f"The portfolio has no curve, so {listing(unused)} was not used.", DataWarning, stacklevel=2)
        with accounts.of("portfolio"):
            options = {
                name: getattr(asked, name) for name in ("columns", "labels", "sheet", "dates", "decimal", "encoding")
            }
            policies = read_portfolio(asked.file, **options)
        checked_by(asked.by, {*policies.rows, "life", "status"})
        if not isinstance(discounting, Curve):
            return cls(policies.scaled(asked.multiple), discounting, asked)
        carried_on = Curve((*discounting.terms, LONGEST_TERM), (*discounting.rates, discounting.rates[-1]))
        return cls(policies.scaled(asked.multiple), carried_on, asked, discounting)

    def values(self, scenarios: Scenarios) -> xr.DataArray:
        """Return present values by path, product and sex. A best estimate never includes idiosyncratic risk."""
        lives = self.asked.lives and bool(scenarios.sources)
        return portfolio_values(self.policies, scenarios, self.interest, lives=lives)


@dataclass(frozen=True)
class PortfolioResults:
    """A portfolio's tables, with rows for every run. If the book cannot be hedged, `hedge` is text that says why."""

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
    members: MemberResults

    def tables(self) -> Tables:
        """Return the tables that were computed, by file name."""
        return {
            **self.members.tables(),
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
    """Value the portfolio under each run. A blend is valued too, but has no capital, as it cannot be refitted."""
    valued = [*runs, blended] if blended else runs
    values = {run.name: book.values(run.scenarios) for run in valued}
    best = {run.name: book.values(run.best) for run in valued}
    risks = {
        run.name: _risk(best[run.name], values[run.name], report.level, random=bool(run.scenarios.sources))
        for run in valued
    }
    flows = {run.name: cash_flows(book.policies, _with_fewer_paths(run)) for run in valued}
    stochastic = [run for run in valued if run.scenarios.sources]
    parts, yearly, sources = [], [], []
    for run in valued:
        columns = {"best_estimate": best[run.name].isel(path=0), **distribution(values[run.name], report.interval)}
        parts.append(rows(columns, model=run.name).query("best_estimate != 0 or mean != 0"))
        central = cash_flows(book.policies, run.best).isel(path=0)
        yearly.append(
            rows({"best_estimate": central, **distribution(flows[run.name], report.interval)}, model=run.name)
        )
        if run.scenarios.sources:
            shares = risk_sources(book.policies, _with_fewer_paths(run), book.interest, lives=book.asked.lives)
            sources.append(shares.assign(model=run.name))
    if book.given_curve:
        cash = cash_flows(book.policies, runs[0].best).values[0]
        if note := beyond_the_curve(book.given_curve, cash, runs[0].best.terms.elapsed):
            warnings.warn(note, DataWarning, stacklevel=2)
            book = replace(book, policies=replace(book.policies, notes=(Caution(note), *book.policies.notes)))
    return PortfolioResults(
        book=book,
        totals={run.name: values[run.name].sum(["product", "sex"]) for run in stochastic},
        risk=marked(stacked([row.assign(model=name) for name, row in risks.items()]), valued),
        values=marked(stacked(parts), valued),
        views=_under_views(book, valued, risks, views, report.level) if views else None,
        cash_flow_paths=flows,
        cash_flows=stacked(yearly),
        sources=marked(stacked(sources), valued) if sources else None,
        hedge=_hedge(book, stochastic, values) if stochastic else "",
        capital=compute_capital(runs, book.policies, book.interest, book.asked.refits),
        members=compute_members(book.policies, runs[0], book.interest, book.asked.by),
    )


def _risk(best: xr.DataArray, values: xr.DataArray, level: float, *, random: bool) -> pd.DataFrame:
    """Return one row: the portfolio's best estimate and, if `random`, the spread and tail risk of its value."""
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
    # Idiosyncratic risk is left out, because more insurance means more lives and not larger sums on the same lives.
    if book.asked.lives:
        values = {run.name: portfolio_values(book.policies, run.scenarios, book.interest) for run in runs}
    try:
        hedges = [portfolio_hedge(values[run.name]).to_frame().T.assign(model=run.name) for run in runs]
    except OptionError as error:
        return str(error)
    return marked(stacked(hedges), runs)


def _with_fewer_paths(run: Valued) -> Scenarios:
    return replace(run.scenarios, paths=min(run.scenarios.paths, MOST_CASH_FLOW_PATHS))
