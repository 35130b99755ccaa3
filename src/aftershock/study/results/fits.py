"""What a study says of each fit: its parameters, its own exhibits, and criteria against the others."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from aftershock.evaluation.criteria import comparable, compare
from aftershock.extend.exhibits import Exhibits, Request, Table
from aftershock.study.options import ReportOptions
from aftershock.study.results.runs import BASE, Run, Tables
from aftershock.study.results.views import ViewResults

LONG_DIMS = {"age", "year", "birth_year", "row", "changes", "cohort_row", "cohort_year"}
"""A parameter over one of these has too many elements for the short table."""


@dataclass(frozen=True)
class FitResults:
    """One run's exhibits and parameters. The names of its tables start with its label."""

    run: Run
    exhibits: Exhibits
    main_parameters: pd.DataFrame
    parameters: pd.DataFrame

    def tables(self) -> Tables:
        """The model's own tables, and then the tables of its parameters."""
        label = self.run.label
        own = {item.name: item.frame for item in self.exhibits.items if isinstance(item, Table)}
        return own | {f"{label}-main-parameters": self.main_parameters, f"{label}-parameters": self.parameters}


def compute_fit_results(run: Run, runs: Sequence[Run], views: ViewResults, report: ReportOptions) -> FitResults:
    """Ask the model for its exhibits, and summarise its parameters."""
    fit, viewed = run.fit, views.viewed.runs
    request = Request(
        scenarios=run.scenarios,
        horizon=report.horizon,
        interval=report.interval,
        age=report.annuity_age or 0,
        interest=report.interest,
        sensitivity=report.sensitivity,
        views={name: viewed[name].scenarios for name in (*views.shocking, *viewed) if name != BASE},
        other_fits={other.name: other.fit for other in runs if other is not run},
    )
    exhibits = fit.model.exhibits(fit, request)
    items = [
        replace(each, name=f"{run.label}-{each.name}") if isinstance(each, Table) else each for each in exhibits.items
    ]
    summary = fit.summary().reset_index()
    short = {name for name, array in fit.params.items() if not LONG_DIMS & set(array.dims)} - set(exhibits.minor_params)
    main = summary[summary["parameter"].str.split("[").str[0].isin(short)].drop(columns="converged")
    main = main.dropna(subset="sd") if "sd" in main else main.dropna(axis=1, how="all")
    return FitResults(run, replace(exhibits, items=items), main, summary)


def compute_criteria(runs: Sequence[Run]) -> Tables:
    """Information criteria, in a table for each set of fits to the same observations."""
    groups: list[list[Run]] = []
    for run in runs:
        group = next((group for group in groups if comparable(group[0].fit, run.fit)), None)
        if group is None:
            groups.append([run])
        else:
            group.append(run)
    tables = [compare({run.label: run.fit for run in group}).reset_index() for group in groups if len(group) > 1]
    return {f"criteria-{number}": table for number, table in enumerate(tables, 1)}
