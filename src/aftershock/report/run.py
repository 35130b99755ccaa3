"""From a study to an output folder."""

import shutil
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from aftershock.core.errors import OptionError
from aftershock.core.files import PathLike
from aftershock.core.parallel.processes import HelpedCall
from aftershock.data.checks import check
from aftershock.data.dataset import MortalityData
from aftershock.extend.fit import Fit
from aftershock.extend.saved_fits import file_of
from aftershock.io.folder import output_folder
from aftershock.report.page import Section
from aftershock.report.sections.answers import answers_section
from aftershock.report.sections.backtest import backtest_section
from aftershock.report.sections.basis import basis_section
from aftershock.report.sections.blend import blend_section
from aftershock.report.sections.bond import bond_section
from aftershock.report.sections.changes import change_section, excess_section
from aftershock.report.sections.comparison import comparison_section
from aftershock.report.sections.conventions import conventions_section
from aftershock.report.sections.data import data_section, inputs_section
from aftershock.report.sections.experience import experience_section
from aftershock.report.sections.fit import fit_section
from aftershock.report.sections.glance import gaps_section, glance_section
from aftershock.report.sections.hedge import hedge_section
from aftershock.report.sections.portfolio import portfolio_section
from aftershock.report.sections.projections import projections_section
from aftershock.report.sections.published import published_section
from aftershock.report.sections.sweep import sweep_section
from aftershock.report.sections.views import views_section
from aftershock.report.words import Titles
from aftershock.report.writing import versions, write_results
from aftershock.scenarios.kept import MemoryBudget
from aftershock.study.compute import ComputedStudy, computed
from aftershock.study.fitting import Callbacks
from aftershock.study.reading import Accounts
from aftershock.study.results.assumptions import describe_interest
from aftershock.study.results.backtest import BacktestResults, compute_backtest
from aftershock.study.results.fits import FitResults
from aftershock.study.study import Study, read_study

ANSWERS = (
    "life-expectancy",
    "annuity",
    "experience",
    "experience-multiple",
    "basis-factors",
    "basis-sensitivity",
    "members",
    "portfolio-risk",
    "capital",
    "capital-by-book",
    "analysis-of-change",
    "excess-deaths",
    "bond",
    "backtest",
    "blend",
)
"""The tables that results.json repeats."""


@dataclass(frozen=True, repr=False)
class StudyResult:
    """What a run made.

    Attributes:
        folder: Where it was written.
        fits: The fits by label.
        tables: The tables by name, as in the folder's CSV files.
        converged: Whether every model was fitted and converged, refits included.
        refused: For each model that could not be fitted to the data, the reason.
        headlines: For each fit, what it found, in sentences.
    """

    folder: Path
    fits: dict[str, Fit[Any]]
    tables: dict[str, pd.DataFrame]
    converged: bool
    refused: dict[str, str] = field(default_factory=dict)
    headlines: dict[str, list[str]] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<StudyResult in {self.folder}: {', '.join(self.fits)}; {'converged' if self.converged else 'NOT CONVERGED'}>"


def run_study(study: Study | PathLike, out: PathLike) -> StudyResult:
    """Run a study, or a study file, and write the report, results, tables, fits and the study itself to `out`.

    Args:
        study: A `Study`, or the path of its file.
        out: The folder. Only the files of an earlier run are replaced in it.

    Returns:
        The folder, the fits, the tables and the verdict.

    Examples:
        >>> import aftershock as af
        >>> study = af.Study(data={"synthetic": True, "sex": "male", "ages": [60, 95]}, models=["cbd"], paths=100)
        >>> af.run_study(study, "results")
        <StudyResult in results: cbd; converged>
    """
    return run_and_write(study if isinstance(study, Study) else read_study(study), out, Callbacks())


