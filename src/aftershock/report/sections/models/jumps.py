"""What the report shows of past and future shocks."""

from typing import Any

import numpy as np
import xarray as xr

from aftershock.data.series import rows
from aftershock.errors import listing, spans
from aftershock.models.jump_fit import JumpFit, RandomJumpFit
from aftershock.models.lingering_jumps.fit import LingeringJumpsFit
from aftershock.models.pandemic_layer.fit import PandemicLayerFit
from aftershock.models.simple_jumps.fit import SimpleJumpsFit
from aftershock.models.vanishing_jumps.fit import VanishingJumpsFit
from aftershock.report import plot
from aftershock.report.page import Block, Picture, Table
from aftershock.report.plot.style import each_series, pick
from aftershock.report.results import ReportOptions, Run
from aftershock.report.sections.models.section import details, findings

MOST_AGES_SHOWN = 25


@findings.register(JumpFit)
def _jump_findings(fit: JumpFit[Any]) -> list[str]:
    params, years = fit.params, fit.jump_years()
    if "jump_probability" not in params:
        return []
    chances = fit._series.stack(fit.jump_probabilities(), "year").max(axis=0)
    doubtful = listing(f"{year} ({p:.0%})" for year, p in zip(fit.data.years, chances, strict=True) if 0.1 < p <= 0.5)
    if years:
        sentences = [f"Shocks in {spans(years, 20)}" + (f"; possibly also {doubtful}." if doubtful else ".")]
        sentences += _fading(params)
    else:
        sentences = ["No year was more likely a shock than not."]
        if "draw" in params.dims:
            sentences.append("The size, ages and fading of future shocks therefore come from the priors.")
    if "trend_changed" in params:
        near = params["trend_changed"].mean(("chain", "draw")).rolling(year=5, center=True, min_periods=1).sum()
        if near.max() > 0.8:
            sentences.append(f"The clearest change of trend came around {int(near.idxmax())}.")
    return sentences


@findings.register
def _simple_findings(fit: SimpleJumpsFit) -> list[str]:
    jumps = fit._jump_draws()
    moves = np.expm1(-jumps.level[0] * jumps.pattern[0].mean(axis=-1))
    ending = [
        f"The last year counts as a jump{f' ({name})' if name else ''}, so rates then move by {move:+.0%} at once."
        for name, move in zip(fit._series.names, moves, strict=True)
        if abs(move) > 0.02
    ]
    return [*_jump_findings(fit), *ending]


def _fading(params: xr.Dataset) -> list[str]:
    if "decay" not in params or "lag" in params.dims or not params["decay"].any():
        return []
    sentences = []
    for name, key in each_series(params["decay"]):
        whom, kept = f" ({name})" if name else "", _interval(pick(params["decay"], key), "{:.0%}")
        if "half_life" in params:
            life = _interval(pick(params["half_life"], key), "{:.1f}", " years")
            sentences.append(f"Each year{whom} keeps {kept} of the excess, a half-life of {life}.")
        else:
            sentences.append(f"The year after a shock{whom} keeps {kept} of it; then it is over.")
    return sentences


def _interval(draws: xr.DataArray, form: str, unit: str = "") -> str:
    low, middle, high = (form.format(value) for value in np.quantile(draws, [0.05, 0.5, 0.95]))
    return f"{middle}{unit} (90% interval {low} to {high})"


@details.register(RandomJumpFit)
def _jump_details(fit: RandomJumpFit[Any], run: Run, report: ReportOptions) -> list[Block]:
    params = fit.params
    if "jump_probability" not in params:
        return []
    chances, reading = {"jump": fit.jump_probabilities()}, "A tall bar is a year that began or renewed a shock."
    if "trend_changed" in params:
        chances["trend_change"] = params["trend_changed"].mean(("chain", "draw"))
        reading += " The dashed line is the chance that the trend changed in that year."
    if "jump_level" in params:
        reading += " On the right are the shocks as they fade, in a 90% band."
    future = (
        "In the year that a future shock strikes, the rise in death rates stays below each line with that probability."
    )
    rise = 100 * fit.shock_rise()
    any_year = []
    if isinstance(fit, VanishingJumpsFit):
        caption = "The same for next year, in which no shock may come. Only the highest lines then leave zero."
        any_year.append(Picture(plot.shock_rise(fit, given_shock=False), caption))
    return [
        Picture(plot.jump_years(fit), reading),
        Table(f"{run.label}-year-probabilities", rows(chances)),
        Picture(
            plot.shock_rise(fit),
            f"{future} With few shocks in the data, the upper lines are little known. "
            "An observed rise is over the mean of the four years before.",
        ),
        *any_year,
        Table(
            f"{run.label}-shock-rise",
            rows({f"{float(level):.0%}": rise.sel(level=level) for level in rise["level"]}),
            "That rise in percent, by each group's lowest age." if rise.sizes["age"] <= MOST_AGES_SHOWN else None,
            digits=3,
        ),
    ]


@details.register
def _cause_details(fit: LingeringJumpsFit, run: Run, report: ReportOptions) -> list[Block]:
    if not fit.model.jumps:
        return []
    first = "The shock in its first year: red where a cause's death rate rose, blue where it fell."
    later = "How the shock lingers. A faint curve is one that the data does not determine."
    year = max(int(fit.jump_probabilities().max(fit._series.dims).idxmax("year")), int(fit.data.years[1]))
    spread = "Each cause in the years that followed, as observed. The boxes show the spread over ages."
    return [
        Picture(plot.cause_changes(fit.data, year), f"What was observed in {year}, before any model."),
        Picture(plot.excess_by_cause(fit.data, year - 1), spread),
        Picture(plot.shock_map(fit), first),
        Picture(
            plot.jump_sizes(fit), "The same on the log scale, with 95% intervals. One that holds zero may be no shock."
        ),
        Picture(plot.lingering_curves(fit), later),
        Table(f"{run.label}-rise", rows({"rise": fit.rise()})),
    ]


@findings.register
def _layer_findings(fit: PandemicLayerFit) -> list[str]:
    mean = np.expm1(fit.params["severity"].values / fit.data.ages.size).reshape(-1, len(fit.model.years)).mean(axis=0)
    rises = listing(f"{rise:+.0%} in {year}" for year, rise in zip(sorted(fit.model.years), mean, strict=True))
    return [f"Over all ages, death rates stood at {rises} against the trend."]


@details.register
def _layer_details(fit: PandemicLayerFit, run: Run, report: ReportOptions) -> list[Block]:
    caption = "How far above the trend each age was in each pandemic year, and each year's sum over the ages."
    blocks: list[Block] = [Picture(plot.pandemic_pattern(fit), caption)]
    if fit.model.outbreak is not None:
        caption = "The fatality ratios at single ages, and the pattern that they give. Both depend on the spline at high ages."
        blocks.append(Picture(plot.fatality_ratios(fit), caption))
    return [
        *blocks,
        Table(
            f"{run.label}-excess-deaths", rows({"excess_deaths": fit.excess_deaths().sel(year=sorted(fit.model.years))})
        ),
    ]
