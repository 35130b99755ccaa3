"""The analysis of change: why the provision has moved since an earlier run."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from aftershock.core.errors import AftershockError, OptionError
from aftershock.extend.fit import Fit
from aftershock.extend.loading import load
from aftershock.io.folder import RESULTS
from aftershock.risk.change import AnalysisOfChange, explained
from aftershock.risk.curves import Curve
from aftershock.risk.portfolio import Portfolio
from aftershock.risk.products import Annuity
from aftershock.risk.valuation import present_value
from aftershock.scenarios.scenarios import Scenarios
from aftershock.study.results.basis import OnBasis
from aftershock.study.results.runs import Run, Tables, stacked
from aftershock.study.study import Study, read_study

OTHER_INPUTS = "book, basis, interest"
"""The step from the provision that the earlier run reported to the provision at the same date on today's inputs."""
ROUNDING = 1e-9
"""Two provisions count as equal if their relative difference is no larger than this."""


@dataclass(frozen=True)
class Earlier:
    """An earlier run's study, with its fits and its portfolio's provisions by model label."""

    study: Study
    fits: dict[str, Fit[Any]]
    provisions: dict[str, float]

    @classmethod
    def read(cls, folder: str) -> "Earlier":
        """Read an earlier run's output folder. The input files that its study names need not exist any more."""
        try:
            results = json.loads(Path(folder, RESULTS).read_text(encoding="utf-8"))
            labels, rows = list(results["models"]), results["answers"].get("portfolio-risk", [])
            provisions = {row["model"].split()[0]: float(row["best_estimate"]) for row in rows}
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            raise OptionError(f"{folder} is not the output folder of a run: it has no {RESULTS} of one.") from None
        if not labels:
            raise OptionError(f"The run in {folder} fitted no model, so there is no fit to compare with.")
        fits = {label: load(Path(folder, "fits", f"{label}.nc")) for label in labels}
        return cls(read_study(Path(folder, "study.toml")), fits, provisions)


@dataclass(frozen=True)
class ChangeResults:
    """A description of what was `valued`, the `analyses` by model, and why each model in `left_out` has none."""

    valued: str
    analyses: dict[str, AnalysisOfChange]
    left_out: list[str]

    def tables(self) -> Tables:
        """Return one table of all the models' steps, by file name."""
        frames = [each.to_frame().assign(model=name) for name, each in self.analyses.items()]
        return {"analysis-of-change": stacked(frames)} if frames else {}


def compute_change(
    earlier: Earlier,
    study: Study,
    runs: Sequence[Run],
    on: OnBasis | None,
    policies: Portfolio | None,
    interest: float | Curve,
) -> ChangeResults:
    """Analyse the change in the provision under each model, against the earlier fit with the same label.

    If the study's first model has no earlier fit with its label, it is compared with the earlier study's first model.
    """
    valued = policies or Annuity(study.report.annuity_age or 0)

    def value(date: str | None, best: Scenarios) -> float:
        if on is not None:
            best = replace(on, asked=replace(on.asked, valuation_date=date)).scenarios(best)
        elif date is not None:
            best = best.as_of(date)
        return float(present_value(valued, best, interest).mean())

    analyses, left_out = {}, []
    for run in runs:
        label = next(iter(earlier.fits)) if run is runs[0] and run.label not in earlier.fits else run.label
        try:
            if label not in earlier.fits:
                raise OptionError("The earlier run had no such model.")
            analysis = explained(
                earlier.fits[label],
                run.fit,
                partial(value, earlier.study.given_date),
                partial(value, study.given_date or str(run.best.valuation_date)),
                study.closing,
            )
        except AftershockError as error:
            left_out.append(f"{run.name} has no analysis of change. {error}")
            continue
        reported = earlier.provisions.get(label, analysis.opening) if policies else analysis.opening
        if abs(reported - analysis.opening) > ROUNDING * abs(reported):
            parts = pd.Series({OTHER_INPUTS: analysis.opening - reported, **analysis.parts.to_dict()})
            analysis = replace(analysis, opening=reported, parts=parts)
        analyses[run.name] = analysis
    name = (
        "the portfolio"
        if policies
        else f"an annuity of 1 a year at age {study.report.annuity_age}, as a mean over the series"
    )
    return ChangeResults(name, analyses, left_out)
