"""The report's first screen, with the leading (first) model's headline numbers, and the other models' gaps to it."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from aftershock.core.errors import Caution, listing, spans
from aftershock.extend.exhibits import Picture, Table
from aftershock.report import plot
from aftershock.report.page import Block, Card, Cards, Folded, Section, Text
from aftershock.report.words import Titles, with_interval
from aftershock.scenarios.ages import CLOSING_AGE
from aftershock.study.compute import ComputedStudy
from aftershock.study.results.assumptions import describe_interest
from aftershock.study.results.basis import PENSION_AGE
from aftershock.study.results.headline import BOOK, shown_first
from aftershock.study.results.portfolio import PortfolioResults
from aftershock.study.results.runs import Run

MOST_ROWS_IN_A_CARD = 4


def glance_section(results: ComputedStudy, titles: Titles) -> Section:
    """Build the first screen: warnings, headline cards, and then the members or the first model's fan chart.

    A scheme's numbers are those of the basis that it books, and the models' values follow as a range.
    """
    runs, table, basis = results.runs, shown_first(results.headline), results.basis
    leading = (basis.runs if basis else runs)[0].name
    by_measure = table[table["model"] == leading].groupby("measure", sort=False)
    cards = [_card(measure, rows, results) for measure, rows in by_measure]
    if results.portfolio:
        cards[1:1] = _portfolio_cards(results.portfolio, table, results.study.report.interval, titles)
    cards = [*cards, *_experience_cards(results)] if results.portfolio else [*_experience_cards(results), *cards]
    blocks: list[Block] = [*(Text(text, warning=True) for text in _warnings(results)), Cards(cards)]
    if results.portfolio:
        caption = "The members by status. Pensions are yearly, before revaluation. A life counts once in each status that it has."
        blocks.append(Table("members", results.portfolio.members.summary, caption, 3))
    if runs and not basis:
        blocks.append(_fan(runs[0], results, titles))
    if basis and leading not in [run.name for run in runs]:
        title = f"Best estimates on {basis.runs[0].best.name}"
    else:
        title = f"Best estimates under {titles(leading)}"
    return Section(title, blocks if cards or runs else [])


def _portfolio_cards(
    portfolio: PortfolioResults, headline: pd.DataFrame, interval: float, titles: Titles
) -> Iterator[Card]:
    others = headline[(headline["measure"] == BOOK) & (headline["model"] != portfolio.members.booked.name)]
    if len(others):
        values = [
            (titles(row.model), *with_interval(row.best_estimate, row.lower, row.upper), row.fails)
            for row in others.itertuples()
        ]
        yield Card(
            "The models' range", f"The same book under each model. Below: the {100 * interval:g}% interval.", values
        )
    if math.isfinite(duration := portfolio.members.duration):
        yield Card("Duration", "Years: the mean time of the discounted payments.", [("", f"{duration:.1f}", "", "")])


def gaps_section(results: ComputedStudy, titles: Titles) -> Section:
    """Build the section that compares the models' headline numbers. The section is empty with only one model."""
    table, runs = shown_first(results.headline), results.runs
    compared = table[table.groupby(["measure", "series"])["model"].transform("size") > 1]
    if compared.empty:
        return Section("")
    shown = compared.assign(model=compared["model"].map(titles))
    caption = (
        f"Dots are best estimates, bars hold {100 * results.study.report.interval:g}% of paths, and percentages are the gaps to "
        "the first. A gap that is large beside the bars is model risk that no single model's interval holds."
    )
    picture = Picture(partial(plot.model_gaps, shown, synthetic=bool(runs) and runs[0].best.synthetic), caption)
    numbers = table.drop(columns=[] if table["fails"].any() else ["fails"])
    return Section(
        "The other models", [picture, Folded("The numbers", [Table("headline", numbers, "Under each model.")])]
    )


def _card(measure: str, rows: pd.DataFrame, results: ComputedStudy) -> Card:
    unit = _describe_measure(measure, results)
    if rows["lower"].notna().any():
        unit += f" Below: the {100 * results.study.report.interval:g}% interval."
    if len(rows) > MOST_ROWS_IN_A_CARD:
        unit += f" The first {MOST_ROWS_IN_A_CARD} of {len(rows)}."
    values = [
        (row.series, *with_interval(row.best_estimate, row.lower, row.upper), row.fails)
        for row in rows.head(MOST_ROWS_IN_A_CARD).itertuples()
    ]
    return Card(measure, unit, values)


