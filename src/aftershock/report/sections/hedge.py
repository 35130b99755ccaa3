"""The natural hedge of an annuity with term insurance: its risks, its dependence on the model, and what-ifs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd
import xarray as xr

from aftershock.choices import Choices, Level
from aftershock.data.series import rows
from aftershock.report import plot
from aftershock.report.page import Picture, Section, Table, Text
from aftershock.report.results import ReportOptions, Run
from aftershock.report.sections.views import BASE, under_views
from aftershock.risk.hedging import Hedge, natural_hedge
from aftershock.risk.products import Annuity, TermInsurance
from aftershock.risk.valuation import present_value
from aftershock.scenarios.adjustments import View
from aftershock.scenarios.scenarios import Scenarios


@dataclass(frozen=True, kw_only=True)
class HedgeOptions(Choices):
    """Two products to hedge with each other. The defaults are those of Liu and Zhou.

    Attributes:
        annuity: The annuity.
        insurance: The insurance.
        level: The level of VaR and CTE.
    """

    annuity: Annuity = field(default_factory=lambda: Annuity(35, term=30, deferment=30))
    insurance: TermInsurance = field(default_factory=lambda: TermInsurance(35, 30))
    level: Level = 0.95


def hedge_section(
    runs: Sequence[Run], views: Mapping[str, Sequence[View]], asked: HedgeOptions, report: ReportOptions
) -> Section:
    """The first model is taken as the truth."""

    def values(scenarios: Scenarios) -> tuple[xr.DataArray, xr.DataArray]:
        return present_value(asked.annuity, scenarios, report.interest), present_value(
            asked.insurance, scenarios, report.interest
        )

    def table(hedge: Hedge, **fixed: str) -> pd.DataFrame:
        frame = hedge.summary(asked.level).drop(columns="mean")
        return pd.concat([pd.DataFrame(fixed, index=frame.index), frame], axis=1)

    truth = runs[0]
    hedge = natural_hedge(*values(runs[0].scenarios))
    others = {
        run.name: natural_hedge(*values(run.scenarios))
        for run in runs[1:]
        if run.scenarios._series == truth.scenarios._series
    }
    judged = [
        table(each.under(hedge.annuity, hedge.insurance), set_under=name)
        .query("book == 'hedged'")
        .assign(annuity_share=rows({"share": xr.DataArray(each.weight)})["share"].to_numpy())
        for name, each in {truth.name: hedge, **others}.items()
    ]
    figure = plot.value_distributions(hedge.values, unit="Present value (mean 100)", synthetic=truth.fit.data.synthetic)
    blocks = [
        Text(f"{asked.annuity!r} and {asked.insurance!r} under {truth.name}, each scaled to a mean of 100."),
        Table(
            "hedge-risk",
            table(hedge),
            f"Values less their mean, with VaR and CTE at {100 * asked.level:g}% in each tail.",
            3,
        ),
        Picture(figure, "The hedged book is narrower because the two products lose on opposite paths."),
        Table(
            "hedge-by-model",
            pd.concat(judged).drop(columns="book"),
            f"The hedge set under each model, judged under {truth.name}.",
            3,
        ),
    ]
    viewed = {
        name: hedge if name == BASE else hedge.under(*values(run.scenarios))
        for name, run in under_views(truth, views)[0].items()
    }
    if len(viewed) > 1:
        frame = pd.concat([table(each, what_if=name) for name, each in viewed.items()])
        books = {name: each.values["hedged"] for name, each in viewed.items()}
        figure = plot.value_distributions(books, unit="Hedged book (mean 100)", synthetic=truth.fit.data.synthetic)
        blocks += [
            Table(
                "hedge-what-ifs",
                frame.filter(regex="^(?!VaR|CTE)"),
                "Each what-if, with the annuity share held fixed.",
                3,
            ),
            Picture(figure, "The hedged book under each what-if. A wider curve is a hedge that works less well."),
        ]
    return Section("Natural hedge", blocks)  # type: ignore[arg-type]
