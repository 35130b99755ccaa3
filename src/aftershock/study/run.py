"""The main job: from a study to an output folder."""

import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from aftershock.data.dataset import MortalityData
from aftershock.errors import DataError, DataWarning, OptionError, listing
from aftershock.evaluation.backtests import Backtest
from aftershock.files import PathLike
from aftershock.models.fit import Fit
from aftershock.models.li_lee.choices import LiLee
from aftershock.progress import announce
from aftershock.report.marks import marked
from aftershock.report.page import Section, Text, tables_of
from aftershock.report.results import ReportOptions, Run
from aftershock.report.sections.answers import answers
from aftershock.report.sections.backtest import backtest_section
from aftershock.report.sections.blend import blend_section, blended_run
from aftershock.report.sections.bond import bond_section
from aftershock.report.sections.causes import cause_comparison
from aftershock.report.sections.comparison import comparison
from aftershock.report.sections.conventions import conventions
from aftershock.report.sections.data import data_section
from aftershock.report.sections.hedge import hedge_section
from aftershock.report.sections.models.section import findings, model_section
from aftershock.report.sections.portfolio import Book, portfolio_section
from aftershock.report.sections.projections import projections
from aftershock.report.sections.sweep import sweep_section
from aftershock.report.sections.views import views_section
from aftershock.risk.curves import read_curve
from aftershock.risk.portfolio_files import read_portfolio
from aftershock.study.backtesting import backtested
from aftershock.study.folder import output_folder
from aftershock.study.study import Study, read_study
from aftershock.study.writing import versions, write_results

