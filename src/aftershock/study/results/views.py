"""One model under each view and what-if."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from aftershock.core.errors import DataWarning
from aftershock.data.series import rows
from aftershock.scenarios.adjustments import View
from aftershock.scenarios.ages import CLOSING_AGE
from aftershock.scenarios.scenarios import Scenarios
from aftershock.study.options import ReportOptions
from aftershock.study.results.marks import marked
from aftershock.study.results.runs import BASE, Run, Tables, Viewed, lifetime_measures, spread, stacked


@dataclass(frozen=True)
class ViewResults:
    """The views of one run.

    Attributes:
        viewed: The run under each.
        table: Its answers under each, where a view applies and the table can be closed.
        idle: The views that change none of those.
        moving: Those that move the best estimate at the report's age.
        shocking: Those that bring new shocks.
    """

    viewed: Viewed[Run]
    table: pd.DataFrame | None
    idle: list[str]
    moving: list[str]
    shocking: list[str]

    def tables(self) -> Tables:
        """The table, if there is one."""
        return {} if self.table is None else {f"{self.viewed.runs[BASE].label}-views": self.table}


def compute_views(run: Run, views: Mapping[str, Sequence[View]], report: ReportOptions) -> ViewResults:
    """A view that does not suit the model gives a warning."""
    viewed, age = Viewed.of(run, views), report.annuity_age or 0
    for sentence in viewed.not_applied:
        warnings.warn(sentence, DataWarning, stacklevel=1)
    others = {name: each for name, each in viewed.runs.items() if name != BASE}
    if not others:
        return ViewResults(viewed, None, [], [], [])
    table, idle = None, []
    if run.scenarios.ages[-1] == CLOSING_AGE:
        frames = [
            rows(spread(each, measure, report.interval), **run.key, view=name, measure=what, age=age)
            for what, _, measure in lifetime_measures([age], report)
            for name, each in viewed.runs.items()
        ]
        table = marked(stacked(frames), [run])
        means = {name: own["mean"].tolist() for name, own in table.groupby("view", sort=False)}
        idle = [name for name in others if means[name] == means[BASE]]
    central = run.best.rates(ages=age)
    moving = [name for name, each in others.items() if not np.allclose(each.best.rates(ages=age), central, 1e-9, 0)]
    shocking = [name for name, each in others.items() if _adds_shocks(each.scenarios, run.scenarios, age)]
    return ViewResults(viewed, table, idle, moving, shocking)


def _adds_shocks(viewed: Scenarios, base: Scenarios, age: int) -> bool:
    def shocks(scenarios: Scenarios) -> xr.DataArray:
        few = replace(scenarios, paths=min(scenarios.paths, 500))
        return few.only("shock").rates(ages=age) / few.only().rates(ages=age)

    return bool((shocks(viewed) - shocks(base)).max() > 1e-9 and (shocks(viewed) > 1).any())
