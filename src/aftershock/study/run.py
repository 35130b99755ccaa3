"""The main job: from a study to an output folder."""

import json
import math
import platform
from dataclasses import asdict, dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from aftershock.data.csv_output import write_csv
from aftershock.data.dataset import MortalityData
from aftershock.data.readers.documents import documents
from aftershock.errors import OptionError
from aftershock.files import PathLike
from aftershock.models.base import Fit
from aftershock.models.li_lee import LiLee
from aftershock.progress import announce
from aftershock.report.exports.workbook import write_workbook
from aftershock.report.page import Section, render, tables_of
from aftershock.report.results import Questions, Run
from aftershock.report.sections.answers import answers
from aftershock.report.sections.comparison import comparison
from aftershock.report.sections.conventions import conventions, data_section
from aftershock.report.sections.hedge import hedge_section
from aftershock.report.sections.models import findings, model_section
from aftershock.report.sections.portfolio import bond_section, portfolio_section
from aftershock.report.sections.projections import projections
from aftershock.report.sections.sweep import sweep_section
from aftershock.report.sections.views import views_section
from aftershock.risk.curves import Curve, read_curve
from aftershock.risk.portfolio import Portfolio
from aftershock.risk.portfolio_files import read_portfolio
from aftershock.study.folder import RESULTS, files_in, output_folder
from aftershock.study.study import Study
from aftershock.version import __version__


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
            swept, fits = [sweep_section(study.sweep, result, study.report)], [*fits, *result.fits.values()]
        converged = all(fit.converged for fit in fits)
        valued = []
        if book and study.portfolio:
            part, refitted = portfolio_section(runs, *book, study.portfolio, study.report)
            valued, converged = [part], converged and refitted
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
        _write(folder, study, data, runs, sections, converged)
    return Outcome(Path(out), {run.label: run.fit for run in runs}, tables_of(sections), converged)


def versions() -> dict[str, str]:
    """The versions of what the numbers depend on."""
    packages = {name: version(name) for name in ("numpy", "scipy", "pandas", "xarray", "numba", "arviz-stats")}
    return {"aftershock": __version__, "python": platform.python_version(), **packages}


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


def _write(
    folder: Path, study: Study, data: MortalityData, runs: list[Run], sections: list[Section], converged: bool
) -> None:
    title = "Mortality projection" + (" of synthetic data" if data.synthetic else "")
    (folder / "report.html").write_text(render(title, data.describe(), sections), encoding="utf-8")
    (folder / "study.toml").write_text(study.to_toml(), encoding="utf-8")
    for name in ("fits", "tables"):
        (folder / name).mkdir(exist_ok=True)
    for run in runs:
        run.fit.save(folder / "fits" / f"{run.label}.nc")
    tables = {
        name: frame.assign(data="synthetic") if data.synthetic else frame for name, frame in tables_of(sections).items()
    }
    write_workbook(tables, folder / "results.xlsx")
    files = filter(None, (study.portfolio.file, study.portfolio.curve) if study.portfolio else ())
    sources = list(data.sources)
    for file in files:
        list(documents(Path(file), sources))
    for name, frame in tables.items():
        with (folder / "tables" / f"{name}.csv").open("w", encoding="utf-8", newline="") as stream:
            write_csv(frame, stream)
    models = {
        run.label: {
            "kind": run.fit.model.kind(),
            "converged": run.fit.converged,
            "problems": run.fit.problems,
            "notes": run.fit.notes,
            "findings": findings(run.fit),
            "statistics": run.fit.statistics,
        }
        for run in runs
    }
    answered = {*tables_of(sections[:1]), "portfolio-risk", "capital", "bond"}
    results = {
        "converged": converged,
        "data": {"description": data.describe(), "synthetic": data.synthetic, "notes": data.notes},
        "seed": study.seed,
        "paths": study.paths,
        "models": models,
        "answers": {name: frame.to_dict("records") for name, frame in tables.items() if name in answered},
        "inputs": [asdict(source) for source in sources],
        "versions": versions(),
        "files": files_in(folder),
    }
    (folder / RESULTS).write_text(json.dumps(_strict(results), indent=2, allow_nan=False) + "\n", encoding="utf-8")


def _strict(value: Any) -> Any:
    """The same with nothing that JSON lacks."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
