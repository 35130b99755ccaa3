"""A section for each model. A model with more to show registers `findings` and `details` for its class of fit."""

from dataclasses import replace
from functools import singledispatch
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from aftershock.data.series import rows
from aftershock.errors import listing, spans
from aftershock.models.age_period.fit import AgePeriodFit
from aftershock.models.fit import Fit
from aftershock.models.li_lee.fit import LiLeeFit
from aftershock.models.lingering_jumps.fit import LingeringJumpsFit
from aftershock.models.pandemic_layer.fit import PandemicLayerFit
from aftershock.models.shocks_and_trends.fit import ShocksAndTrendsFit
from aftershock.models.simple_jumps.fit import SimpleJumpsFit
from aftershock.models.vanishing_jumps.fit import VanishingJumpsFit
from aftershock.report import plot
from aftershock.report.page import Block, Picture, Points, Section, Table, Text
from aftershock.report.plot.style import each_series, pick
from aftershock.report.results import Questions, Run
from aftershock.scenarios.closing import CLOSING_AGE

_STATISTICS = {
    "deviance": "deviance {:,.2f}",
    "log_likelihood": "log-likelihood {:,.2f}",
    "parameters": "{:,.0f} parameters",
    "aic": "AIC {:,.1f}",
    "bic": "BIC {:,.1f}",
    "r_hat": "largest R-hat {:.3f}",
    "ess_bulk": "fewest effective draws {:,.0f} in the bulk",
    "ess_tail": "{:,.0f} in the tails",
}


def model_section(run: Run, questions: Questions) -> Section:
    """How the fit went, its parameters and its residuals."""
    fit, summary = run.fit, run.fit.summary().reset_index()
    figures = "; ".join(form.format(fit.statistics[key]) for key, form in _STATISTICS.items() if key in fit.statistics)
    verdict = "Converged" if fit.converged else "Did not converge"
    short = [
        str(name)
        for name, array in fit.params.items()
        if not {"age", "year", "birth_year", "row", "changes", "cohort_row", "cohort_year"} & set(array.dims)
        and name != "lingering"
    ]
    main = summary[summary["parameter"].str.split("[").str[0].isin(short)].drop(columns="converged")
    bands = (
        " Bands hold 90% of the posterior."
        if "draw" in fit.params.dims
        else " Bands are 95% intervals." * ("se" in summary)
    )
    blocks = [
        Text(f"{fit.model!r}. {verdict}{': ' if figures else ''}{figures}.", warning=not fit.converged),
        Points(fit.notes),
        *details(fit, run, questions),
        Table(f"{run.label}-main-parameters", main.dropna(axis=1, how="all"), "The main parameters.", digits=3),
        Table(f"{run.label}-parameters", summary),
        Picture(plot.parameters(fit), f"The parameters that run over ages and years.{bands}"),
        Picture(
            plot.residuals(fit),
            "Residuals: red where more died than the model says, blue where fewer. A good fit looks like static. "
            "Diagonal stripes are cohort effects, and vertical ones are years that the model missed.",
        ),
    ]
    return Section(run.name, blocks)


@singledispatch
def findings(fit: Fit[Any]) -> list[str]:
    """Sentences for the top of the report."""
    return []


@singledispatch
def details(fit: Fit[Any], run: Run, questions: Questions) -> list[Block]:
    """What only this kind of model has to show."""
    return []


@details.register
def _li_lee_details(fit: LiLeeFit, run: Run, questions: Questions) -> list[Block]:
    figure = plot.index_fans(fit, horizon=questions.fan_years, level=questions.interval, seed=fit.seed)
    return [
        Picture(figure, "The pool's index falls for ever. The target's own should level off, so that it keeps pace.")
    ]


@findings.register
def _layer_findings(fit: PandemicLayerFit) -> list[str]:
    mean = np.expm1(fit.params["severity"].values / fit.data.ages.size).reshape(-1, len(fit.model.years)).mean(axis=0)
    rises = listing(f"{rise:+.0%} in {year}" for year, rise in zip(sorted(fit.model.years), mean, strict=True))
    return [f"Over all ages, death rates stood at {rises} against the trend."]


@details.register
def _layer_details(fit: PandemicLayerFit, run: Run, questions: Questions) -> list[Block]:
    caption = "How far above the trend each age was in each pandemic year, and each year's total, on the scale of k."
    return [Picture(plot.pandemic_pattern(fit), caption)]


@findings.register(SimpleJumpsFit)
@findings.register(LingeringJumpsFit)
def _found_jumps(fit: SimpleJumpsFit | LingeringJumpsFit) -> list[str]:
    if "jump_year_probability" not in fit.params:
        return []
    return [f"Jumps in {spans(years)}." if (years := fit.jump_years()) else "No year was more likely a jump than not."]