ANSWERS = ("life-expectancy", "annuity", "portfolio-risk", "capital", "bond", "backtest", "blend")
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
    """

    folder: Path
    fits: dict[str, Fit[Any]]
    tables: dict[str, pd.DataFrame]
    converged: bool
    refused: dict[str, str] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<StudyResult in {self.folder}: {', '.join(self.fits)}; {'converged' if self.converged else 'NOT CONVERGED'}>"


def run_study(study: Study | PathLike, out: PathLike) -> StudyResult:
    """Run a study, or a study file, and write the report, results, tables, fits and the study itself to `out`."""
    study = study._absolute() if isinstance(study, Study) else read_study(study)
    with output_folder(Path(out)) as folder:
        chosen, data = study.data._load()
        study = replace(study, data=chosen, report=_fill_in(study.report, data))
        book = _read_book(study)
        runs, refused = _fit_all(study, data)
        study, tested = backtested(study, data, without=refused) if study.backtest else (study, None)
        sections, converged = _sections(study, data, runs, book, tested, refused)
        (folder / "fits").mkdir()
        for run in runs:
            run.fit.save(folder / "fits" / f"{run.label}.nc")
        if study.exports:
            study.exports._write(runs, folder / "exports")
        models = {run.label: _record(run.fit) for run in runs}
        facts = {"converged": converged, "seed": study.seed, "paths": study.paths, "models": models, "refused": refused}
        write_results(folder, "Mortality projection", study, data, sections, ANSWERS, **facts)
    return StudyResult(Path(out), {run.label: run.fit for run in runs}, tables_of(sections), converged, refused)


def _fit_all(study: Study, data: MortalityData) -> tuple[list[Run], dict[str, str]]:
    """The models that can be fitted, and why each of the others cannot. All are checked before any is waited for."""
    runs, refused = list[Run](), dict[str, str]()

    def refuse(label: str, error: DataError) -> None:
        refused[label] = str(error)
        if len(refused) == len(study.models):
            reasons = dict.fromkeys(refused.values())
            raise DataError(
                str(error)
                if len(reasons) == 1
                else "\n  ".join(["No model can be fitted.", *map(": ".join, refused.items())])
            )

    for label, model in study.models.items():
        try:
            model.check(data)
        except DataError as error:
            refuse(label, error)
    for label, reason in refused.items():
        warnings.warn(f"{label} cannot be fitted, and is left out. {reason}", DataWarning, stacklevel=3)
    for done, (label, model) in enumerate(study.models.items()):
        announce("Fitting", done, len(study.models))
        if label in refused:
            continue
        try:
            fit = model._fit_quietly(data, study.seed)
            scenarios = fit._scenarios(study.paths, study.seed, closing=study.closing)
        except DataError as error:  # Some faults show only in the fitting.
            refuse(label, error)
            warnings.warn(f"{label} could not be fitted, and is left out. {error}", DataWarning, stacklevel=3)
            continue
        fit._warn_of_estimate()
        fit._warn_of(fit._sense.all, label)
        runs.append(Run(label, fit, scenarios, replace(scenarios, paths=1).only()))
    announce("Fitting", len(study.models), len(study.models))
    return runs, refused


def _without_views(tested: Backtest, study: Study) -> Backtest:
    scores, fits = (table[table["model"].isin(study.models)] for table in (tested.scores, tested.fits))
    return replace(tested, scores=scores, fits=fits)


def _sections(
    study: Study,
    data: MortalityData,
    runs: list[Run],
    book: Book | None,
    tested: Backtest | None,
    refused: dict[str, str],
) -> tuple[list[Section], bool]:
    """The report's sections in order, and whether every fit and refit converged."""
    report, converged = study.report, not refused and all(run.fit.converged for run in runs)
    sections = [answers(runs, report, refused)]
    weights = _without_views(tested, study).stacked_weights() if tested and study.blend == "stacked" else study.blend
    lacking = [label for label in weights if label in refused] if isinstance(weights, dict) else []
    blended = blended_run(runs, weights) if isinstance(weights, dict) and not lacking else None
    if book:
        section, refitted = portfolio_section(runs, blended, book, study.views, report)
        sections.append(section)
        converged &= refitted
    if tested:
        sections.append(backtest_section(tested))
        converged &= tested.converged
    if blended:
        sections.append(blend_section(blended, report))
    elif lacking:  # Other weights would be another blend than the one that was asked for.
        sections.append(
            Section("Blend", [Text(f"Not computed, as {listing(lacking)} could not be fitted.", warning=True)])
        )
    if study.bond:
        sections.append(bond_section(runs, study.bond))
    sections += [projections(runs, report), views_section(runs, study.views, report)]
    if study.hedge:
        sections.append(hedge_section(runs, study.views, study.hedge, report))
    pooled = [label for label, model in study.models.items() if isinstance(model, LiLee)]
    if study.sweep and pooled[0] not in refused:
        swept = study.sweep.run(
            study.models[pooled[0]], data, paths=study.paths, seed=study.seed, closing=study.closing
        )
        sections.append(sweep_section(study.sweep, swept, report))
        converged &= all(fit.converged for fit in swept.fits.values())
    sections = marked(sections, [*runs, blended] if blended else runs)
    sections += [comparison(runs), cause_comparison(runs, report), *(model_section(run, report) for run in runs)]
    return [*sections, data_section(data), conventions(runs, versions())], converged


def _read_book(study: Study) -> Book | None:
    """Read before any fit, so that a bad row costs no wait."""
    if (asked := study.portfolio) is None:
        return None
    options = {"decimal": asked.decimal, "encoding": asked.encoding}
    interest = read_curve(asked.curve, **options) if asked.curve else study.report.interest
    return Book(read_portfolio(asked.file, **options).scaled(asked.multiple), interest, asked)


def _fill_in(report: ReportOptions, data: MortalityData) -> ReportOptions:
    youngest, oldest = int(data.ages[0]), int(data.ages[-1])
    usual = min(max(65, youngest), oldest)
    filled = replace(
        report,
        at_ages=report.at_ages or tuple(sorted({youngest, usual})),
        annuity_age=usual if report.annuity_age is None else report.annuity_age,
    )
    if (least := min(*(filled.at_ages or ()), filled.annuity_age or 0)) < youngest:
        raise OptionError(f"The report asks about age {least}, but the data starts at age {youngest}.")
    return filled


def _record(fit: Fit[Any]) -> dict[str, Any]:
    told = {name: getattr(fit, name) for name in ("converged", "problems", "notes", "statistics")}
    return {
        "kind": fit.model._kind(),
        **told,
        "findings": findings(fit),
        "sense_checks": fit.sense_checks().fillna("").to_dict("records"),
    }
