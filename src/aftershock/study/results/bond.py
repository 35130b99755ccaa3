"""The losses of a catastrophe mortality bond under every model."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd
import xarray as xr

from aftershock.risk.bond import MortalityBond
from aftershock.study.results.marks import marked
from aftershock.study.results.runs import Run, Tables, stacked


@dataclass(frozen=True)
class BondResults:
    """The share of the principal that is lost on each path, by model, and a summary table of those losses."""

    losses: dict[str, xr.DataArray]
    table: pd.DataFrame

    def tables(self) -> Tables:
        """Return the summary table by file name."""
        return {"bond": self.table}


def compute_bond(bond: MortalityBond, runs: Sequence[Run]) -> BondResults:
    """Assess the bond under each model. A base year before the jump-off year uses the observed death rates."""
    assessments = {}
    for run in runs:
        base_is_observed = bond.base_year is not None and bond.base_year < run.best.jump_off_year
        assessments[run.name] = bond.assess(run.scenarios, run.fit.data if base_is_observed else None)
    table = stacked([each.summary().reset_index().assign(model=name) for name, each in assessments.items()])
    return BondResults({name: each.losses for name, each in assessments.items()}, marked(table, runs))
