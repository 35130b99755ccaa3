"""A portfolio under every model: its value, cash flows, risk and capital."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd
import xarray as xr

from aftershock.choices import Choices, Whole
from aftershock.data.series import rows
from aftershock.errors import OptionError
from aftershock.report import plot
from aftershock.report.page import Block, Picture, Section, Table, Text
from aftershock.report.results import ReportOptions, Run, distribution, stacked
from aftershock.report.sections.capital import capital
from aftershock.report.sections.views import BASE, under_views
from aftershock.risk.book_risk import portfolio_hedge, risk_sources
from aftershock.risk.curves import Curve
from aftershock.risk.measures import tail_risk
from aftershock.risk.portfolio import Multiples, Portfolio
from aftershock.risk.valuation import cash_flows, portfolio_values
from aftershock.scenarios.adjustments import View
from aftershock.scenarios.scenarios import Scenarios

Values = Mapping[str, xr.DataArray]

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
    multiple: Multiples = 1.0
    lives: bool = False
    refits: Whole | None = None
    decimal: str | None = None
    encoding: str | None = None


@dataclass(frozen=True)
class Book:
    """A portfolio as it is valued: already scaled by the multiple that was `asked` for."""

    policies: Portfolio
    interest: float | Curve
    asked: PortfolioOptions

    def values(self, scenarios: Scenarios) -> xr.DataArray:
        """By path, product and sex. A best estimate has no random lives."""
        lives = self.asked.lives and bool(scenarios.sources)
        return portfolio_values(self.policies, scenarios, self.interest, lives=lives)

    def risk(self, run: Run, values: xr.DataArray, level: float, **labels: str) -> pd.DataFrame:
        """One row with the best estimate, and the spread and tail of the run's `values`."""
        row = pd.DataFrame([{"model": run.name, **labels, "best_estimate": float(self.values(run.best).sum())}])
        return row.join(tail_risk(values.sum(["product", "sex"]), level))

    def basis(self, year: int) -> str:
        """What the values assume."""
        rate = "the spot curve" if isinstance(self.interest, Curve) else f"{100 * self.interest:g}% interest"
        given = self.asked.multiple
        shares = {f" ({sex})": each for sex, each in given.items()} if isinstance(given, dict) else {"": given}
        multiple = " and ".join(f"{100 * each:g}%{whom}" for whom, each in shares.items())
        return (
            f"Policies: {self.policies._describe()}. Benefits less premiums at the end of {year}, at {rate}. Mortality is "
            f"{multiple} of the population's, times any multiple in a policy's own row. Values "
            f"{'include' if self.asked.lives else 'leave out'} the randomness of single lives."
        )


def portfolio_section(
    runs: Sequence[Run], blended: Run | None, book: Book, views: Mapping[str, Sequence[View]], report: ReportOptions
) -> tuple[Section, bool]:
    """The section, and whether every refit converged."""
    valued = [*runs, blended] if blended else runs
    values = {run.name: book.values(run.scenarios) for run in valued}
    blocks = [
        Text(book.basis(runs[0].best.jump_off_year)),
        *(Text(note, warning=True) for note in book.policies.notes),
        *_values(valued, book, values, report),
        *_viewed(valued, book, values, views, report),
        *_cash_flows(valued, book, report),
        *_risks(valued, book, values),
    ]
    held, converged = capital(runs, book.policies, book.interest, book.asked.refits)
    return Section("Portfolio", [*blocks, *held]), converged


def _values(runs: Sequence[Run], book: Book, values: Values, report: ReportOptions) -> list[Block]:
    parts = []
    for run in runs:
        columns = {
            "best_estimate": book.values(run.best).isel(path=0),
            **distribution(values[run.name], report.interval),
        }
        parts.append(rows(columns, model=run.name).query("best_estimate != 0 or mean != 0"))
    totals = {name: each.sum(["product", "sex"]) for name, each in values.items()}
    return [
        Table(
            "portfolio-risk",
            stacked([book.risk(run, values[run.name], report.level) for run in runs]),
            "The same book under each model: their gap is model risk. "
            f"VaR and CTE are at {100 * report.level:g}%, with Monte Carlo errors.",
        ),
        Picture(
            plot.value_distributions(totals, synthetic=runs[0].fit.data.synthetic),
            "The book's value on each path. The provider's risk is the right tail.",
        ),
        Table("portfolio-values", stacked(parts), "Values by sex and product."),
    ]


def _viewed(
    runs: Sequence[Run], book: Book, values: Values, views: Mapping[str, Sequence[View]], report: ReportOptions
) -> list[Block]:
    if not views:
        return []
    frames = [
        book.risk(each, values[run.name] if name == BASE else book.values(each.scenarios), report.level, view=name)
        for run in runs
        for name, each in under_views(run, views)[0].items()
    ]
    return [Table("portfolio-views", stacked(frames), "The book under each view, on the same paths.")]


def _cash_flows(runs: Sequence[Run], book: Book, report: ReportOptions) -> list[Block]:
    flows = {run.name: cash_flows(book.policies, _fewer(run)) for run in runs}
    frames = []
    for run in runs:
        central = cash_flows(book.policies, run.best).isel(path=0)
        frames.append(
            rows({"best_estimate": central, **distribution(flows[run.name], report.interval)}, model=run.name)
        )
    return [
        Picture(
            plot.cash_flow_fans(flows, interval=report.interval, synthetic=runs[0].fit.data.synthetic),
            f"Expected payments by year. Each line is a median, and its band holds {100 * report.interval:g}% of paths.",
        ),
        Table("portfolio-cash-flows", stacked(frames)),
    ]


def _risks(runs: Sequence[Run], book: Book, values: Values) -> list[Block]:
    lives = book.asked.lives
    frames = [
        risk_sources(book.policies, _fewer(run), book.interest, lives=lives).assign(model=run.name) for run in runs
    ]
    caption = "The spread with each source of uncertainty alone, and its share of the variance."
    sources = Table("portfolio-sources", stacked(frames), caption, 3)
    caption = "How the insurance offsets the annuities. The best multiple of it gives the least spread."
    if lives:  # More insurance means more lives, not larger sums on the same ones.
        values = {run.name: portfolio_values(book.policies, run.scenarios, book.interest) for run in runs}
        caption += " The randomness of single lives is left out here."
    try:
        hedges = stacked([portfolio_hedge(each).to_frame().T.assign(model=name) for name, each in values.items()])
    except OptionError as error:
        return [sources, Text(str(error))]
    return [sources, Table("portfolio-hedge", hedges, caption, 3)]


def _fewer(run: Run) -> Scenarios:
    return replace(run.scenarios, paths=min(run.scenarios.paths, FEWER_PATHS))
