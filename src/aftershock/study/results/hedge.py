"""The natural hedge of an annuity with term insurance (Liu and Zhou 2026): its risk, model risk and what-ifs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd
import xarray as xr

from aftershock.data.series import rows
from aftershock.risk.hedging import Hedge, natural_hedge
from aftershock.risk.valuation import present_value
from aftershock.scenarios.adjustments import View
from aftershock.scenarios.scenarios import Scenarios
from aftershock.study.options import HedgeOptions
from aftershock.study.results.marks import marked
from aftershock.study.results.runs import BASE, Run, Tables, Viewed


@dataclass(frozen=True)
class HedgeResults:
    """Hedges evaluated under the study's first model, which is taken as the true model.

    `viewed` holds the hedge under each view, and under the model as fitted (the key `BASE`).
    """

    viewed: dict[str, Hedge]
    risk: pd.DataFrame
    by_model: pd.DataFrame
    what_ifs: pd.DataFrame | None

    def tables(self) -> Tables:
        """Return the tables that were computed, by file name."""
        what_ifs = {} if self.what_ifs is None else {"hedge-what-ifs": self.what_ifs}
        return {"hedge-risk": self.risk, "hedge-by-model": self.by_model, **what_ifs}


def compute_hedge(
    asked: HedgeOptions, runs: Sequence[Run], views: Mapping[str, Sequence[View]], interest: float
) -> HedgeResults:
    """Set the minimum-variance hedge under each model. Under a what-if, the annuity's share is not set again."""

    def values(scenarios: Scenarios) -> tuple[xr.DataArray, xr.DataArray]:
        return present_value(asked.annuity, scenarios, interest), present_value(asked.insurance, scenarios, interest)

    def table(hedge: Hedge, **fixed: str) -> pd.DataFrame:
        frame = hedge.summary(asked.level).drop(columns="mean")
        return pd.concat([pd.DataFrame(fixed, index=frame.index), frame], axis=1)

    truth = runs[0]
    comparable = [run for run in runs if run.scenarios.series == truth.scenarios.series]
    hedges = {run.name: natural_hedge(*values(run.scenarios)) for run in comparable}
    hedge = hedges[truth.name]
    evaluated = [
        table(each.under(hedge.annuity, hedge.insurance), set_under=name)
        .query("book == 'hedged'")
        .assign(annuity_share=rows({"share": xr.DataArray(each.weight)})["share"].to_numpy())
        for name, each in hedges.items()
    ]
    viewed = {
        name: hedge if name == BASE else hedge.under(*values(run.scenarios))
        for name, run in Viewed.of(truth, views).runs.items()
    }
    what_ifs = None
    if len(viewed) > 1:
        what_ifs = pd.concat([table(each, what_if=name) for name, each in viewed.items()]).filter(regex="^(?!VaR|CTE)")
    return HedgeResults(
        viewed, table(hedge), marked(pd.concat(evaluated).drop(columns="book"), runs, "set_under"), what_ifs
    )