def _describe_measure(measure: str, results: ComputedStudy) -> str:
    book, basis, runs = results.portfolio and results.portfolio.book, results.basis, results.runs
    interest = describe_interest(book.interest if book else results.study.report.interest)
    best = basis.runs[0].best if basis and (measure == BOOK or "basis" in measure) else runs[0].best
    when = f"on {results.valuation_date}"
    if measure == BOOK:
        return f"Benefits less premiums {when}, at {interest}."
    if "expectancy" in measure:
        improves = runs or (basis and (basis.on.basis.scale or basis.on.asked.long_term_rate))
        return f"Years, from the start of {best.terms.year}, with {'future' if improves else 'no'} improvements."
    return f"1 a year {'monthly in advance' if basis else 'in arrears'}, {when}, at {interest}."


def _experience_cards(results: ComputedStudy) -> Iterator[Card]:
    if results.experience:
        found, total = results.experience.found, results.experience.tables()["experience"].iloc[0]
        value = ("", f"{total['ratio']:.1%}", f"{total['lower']:.1%} to {total['upper']:.1%}", "")
        yield Card(
            "Actual against expected deaths",
            f"By {found.weight}. Below: the {100 * found.interval:g}% interval.",
            [value],
        )


def _fan(run: Run, results: ComputedStudy, titles: Titles) -> Picture:
    report, named = results.study.report, {titles(run.name): run.drawn_scenarios}
    age = min(report.at_ages or (), key=lambda age: abs(age - PENSION_AGE))
    options: dict[str, Any] = {
        "at_ages": [age],
        "horizon": report.horizon,
        "interval": report.interval,
    }
    closed = run.scenarios.ages[-1] == CLOSING_AGE
    caption = (
        f"{'Period life expectancy' if closed else 'Death rates'}. Dots are observed, the line is the "
        f"median, and the band holds {100 * report.interval:g}% of paths."
    )
    return Picture(
        partial(plot.life_expectancy_fans if closed else plot.rate_fans, named, run.fit.data, **options), caption
    )


def _warnings(results: ComputedStudy) -> Iterator[str]:
    """Yield the warnings about the data and the leading model, and every failure. The page links to other warnings."""
    if results.portfolio:
        yield from (note for note in results.portfolio.book.policies.notes if isinstance(note, Caution))
    if not (runs := results.runs):
        return
    if runs[0].fit.data.synthetic:
        yield "The data is synthetic: these numbers describe no real population."
    if (virtual := max((run.fit.data.virtual for run in runs), key=lambda cells: cells.size)).any():
        years = spans(virtual["year"][virtual.any([dim for dim in virtual.dims if dim != "year"])].values)
        yield f"Counts of {years} are virtual: built from age buckets or a forecast, not observed."
    yield from (f"{label} could not be fitted. {reason}" for label, reason in results.refused.items())
    for run in runs:
        if not run.fit.converged:
            yield f"{run.label} did not converge, so do not rely on its numbers. {' '.join(run.fit.problems)}"
    if not results.converged and not results.refused and all(run.fit.converged for run in runs):
        yield "Some refits failed or did not converge."
    yield from (f"{runs[0].label}: {caution}" for caution in runs[0].fit.data_cautions)
    if failed := dict.fromkeys(finding.check for finding in runs[0].findings):
        yield f"The forecast of {runs[0].label} fails these sense checks: {listing(failed, 10)}."
    yield from filter(None, dict.fromkeys(run.scenarios.closing_caution for run in runs))
    yield from (f"Not computed. {reason}" for reason in (results.answers.not_computed if results.answers else ()))
    if len({run.scenarios.valuation_date for run in runs}) > 1:
        dates = ", ".join(f"{run.label} {run.scenarios.jump_off_year}" for run in runs)
        yield f"Values are taken at the end of different years, so they do not compare: {dates}."
