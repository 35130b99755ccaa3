"""One model's results under each expert view and what-if scenario."""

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

TOLERANCE = 1e-9
"""A view whose relative effect on death rates is no larger than this counts as having no effect."""
SHOCK_TEST_PATHS = 500


@dataclass(frozen=True)
class ViewResults:
    """One run's results under the study's views.

    Attributes:
        viewed: The run as fitted and under each view.
        table: Cohort life expectancy and the annuity's value under each view; `None` if no view applies or the life
            table stops short of age 120.
        idle: The views that change no mean in `table`.
        moving: The views that move the best-estimate death rates at the annuitant's age.
        shocking: The views that add future shocks.
    """

    viewed: Viewed[Run]
    table: pd.DataFrame | None
    idle: list[str]
    moving: list[str]
    shocking: list[str]

    def tables(self) -> Tables:
        """Return the table by file name, if it was computed."""
        return {} if self.table is None else {f"{self.viewed.runs[BASE].label}-views": self.table}


def compute_views(run: Run, views: Mapping[str, Sequence[View]], report: ReportOptions) -> ViewResults:
    """Compute a run's results under each view, and warn about any view that does not suit the model."""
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
        means = {name: view_rows["mean"].tolist() for name, view_rows in table.groupby("view", sort=False)}
        idle = [name for name in others if means[name] == means[BASE]]
    central = run.best.rates(ages=age)
    moving = [
        name for name, each in others.items() if not np.allclose(each.best.rates(ages=age), central, TOLERANCE, atol=0)
    ]
    shocking = [name for name, each in others.items() if _adds_shocks(each.scenarios, run.scenarios, age)]
    return ViewResults(viewed, table, idle, moving, shocking)


def _adds_shocks(viewed: Scenarios, base: Scenarios, age: int) -> bool:
    def shock_factors(scenarios: Scenarios) -> xr.DataArray:
        few = replace(scenarios, paths=min(scenarios.paths, SHOCK_TEST_PATHS))
        return few.only("shock").rates(ages=age) / few.only().rates(ages=age)

    return bool((shock_factors(viewed) - shock_factors(base)).max() > TOLERANCE and (shock_factors(viewed) > 1).any())
