"""From a study to its results, with nothing drawn and nothing written."""

from collections.abc import Container
from dataclasses import dataclass, replace
from typing import Any

from aftershock.core.errors import OptionError
from aftershock.core.files import PathLike
from aftershock.data.checks import check
from aftershock.data.dataset import MortalityData
from aftershock.extend.fit import Fit
from aftershock.models.li_lee.model import LiLee
from aftershock.models.li_lee.sweep import SweepResult
from aftershock.study.fitting import fit_all
from aftershock.study.options import ReportOptions
from aftershock.study.results.answers import Answers, compute_answers
from aftershock.study.results.backtest import BacktestResults, compute_backtest
from aftershock.study.results.blend import BlendResults, compute_blend
from aftershock.study.results.bond import BondResults, compute_bond
from aftershock.study.results.fits import FitResults, compute_criteria, compute_fit_results
from aftershock.study.results.hedge import HedgeResults, compute_hedge
from aftershock.study.results.portfolio import Book, PortfolioResults, compute_portfolio
from aftershock.study.results.runs import Run, Tables
from aftershock.study.results.views import ViewResults, compute_views
from aftershock.study.study import Study, read_study


@dataclass(frozen=True, repr=False, eq=False)
class ComputedStudy:
    """A study's results. A part that the study does not ask for is `None`.

    Attributes:
        study: The study, with its default ranges and ages filled in.
        data: The data that it selects.
        data_checks: What in that deserves a look.
        refused: For each model that could not be fitted to the data, the reason.
        models: By label: each fit's paths, parameters and own exhibits.
        answers: Life expectancy, the annuity, best-estimate rates and the sense checks.
        views: By label: the answers under each view.
        criteria: Information criteria, for each set of fits that can be compared.
        portfolio: Its values, cash flows, risks and capital.
        backtest: The scores of past forecasts.
        blend: The answers under the blend.
        bond: Its losses.
        hedge: The natural hedge.
        sweep: The refits of Li-Lee.
    """

    study: Study
    data: MortalityData
    data_checks: list[str]
    refused: dict[str, str]
    models: dict[str, FitResults]
    answers: Answers
    views: dict[str, ViewResults]
    criteria: Tables
    portfolio: PortfolioResults | None
    backtest: BacktestResults | None
    blend: BlendResults | None
    bond: BondResults | None
    hedge: HedgeResults | None
    sweep: SweepResult | None

    @property
    def fits(self) -> dict[str, Fit[Any]]:
        """The fits by label."""
        return {label: each.run.fit for label, each in self.models.items()}

    @property
    def tables(self) -> Tables:
        """Every table, by the name of its CSV file in a run's folder."""
        tables: Tables = {}
        for part in (
            self.answers,
            self.portfolio,
            self.backtest,
            self.blend,
            self.bond,
            *self.views.values(),
            self.hedge,
        ):
            tables |= part.tables() if part else {}
        if self.sweep:
            tables |= {
                "sweep-coefficients": self.sweep.coefficients,
                "sweep-life-expectancy": self.sweep.life_expectancy,
            }
        tables |= self.criteria
        for model in self.models.values():
            tables |= model.tables()
        return tables

    @property
    def converged(self) -> bool:
        """Whether every model was fitted and converged, refits included."""
        fits = [*self.fits.values(), *(self.sweep.fits.values() if self.sweep else ())]
        return (
            not self.refused
            and all(fit.converged for fit in fits)
            and (self.portfolio is None or self.portfolio.capital.converged)
            and (self.backtest is None or self.backtest.backtest.converged)
        )

    @property
    def _runs(self) -> list[Run]:
        return [each.run for each in self.models.values()]

    def __repr__(self) -> str:
        verdict = "converged" if self.converged else "NOT CONVERGED"
        return f"<ComputedStudy: {', '.join(self.models)}; {len(self.tables)} tables; {verdict}>"


def compute_study(study: Study | PathLike) -> ComputedStudy:
    """The fits and tables of a study, or of a study file. No figure is drawn and no file is written."""
    study = study._absolute() if isinstance(study, Study) else read_study(study)
    chosen, data = study.data._load()
    report = _fill_in(study.report, data)
    study = replace(study, data=chosen, report=report)
    # The policies are read before any fit, so that a bad row costs no wait.
    book = Book.read(study.portfolio, report.interest) if study.portfolio else None
    runs, refused = fit_all(study, data)
    study, tested = compute_backtest(study, data, without=refused) if study.backtest else (study, None)
    weights = tested.stacked_weights(list(study.models)) if tested and study.blend == "stacked" else study.blend
    blend = compute_blend(runs, weights, report) if isinstance(weights, dict) else None
    views = {run.label: compute_views(run, study.views, report) for run in runs}
    return ComputedStudy(
        study=study,
        data=data,
        data_checks=check(data),
        refused=refused,
        answers=compute_answers(runs, report),
        views=views,
        portfolio=compute_portfolio(book, runs, blend.run if blend else None, study.views, report) if book else None,
        backtest=tested,
        blend=blend,
        bond=compute_bond(study.bond, runs) if study.bond else None,
        hedge=compute_hedge(study.hedge, runs, study.views, report.interest) if study.hedge else None,
        sweep=_sweep(study, data, refused),
        criteria=compute_criteria(runs),
        models={run.label: compute_fit_results(run, runs, views[run.label], report) for run in runs},
    )


def _sweep(study: Study, data: MortalityData, refused: Container[str]) -> SweepResult | None:
    pooled = [label for label, model in study.models.items() if isinstance(model, LiLee)]
    if study.sweep is None or pooled[0] in refused:
        return None
    return study.sweep.run(study.models[pooled[0]], data, paths=study.paths, seed=study.seed, closing=study.closing)


def _fill_in(report: ReportOptions, data: MortalityData) -> ReportOptions:
    youngest, oldest = int(data.ages[0]), int(data.ages[-1])
    pension_age = min(max(65, youngest), oldest)
    filled = replace(
        report,
        at_ages=report.at_ages or tuple(sorted({youngest, pension_age})),
        annuity_age=pension_age if report.annuity_age is None else report.annuity_age,
    )
    if (least := min(*(filled.at_ages or ()), filled.annuity_age or 0)) < youngest:
        raise OptionError(f"The report asks about age {least}, but the data starts at age {youngest}.")
    return filled
