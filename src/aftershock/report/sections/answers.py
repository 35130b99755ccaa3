"""The opening section: the numbers that were asked for, and whether they can be trusted."""

from collections.abc import Mapping, Sequence
from functools import partial

from aftershock.data.series import rows
from aftershock.errors import OptionError, spans
from aftershock.report import plot
from aftershock.report.page import Block, Heading, Picture, Points, Section, Table, Text
from aftershock.report.results import ReportOptions, Run, distribution, spread, stacked
from aftershock.report.sections.models.section import findings
from aftershock.risk.measures import conditional_tail_expectation, value_at_risk
from aftershock.risk.products import Annuity
from aftershock.risk.valuation import present_value
from aftershock.scenarios.scenarios import Scenarios


def answers(runs: Sequence[Run], report: ReportOptions, refused: Mapping[str, str]) -> Section:
    """Convergence, shocks, life expectancy and an annuity's value."""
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
    converged = ", ".join(run.label for run in runs if run.fit.converged)
    points = [f"{run.name}: {' '.join(found)}" for run in runs if (found := findings(run.fit))]
    blocks.append(Points([*points, *([f"Converged: {converged}."] if converged else [])]))
    for part in (_life_expectancy, _annuity):
        try:
            blocks += part(runs, report)
        except OptionError as error:
            blocks.append(Text(f"Not computed. {error}", warning=True))
    return Section("Answers", [*blocks, *_sense_checks(runs)])


def _sense_checks(runs: Sequence[Run]) -> list[Block]:
    """What each mark beside a number means."""
    failed = [run for run in runs if run.fit._sense.all]
    table = stacked([run.fit.sense_checks().assign(model=run.name) for run in runs])
    if not failed:
        return [Text("Every forecast passes the sense checks."), Table("sense-checks", table)]
    blocks: list[Block] = [Heading("Sense checks"), Table("sense-checks", table)]
    for run in failed:
        checks = run.fit.sense_checks()
        text = f"{run.name} fails these sense checks. Tables name them beside the numbers that they bear on."
        blocks += [
            Text(text, warning=True),
            Points([f"{row.check.capitalize()}: {row.message}" for row in checks.itertuples()]),
        ]
    return blocks


def _life_expectancy(runs: Sequence[Run], report: ReportOptions) -> list[Block]:
    frames = []
    for run in runs:
        for kind in ("period", "cohort"):
            measure = partial(Scenarios.life_expectancy, age=list(report.at_ages or ()), kind=kind)
            columns = spread(run, measure, report.interval)
            frames.append(rows(columns, **run.key, kind=kind, year=run.scenarios.jump_off_year + 1))
    caption = (
        f"Life expectancy in years. Lower and upper hold {100 * report.interval:g}% of paths. Period values use one "
        "year's rates; cohort values follow a life through the years. The best estimate has no new shock."
    )
    return [Table("life-expectancy", stacked(frames), caption)]


def _annuity(runs: Sequence[Run], report: ReportOptions) -> list[Block]:
    age = report.annuity_age or 0
    oldest = min(int(run.scenarios.ages[-1]) for run in runs)
    annuity = Annuity(age, term=None if oldest == 120 else max(oldest + 1 - age, 1))
    values = {run.name: present_value(annuity, run.scenarios, report.interest) for run in runs}
    frames = []
    for run, paths in zip(runs, values.values(), strict=True):
        columns = {
            "best_estimate": present_value(annuity, run.best, report.interest).isel(path=0),
            **distribution(paths, report.interval),
            "VaR": value_at_risk(paths, report.level),
            "CTE": conditional_tail_expectation(paths, report.level),
        }
        frames.append(rows(columns, **run.key, age=age))
    length = "for life" if annuity.term is None else f"for at most {annuity.term} years"
    caption = (
        f"The value at the end of {runs[0].scenarios.jump_off_year} of 1 a year, paid in arrears {length} from age "
        f"{age}, at {100 * report.interest:g}% interest. VaR is the {100 * report.level:g}% point, and CTE the mean "
        "beyond it."
    )
    figure = plot.value_distributions(values, unit="Value of 1 a year", synthetic=runs[0].fit.data.synthetic)
    reading = "The annuity's value on each path. The provider's risk is the right tail, where people live long."
    return [Table("annuity", stacked(frames), caption), Picture(figure, reading)]
