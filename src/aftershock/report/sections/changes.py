"""The report's sections on the analysis of change since an earlier run, and on excess deaths."""

from functools import partial

from aftershock.extend.exhibits import Picture, Table
from aftershock.report import plot
from aftershock.report.page import Block, Points, Section, Text
from aftershock.study.results.change import ChangeResults
from aftershock.study.results.excess import ExcessResults


def change_section(results: ChangeResults, synthetic: bool) -> Section:
    """Build the analysis of change: a waterfall chart for the first model, and a table for all models."""
    blocks: list[Block] = [Text(text, warning=True) for text in results.left_out]
    if results.analyses:
        name, leading = next(iter(results.analyses.items()))
        move, largest = leading.closing - leading.opening, leading.parts.abs().idxmax()
        share = f" ({move / abs(leading.opening):+.2%})" if leading.opening else ""
        caption = (
            "Steps are taken from left to right, each with the earlier ones in place. The axis does not start at zero."
        )
        notes = [f"{label}: {note}" for label, each in results.analyses.items() for note in each.notes]
        blocks += [
            Text(
                f"Under {name}, the provision for {results.valued} moved by {move:+,.2f}{share}. The largest part is: {largest}."
            ),
            Picture(partial(plot.waterfall, leading, synthetic=synthetic), caption),
            Table("analysis-of-change", results.tables()["analysis-of-change"], "The steps under each model."),
            Points(notes),
        ]
    return Section("Since the earlier run", blocks)


def excess_section(results: ExcessResults, interval: float, synthetic: bool) -> Section:
    """Build the section on excess deaths: the overall total, then a figure and tables by year and age."""
    total, share = results.sums.iloc[-1], f"{100 * interval:g}%"
    text = (
        f"There were {total['median']:,.0f} more deaths than without a new shock ({share} interval {total['lower']:,.0f} to "
        f"{total['upper']:,.0f}). The baseline is {results.paths.attrs['baseline']}."
    )
    picture = partial(plot.excess_deaths, results.paths, interval=interval, synthetic=synthetic)
    blocks: list[Block] = [
        Text(text),
        Picture(picture, f"Medians, with {share} intervals that hold counting noise and the baseline's uncertainty."),
        Table("excess-deaths", results.sums, "Excess deaths by year."),
        Table("excess-deaths-by-age", results.cells, ""),
    ]
    return Section("Excess deaths", blocks)
