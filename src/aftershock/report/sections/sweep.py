"""The report's section on the Li-Lee projection under a range of weights on the pandemic years."""

from functools import partial

from aftershock.core.errors import spans
from aftershock.extend.exhibits import Picture, Table
from aftershock.models.li_lee.sweep import SweepResult, WeightSweep
from aftershock.report import plot
from aftershock.report.page import Block, Heading, Section, Text
from aftershock.study.options import ReportOptions

_MEANING = {
    "likelihood": "Weights in the time-series likelihood change the drift and the spread, but not the starting point.",
    "jump-off": "Weights in the jump-off move the starting point between the year before the pandemic and the pandemic.",
}


def sweep_section(sweep: WeightSweep, result: SweepResult, report: ReportOptions) -> Section:
    """Build the section's tables, and fan charts of indices, rates and life expectancy for each kind of weighting."""
    blocks: list[Block] = [
        Text(f"With {treatment} weight {weight:g}: {warning}", warning=True)
        for (treatment, weight), fit in result.fits.items()
        for warning in (*fit.problems, *fit.data_cautions, *fit.sense_checks()["message"])
    ]
    first = next(iter(result.fits.values()))
    caption = f"Cohort life expectancy in {first.data.years[-1]}. Lower and upper are the 0.5% and 99.5% points."
    blocks += [
        Table("sweep-coefficients", result.coefficients, "The time-series estimates for each weight."),
        Table("sweep-life-expectancy", result.life_expectancy, caption),
    ]
    ahead = report.horizon
    ages = sorted(set(result.life_expectancy["age"]))
    fan_caption = "Each line is the median for one weight, and its band holds 99% of paths."
    for treatment in sweep.treatments:
        fits = {f"weight {weight:g}": result.fits[treatment, weight] for weight in sweep.weights}
        named = {f"weight {weight:g}": result.scenarios[treatment, weight] for weight in sweep.weights}
        blocks += [
            Heading(f"Weights in the {treatment}"),
            Text(_MEANING[treatment]),
            Picture(
                partial(plot.index_fans, fits, horizon=ahead, interval=0.99, seed=first.seed),
                f"The indices. {fan_caption}",
            ),
            Picture(
                partial(plot.rate_fans, named, first.data, horizon=ahead, interval=0.99), f"Death rates. {fan_caption}"
            ),
            Picture(
                partial(plot.life_expectancy_fans, named, first.data, at_ages=ages, horizon=ahead, interval=0.99),
                f"Period life expectancy. {fan_caption}",
            ),
        ]
    return Section(f"Weight on {spans(sweep.years)}", blocks)
