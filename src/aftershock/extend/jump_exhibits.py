"""The sentences, tables and figures on past and future jumps in a study's report, for any model with jumps."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from aftershock.core.errors import listing, spans
from aftershock.data.series import rows
from aftershock.extend import jump_figures
from aftershock.extend.exhibits import Picture, Table
from aftershock.extend.jump_fit import JumpFit, RandomJumpFit
from aftershock.extend.style import each_series, pick

MOST_AGES_SHOWN = 25
POSSIBLE_JUMP = 0.1
"""A year whose probability of a jump is above this is reported as a possible shock."""
CLEAR_CHANGE = 0.5
"""A trend change is reported if five years hold this many more expected changes than five ordinary years."""


def jump_headlines(fit: JumpFit[Any]) -> list[str]:
    """Return sentences on when the shocks were, how they fade, and when the trend changed."""
    params, years = fit.params, fit.jump_years()
    if "jump_probability" not in params:
        return []
    chances = fit.fitted_series.stack(fit.jump_probabilities(), "year").max(axis=0)
    possible = listing(
        f"{year} ({p:.0%})" for year, p in zip(fit.data.years, chances, strict=True) if POSSIBLE_JUMP < p <= 0.5
    )
    if years:
        sentences = [f"Shocks in {spans(years, 20)}" + (f"; possibly also {possible}." if possible else ".")]
        sentences += _fading(params)
    else:
        least = getattr(fit.model, "smallest_jump", 0)
        remedy = (
            f" A rise of under {least:.0%} does not count: lower `smallest_jump` to find milder ones." if least else ""
        )
        sentences = [f"No year was more likely a shock than not.{remedy}"]
        if "draw" in params.dims:
            sentences.append("The size, ages and fading of future shocks therefore come from the priors.")
    if "trend_changed" in params:
        sentences += _trend_changes(params)
    return sentences


def jump_items(fit: RandomJumpFit[Any]) -> list[Table | Picture]:
    """Return tables and figures of each year's jump probability, and of the rise in rates that a future jump brings."""
    params = fit.params
    if "jump_probability" not in params:
        return []
    chances, past = {"jump": fit.jump_probabilities()}, "A tall bar is a year that began or renewed a shock."
    if "trend_changed" in params:
        chances["trend_change"] = params["trend_changed"].mean(("chain", "draw"))
        past += " The dashed line is the chance that the trend changed in that year."
    if "jump_level" in params:
        past += " On the right are the shocks as they fade, in a 90% band."
    future = (
        "In the year that a future shock strikes, the rise in death rates stays below each line with that probability. "
        "With few shocks in the data, the upper lines are little known. An observed rise is over the mean of the four "
        "years before."
    )
    rise = 100 * fit.shock_rise()
    by_level = rows({f"{float(level):.0%}": rise.sel(level=level) for level in rise["level"]})
    caption = "That rise in percent, by each group's lowest age." if rise.sizes["age"] <= MOST_AGES_SHOWN else None
    return [
        Picture(partial(jump_figures.jump_years, fit), past),
        Table("year-probabilities", rows(chances)),
        Picture(partial(jump_figures.shock_rise, fit), future),
        Table("shock-rise", by_level, caption, digits=3),
    ]


def _trend_changes(params: xr.Dataset) -> list[str]:
    changed = params["trend_changed"].mean(("chain", "draw"))
    surplus = (changed - changed.median("year")).rolling(year=5, center=True, min_periods=1).sum()
    return [
        f"The clearest change of trend{f' ({name})' if name else ''} came around {int(own['year'][own.values.argmax()])}."
        for name, key in each_series(surplus)
        if (own := pick(surplus, key)).max() > CLEAR_CHANGE
    ]


def _fading(params: xr.Dataset) -> list[str]:
    if "decay" not in params or "lag" in params.dims or not params["decay"].any():
        return []
    sentences = []
    for name, key in each_series(params["decay"]):
        whom, kept = f" ({name})" if name else "", _interval(pick(params["decay"], key), "{:.0%}")
        if "half_life" in params:
            life = _interval(pick(params["half_life"], key), "{:.1f}", " years")
            dip = ", before any dip from deaths that were only brought forward" if "dip" in params else ""
            sentences.append(f"Each year{whom} keeps {kept} of the excess, a half-life of {life}{dip}.")
        else:
            sentences.append(f"The year after a shock{whom} keeps {kept} of it; then it is over.")
    return sentences


def _interval(draws: xr.DataArray, form: str, unit: str = "") -> str:
    low, middle, high = (form.format(value) for value in np.quantile(draws, [0.05, 0.5, 0.95]))
    return f"{middle}{unit} (90% interval {low} to {high})"
