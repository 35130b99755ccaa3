"""The answers under a blend of the models."""

from collections.abc import Mapping, Sequence

from aftershock.data.series import rows
from aftershock.errors import OptionError
from aftershock.report.page import Section, Table, Text
from aftershock.report.results import ReportOptions, Run, lifetime_measures, spread, stacked
from aftershock.scenarios.blending import blend


def blended_run(runs: Sequence[Run], weights: Mapping[str, float]) -> Run:
    """A blend of the models that `weights` names."""
    parts = [run for run in runs if run.label in weights]
    mixed = blend({run.label: run.scenarios for run in parts}, weights)
    # A blend counts as converged only if all its parts are.
    worst = min((run.fit for run in parts), key=lambda fit: fit.converged)
    return Run(
        "blend",
        worst,
        mixed,
        blend({run.label: run.best for run in parts}, weights),
        [run for run in parts if weights[run.label]],
    )


def blend_section(run: Run, report: ReportOptions) -> Section:
    """Life expectancy and the annuity under the blend."""
    try:
        table = stacked(
            [
                rows(spread(run, measure, report.interval), model=run.name, measure=name, age=age)
                for name, age, measure in lifetime_measures(report.at_ages or (), report)
            ]
        )
    except OptionError as error:
        return Section("Blend", [Text(f"Not computed. {error}", warning=True)])
    return Section("Blend", [Table("blend", table, f"Each path is from one model: a {run.scenarios.name}.")])
