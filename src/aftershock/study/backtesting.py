"""From a study to the output folder of a backtest."""

import shutil
from collections.abc import Container
from dataclasses import replace
from pathlib import Path

from aftershock.data.dataset import MortalityData
from aftershock.evaluation.backtests import Backtest, backtest
from aftershock.evaluation.cases import BacktestPlan
from aftershock.report.sections.backtest import backtest_section
from aftershock.report.sections.data import data_section
from aftershock.study.folder import output_folder
from aftershock.study.study import Study
from aftershock.study.writing import write_results


def backtested(
    study: Study, data: MortalityData, resume: Path | None = None, without: Container[str] = ()
) -> tuple[Study, Backtest]:
    """The study with its origins filled in, and its backtest of all models but those `without`."""
    plan = study.backtest or BacktestPlan()
    seeded = replace(plan, seed=study.seed) if plan.seed is None else plan
    models = {label: model for label, model in study.models.items() if label not in without}
    result = backtest(data, models, resume=resume, **seeded.to_dict())
    return replace(study, backtest=replace(plan, origins=result.plan.origins)), result


def run_backtest(study: Study, out: Path) -> Backtest:
    """Finished fits wait in a hidden folder beside `out` until the output is written."""
    study = study._absolute()
    finished = out.resolve().parent / f".{out.resolve().name}-finished-fits"
    with output_folder(out) as folder:
        section, data = study.data._load(all_years=True)
        study, result = backtested(replace(study, data=section), data, finished)
        sections = [backtest_section(result), data_section(data)]
        write_results(
            folder, "Backtest", study, data, sections, {"backtest", "backtest-paired"}, converged=result.converged
        )
    shutil.rmtree(finished, ignore_errors=True)
    return result
