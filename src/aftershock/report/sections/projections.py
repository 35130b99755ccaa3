"""Fans against what was observed."""

from collections.abc import Sequence

from aftershock.data.series import rows
from aftershock.report import plot
from aftershock.report.exports.tables import q_table
from aftershock.report.page import Block, Picture, Section, Table, Text
from aftershock.report.plot.style import MOST_SERIES
from aftershock.report.results import ReportOptions, Run, stacked
from aftershock.scenarios.closing import CLOSING_AGE


def projections(runs: Sequence[Run], report: ReportOptions) -> Section:
    """Life expectancy and death rates into the future, and the best-estimate rates as a table."""
    named = {run.name: run.scenarios for run in runs}
    data = max((run.fit.data for run in runs), key=lambda data: data.deaths.size)
    horizon, interval = report.horizon, report.interval
    reading = f"Dots are observed. Each line is a model's median, and its band holds {100 * interval:g}% of paths."
    blocks: list[Block] = []
    if max(len(run.scenarios._series) for run in runs) > MOST_SERIES:
        blocks.append(Text(f"Figures show the first {MOST_SERIES} populations and sexes; the tables have them all."))
    if all(run.scenarios.ages[-1] == CLOSING_AGE for run in runs):
        figure = plot.life_expectancy_fans(
            named, data, at_ages=report.at_ages or (), horizon=horizon, interval=interval
        )
        blocks.append(Picture(figure, f"Period life expectancy. {reading}"))
    figure = plot.rate_fans(named, data, horizon=horizon, interval=interval)
    blocks.append(Picture(figure, f"Death rates, without the randomness of yearly counts. {reading}"))
    frames = []
    for run in runs:
        rates = run.best.rates(years=run.best.years[: horizon + 1]).isel(path=0)
        frames.append(rows({"m": rates, "q": q_table(run.best, years=rates["year"].values)}, **run.key))
    return Section("Projections", [*blocks, Table("best-estimate-rates", stacked(frames))])
