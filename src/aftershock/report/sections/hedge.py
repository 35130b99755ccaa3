"""The report's section on the natural hedge of an annuity with term insurance."""

from functools import partial

from aftershock.extend.exhibits import Picture, Table
from aftershock.report import plot
from aftershock.report.page import Block, Section, Text
from aftershock.study.options import HedgeOptions
from aftershock.study.results.hedge import HedgeResults
from aftershock.study.results.runs import BASE, Run


def hedge_section(asked: HedgeOptions, results: HedgeResults, truth: Run) -> Section:
    """Build the section on the hedge's risk, model risk and what-ifs. `truth` is the run taken as the true model."""
    histograms = partial(plot.value_distributions, synthetic=truth.fit.data.synthetic)
    risk_caption = f"Values less their mean, with VaR and CTE at {100 * asked.level:g}% in each tail."
    blocks: list[Block] = [
        Text(f"{asked.annuity!r} and {asked.insurance!r} under {truth.name}, each scaled to a mean of 100."),
        Table("hedge-risk", results.risk, risk_caption, 3),
        Picture(
            partial(histograms, results.viewed[BASE].values, unit="Present value (mean 100)"),
            "The hedged book is narrower because the two products lose on opposite paths.",
        ),
        Table("hedge-by-model", results.by_model, f"The hedge set under each model, judged under {truth.name}.", 3),
    ]
    if results.what_ifs is not None:
        books = {name: each.values["hedged"] for name, each in results.viewed.items()}
        blocks += [
            Table("hedge-what-ifs", results.what_ifs, "Each what-if, with the annuity share held fixed.", 3),
            Picture(
                partial(histograms, books, unit="Hedged book (mean 100)"),
                "The hedged book under each what-if. A wider curve is a hedge that works less well.",
            ),
        ]
    return Section("Natural hedge", blocks)
