"""Views and what-ifs side by side."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from aftershock.data.series import rows
from aftershock.errors import DataWarning, OptionError, listing
from aftershock.models.pandemic_layer.fit import PandemicLayerFit
from aftershock.report import plot
from aftershock.report.page import Block, Heading, Picture, Points, Section, Table, Text
from aftershock.report.results import ReportOptions, Run, lifetime_measures, spread, stacked
from aftershock.scenarios.adjustments import View
from aftershock.scenarios.closing import CLOSING_AGE
from aftershock.scenarios.scenarios import Scenarios
from aftershock.shocks.jumps import half_life

BASE = "as fitted"


def under_views(run: Run, views: Mapping[str, Sequence[View]]) -> tuple[dict[str, Run], list[Text]]:
    """The run under each view that suits its model, and a warning for each that does not."""
    runs, refused = {BASE: run}, list[Text]()
    for name, parts in views.items():
        try:
            runs[name] = replace(run, scenarios=run.scenarios.adjusted(*parts), best=run.best.adjusted(*parts))
        except OptionError as error:
            refused.append(Text(f"{name} was not applied to {run.label}. {error}", warning=True))
    return runs, refused


def views_section(runs: Sequence[Run], views: Mapping[str, Sequence[View]], report: ReportOptions) -> Section:
    """For each model: answers and fans under every view, and fans with and without future pandemics."""
    blocks: list[Block] = [Points([f"{name}: {'; '.join(map(_described, parts))}" for name, parts in views.items()])]
    for run in runs:
        viewed, refused = under_views(run, views)
        for each in refused:
            warnings.warn(each.text, DataWarning, stacklevel=1)
        blocks += [Heading(run.name), *refused] if len(runs) > 1 else refused
        if len(viewed) > 1:
            blocks += _side_by_side(viewed, report)
    return Section("Views", blocks if views else [])


def _described(view: View) -> str:
    """With every option, since a reader does not know the defaults."""
    options = ", ".join(f"{name} {_worded(getattr(view, name))}" for name in view.to_dict() if name != "kind")
    decay = getattr(view, "decay", 0)
    return f"{view._kind()} ({options}" + (f"; a half-life of {half_life(decay):.1f} years)" if 0 < decay < 1 else ")")


def _worded(value: object) -> str:
    if isinstance(value, View):
        return _described(value)
    if isinstance(value, tuple):
        return f"[{', '.join(map(_worded, value))}]"
    return f"{value:g}" if isinstance(value, float) else str(value)


def _side_by_side(viewed: dict[str, Run], report: ReportOptions) -> list[Block]:
    run = viewed[BASE]
    age = report.annuity_age or 0
    ahead = report.horizon
    data = run.fit.data
    named = {name: each.scenarios for name, each in viewed.items()}
    recent = data.select(years=(int(data.years[-15:][0]), None))
    blocks: list[Block] = []
    if run.scenarios.ages[-1] == CLOSING_AGE:
        frames = [
            rows(spread(each, measure, report.interval), **run.key, view=name, measure=what, age=age)
            for what, _, measure in lifetime_measures([age], report)
            for name, each in viewed.items()
        ]
        table = stacked(frames)
        blocks.append(Table(f"{run.label}-views", table, f"{run.name} under each view, on the same paths."))
        means = {name: own["mean"].tolist() for name, own in table.groupby("view", sort=False)}
        if idle := [name for name in means if name != BASE and means[name] == means[BASE]]:
            blocks.append(
                Text(f"Under {run.label}, these views change none of those numbers: {listing(idle)}.", warning=True)
            )
    central = run.best.rates(ages=age)
    best = {
        name: each.best for name, each in viewed.items() if not np.allclose(each.best.rates(ages=age), central, 1e-9, 0)
    }
    if best:
        figure = plot.rate_fans({BASE: run.best} | best, recent, at_ages=[age], horizon=min(ahead, 20))
        caption = f"{run.name}: the best estimate under each view that moves it. It has no new pandemics."
        blocks.append(Picture(figure, caption))
    # Only views that bring shocks of their own differ from their calm paths.
    stormy = [name for name in list(named)[1:] if _adds_shocks(named[name], run.scenarios, age)]
    for name in stormy[:3]:
        pair = {f"{name}, no future shocks": named[name].only("trend", "noise", "parameters"), name: named[name]}
        figure = plot.rate_fans(pair, recent, at_ages=[age], horizon=ahead, interval=0.99)
        blocks.append(Picture(figure, f"{run.name} with and without future pandemics. Bands hold 99% of paths."))
    if isinstance(run.fit, PandemicLayerFit) and run.fit.model.outbreak is not None:
        name = (stormy or list(named)[1:])[0]
        variance = run.fit.uncertainty_sources(
            *named[name].views, age=age, horizon=ahead, paths=run.scenarios.paths, seed=run.fit.seed
        )
        figure = plot.uncertainty_sources(variance, synthetic=data.synthetic)
        caption = f"Where the uncertainty in the log death rate at {age} comes from, under {name}."
        blocks.append(Picture(figure, f"{caption} The taller a band, the more it matters."))
        blocks.append(Table(f"{run.label}-uncertainty", rows({"variance": variance})))
    return blocks


def _adds_shocks(viewed: Scenarios, base: Scenarios, age: int) -> bool:
    def shocks(scenarios: Scenarios) -> xr.DataArray:
        few = replace(scenarios, paths=min(scenarios.paths, 500))
        return few.only("shock").rates(ages=age) / few.only().rates(ages=age)

    return bool((shocks(viewed) - shocks(base)).max() > 1e-9 and (shocks(viewed) > 1).any())
