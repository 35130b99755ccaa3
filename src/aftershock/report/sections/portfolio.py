"""A portfolio under every model: its value, cash flows, risk and capital."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from aftershock.choices import Choices, Positive, Whole
from aftershock.data.series import rows
from aftershock.errors import OptionError
from aftershock.report import plot
from aftershock.report.page import Block, Picture, Section, Table, Text
from aftershock.report.results import ReportOptions, Run, distribution, stacked
from aftershock.report.sections.capital import capital
from aftershock.risk.book_risk import portfolio_hedge, risk_sources
from aftershock.risk.curves import Curve
from aftershock.risk.measures import tail_risk
from aftershock.risk.portfolio import Portfolio
from aftershock.risk.valuation import cash_flows, portfolio_values

FEWER_PATHS = 2000
"""Cash flows and the sources of risk need no far tail."""


@dataclass(frozen=True, kw_only=True)
class PortfolioOptions(Choices):
    """A portfolio to value under every model.

    Attributes:
        file: The policies.
        curve: A file of spot rates, in place of the report's flat `interest`.
        multiple: The scheme's mortality as a multiple of the population's: one number, or one for each sex.
        lives: Add the randomness of single lives to the values.
        refits: For the one-year view of every model. By default only models that refit in milliseconds get one.
        decimal: The decimal mark of the files, where it is ambiguous.
        encoding: Their code page, if they are not Unicode.
    """

    file: str
    curve: str | None = None
    multiple: Positive | dict[str, Positive] = 1.0
    lives: bool = False
    refits: Whole | None = None
    decimal: str | None = None
    encoding: str | None = None


def portfolio_section(
    runs: Sequence[Run], book: Portfolio, interest: float | Curve, asked: PortfolioOptions, report: ReportOptions
) -> tuple[Section, bool]:
    """The section, and whether every refit converged."""
    values = {run.name: portfolio_values(book, run.scenarios, interest, lives=asked.lives) for run in runs}
    totals = {name: each.sum(["product", "sex"]) for name, each in values.items()}
    fewer = {run.name: replace(run.scenarios, paths=min(run.scenarios.paths, FEWER_PATHS)) for run in runs}
    flows = {name: cash_flows(book, each) for name, each in fewer.items()}
    synthetic = runs[0].fit.data.synthetic
    risk, parts, cash = [], [], []
    for run in runs:
        name = run.name
        best = portfolio_values(book, run.best, interest).isel(path=0)
        risk.append(
            pd.DataFrame({"model": [name], "best_estimate": float(best.sum())}).join(
                tail_risk(totals[name], report.level)
            )
        )
        parts.append(rows({"best_estimate": best, **distribution(values[name], report.interval)}, model=name))
        central = cash_flows(book, run.best).isel(path=0)
        cash.append(rows({"best_estimate": central, **distribution(flows[name], report.interval)}, model=name))
    rate = "the spot curve" if isinstance(interest, Curve) else f"{100 * interest:g}% interest"
    sources = stacked([risk_sources(book, each, interest).assign(model=name) for name, each in fewer.items()])
    blocks: list[Block] = [
        Text(
            f"Policies: {book._describe()}. Benefits less premiums at the end of {runs[0].best.jump_off_year}, at {rate}."
        ),
        *(Text(note, warning=True) for note in book.notes),
        Table(
            "portfolio-risk",
            stacked(risk),
            "The same book under each model: their gap is model risk. "
            f"VaR and CTE are at {100 * report.level:g}%, with Monte Carlo errors.",
        ),
        Picture(
            plot.value_distributions(totals, synthetic=synthetic),
            "The book's value on each path. The provider's risk is the right tail.",
        ),
        Table("portfolio-values", stacked(parts), "Values by sex and product."),
        Picture(
            plot.cash_flow_fans(flows, interval=report.interval, synthetic=synthetic),
            f"Expected payments by year. Each line is a median, and its band holds {100 * report.interval:g}% of paths.",
        ),
        Table("portfolio-cash-flows", stacked(cash)),
        Table(
            "portfolio-sources",
            sources,
            "The spread with each source of uncertainty alone, and its share of the variance.",
            3,
        ),
    ]
    try:
        hedges = stacked([portfolio_hedge(each).to_frame().T.assign(model=name) for name, each in values.items()])
        blocks.append(
            Table(
                "portfolio-hedge",
                hedges,
                "How the insurance offsets the annuities. The best multiple of it gives the least spread.",
                3,
            )
        )
    except OptionError as error:
        blocks.append(Text(str(error)))
    held, converged = capital(runs, book, interest, asked.refits)
    return Section("Portfolio", [*blocks, *held]), converged
