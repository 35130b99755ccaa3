"""What the report shows of period indices and their trends."""

from dataclasses import replace

from aftershock.errors import listing
from aftershock.models.age_period.fit import AgePeriodFit
from aftershock.models.li_lee.estimation import members
from aftershock.models.li_lee.fit import LiLeeFit
from aftershock.report import plot
from aftershock.report.page import Block, Picture, Table
from aftershock.report.results import ReportOptions, Run
from aftershock.report.sections.models.section import details, findings
from aftershock.scenarios.closing import CLOSING_AGE


@findings.register
def _li_lee_findings(fit: LiLeeFit) -> list[str]:
    targets, pool = members(fit.model, fit.data)
    return [f"It projects {listing(targets)}, tied to a pool of {len(pool)} populations."]


@details.register
def _li_lee_details(fit: LiLeeFit, run: Run, report: ReportOptions) -> list[Block]:
    figure = plot.index_fans(fit, horizon=report.horizon, interval=report.interval, seed=fit.seed)
    return [
        Picture(figure, "The pool's index falls for ever. The target's own should level off, so that it keeps pace.")
    ]


@findings.register
def _family_findings(fit: AgePeriodFit) -> list[str]:
    if "weight" not in fit.params:
        return []
    layout = fit._problem.layout
    weights = fit._problem.layout.stack(fit.params["weight"], "changes")
    counts = listing(
        f"{w.argmax()} in index {name or 1} (weight {w.max():.0%})"
        for name, w in zip(layout.names, weights, strict=True)
    )
    return [f"The likeliest number of trend changes is {counts}."]


@details.register
def _family_details(fit: AgePeriodFit, run: Run, report: ReportOptions) -> list[Block]:
    caption = (
        "The lag-one correlation of each index's changes: near 0 for a random walk, near -0.5 for noise around a trend."
    )
    blocks: list[Block] = [Table(f"{run.label}-trend-check", fit.trend_check(), caption, 2)]
    if "weight" in fit.params:
        caption = (
            "Each index with its likeliest trend, when that trend changed, and how often. Paths draw from these weights. "
            "Only method='sampler' also weighs other dates for the same number of changes."
        )
        blocks.append(Picture(plot.trend_changes(fit), caption))
    certain = run.scenarios.only("trend", "shock", "noise")
    first = (replace(each, paths=20).rates(years=each.years[1], ages=each.ages[0]) for each in (run.scenarios, certain))
    if run.scenarios.ages[-1] == CLOSING_AGE and not next(first).equals(next(first)):
        named = {"with parameter uncertainty": run.scenarios, "without": certain}
        figure = plot.life_expectancy_fans(
            named, fit.data, at_ages=(report.at_ages or (65,))[-1:], horizon=report.horizon, interval=report.interval
        )
        blocks.append(
            Picture(
                figure, "Period life expectancy. The gap between the bands is what not knowing the parameters adds."
            )
        )
    return blocks
