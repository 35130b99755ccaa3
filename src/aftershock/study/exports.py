"""The `[exports]` table of a study file, and the q tables, scales and paths that it writes for other systems."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from aftershock.core.choices import Age, Choices, Level
from aftershock.io.paths import write_paths
from aftershock.io.q_tables import write_q_table
from aftershock.io.rates.writing import write_scale
from aftershock.risk.basis.export import improvement_scale
from aftershock.scenarios.q_tables import q_table
from aftershock.study.results.runs import Run


@dataclass(frozen=True, kw_only=True)
class ExportOptions(Choices):
    """Tables of q for each model, as CSV and XTbML. The best estimate is always written, also as an improvement scale.

    Attributes:
        quantiles: Also write tables of these quantiles of q, taken over paths for each age and year.
        period: Also write the period table of this calendar year.
        cohort: Also write the cohort table of this year of birth.
        path_format: Write every path's death rates in this format.
        ages: The first and last age of the paths and the tables by year.
        years: The first and last year of the paths and the tables by year.
        smooth_scale: Graduate the improvement scales over age.
    """

    quantiles: tuple[Level, ...] = ()
    period: int | None = None
    cohort: int | None = None
    path_format: Literal["nc", "csv"] | None = None
    ages: tuple[Age, Age] | None = None
    years: tuple[int, int] | None = None
    smooth_scale: bool = False

    def write(self, runs: Sequence[Run], folder: Path, base_year: int | None, leave_out: Sequence[int]) -> None:
        """Write every export into a new folder. Scales start from `base_year`, if the study's basis has one."""
        folder.mkdir()
        selections: dict[str, dict[str, object]] = {"": {"ages": self.ages, "years": self.years}}
        if self.period:
            selections[f"-{self.period}"] = {"years": self.period}
        if self.cohort:
            selections[f"-cohort-{self.cohort}"] = {"cohort": self.cohort}
        for run in runs:
            label = run.label if run.fit.converged else f"{run.label}-not-converged"
            populations = run.best.labels("population")
            for number, population in enumerate(populations or [None], start=1):
                scale = improvement_scale(
                    run.best, base_year=base_year, leave_out=leave_out, population=population, smooth=self.smooth_scale
                )
                stem = f"{label}-scale-{number}" if len(populations) > 1 else f"{label}-scale"
                for suffix in ("csv", "xml"):
                    write_scale(scale, folder / f"{stem}.{suffix}")
            for name_suffix, options in selections.items():
                for level in (None, *self.quantiles):
                    table = q_table(run.scenarios if level else run.best, quantile=level, **options)  # type: ignore[arg-type]
                    for suffix in ("csv", "xml"):
                        write_q_table(table, folder / f"{label}-q-{level or 'best'}{name_suffix}.{suffix}")
            if self.path_format:
                write_paths(
                    run.scenarios, folder / f"{label}-paths.{self.path_format}", ages=self.ages, years=self.years
                )
