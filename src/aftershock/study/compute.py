"""From a study to its results, with nothing drawn and nothing written."""

import datetime
import warnings
from collections.abc import Container
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import pandas as pd

from aftershock.core.errors import Caution, DataWarning, OptionError
from aftershock.core.files import PathLike
from aftershock.core.internal import INTERNAL, internal
from aftershock.core.parallel.tasks import side_by_side
from aftershock.data.checks import check
from aftershock.data.dataset import MortalityData
from aftershock.experience_analysis.records import MemberRecords
from aftershock.extend.fit import Fit
from aftershock.io import summaries
from aftershock.io.rates.reading import read_forecast
from aftershock.io.readers.accounts import tell
from aftershock.models.li_lee.model import LiLee
from aftershock.models.li_lee.sweep import SweepResult
from aftershock.risk.lifelines.members import has_dates_of_birth, undated_note
from aftershock.scenarios.kept import MemoryBudget
from aftershock.study.fitting import Callbacks, fit_all
from aftershock.study.options import ReportOptions
from aftershock.study.reading import Accounts
from aftershock.study.results.answers import Answers, compute_answers
from aftershock.study.results.assumptions import assumptions
from aftershock.study.results.backtest import BacktestResults, compute_backtest
from aftershock.study.results.basis import SCALE, BasisResults, OnBasis, compute_basis
from aftershock.study.results.blend import BlendResults, compute_blend
from aftershock.study.results.bond import BondResults, compute_bond
from aftershock.study.results.change import ChangeResults, Earlier, compute_change
from aftershock.study.results.excess import ExcessResults, compute_excess
from aftershock.study.results.experience import ExperienceResults, compute_experience
from aftershock.study.results.fits import FitResults, compute_criteria, compute_fit_results
from aftershock.study.results.headline import compute_headline
from aftershock.study.results.hedge import HedgeResults, compute_hedge
from aftershock.study.results.portfolio import Book, PortfolioResults, compute_portfolio
from aftershock.study.results.published import PublishedResults, compute_published, require_comparable
from aftershock.study.results.runs import Run, Tables, Valued
from aftershock.study.results.views import ViewResults, compute_views
from aftershock.study.study import Study, read_study


