"""Life expectancy and the annuity's value under a blend (weighted mixture) of the models."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from aftershock.core.errors import OptionError, listing
from aftershock.data.series import rows
from aftershock.scenarios.blending import blend
from aftershock.study.options import ReportOptions
from aftershock.study.results.marks import marked
from aftershock.study.results.runs import Run, Tables, lifetime_measures, spread, stacked


@dataclass(frozen=True)
class BlendResults:
    """The blend as a `Run`, or `None` if one of its models was not fitted; and its table, or why there is no table."""

    run: Run | None
    table: pd.DataFrame | str

    def tables(self) -> Tables:
        """Return the blend's table by file name, if the table was computed."""
        return {} if isinstance(self.table, str) else {"blend": self.table}


def compute_blend(runs: Sequence[Run], weights: Mapping[str, float], report: ReportOptions) -> BlendResults:
    """Blend the models that `weights` names, and compute cohort life expectancy and the annuity's value."""
    parts = [run for run in runs if run.label in weights]
    if lacking := [label for label in weights if label not in {run.label for run in parts}]:
        # Reweighting the remaining models would not give the blend that the study asks for.
        return BlendResults(None, f"Not computed, as {listing(lacking)} could not be fitted.")
    blended = Run(
        "blend",
        blend({run.label: run.scenarios for run in parts}, weights),
        blend({run.label: run.best for run in parts}, weights),
        # Pick an unconverged fit if there is one, so that the blend counts as converged only if all its models are.
        min((run.fit for run in parts), key=lambda fit: fit.converged),
        [run for run in parts if weights[run.label]],
    )
    try:
        frames = [
            rows(spread(blended, measure, report.interval), model=blended.name, measure=name, age=age)
            for name, age, measure in lifetime_measures(report.at_ages or (), report)
        ]
    except OptionError as error:
        return BlendResults(blended, f"Not computed. {error}")
    return BlendResults(blended, marked(stacked(frames), [blended]))
