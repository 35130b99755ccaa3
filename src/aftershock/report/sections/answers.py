"""The opening section: the numbers that were asked for, and whether they can be trusted."""

from collections.abc import Mapping, Sequence
from functools import partial

import pandas as pd

from aftershock.core.errors import spans
from aftershock.extend.exhibits import Picture, Table
from aftershock.report import plot
from aftershock.report.page import Block, Heading, Points, Section, Text
from aftershock.study.compute import ComputedStudy
from aftershock.study.options import ReportOptions
from aftershock.study.results.answers import AnnuityValues, Answers
from aftershock.study.results.runs import Run


def answers_section(results: ComputedStudy, answers: Answers) -> Section:
    """Convergence, shocks, life expectancy and an annuity's value."""
    runs, report = results._runs, results.study.report
    converged = ", ".join(run.label for run in runs if run.fit.converged)
    points = [
        f"{each.run.name}: {' '.join(said)}" for each in results.models.values() if (said := each.exhibits.headlines)
    ]
    blocks = [
        *_warnings(runs, results.refused),
        Points([*points, *([f"Converged: {converged}."] if converged else [])]),
    ]
    blocks += [Text(f"Not computed. {reason}", warning=True) for reason in answers.not_computed]
    if answers.life_expectancy is not None:
        caption = (
            f"Life expectancy in years. Lower and upper hold {100 * report.interval:g}% of paths. Period values use one "
            "year's rates; cohort values follow a life through the years. The best estimate has no new shock."
        )
        blocks.append(Table("life-expectancy", answers.life_expectancy, caption))
    if answers.annuity is not None:
        blocks += _annuity(answers.annuity, runs[0], report)
    return Section("The population" if results.basis else "Answers", [*blocks, *_sense_checks(answers.sense_checks)])


def _warnings(runs: Sequence[Run], refused: Mapping[str, str]) -> list[Block]:
    blocks: list[Block] = []
    if runs[0].fit.data.synthetic:
        blocks.append(Text("The data is synthetic: these numbers describe no real population.", warning=True))
    if (virtual := max((run.fit.data.virtual for run in runs), key=lambda cells: cells.size)).any():
        years = spans(virtual["year"][virtual.any([dim for dim in virtual.dims if dim != "year"])].values)
        blocks.append(
            Text(f"Counts of {years} are virtual: built from age buckets or a forecast, not observed.", warning=True)
        )
    blocks += [Text(f"{label} could not be fitted. {reason}", warning=True) for label, reason in refused.items()]
    for run in runs:
        if not run.fit.converged:
            text = f"{run.label} did not converge, so do not rely on its numbers. {' '.join(run.fit.problems)}"
            blocks.append(Text(text, warning=True))
        blocks += [Text(f"{run.label}: {caution}", warning=True) for caution in run.fit._cautions]
    closings = dict.fromkeys(run.scenarios._closing_caution for run in runs)
    blocks += [Text(caution, warning=True) for caution in closings if caution]
    if len({run.scenarios.jump_off_year for run in runs}) > 1:
        dates = ", ".join(f"{run.label} {run.scenarios.jump_off_year}" for run in runs)
        blocks.append(
            Text(f"Values are taken at the end of different years, so they do not compare: {dates}.", warning=True)
        )
    return blocks


def _annuity(values: AnnuityValues, first: Run, report: ReportOptions) -> list[Block]:
    annuity = values.product
    length = "for life" if annuity.term is None else f"for at most {annuity.term} years"
    caption = (
        f"The value at the end of {first.scenarios.jump_off_year} of 1 a year, paid in arrears {length} from age "
        f"{annuity.age}, at {100 * report.interest:g}% interest. VaR is the {100 * report.level:g}% point, and CTE the "
        "mean beyond it."
    )
    draw = partial(plot.value_distributions, values.paths, unit="Value of 1 a year", synthetic=first.fit.data.synthetic)
    reading = "The annuity's value on each path. The provider's risk is the right tail, where people live long."
    return [Table("annuity", values.table, caption), Picture(draw, reading)]


def _sense_checks(table: pd.DataFrame) -> list[Block]:
    """What each mark beside a number means."""
    if table.empty:
        return [Text("Every forecast passes the sense checks.")]
    blocks: list[Block] = [Heading("Sense checks")]
    for name, checks in table.groupby("model", sort=False):
        text = f"{name} fails these sense checks. Tables name them beside the numbers that they bear on."
        points = [f"{row.check.capitalize()}: {row.message}" for row in checks.itertuples()]
        blocks += [Text(text, warning=True), Points(points)]
    return blocks
