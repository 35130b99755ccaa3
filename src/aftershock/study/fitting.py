"""Fitting a study's models, and leaving out those that its data does not suit."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from aftershock.core.errors import DataError, DataWarning
from aftershock.core.parallel.tasks import side_by_side
from aftershock.core.progress import on_behalf_of
from aftershock.data.dataset import MortalityData
from aftershock.extend.fit import Fit
from aftershock.extend.model import Model
from aftershock.scenarios.ages import CLOSING_AGE
from aftershock.scenarios.kept import KeptBlocks, MemoryBudget
from aftershock.study.results.answers import OwnAnswers, compute_answers, own_answers
from aftershock.study.results.headline import compute_headline
from aftershock.study.results.runs import Run
from aftershock.study.study import Study


@dataclass(frozen=True)
class Callbacks:
    """What a caller is told while a study's models are fitted. Each is called on the thread that did the work.

    Attributes:
        on_fit: Is given each model's label and fit, as soon as the fit is made.
        on_first_answer: Is given the first model's fit and its table of headline numbers, as soon as those exist.
    """

    on_fit: Callable[[str, Fit[Any]], None] | None = None
    on_first_answer: Callable[[str, Fit[Any], pd.DataFrame], None] | None = None


def fit_all(
    study: Study, data: MortalityData, budget: MemoryBudget, callbacks: Callbacks
) -> tuple[list[Run], list[OwnAnswers], dict[str, str]]:
    """Fit every model that suits the data. Return their runs, their answers, and why each other model was left out.

    All models are checked before any is fitted, so that a refusal costs no wait.
    """
    runs, answers, refused = list[Run](), list[OwnAnswers](), dict[str, str]()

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
    models = {label: model for label, model in study.models.items() if label not in refused}
    leader, of_the_others = next(iter(models)), replace(callbacks, on_first_answer=None)
    jobs = [
        partial(_fit_one, label, model, study, data, budget, callbacks if label == leader else of_the_others)
        for label, model in models.items()
    ]
    for label, found in zip(models, side_by_side(jobs, "Fitting", share_a_fit=False), strict=True):
        if isinstance(found, DataError):
            refuse(label, found)
            warnings.warn(f"{label} could not be fitted, and is left out. {found}", DataWarning, stacklevel=3)
        else:
            run, own = found
            run.fit.warn_of_estimate()
            run.fit.warn_of_findings(run.findings, label)
            runs.append(run)
            answers.append(own)
    return runs, answers, refused


def _fit_one(
    label: str, model: Model[Any], study: Study, data: MortalityData, budget: MemoryBudget, callbacks: Callbacks
) -> tuple[Run, OwnAnswers] | DataError:
    """Fit one model and compute its answers. Its warnings are left to the caller, so that they come in the study's order."""
    try:
        with on_behalf_of(label):
            fit = model.fit_quietly(data, study.seed)
        scenarios = fit.simulate_quietly(study.paths, study.seed, closing=study.closing)
    except DataError as error:  # Some faults show only in the fitting.
        return error
    if callbacks.on_fit:
        callbacks.on_fit(label, fit)
    if study.valuation_date and not study.basis:
        scenarios = scenarios.as_of(study.valuation_date)
    # Only a book of policies asks more than once about the years beyond an annuitant's lifetime.
    youngest = 0 if study.portfolio or study.hedge else study.report.annuity_age or 0
    lifetime = CLOSING_AGE - youngest + scenarios.terms.year - scenarios.jump_off_year + (scenarios.terms.elapsed > 0)
    steps = min(max(lifetime, study.report.horizon), scenarios.horizon)
    scenarios = replace(scenarios, projection=KeptBlocks(scenarios.projection, steps, budget))
    run = Run(label, scenarios, replace(scenarios, paths=1).only(), fit)

    def answer() -> OwnAnswers:
        own = own_answers(run, study.report)
        if callbacks.on_first_answer:
            answers = compute_answers([run], [own], study.report)
            callbacks.on_first_answer(label, fit, compute_headline(answers, None, None, study.report))
        return own

    # The fit caches its sense checks and exhibits. They are mostly Python, and would leave a core idle after the paths.
    jobs: list[Callable[[], Any]] = [answer, lambda: fit.sense_checker.all, fit.prepare_exhibits]
    with on_behalf_of(label):
        return run, side_by_side(jobs)[0]
