"""A catastrophe mortality bond under every model."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd
import xarray as xr

from aftershock.risk.bond import MortalityBond
from aftershock.study.results.marks import marked
from aftershock.study.results.runs import Run, Tables, stacked


@dataclass(frozen=True)
class BondResults:
    """The share of the principal that is lost on each path of each run, and its summary."""

    losses: dict[str, xr.DataArray]
    table: pd.DataFrame

    def tables(self) -> Tables:
        """The summary."""
        return {"bond": self.table}


def compute_bond(bond: MortalityBond, runs: Sequence[Run]) -> BondResults:
    """The base is observed if it lies before the jump-off year."""
    past = bond.base_year is not None and bond.base_year < runs[0].best.jump_off_year
    found = {run.name: bond.assess(run.scenarios, run.fit.data if past else None) for run in runs}
    table = stacked([each.summary().reset_index().assign(model=name) for name, each in found.items()])
    return BondResults({name: each.losses for name, each in found.items()}, marked(table, runs))