@dataclass(frozen=True, repr=False, eq=False)
class ComputedStudy:
    """A study's results. A part that the study does not ask for is `None`.

    Attributes:
        study: The study, with its default ranges and ages filled in.
        data: The data that it selects.
        data_checks: What in the data deserves a look.
        refused: For each model that could not be fitted to the data, the reason.
        models: By label: each fit's paths, parameters and own exhibits.
        answers: Life expectancy, the annuity, best-estimate rates and the sense checks.
        views: By label: the answers under each view.
        criteria: Information criteria, for each set of fits that can be compared.
        portfolio: The portfolio's values, cash flows, risks and capital.
        backtest: The scores of past forecasts.
        blend: The answers under the blend.
        bond: The mortality bond's losses.
        hedge: The natural hedge.
        sweep: The refits of Li-Lee.
        basis: The basis's annuity factors, life expectancies and sensitivities.
        experience: The scheme's own deaths against the basis.
        change: The provision's move since an earlier run.
        excess: Excess deaths.
        published: Published tables of q beside the models.
    """

    study: Study
    data: MortalityData | None
    data_checks: list[str]
    refused: dict[str, str]
    models: dict[str, FitResults]
    answers: Answers | None
    views: dict[str, ViewResults]
    criteria: Tables
    portfolio: PortfolioResults | None
    backtest: BacktestResults | None
    blend: BlendResults | None
    bond: BondResults | None
    hedge: HedgeResults | None
    sweep: SweepResult | None
    basis: BasisResults | None = None
    experience: ExperienceResults | None = None
    change: ChangeResults | None = None
    excess: ExcessResults | None = None
    accounts: Accounts = field(default_factory=Accounts, metadata=INTERNAL)
    """How each input was read."""
    published: PublishedResults | None = None

    @property
    def fits(self) -> dict[str, Fit[Any]]:
        """The fits by label."""
        return {label: each.run.fit for label, each in self.models.items()}

    @property
    def headline(self) -> pd.DataFrame:
        """The few numbers that the report opens with, under each model."""
        return compute_headline(self.answers, self.portfolio, self.basis, self.study.report)

    @property
    def tables(self) -> Tables:
        """Every table, by the name of its CSV file in a run's folder."""
        tables: Tables = {"headline": self.headline, "assumptions": self._assumptions}
        for part in (
            self.answers,
            self.published,
            self.experience,
            self.basis,
            self.portfolio,
            self.change,
            self.excess,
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
    @internal
    def valuation_date(self) -> datetime.date:
        """The day on which the study's values are taken."""
        return (self.basis.runs if self.basis else self.runs)[0].best.valuation_date

    @cached_property
    def _assumptions(self) -> pd.DataFrame:
        found = assumptions(self.study, self.valuation_date, self.data, self.basis, self.experience, self.portfolio)
        return pd.DataFrame(list(dict.fromkeys(found)), columns=["item", "assumption"])

    @property
    def converged(self) -> bool:
        """Whether every model was fitted and converged, refits included."""
        fits = [*self.fits.values(), *(self.sweep.fits.values() if self.sweep else ())]
        return (
            not self.refused
            and all(fit.converged for fit in fits)
            and (self.portfolio is None or self.portfolio.capital.converged)
            and (self.change is None or all(each.converged for each in self.change.analyses.values()))
            and (self.excess is None or bool(self.excess.paths.attrs["converged"]))
            and (self.backtest is None or self.backtest.backtest.converged)
        )

    @property
    @internal
    def runs(self) -> list[Run]:
        return [each.run for each in self.models.values()]

    def __repr__(self) -> str:
        verdict = "converged" if self.converged else "NOT CONVERGED"
        return f"<ComputedStudy: {', '.join(self.models)}; {len(self.tables)} tables; {verdict}>"


def compute_study(study: Study | PathLike) -> ComputedStudy:
    """The fits and tables of a study, or of a study file. No figure is drawn and no file is written.

    Args:
        study: A `Study`, or the path of its file.

    Returns:
        Its fits, its tables by name, and the paths behind them.

    Examples:
        >>> import aftershock as af
        >>> study = af.Study(data={"synthetic": True, "ages": [60, 95]}, models=["lee-carter"], paths=500)
        >>> af.compute_study(study).tables["annuity"][["sex", "best_estimate"]].round(1)
              sex  best_estimate
        0  female           15.6
        1    male           14.2
    """
    with MemoryBudget() as budget:
        return computed(
            study.with_absolute_paths() if isinstance(study, Study) else read_study(study), budget, Callbacks()
        )


def computed(study: Study, budget: MemoryBudget, callbacks: Callbacks) -> ComputedStudy:
    """`compute_study` for a study whose files have absolute paths. Blocks of paths are kept in the `budget`."""
    accounts, members = Accounts(), None
    if study.experience:
        with accounts.of("experience"):
            members = study.experience.read()
    if study.data is None:
        study, on, book = _read_first(replace(study, models={}), members, accounts)
        own, basis, portfolio = _valuation(study, on, members, book, [], None)
        return ComputedStudy(
            study,
            None,
            [],
            {},
            {},
            None,
            {},
            {},
            portfolio,
            None,
            None,
            None,
            None,
            None,
            basis,
            own,
            accounts=accounts,
        )
    with accounts.of("data"):
        chosen, data = study.data.load()
        tell(*summaries.of_data(data))
    report = _fill_in(study.report, data)
    study, on, book = _read_first(replace(study, data=chosen, report=report), data, accounts)
    published = {}
    for label, files in study.published.items():
        with accounts.of(f"published.{label}"):
            published[label] = files.read(read_forecast)
    require_comparable(published, data.labels("sex"), study.given_date or f"{data.years[-1]}-12-31")
    earlier = Earlier.read(study.earlier) if study.earlier else None
    excess = compute_excess(study.excess, data, study.seed, report.interval) if study.excess else None
    runs, answers, refused = fit_all(study, data, budget, callbacks)
    study, tested = compute_backtest(study, data, without=refused) if study.backtest else (study, None)
    weights = tested.stacked_weights(list(study.models)) if tested and study.blend == "stacked" else study.blend
    blend = compute_blend(runs, weights, report) if isinstance(weights, dict) else None
    views = {run.label: compute_views(run, study.views, report) for run in runs}
    own, basis, portfolio = _valuation(study, on, members, book, runs, blend.run if blend else None)
    valued = (book.policies, book.interest) if book else (None, report.interest)
    jobs = [partial(compute_fit_results, run, runs, views[run.label], report) for run in runs]
    return ComputedStudy(
        study=study,
        accounts=accounts,
        change=compute_change(earlier, study, runs, basis.on if basis else None, *valued) if earlier else None,
        excess=excess,
        published=compute_published(published, runs, None if basis else book, report) if published else None,
        basis=basis,
        experience=own,
        data=data,
        data_checks=check(data),
        refused=refused,
        answers=compute_answers(runs, answers, report),
        views=views,
        portfolio=portfolio,
        backtest=tested,
        blend=blend,
        bond=compute_bond(study.bond, runs) if study.bond else None,
        hedge=compute_hedge(study.hedge, runs, study.views, report.interest) if study.hedge else None,
        sweep=_sweep(study, data, refused),
        criteria=compute_criteria(runs),
        models={each.run.label: each for each in side_by_side(jobs, "Summarising the fits")},
    )


def _read_first(
    study: Study, seen: MemberRecords | MortalityData | None, accounts: Accounts
) -> tuple[Study, OnBasis | None, Book | None]:
    """Read the basis and the policies, and try to value them, before any fit, so that a bad row costs no wait.

    The study's basis is given its valuation date: by default the last day of the records or data that were `seen`.
    """
    given = study.given_date
    last_day = str(seen.end) if isinstance(seen, MemberRecords) else f"{seen.years[-1]}-12-31" if seen else ""
    if study.basis:
        study = replace(study, basis=replace(study.basis, valuation_date=given or last_day))
    elif given and given < f"{int(last_day[:4]) - 1}-12-31":
        raise OptionError(f"valuation_date is {given}, but the data runs to {last_day}. Fit the years up to that date.")
    on = OnBasis(study.basis.read(accounts), study.basis) if study.basis else None
    book = Book.read(study.portfolio, study.report.interest, accounts) if study.portfolio else None
    if book and not given and has_dates_of_birth(book.policies.rows):
        warnings.warn(note := Caution(undated_note(last_day)), DataWarning, stacklevel=2)
        book = replace(book, policies=replace(book.policies, notes=(note, *book.policies.notes)))
    if on and study.data:
        on.basis.required_base_year()
        if SCALE in study.models:
            raise OptionError(f"The label {SCALE!r} is that of the basis's own improvements. Give that model another.")
    if on and book:
        book.values(on.of_scale(1, study.seed).best)
    return study, on, book


def _valuation(
    study: Study,
    on: OnBasis | None,
    members: MemberRecords | MortalityData | None,
    book: Book | None,
    runs: list[Run],
    blended: Run | None,
) -> tuple[ExperienceResults | None, BasisResults | None, PortfolioResults | None]:
    """The results of the experience, the basis and the portfolio.

    With a basis, the portfolio is valued on it: under the basis's scale, and under each model's improvements.
    """
    valued, own, basis = list[Valued](runs), None, None
    if on and study.experience and members is not None:
        own = compute_experience(study.experience, members, on.basis, runs, study.models, study.report.interval)
        on = replace(on, basis=own.basis) if study.experience.apply else on
    if on is not None:
        paths = study.paths if book and (book.asked.lives or on.basis.has_uncertain_multiple) else 1
        valued = [on.of_scale(paths, study.seed)] if on.basis.scale or not runs else []
        valued += [on.of_model(run) for run in runs]
        blended = blended and on.of_model(blended)
        basis = compute_basis(
            on, valued, runs, book.policies if book else None, book.interest if book else study.report.interest
        )
    return own, basis, compute_portfolio(book, valued, blended, study.views, study.report) if book else None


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
