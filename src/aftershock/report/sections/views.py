"""The report's section that shows expert views and what-if scenarios side by side."""

from collections.abc import Mapping, Sequence
from functools import partial

from aftershock.core.errors import listing
from aftershock.extend.exhibits import Picture, Table
from aftershock.report import plot
from aftershock.report.page import Block, Heading, Points, Section, Text
from aftershock.scenarios.adjustments import View
from aftershock.shocks.jumps import half_life
from aftershock.study.options import ReportOptions
from aftershock.study.results.runs import BASE
from aftershock.study.results.views import ViewResults

RECENT_YEARS = 15
MOST_PICTURES = 3


def views_section(
    views: Mapping[str, Sequence[View]], results: Sequence[ViewResults], report: ReportOptions
) -> Section:
    """Build each model's table and fan charts under the views, also with and without future pandemics."""
    blocks: list[Block] = [
        Points([f"{name}: {'; '.join(map(_describe_view, parts))}" for name, parts in views.items()])
    ]
    for each in results:
        if len(results) > 1:
            blocks.append(Heading(each.viewed.runs[BASE].name))
        blocks += [Text(sentence, warning=True) for sentence in each.viewed.not_applied]
        blocks += _side_by_side(each, report)
    return Section("Views", blocks if views else [])


def _side_by_side(results: ViewResults, report: ReportOptions) -> list[Block]:
    viewed, blocks = results.viewed.runs, list[Block]()
    run = viewed[BASE]
    recent = run.fit.data.select(years=(int(run.fit.data.years[-RECENT_YEARS:][0]), None))
    fans = partial(plot.rate_fans, data=recent, at_ages=[report.annuity_age or 0])
    if results.table is not None:
        blocks.append(Table(f"{run.label}-views", results.table, f"{run.name} under each view, on the same paths."))
    if results.idle:
        text = f"Under {run.label}, these views change none of those numbers: {listing(results.idle)}."
        blocks.append(Text(text, warning=True))
    if results.moving:
        best = {name: viewed[name].best for name in (BASE, *results.moving)}
        caption = f"{run.name}: the best estimate under each view that moves it. It has no new pandemics."
        blocks.append(Picture(partial(fans, best, horizon=min(report.horizon, 20)), caption))
    for name in results.shocking[:MOST_PICTURES]:
        paths = viewed[name].scenarios
        pair = {f"{name}, no future shocks": paths.only("trend", "noise", "parameters"), name: paths}
        caption = f"{run.name} with and without future pandemics. Bands hold 99% of paths."
        blocks.append(Picture(partial(fans, pair, horizon=report.horizon, interval=0.99), caption))
    return blocks


def _describe_view(view: View) -> str:
    """Describe a view with all its options, because the report's reader does not know the defaults."""
    options = ", ".join(f"{name} {_describe_value(getattr(view, name))}" for name in view.to_dict() if name != "kind")
    decay = getattr(view, "decay", 0)
    return f"{view.kind_name()} ({options}" + (
        f"; a half-life of {half_life(decay):.1f} years)" if 0 < decay < 1 else ")"
    )


def _describe_value(value: object) -> str:
    if isinstance(value, View):
        return _describe_view(value)
    if isinstance(value, tuple):
        return f"[{', '.join(map(_describe_value, value))}]"
    return f"{value:g}" if isinstance(value, float) else str(value)
