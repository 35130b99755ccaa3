"""The main job: from a study to an output folder."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from aftershock.data.dataset import MortalityData
from aftershock.errors import OptionError
from aftershock.evaluation.backtests import backtest
from aftershock.files import PathLike
from aftershock.models.fit import Fit
from aftershock.models.li_lee import LiLee
from aftershock.progress import announce
from aftershock.report.page import tables_of
from aftershock.report.results import Questions, Run
from aftershock.report.sections.answers import answers
from aftershock.report.sections.backtest import backtest_section
from aftershock.report.sections.blend import blend_section
from aftershock.report.sections.bond import bond_section
from aftershock.report.sections.comparison import comparison
from aftershock.report.sections.conventions import conventions
from aftershock.report.sections.data import data_section
from aftershock.report.sections.hedge import hedge_section
from aftershock.report.sections.models import findings, model_section
from aftershock.report.sections.portfolio import portfolio_section
from aftershock.report.sections.projections import projections
from aftershock.report.sections.sweep import sweep_section
from aftershock.report.sections.views import views_section
from aftershock.risk.curves import Curve, read_curve
from aftershock.risk.portfolio import Portfolio
from aftershock.risk.portfolio_files import read_portfolio
from aftershock.study.folder import output_folder
from aftershock.study.study import Study
from aftershock.study.writing import versions, write_results


@dataclass(frozen=True, repr=False)
class Outcome:
    """What a run made.

    Attributes:
        folder: Where it was written.
        fits: The fits by label.
        tables: The tables by name, as in the folder's CSV files.
        converged: Whether every fit converged, refits included.
    """

    folder: Path
    fits: dict[str, Fit[Any]]
    tables: dict[str, pd.DataFrame]
    converged: bool

    def __repr__(self) -> str:
        return (
            f"<Outcome in {self.folder}: {', '.join(self.fits)}; {'converged' if self.converged else 'NOT CONVERGED'}>"
        )


def run_study(study: Study | PathLike, out: PathLike) -> Outcome:
    """Run a study, or a study file, and write the report, results, tables, fits and the study itself to `out`."""
    study = study.relative_to(Path.cwd()) if isinstance(study, Study) else Study.read(study)
    with output_folder(Path(out)) as folder:
        section, data = study.data.load()
        study = replace(study, data=section, report=_fill_in(study.report, data))
        book, runs = _read_book(study), []
        for done, (label, model) in enumerate(study.models.items()):
            announce("Fitting", done, len(study.models))
            fit = model.fit(data, seed=study.seed)
            scenarios = fit._scenarios(study.paths, study.seed, closing=study.closing)
            runs.append(Run(label, fit, scenarios, replace(scenarios, paths=1).only()))
        announce("Fitting", len(runs), len(runs))
        swept, fits = [], [run.fit for run in runs]
        if study.sweep is not None:
            model = next(model for model in study.models.values() if isinstance(model, LiLee))
            result = study.sweep.run(model, data, paths=study.paths, seed=study.seed, closing=study.closing)
            swept = [sweep_section(study.sweep, result, study.report)]
            fits = [*fits, *result.fits.values()]
        converged = all(fit.converged for fit in fits)
        valued = []
        if book and study.portfolio:
            part, refitted = portfolio_section(runs, *book, study.portfolio, study.report)
            valued, converged = [part], converged and refitted
        if study.backtest:
            tested = backtest(data, study.models, **study.backtest.to_dict())
            valued.append(backtest_section(tested))
        if study.blend:
            valued.append(
                blend_section(runs, tested.stacked_weights() if study.blend == "stacked" else study.blend, study.report)
            )
        if study.exports:
            study.exports.write(runs, folder / "exports")
        sections = [
            answers(runs, study.report),
            *valued,
            *([bond_section(runs, study.bond)] if study.bond else []),
            projections(runs, study.report),
            views_section(runs, study.views, study.report),
            *([hedge_section(runs, study.views, study.hedge, study.report)] if study.hedge else []),
            *swept,
            comparison(runs),
            *(model_section(run, study.report) for run in runs),
            data_section(data),
            conventions(runs, versions()),
        ]
        (folder / "fits").mkdir()
        for run in runs:
            run.fit.save(folder / "fits" / f"{run.label}.nc")
        answered = {*tables_of(sections[:1]), "portfolio-risk", "capital", "bond", "backtest", "blend"}
        facts = {
            "converged": converged,
            "seed": study.seed,
            "paths": study.paths,
            "models": {run.label: _record(run.fit) for run in runs},
        }
        write_results(folder, "Mortality projection", study, data, sections, answered, **facts)
    return Outcome(Path(out), {run.label: run.fit for run in runs}, tables_of(sections), converged)


def _read_book(study: Study) -> tuple[Portfolio, float | Curve] | None:
    """Read before any fit, so that a bad row costs no wait."""
    if (asked := study.portfolio) is None:
        return None
    options = {"decimal": asked.decimal, "encoding": asked.encoding}
    interest = read_curve(asked.curve, **options) if asked.curve else study.report.interest
    return read_portfolio(asked.file, **options).scaled(asked.multiple), interest


def _fill_in(questions: Questions, data: MortalityData) -> Questions:
    youngest, oldest = int(data.ages[0]), int(data.ages[-1])
    usual = min(max(65, youngest), oldest)
    filled = replace(
        questions,
        ages=questions.ages or tuple(sorted({youngest, usual})),
        annuity_age=usual if questions.annuity_age is None else questions.annuity_age,
    )
    if (least := min(*(filled.ages or ()), filled.annuity_age or 0)) < youngest:
        raise OptionError(f"The report asks about age {least}, but the data starts at age {youngest}.")
    return filled


def _record(fit: Fit[Any]) -> dict[str, Any]:
    told = {name: getattr(fit, name) for name in ("converged", "problems", "notes", "statistics")}
    return {"kind": fit.model.kind(), **told, "findings": findings(fit)}
