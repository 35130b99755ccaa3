"""A fitted model within a study, and what the tables about it share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, TypeVar

import pandas as pd
import xarray as xr

from aftershock.core.errors import OptionError
from aftershock.extend.fit import Fit
from aftershock.risk.products import Annuity
from aftershock.risk.valuation import present_value
from aftershock.scenarios.adjustments import View
from aftershock.scenarios.scenarios import Scenarios
from aftershock.scenarios.sense import Finding
from aftershock.study.options import ReportOptions

Measure = Callable[[Scenarios], xr.DataArray]
Tables = dict[str, pd.DataFrame]
"""By the names of their CSV files."""

BASE = "as fitted"
UNCONVERGED = " (not converged)"


@dataclass(frozen=True)
class Valued:
    """Scenarios with their best estimate. By itself it is a basis under its scale, which has no model."""

    label: str
    scenarios: Scenarios
    best: Scenarios

    @property
    def findings(self) -> list[Finding]:
        """The sense checks that it fails."""
        return []

    @property
    def name(self) -> str:
        """What tables call it."""
        return self.label

    @property
    def key(self) -> dict[str, str]:
        """The columns that say whose a row is."""
        return {"model": self.name}


AnyValued = TypeVar("AnyValued", bound=Valued)


@dataclass(frozen=True)
class Run(Valued):
    """A fitted model with its scenarios and its best estimate."""

    fit: Fit[Any]
    parts: Sequence["Run"] = ()
    """Those of a blend."""

    @property
    def findings(self) -> list[Finding]:
        """The sense checks that it fails, or that any part of a blend does."""
        return [each for part in self.parts for each in part.findings] if self.parts else self.fit.sense_checker.all

    @property
    def name(self) -> str:
        """The label, with a mark that follows the numbers of a failed fit wherever they go."""
        return self.label if self.fit.converged else self.label + UNCONVERGED

    @property
    def key(self) -> dict[str, str]:
        """The columns that say whose a row is. They name a population that is the only one of several to be projected."""
        projected = self.scenarios.labels("population")
        alone = len(projected) == 1 < len(self.fit.data.labels("population"))
        return {"model": self.name, "population": projected[0]} if alone else {"model": self.name}


@dataclass(frozen=True)
class Viewed(Generic[AnyValued]):
    """A run as fitted and under each view that suits its model, with a sentence for each view that does not."""

    runs: dict[str, AnyValued]
    not_applied: list[str]

    @classmethod
    def of(cls, run: AnyValued, views: Mapping[str, Sequence[View]]) -> "Viewed[AnyValued]":
        """Every view takes the same paths. One that changes nothing gives no warning, since the report names it."""
        runs, not_applied = {BASE: run}, []
        for name, parts in views.items():
            try:
                runs[name] = replace(
                    run, scenarios=run.scenarios.adjusted_quietly(*parts), best=run.best.adjusted_quietly(*parts)
                )
            except OptionError as error:
                not_applied.append(f"{name} was not applied to {run.label}. {error}")
        return cls(runs, not_applied)


def lifetime_measures(ages: Sequence[int], report: ReportOptions) -> list[tuple[str, int, Measure]]:
    """Cohort life expectancy at these ages and the report's annuity, each with its name and age."""
    annuity = Annuity(report.annuity_age or 0)
    return [
        *(("cohort life expectancy", age, partial(Scenarios.life_expectancy, age=age, kind="cohort")) for age in ages),
        ("annuity", int(annuity.age), partial(present_value, annuity, interest=report.interest)),
    ]


def spread(run: Run, measure: Measure, interval: float) -> dict[str, xr.DataArray]:
    """A measure's best estimate, and its mean, median and interval over paths."""
    return {"best_estimate": measure(run.best).isel(path=0), **distribution(measure(run.scenarios), interval)}


def distribution(values: xr.DataArray, interval: float) -> dict[str, xr.DataArray]:
    """The mean, interval and median of values over paths."""
    lower, median, upper = values.quantile([(1 - interval) / 2, 0.5, (1 + interval) / 2], "path")
    return {"mean": values.mean("path"), "lower": lower, "median": median, "upper": upper}


def stacked(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """Tables one under another, with the labels that only some have kept in front."""
    frame = pd.concat(frames, ignore_index=True)
    front = [name for name in ("model", "population", "sex") if name in frame]
    return frame[[*front, *(name for name in frame if name not in front)]]
