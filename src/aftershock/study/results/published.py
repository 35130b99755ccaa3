"""Published tables of q beside the models: their life expectancies and values, and where those lie among the paths."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd
import xarray as xr

from aftershock.core.errors import OptionError
from aftershock.data.series import rows
from aftershock.risk.valuation import present_value
from aftershock.scenarios.scenarios import Scenarios
from aftershock.study.options import ReportOptions
from aftershock.study.results.portfolio import Book
from aftershock.study.results.runs import Measure, Run, Tables, lifetime_measures, spread, stacked

BOOK_MEASURE = "value of the book"


@dataclass(frozen=True)
class PublishedResults:
    """A row for each published table, measure, sex and model, and a sentence for each measure that a table lacks."""

    table: pd.DataFrame | None
    not_computed: list[str]

    def tables(self) -> Tables:
        """Return the table by the name of its file, if any measure could be computed."""
        return {} if self.table is None else {"published": self.table}


def require_comparable(published: Mapping[str, Scenarios], sexes: Sequence[str], date: str) -> None:
    """Refuse, before any fit, a table that lacks one of the data's sexes or starts after the valuation date."""
    for label, table in published.items():
        if lacking := [sex for sex in sexes if sex not in table.labels("sex")]:
            raise OptionError(f"[published.{label}] has q for {table.labels('sex')}, but the data has {lacking}.")
        if date < f"{table.jump_off_year}-12-31":
            raise OptionError(
                f"[published.{label}] starts in {table.jump_off_year + 1}, but values are taken on {date}. "
                f"Set valuation_date = {table.jump_off_year}-12-31, or a later date."
            )


def compute_published(
    published: Mapping[str, Scenarios], runs: Sequence[Run], book: Book | None, report: ReportOptions
) -> PublishedResults:
    """Set each table's cohort life expectancies, annuity and, given a `book`, its value beside those of each model."""
    measures: list[tuple[str, int | None, Measure]] = [*lifetime_measures(report.at_ages or (), report)]
    if book:
        measures.append((BOOK_MEASURE, None, lambda each: present_value(book.policies, each, book.interest)))
    frames, not_computed = [], []
    for label, table in published.items():
        for name, age, measure in measures:
            try:
                frames += [
                    rows(_beside(table, run, measure, report.interval), **run.key, table=label, measure=name, age=age)
                    for run in runs
                ]
            except OptionError as error:
                not_computed.append(f"{label} gives no {name}{'' if age is None else f' at {age}'}. {error}")
    return PublishedResults(stacked(frames).astype({"age": "Int64"}) if frames else None, not_computed)


def _beside(table: Scenarios, run: Run, measure: Measure, interval: float) -> dict[str, xr.DataArray]:
    run = replace(run, scenarios=run.drawn_scenarios)
    ours, theirs = spread(run, measure, interval), measure(table.as_of(run.best.valuation_date)).isel(path=0)
    if "sex" in theirs.dims:
        theirs = theirs.sel(sex=ours["mean"]["sex"])
    theirs = theirs.reset_coords(drop=True).broadcast_like(ours["mean"])
    below = (measure(run.scenarios) < theirs).mean("path")
    return {
        "published": theirs,
        **{key: ours[key] for key in ("best_estimate", "lower", "upper")},
        "paths_below": below,
    }
