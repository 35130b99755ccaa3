"""A study's experience analysis: a scheme's actual deaths against the deaths expected on the basis."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import pandas as pd

from aftershock.core.errors import DataError
from aftershock.data.dataset import MortalityData
from aftershock.experience_analysis.analysis import Experience, experience, name_among_ratios
from aftershock.experience_analysis.records import MemberRecords
from aftershock.extend.loading import load
from aftershock.risk.basis.basis import Basis
from aftershock.study.experience_options import ExperienceOptions
from aftershock.study.results.runs import Run, Tables, stacked


@dataclass(frozen=True)
class ExperienceResults:
    """Actual-to-expected `ratios` by grouping column, the posterior `multiple`, and the `basis` with that multiple."""

    asked: ExperienceOptions
    found: Experience
    ratios: dict[str, pd.DataFrame]
    multiple: pd.DataFrame
    basis: Basis

    def tables(self) -> Tables:
        """Return the tables by file name. The user's own columns share a table, as their names may not suit a file."""
        grouped = {f"experience-by-{name}": table for name, table in self.ratios.items() if name not in self.asked.by}
        custom = [
            self.ratios[name].rename(columns={name_among_ratios(name): "value"}).assign(column=name)
            for name in self.asked.by
        ]
        if custom:
            grouped["experience-by-column"] = stacked(custom).set_index(["column", "value"]).reset_index()
        return {
            "experience": self.found.table(),
            **grouped,
            "experience-credibility": self.found.credibility(),
            "experience-multiple": self.multiple,
        }


def compute_experience(
    asked: ExperienceOptions,
    members: MemberRecords | MortalityData,
    basis: Basis,
    runs: Sequence[Run],
    labels: Collection[str],
    interval: float,
) -> ExperienceResults:
    """Run the experience analysis. `labels` names all the study's models, and `runs` holds the fitted models."""
    fits = {run.label: run.fit for run in runs}
    if asked.shock in labels and asked.shock not in fits:
        raise DataError(f"The shock of {asked.shock} cannot be taken out, as that model could not be fitted.")
    shock = None if asked.shock is None else fits.get(asked.shock) or load(asked.shock)
    found = experience(members, basis, weight=asked.weight, shock=shock, interval=interval)
    amounts = ["amount"] if isinstance(members, MemberRecords) and "amount" in members.rows else []
    ratios = {name: found.table(name) for name in ("sex", "age", "year", *amounts, *asked.by)}
    multiple = found.multiple(smooth=asked.smooth, prior_sd=asked.prior_sd).to_dataframe().reset_index()
    return ExperienceResults(asked, found, ratios, multiple, found.basis(smooth=asked.smooth, prior_sd=asked.prior_sd))
