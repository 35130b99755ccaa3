"""The report's section on a portfolio under every model: its value, cash flows, risk and capital."""

from functools import partial

from aftershock.extend.exhibits import Picture, Table
from aftershock.report import plot
from aftershock.report.page import Block, Points, Section, Text
from aftershock.report.words import Titles
from aftershock.study.options import ReportOptions
from aftershock.study.results.assumptions import describe_interest
from aftershock.study.results.portfolio import Book, PortfolioResults
from aftershock.study.results.runs import Valued


def portfolio_section(results: PortfolioResults, first: Valued, report: ReportOptions, titles: Titles) -> Section:
    """Build the portfolio section: the valuation assumptions, then values, cash flows, risk and capital."""
    book, synthetic = results.book, first.best.synthetic
    risk_caption = (
        "The same book under each model: their gap is model risk. "
        f"VaR and CTE are at {100 * report.level:g}%, with Monte Carlo errors."
    )
    histogram_caption = "The book's value on each path. The provider's risk is the right tail."
    blocks: list[Block] = [
        Text(_assumptions(book, first)),
        Table("portfolio-risk", results.risk, risk_caption),
    ]
    if results.totals:
        histograms = partial(plot.value_distributions, titles.keys(results.totals), synthetic=synthetic)
        blocks.append(Picture(histograms, histogram_caption))
    blocks.append(Table("portfolio-values", results.values, "Values by sex and product."))
    members, booked = results.members, titles(results.members.booked.name)
    if members.by_group is not None:
        caption = f"Best estimates by group, under {booked}. Their cash flows are in tables/cash-flows-by-group.csv."
        blocks.append(Table("values-by-group", members.by_group, caption, 3))
    blocks.append(Text(f"The value of each row under {booked} is in tables/policy-values.csv."))
    if results.views is not None:
        blocks.append(Table("portfolio-views", results.views, "The book under each view, on the same paths."))
    sources_caption = "The spread with each source of uncertainty alone, and its share of the variance."
    capital_caption = (
        "Capital by the Solvency II standard formula, whose three stresses diversify, and the 99.5% rise in the provision "
        "after one more year of data. Neither has the randomness of single lives."
    )
    fans = partial(
        plot.cash_flow_fans, titles.keys(results.cash_flow_paths), interval=report.interval, synthetic=synthetic
    )
    fans_caption = (
        f"Expected payments by year. Each line is a median, and its band holds {100 * report.interval:g}% of paths."
    )
    blocks.append(Picture(fans, fans_caption))
    if results.sources is not None:
        blocks += [Table("portfolio-sources", results.sources, sources_caption, 3), _hedge(results)]
    blocks.append(Table("capital", results.capital.table, capital_caption))
    if results.capital.by_book is not None:
        blocks.append(
            Table(
                "capital-by-book", results.capital.by_book, "The same for the annuities and the insurance, each alone."
            )
        )
    blocks.append(Points(results.capital.notes))
    return Section("Portfolio", blocks)


def _hedge(results: PortfolioResults) -> Block:
    if isinstance(results.hedge, str):
        return Text(results.hedge)
    caption = "How the insurance offsets the annuities. The best multiple of it gives the least spread."
    if results.book.asked.lives:
        caption += " The randomness of single lives is left out here."
    return Table("portfolio-hedge", results.hedge, caption, 3)


def _assumptions(book: Book, first: Valued) -> str:
    rate, when = describe_interest(book.interest), f"on {first.best.valuation_date}"
    reference = "basis" if first.best.projection.frame.terms else "population"
    given = book.asked.multiple
    shares = {f" ({sex})": each for sex, each in given.items()} if isinstance(given, dict) else {"": given}
    multiple = " and ".join(f"{100 * each:g}%{sex_note}" for sex_note, each in shares.items())
    return (
        f"Policies: {book.policies.describe()}. Benefits less premiums {when}, at {rate}. Mortality is "
        f"{multiple} of the {reference}'s, times any multiple in a policy's own row. Values "
        f"{'include' if book.asked.lives else 'leave out'} the randomness of single lives."
    )
