"""The report's section on projections, drawn beside the observed data."""

from collections.abc import Sequence
from functools import partial

from aftershock.extend.exhibits import Picture
from aftershock.extend.style import MOST_SERIES
from aftershock.report import plot
from aftershock.report.page import Block, Folded, Section, Text
from aftershock.report.words import Titles
from aftershock.scenarios.ages import CLOSING_AGE
from aftershock.study.options import ReportOptions
from aftershock.study.results.runs import Run


def projections_section(runs: Sequence[Run], report: ReportOptions, titles: Titles) -> Section:
    """Build the section with projected improvement rates, death rates and life expectancy."""
    named = {titles(run.name): run.drawn_scenarios for run in runs}
    data = max((run.fit.data for run in runs), key=lambda data: data.deaths.size)
    horizon, interval = report.horizon, report.interval
    fan_caption = f"Dots are observed. Each line is a model's median, and its band holds {100 * interval:g}% of paths."
    blocks: list[Block] = []
    if max(len(run.scenarios.series) for run in runs) > MOST_SERIES:
        blocks.append(Text(f"Figures show the first {MOST_SERIES} populations and sexes; the tables have them all."))
    improvements_caption = (
        "Improvements. Left of the line they are observed, and smoothed over a few ages and calm years; right of it they are the "
        "best estimate. Blue is falling mortality. Diagonals are cohorts, and a red column is a shock, whose fading is then "
        "blue. The future should carry on from the past without a break that the shock does not explain."
    )
    by_age_caption = (
        f"Death rates by age, far ahead. Dots are the last observed year; bands hold {100 * interval:g}% of paths. Each curve "
        "should keep the shape of the dots. A new hump, or rates that fall with age among adults, is a broken forecast."
    )
    blocks += [
        Picture(partial(plot.improvements, named, data, horizon=horizon), improvements_caption),
        Picture(partial(plot.rates_by_age, named, data, interval=interval), by_age_caption),
    ]
    fans: list[Block] = []
    if all(run.scenarios.ages[-1] == CLOSING_AGE for run in runs):
        draw = partial(
            plot.life_expectancy_fans, named, data, at_ages=report.at_ages or (), horizon=horizon, interval=interval
        )
        fans.append(Picture(draw, f"Period life expectancy. {fan_caption}"))
    draw = partial(plot.rate_fans, named, data, horizon=horizon, interval=interval)
    fans.append(Picture(draw, f"Death rates, without the randomness of yearly counts. {fan_caption}"))
    return Section("Projections", [*blocks, Folded("Every model's fans, year by year", fans)])