def run_and_write(study: Study, out: PathLike, callbacks: Callbacks) -> StudyResult:
    """`run_study` for a caller that wants the first answer as soon as it exists."""
    if study.earlier and Path(study.earlier).resolve() == Path(out).resolve():
        raise OptionError(f"{out} holds the earlier run, which this one would replace. Name another output folder.")
    fits: dict[str, HelpedCall[bytes]] = {}

    def start_saving(label: str, fit: Fit[Any]) -> None:
        fits[f"fits/{label}.nc"] = HelpedCall(file_of, fit.as_saved())

    with output_folder(Path(out)) as folder, MemoryBudget() as budget:
        results = computed(study.with_absolute_paths(), budget, replace(callbacks, on_fit=start_saving))
        study, tables = results.study, results.tables
        if study.exports:
            on = results.basis.on if results.basis else None
            base_year, leave_out = (on.basis.table.base_year, on.asked.leave_out) if on else (None, ())
            study.exports.write(results.runs, folder / "exports", base_year, leave_out)
        facts = {
            "converged": results.converged,
            "valuation_date": str(results.valuation_date),
            "seed": study.seed,
            "paths": study.paths,
            "models": {label: _record(each) for label, each in results.models.items()},
            "refused": results.refused,
        }
        title = "Valuation on a basis" if study.basis else "Mortality projection"
        title = "Mortality experience" if study.experience and not study.portfolio else title
        write_results(folder, title, study, results.data, _sections(results), tables, ANSWERS, fits, **facts)
    headlines = {label: list(each.exhibits.headlines) for label, each in results.models.items()}
    return StudyResult(Path(out), results.fits, tables, results.converged, results.refused, headlines)


def run_backtest(study: Study, out: Path) -> BacktestResults:
    """Run only the study's backtest. Finished fits wait in a hidden folder beside `out` until the output is written."""
    study = study.with_absolute_paths()
    if study.data is None:
        raise OptionError("A backtest needs [data].")
    finished = out.resolve().parent / f".{out.resolve().name}-finished-fits"
    with output_folder(out) as folder:
        with Accounts().of("data"):
            chosen, data = study.data.load(all_years=True)
        study, results = compute_backtest(replace(study, data=chosen), data, finished)
        sections, answers = (
            [backtest_section(results, data.synthetic), data_section(data, check(data))],
            {"backtest", "backtest-paired"},
        )
        converged = results.backtest.converged
        write_results(folder, "Backtest", study, data, sections, results.tables(), answers, {}, converged=converged)
    shutil.rmtree(finished, ignore_errors=True)
    return results


def _sections(results: ComputedStudy) -> list[Section]:
    """The report's sections in order. With a basis, the scheme comes before the population."""
    study, runs, report, basis, portfolio = (
        results.study,
        results.runs,
        results.study.report,
        results.basis,
        results.portfolio,
    )
    interest = describe_interest(portfolio.book.interest if portfolio else report.interest)
    titles = Titles(study.models)
    valuation = [
        portfolio and portfolio_section(portfolio, basis.runs[-1] if basis else runs[0], report, titles),
        results.change and change_section(results.change, runs[0].best.synthetic),
        results.experience and experience_section(results.experience),
        basis and basis_section(basis, interest, has_portfolio=portfolio is not None),
    ]
    answers = results.answers and answers_section(results, results.answers, titles)
    sections: list[Any] = [glance_section(results, titles), gaps_section(results, titles)]
    published = results.published and published_section(results.published, report.interval, on_basis=basis is not None)
    sections += [*valuation, published, answers] if basis else [published, answers, *valuation]
    if results.data is not None:
        sections += _of_the_models(results, results.data, titles)
    return [
        *(each for each in sections if isinstance(each, Section)),
        inputs_section(results.accounts.by_input.values()),
        conventions_section(runs, versions(), on_basis=study.basis is not None),
    ]


def _of_the_models(results: ComputedStudy, data: MortalityData, titles: Titles) -> list[Any]:
    study, runs, report = results.study, results.runs, results.study.report
    return [
        results.excess and excess_section(results.excess, report.interval, data.synthetic),
        results.backtest and backtest_section(results.backtest, data.synthetic),
        results.blend and blend_section(results.blend),
        study.bond and results.bond and bond_section(study.bond, results.bond, data.synthetic, titles),
        projections_section(runs, report, titles),
        views_section(study.views, list(results.views.values()), report),
        study.hedge and results.hedge and hedge_section(study.hedge, results.hedge, runs[0]),
        study.sweep and results.sweep and sweep_section(study.sweep, results.sweep, report),
        comparison_section(results.criteria),
        *(fit_section(each, report, titles) for each in results.models.values()),
        data_section(data, results.data_checks),
    ]


def _record(results: FitResults) -> dict[str, Any]:
    fit = results.run.fit
    told = {name: getattr(fit, name) for name in ("converged", "problems", "notes", "statistics")}
    checks = [
        {name: "" if pd.isna(value) else value for name, value in row.items()}
        for row in fit.sense_checks().to_dict("records")
    ]
    return {"kind": fit.model.kind_name(), **told, "findings": list(results.exhibits.headlines), "sense_checks": checks}
