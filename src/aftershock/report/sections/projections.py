"""Fans against what was observed."""

from collections.abc import Sequence
from functools import partial

from aftershock.extend.exhibits import Picture
from aftershock.extend.style import MOST_SERIES
from aftershock.report import plot
from aftershock.report.page import Block, Section, Text
from aftershock.scenarios.closing import CLOSING_AGE
from aftershock.study.options import ReportOptions
from aftershock.study.results.runs import Run


def projections_section(runs: Sequence[Run], report: ReportOptions) -> Section:
    """Life expectancy and death rates into the future."""
    named = {run.name: run.scenarios for run in runs}
    data = max((run.fit.data for run in runs), key=lambda data: data.deaths.size)
    horizon, interval = report.horizon, report.interval
    reading = f"Dots are observed. Each line is a model's median, and its band holds {100 * interval:g}% of paths."
    blocks: list[Block] = []
    if max(len(run.scenarios._series) for run in runs) > MOST_SERIES:
        blocks.append(Text(f"Figures show the first {MOST_SERIES} populations and sexes; the tables have them all."))
    if all(run.scenarios.ages[-1] == CLOSING_AGE for run in runs):
        draw = partial(
            plot.life_expectancy_fans, named, data, at_ages=report.at_ages or (), horizon=horizon, interval=interval
        )
        blocks.append(Picture(draw, f"Period life expectancy. {reading}"))
    draw = partial(plot.rate_fans, named, data, horizon=horizon, interval=interval)
    blocks.append(Picture(draw, f"Death rates, without the randomness of yearly counts. {reading}"))
    return Section("Projections", blocks)
