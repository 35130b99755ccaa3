"""The report's section on one model's fit."""

from functools import partial
from typing import Any

import pandas as pd

from aftershock.extend.exhibits import Fans, Picture, Table
from aftershock.extend.fit import Fit
from aftershock.extend.glossary import meaning
from aftershock.report import plot
from aftershock.report.page import Block, Points, Section, Text
from aftershock.report.words import Titles
from aftershock.study.options import ReportOptions
from aftershock.study.results.fits import FitResults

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


def fit_section(results: FitResults, report: ReportOptions, titles: Titles) -> Section:
    """Build the section with a fit's convergence and statistics, exhibits, parameters and residuals."""
    run, fit = results.run, results.run.fit
    statistics = "; ".join(
        form.format(fit.statistics[key]) for key, form in _STATISTICS.items() if key in fit.statistics
    )
    verdict = "Converged" if fit.converged else "Did not converge"
    main_caption, bands = (
        "The main parameters. An index times an age's loading is that age's change in log rate.",
        " Bands are 95% intervals." if "se" in results.parameters else "",
    )
    if "draw" in fit.params.dims:
        main_caption = "The posterior of the main parameters, and how well their chains mixed."
        bands = " Bands hold 90% of the posterior."
    blocks: list[Block] = [
        Text(f"{fit.model!r}. {verdict}{': ' if statistics else ''}{statistics}.", warning=not fit.converged),
        Points(fit.notes),
        *(_fans(item, fit, report) if isinstance(item, Fans) else item for item in results.exhibits.items),
    ]
    if not results.main_parameters.empty:
        blocks.append(
            Table(f"{run.label}-main-parameters", _with_meanings(results.main_parameters, fit), main_caption, digits=3)
        )
    if set(fit.model.curves) & set(fit.params):
        curves_caption = (
            "The parameters that run over ages and years. An index that falls is mortality that improves, and a loading or "
            f"share says how much of it each age takes.{bands}"
        )
        blocks.append(Picture(partial(plot.parameters, fit), curves_caption))
    residuals_caption = (
        "Residuals: red where more died than the model says, blue where fewer. A good fit looks like static. "
        "Diagonal stripes are cohort effects, and vertical ones are years that the model missed. Grey cells got no weight."
    )
    blocks.append(Picture(partial(plot.residuals, fit), residuals_caption))
    return Section(f"The fit of {titles(run.name)}", blocks, folded=fit.converged)


def _with_meanings(table: pd.DataFrame, fit: Fit[Any]) -> pd.DataFrame:
    """Put each parameter's meaning in the table's first column, and its name in `fit.params` in the last."""
    names = table["parameter"].str.removesuffix("]").str.partition("[")
    meanings = [meaning(name, fit.model.glossary) + (f": {index}" if index else "") for name, _, index in names.values]
    return table.assign(meaning=meanings, name=names[0])[["meaning", *table.columns.drop("parameter"), "name"]]


def _fans(fans: Fans, fit: Fit[Any], report: ReportOptions) -> Picture:
    draw = partial(
        plot.life_expectancy_fans,
        fans.scenarios,
        fit.data,
        at_ages=(report.at_ages or ())[-1:],
        horizon=report.horizon,
        interval=report.interval,
    )
    return Picture(draw, fans.caption)
