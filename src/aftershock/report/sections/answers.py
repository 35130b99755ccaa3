"""The report's section on each model's main findings, life expectancy, annuity value and sense checks."""

from functools import partial

import pandas as pd

from aftershock.extend.exhibits import Picture, Table
from aftershock.report import plot
from aftershock.report.page import Block, Folded, Heading, Points, Section, Text
from aftershock.report.words import Titles
from aftershock.study.compute import ComputedStudy
from aftershock.study.options import ReportOptions
from aftershock.study.results.answers import AnnuityValues, Answers
from aftershock.study.results.runs import Run


def answers_section(results: ComputedStudy, answers: Answers, titles: Titles) -> Section:
    """Build the section with each model's findings, the sense checks, life expectancies and the annuity."""
    runs, report = results.runs, results.study.report
    converged = ", ".join(run.label for run in runs if run.fit.converged)
    points = [
        f"{each.run.name}: {' '.join(headlines)}"
        for each in results.models.values()
        if (headlines := each.exhibits.headlines)
    ]
    blocks: list[Block] = [Points([*points, *([f"Converged: {converged}."] if converged else [])])]
    blocks += [Text(f"{run.label}: {caution}", warning=True) for run in runs[1:] for caution in run.fit.data_cautions]
    blocks += _sense_checks(answers.sense_checks)
    if answers.life_expectancy is not None:
        caption = (
            f"Life expectancy in years. Lower and upper hold {100 * report.interval:g}% of paths. Period values use one "
            "year's rates; cohort values follow a life through the years. The best estimate has no new shock."
        )
        blocks.append(Folded("Life expectancy in full", [Table("life-expectancy", answers.life_expectancy, caption)]))
    if answers.annuity is not None:
        blocks.append(Folded("The annuity in full, with its tail", _annuity(answers.annuity, runs[0], report, titles)))
    return Section("What the models found", blocks)


def _annuity(values: AnnuityValues, first: Run, report: ReportOptions, titles: Titles) -> list[Block]:
    annuity = values.product
    length = "for life" if annuity.term is None else f"for at most {annuity.term} years"
    caption = (
        f"The value on {first.scenarios.valuation_date} of 1 a year, paid in arrears {length} from age "
        f"{annuity.age}, at {100 * report.interest:g}% interest. VaR is the {100 * report.level:g}% point, and CTE the "
        "mean beyond it."
    )
    draw = partial(
        plot.value_distributions,
        titles.keys(values.paths),
        unit="Value of 1 a year",
        synthetic=first.fit.data.synthetic,
    )
    figure_caption = "The annuity's value on each path. The provider's risk is the right tail, where people live long."
    return [Table("annuity", values.table, caption), Picture(draw, figure_caption)]


def _sense_checks(table: pd.DataFrame) -> list[Block]:
    """Explain each failed sense check that the tables name in their column `fails`."""
    if table.empty:
        return [Text("Every forecast passes the sense checks.")]
    blocks: list[Block] = [Heading("Sense checks")]
    for name, checks in table.groupby("model", sort=False):
        text = f"{name} fails these sense checks. Tables name them beside the numbers that they bear on."
        points = [f"{row.check.capitalize()}: {row.message}" for row in checks.itertuples()]
        blocks += [Text(text, warning=True), Points(points)]
    return blocks
