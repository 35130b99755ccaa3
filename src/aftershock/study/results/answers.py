"""The numbers that every study gives: life expectancy, an annuity, rates, and the sense checks."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import pandas as pd
import xarray as xr

from aftershock.core.errors import OptionError
from aftershock.data.series import rows
from aftershock.risk.measures import conditional_tail_expectation, value_at_risk
from aftershock.risk.products import Annuity
from aftershock.risk.valuation import present_value
from aftershock.scenarios.ages import CLOSING_AGE
from aftershock.scenarios.q_tables import q_table
from aftershock.scenarios.scenarios import Scenarios
from aftershock.study.options import ReportOptions
from aftershock.study.results.marks import marked
from aftershock.study.results.runs import Run, Tables, distribution, spread, stacked


@dataclass(frozen=True)
class AnnuityValues:
    """An annuity of 1 a year, with its value on each path of each run."""

    product: Annuity
    paths: dict[str, xr.DataArray]
    table: pd.DataFrame


@dataclass(frozen=True)
class Answers:
    """The answers of all runs. One that the ages do not allow is `None`, with the reason in `not_computed`."""

    life_expectancy: pd.DataFrame | None
    annuity: AnnuityValues | None
    not_computed: list[str]
    sense_checks: pd.DataFrame
    best_estimate_rates: pd.DataFrame

    def tables(self) -> Tables:
        """The tables that could be computed, by the names of their files."""
        return {
            **({} if self.life_expectancy is None else {"life-expectancy": self.life_expectancy}),
            **({} if self.annuity is None else {"annuity": self.annuity.table}),
            "sense-checks": self.sense_checks,
            "best-estimate-rates": self.best_estimate_rates,
        }


@dataclass(frozen=True)
class OwnAnswers:
    """One run's part of the answers. What its ages do not allow is the error that says so."""

    life_expectancy: pd.DataFrame | OptionError
    annuity: Annuity
    annuity_paths: xr.DataArray | OptionError
    rates: pd.DataFrame


def own_answers(run: Run, report: ReportOptions) -> OwnAnswers:
    """One run's answers. They need no other run, so they are computed as soon as its model is fitted."""
    life_expectancy: pd.DataFrame | OptionError
    try:
        life_expectancy = _life_expectancy(run, report)
    except OptionError as error:
        life_expectancy = error
    annuity = _annuity_of([run], report)
    return OwnAnswers(life_expectancy, annuity, _valued(annuity, run, report), _rates(run, report.horizon))


def compute_answers(runs: Sequence[Run], parts: Sequence[OwnAnswers], report: ReportOptions) -> Answers:
    """Join the runs' own answers. All runs value the same annuity, which ends where the shortest table does."""
    annuity = _annuity_of(runs, report)
    expectancies = [part.life_expectancy for part in parts]
    paths = [
        part.annuity_paths if part.annuity == annuity else _valued(annuity, run, report)
        for run, part in zip(runs, parts, strict=True)
    ]
    frames = [each for each in expectancies if isinstance(each, pd.DataFrame)]
    values = {run.name: each for run, each in zip(runs, paths, strict=True) if isinstance(each, xr.DataArray)}
    errors = [[str(each) for each in found if isinstance(each, OptionError)] for found in (expectancies, paths)]
    return Answers(
        life_expectancy=None if errors[0] else marked(stacked(frames), runs),
        annuity=None if errors[1] else _annuity_values(annuity, runs, values, report),
        not_computed=[each[0] for each in errors if each],
        sense_checks=stacked([run.fit.sense_checks().assign(model=run.name) for run in runs]),
        best_estimate_rates=stacked([part.rates for part in parts]),
    )


def _life_expectancy(run: Run, report: ReportOptions) -> pd.DataFrame:
    frames = {}
    for kind in ("cohort", "period"):  # Blocks that are built for the longest question serve all the others.
        measure = partial(Scenarios.life_expectancy, age=list(report.at_ages or ()), kind=kind)
        columns = spread(run, measure, report.interval)
        frames[kind] = rows(columns, **run.key, kind=kind, year=run.scenarios.terms.year)
    return stacked([frames["period"], frames["cohort"]])


def _annuity_of(runs: Sequence[Run], report: ReportOptions) -> Annuity:
    age, oldest = report.annuity_age or 0, min(int(run.scenarios.ages[-1]) for run in runs)
    return Annuity(age, term=None if oldest == CLOSING_AGE else max(oldest + 1 - age, 1))


def _valued(annuity: Annuity, run: Run, report: ReportOptions) -> xr.DataArray | OptionError:
    try:
        return present_value(annuity, run.scenarios, report.interest)
    except OptionError as error:
        return error


def _annuity_values(
    annuity: Annuity, runs: Sequence[Run], values: dict[str, xr.DataArray], report: ReportOptions
) -> AnnuityValues:
    frames = []
    for run, paths in zip(runs, values.values(), strict=True):
        columns = {
            "best_estimate": present_value(annuity, run.best, report.interest).isel(path=0),
            **distribution(paths, report.interval),
            "VaR": value_at_risk(paths, report.level),
            "CTE": conditional_tail_expectation(paths, report.level),
        }
        frames.append(rows(columns, **run.key, age=report.annuity_age or 0))
    return AnnuityValues(annuity, values, marked(stacked(frames), runs))


def _rates(run: Run, horizon: int) -> pd.DataFrame:
    rates = run.best.rates(years=run.best.years[: horizon + 1]).isel(path=0)
    return rows({"m": rates, "q": q_table(run.best, years=rates["year"].values)}, **run.key)