@details.register
def _cause_details(fit: LingeringJumpsFit, run: Run, questions: Questions) -> list[Block]:
    if not fit.model.jumps:
        return []
    return [
        Picture(
            plot.shock_map(fit), "The shock in its first year: red where a cause's death rate rose, blue where it fell."
        ),
        Picture(
            plot.lingering_curves(fit), "How the shock lingers. A faint curve is one that the data does not determine."
        ),
        Table(f"{run.label}-rise", rows({"rise": fit.rise()})),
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
def _family_details(fit: AgePeriodFit, run: Run, questions: Questions) -> list[Block]:
    caption = (
        "The lag-one correlation of each index's changes: near 0 for a random walk, near -0.5 for noise around a trend."
    )
    blocks: list[Block] = [Table(f"{run.label}-trend-check", fit.trend_check(), caption, 2)]
    if "weight" in fit.params:
        caption = "Each index with its likeliest trend, when that trend changed, and how often. Paths draw from these weights."
        blocks.append(Picture(plot.trend_changes(fit), caption))
    certain = run.scenarios.only("trend", "shock", "noise")
    first = (replace(each, paths=20).rates(years=each.years[1], ages=each.ages[0]) for each in (run.scenarios, certain))
    if run.scenarios.ages[-1] == CLOSING_AGE and not next(first).equals(next(first)):
        named = {"with parameter uncertainty": run.scenarios, "without": certain}
        figure = plot.life_expectancy_fans(
            named, fit.data, ages=(questions.ages or (65,))[-1:], horizon=questions.fan_years, level=questions.interval
        )
        blocks.append(
            Picture(
                figure, "Period life expectancy. The gap between the bands is what not knowing the parameters adds."
            )
        )
    return blocks


@findings.register
def _jump_findings(fit: VanishingJumpsFit) -> list[str]:
    if not fit.model.jumps:
        return []
    chances = fit.params["jumped"].mean(("chain", "draw")).to_series()
    years = fit.jump_years()
    doubtful = listing(f"{year} ({p:.0%})" for year, p in chances.items() if 0.1 < p <= 0.5)
    found = f"Shocks in {spans(years, 20)}" if years else "No year was more likely a shock than not"
    sentences = [f"{found}; possibly also {doubtful}." if doubtful and years else f"{found}."]
    if not years:
        return [f"{sentences[0]} The size, ages and fading of future shocks therefore come from the priors."]
    for name, key in each_series(fit.params) if fit.model.decay != "none" and fit.model.lags == 1 else []:
        decay = _interval(pick(fit.params["decay"], key), "{:.0%}")
        whom = f" ({name})" if name else ""
        if fit.model.decay == "ar":
            sentences.append(_fading(pick(fit.params["decay"], key), pick(fit.params["half_life"], key), whom))
        else:
            sentences.append(f"The year after a shock{whom} keeps {decay} of it; then it is over.")
    return sentences


@details.register
def _jump_details(fit: VanishingJumpsFit, run: Run, questions: Questions) -> list[Block]:
    if not fit.model.jumps:
        return []
    rise = fit.shock_rise()
    table = rows({f"{float(level):.0%}": 100 * rise.sel(level=level) for level in rise["level"]})
    chances = pd.DataFrame({"year": fit.data.years, "probability": fit.params["jumped"].mean(("chain", "draw"))})
    return [
        Picture(plot.jump_years(fit), "A tall bar is a year that began or renewed a shock. The curve shows it fading."),
        Table(f"{run.label}-jump-years", chances),
        Picture(
            plot.shock_rise(fit),
            "In the year that a future shock strikes, the rise in death rates stays below each line with that "
            "probability. With few shocks in the data, the upper lines owe much to the priors.",
        ),
        Table(f"{run.label}-shock-rise", table, "That rise in percent, by each group's lowest age.", digits=3),
    ]


@findings.register
def _shock_trend_findings(fit: ShocksAndTrendsFit) -> list[str]:
    years = fit.jump_years()
    changed = fit.params["trend_changed"].mean(("chain", "draw"))
    near = changed.rolling(year=5, center=True, min_periods=1).sum()
    sentences = [f"Shocks in {spans(years, 20)}." if years else "No year was more likely a shock than not."]
    if years:
        sentences.append(_fading(fit.params["decay"], fit.params["half_life"]))
    return sentences + [f"The clearest change of trend came around {int(near.idxmax())}."] * bool(near.max() > 0.8)


@details.register
def _shock_trend_details(fit: ShocksAndTrendsFit, run: Run, questions: Questions) -> list[Block]:
    chances = (
        fit.params[["jumped", "trend_changed"]]
        .mean(("chain", "draw"))
        .reset_coords(drop=True)
        .to_dataframe()
        .reset_index()
    )
    return [
        Picture(
            plot.jump_years(fit),
            "A tall bar is a year that began or renewed a shock, and the line marks new drifts. The curve shows the fading.",
        ),
        Table(f"{run.label}-years", chances),
    ]


def _fading(decay: xr.DataArray, half_life: xr.DataArray, whom: str = "") -> str:
    life = _interval(half_life, "{:.1f}", " years")
    return f"Each year{whom} keeps {_interval(decay, '{:.0%}')} of the excess, a half-life of {life}."


def _interval(draws: xr.DataArray, form: str, unit: str = "") -> str:
    low, middle, high = (form.format(value) for value in np.quantile(draws, [0.05, 0.5, 0.95]))
    return f"{middle}{unit} (90% interval {low} to {high})"
