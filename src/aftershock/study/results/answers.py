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
from aftershock.scenarios.closing import CLOSING_AGE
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
    """What the ages do not allow is `None`, with the reason in `not_computed`."""

    life_expectancy: pd.DataFrame | None
    annuity: AnnuityValues | None
    not_computed: list[str]
    sense_checks: pd.DataFrame
    best_estimate_rates: pd.DataFrame

    def tables(self) -> Tables:
        """Those that were computed."""
        return {
            **({} if self.life_expectancy is None else {"life-expectancy": self.life_expectancy}),
            **({} if self.annuity is None else {"annuity": self.annuity.table}),
            "sense-checks": self.sense_checks,
            "best-estimate-rates": self.best_estimate_rates,
        }


def compute_answers(runs: Sequence[Run], report: ReportOptions) -> Answers:
    """For every run, at the report's ages."""
    life_expectancy, annuity, not_computed = None, None, []
    try:
        life_expectancy = _life_expectancy(runs, report)
    except OptionError as error:
        not_computed.append(str(error))
    try:
        annuity = _annuity(runs, report)
    except OptionError as error:
        not_computed.append(str(error))
    checks = stacked([run.fit.sense_checks().assign(model=run.name) for run in runs])
    return Answers(life_expectancy, annuity, not_computed, checks, _rates(runs, report.horizon))


def _life_expectancy(runs: Sequence[Run], report: ReportOptions) -> pd.DataFrame:
    frames = []
    for run in runs:
        for kind in ("period", "cohort"):
            measure = partial(Scenarios.life_expectancy, age=list(report.at_ages or ()), kind=kind)
            columns = spread(run, measure, report.interval)
            frames.append(rows(columns, **run.key, kind=kind, year=run.scenarios.jump_off_year + 1))
    return marked(stacked(frames), runs)


def _annuity(runs: Sequence[Run], report: ReportOptions) -> AnnuityValues:
    age = report.annuity_age or 0
    oldest = min(int(run.scenarios.ages[-1]) for run in runs)
    annuity = Annuity(age, term=None if oldest == CLOSING_AGE else max(oldest + 1 - age, 1))
    values = {run.name: present_value(annuity, run.scenarios, report.interest) for run in runs}
    frames = []
    for run, paths in zip(runs, values.values(), strict=True):
        columns = {
            "best_estimate": present_value(annuity, run.best, report.interest).isel(path=0),
            **distribution(paths, report.interval),
            "VaR": value_at_risk(paths, report.level),
            "CTE": conditional_tail_expectation(paths, report.level),
        }
        frames.append(rows(columns, **run.key, age=age))
    return AnnuityValues(annuity, values, marked(stacked(frames), runs))


def _rates(runs: Sequence[Run], horizon: int) -> pd.DataFrame:
    frames = []
    for run in runs:
        rates = run.best.rates(years=run.best.years[: horizon + 1]).isel(path=0)
        frames.append(rows({"m": rates, "q": q_table(run.best, years=rates["year"].values)}, **run.key))
    return stacked(frames)
