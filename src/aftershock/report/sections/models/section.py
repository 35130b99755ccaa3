"""What the section of every model holds."""

from functools import singledispatch
from typing import Any

import pandas as pd

from aftershock.models.fit import Fit
from aftershock.report import plot
from aftershock.report.page import Block, Picture, Points, Section, Table, Text
from aftershock.report.results import ReportOptions, Run

_STATISTICS = {
    "deviance": "deviance {:,.2f}",
    "log_likelihood": "log-likelihood {:,.2f}",
    "parameters": "{:,.0f} parameters",
    "aic": "AIC {:,.1f}",
    "bic": "BIC {:,.1f}",
    "r_hat": "largest R-hat {:.3f}",
    "ess_bulk": "fewest effective draws {:,.0f} in the bulk",
    "ess_tail": "{:,.0f} in the tails",
}


def model_section(run: Run, report: ReportOptions) -> Section:
    """How the fit went, its parameters and its residuals."""
    fit, summary = run.fit, run.fit.summary().reset_index()
    figures = "; ".join(form.format(fit.statistics[key]) for key, form in _STATISTICS.items() if key in fit.statistics)
    verdict = "Converged" if fit.converged else "Did not converge"
    short = [
        str(name)
        for name, array in fit.params.items()
        if not {"age", "year", "birth_year", "row", "changes", "cohort_row", "cohort_year"} & set(array.dims)
        and name != "lingering"
    ]
    main = summary[summary["parameter"].str.split("[").str[0].isin(short)].drop(columns="converged")
    bands = " Bands are 95% intervals." if "se" in summary else ""
    bands = " Bands hold 90% of the posterior." if "draw" in fit.params.dims else bands
    blocks = [
        Text(f"{fit.model!r}. {verdict}{': ' if figures else ''}{figures}.", warning=not fit.converged),
        Points(fit.notes),
        *details(fit, run, report),
        *_main_parameters(run.label, main),
        Table(f"{run.label}-parameters", summary),
        Picture(
            plot.parameters(fit),
            "The parameters that run over ages and years. An index that falls is mortality that improves, and a loading or "
            f"share says how much of it each age takes.{bands}",
        ),
        Picture(
            plot.residuals(fit),
            "Residuals: red where more died than the model says, blue where fewer. A good fit looks like static. "
            "Diagonal stripes are cohort effects, and vertical ones are years that the model missed. Grey cells got no weight.",
        ),
    ]
    return Section(run.name, blocks)


def _main_parameters(label: str, main: pd.DataFrame) -> list[Block]:
    if "sd" not in main:
        return [Table(f"{label}-main-parameters", main.dropna(axis=1, how="all"), "The main parameters.", digits=3)]
    caption = "The main parameters: posterior mean, standard deviation and quantiles, then R-hat and effective draws."
    return [Table(f"{label}-main-parameters", main.dropna(subset="sd"), caption, digits=3)]


@singledispatch
def findings(fit: Fit[Any]) -> list[str]:
    """Sentences for the top of the report."""
    return []


@singledispatch
def details(fit: Fit[Any], run: Run, report: ReportOptions) -> list[Block]:
    """What only this kind of model has to show."""
    return []
