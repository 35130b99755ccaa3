"""Fitting a study's models, and leaving out those that its data does not suit."""

import warnings
from dataclasses import replace

from aftershock.core.errors import DataError, DataWarning
from aftershock.core.progress import announce
from aftershock.data.dataset import MortalityData
from aftershock.study.results.runs import Run
from aftershock.study.study import Study


def fit_all(study: Study, data: MortalityData) -> tuple[list[Run], dict[str, str]]:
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
        runs.append(Run(label, scenarios, replace(scenarios, paths=1).only(), fit))
    announce("Fitting", len(study.models), len(study.models))
    return runs, refused
