"""`Run`, a fitted model with its simulated paths, and the helpers that a study's tables share."""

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
"""Tables by the names of their CSV files."""

BASE = "as fitted"
"""The name that tables give to a model with no view applied."""
UNCONVERGED = " (not converged)"
DRAWN_PATHS = 2000
"""The fans take at most this many paths. The edge of a 90% band is then off by about a seventieth of its width."""


@dataclass(frozen=True)
class Valued:
    """Scenarios with their best estimate. A plain `Valued` is a basis under its scale; a `Run` adds a fitted model."""

    label: str
    scenarios: Scenarios
    best: Scenarios

    @property
    def drawn_scenarios(self) -> Scenarios:
        """The first paths, which are enough for a figure."""
        return replace(self.scenarios, paths=min(self.scenarios.paths, DRAWN_PATHS))

    @property
    def findings(self) -> list[Finding]:
        """The sense checks that the forecast fails. An improvement scale is not checked."""
        return []

    @property
    def name(self) -> str:
        """The name shown in the `model` column of tables."""
        return self.label

    @property
    def key(self) -> dict[str, str]:
        """The columns, with their values, that identify these scenarios' rows in a table."""
        return {"model": self.name}


AnyValued = TypeVar("AnyValued", bound=Valued)


@dataclass(frozen=True)
class Run(Valued):
    """A fitted model with its scenarios and its best estimate."""

    fit: Fit[Any]
    parts: Sequence["Run"] = ()
    """For a blend, the runs of the models that it mixes."""

    @property
    def findings(self) -> list[Finding]:
        """The sense checks that the forecast fails, or that any model in a blend fails."""
        return [each for part in self.parts for each in part.findings] if self.parts else self.fit.sense_checker.all

    @property
    def name(self) -> str:
        """The label, followed by "(not converged)" if the fit did not converge, so that every table shows it."""
        return self.label if self.fit.converged else self.label + UNCONVERGED

    @property
    def key(self) -> dict[str, str]:
        """The columns that identify this run's rows: the model, and the population if one of several is projected."""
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
        """Apply each view to the run's paths. A view that changes nothing gives no warning, as the report names it."""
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
    """List the name, age and function of cohort life expectancy at each of `ages`, and of the report's annuity."""
    annuity = Annuity(report.annuity_age or 0)
    return [
        *(("cohort life expectancy", age, partial(Scenarios.life_expectancy, age=age, kind="cohort")) for age in ages),
        ("annuity", int(annuity.age), partial(present_value, annuity, interest=report.interest)),
    ]


def spread(run: Run, measure: Measure, interval: float) -> dict[str, xr.DataArray]:
    """Return a measure's best estimate, and its mean, median and prediction interval over paths."""
    return {"best_estimate": measure(run.best).isel(path=0), **distribution(measure(run.scenarios), interval)}


def distribution(values: xr.DataArray, interval: float) -> dict[str, xr.DataArray]:
    """Return the mean, the median and the ends of the central prediction interval of values over paths."""
    lower, median, upper = values.quantile([(1 - interval) / 2, 0.5, (1 + interval) / 2], "path")
    return {"mean": values.mean("path"), "lower": lower, "median": median, "upper": upper}


def stacked(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """Concatenate the rows of tables, and move the columns `model`, `population` and `sex` to the front."""
    frame = pd.concat(frames, ignore_index=True)
    front = [name for name in ("model", "population", "sex") if name in frame]
    return frame[[*front, *(name for name in frame if name not in front)]]
