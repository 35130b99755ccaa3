"""Rolling-origin backtests: out-of-sample forecasts from each origin, scored against the observed death rates."""

import hashlib
import itertools
import json
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import scipy  # Its `stats` is slow to import, and so loads on first use.

from aftershock.core.choices import checked
from aftershock.core.errors import (
    AftershockError,
    ConvergenceWarning,
    DataError,
    DataWarning,
    OptionError,
    listing,
    spans,
)
from aftershock.core.files import PathLike, replacing
from aftershock.core.parallel.tasks import run_tasks
from aftershock.data.dataset import MortalityData
from aftershock.evaluation.cases import BacktestPlan, Case, Job, Measure, Scored, fingerprint, run_case, scored_years
from aftershock.extend.model import Model, labelled_models

SCORES = ["crps", "log_score", "coverage", "mse", "mae"]
CELL = ["population", "sex", "origin", "horizon", "age"]
STACKING_ITERATIONS = 2000


@dataclass(frozen=True, repr=False, eq=False)
class Backtest:
    """The result of `backtest`. Lower is better for every score but coverage.

    Attributes:
        scores: A row for each model and cell, with the mean forecast and the observation's `rank` among the paths.
        fits: A row for each fit. An unconverged fit is still scored; a fit that `failed` has only its error message.
        plan: The options of the backtest.
    """

    scores: pd.DataFrame
    fits: pd.DataFrame
    plan: BacktestPlan

    @property
    def converged(self) -> bool:
        """Whether every fit succeeded and converged."""
        return bool((self.fits["status"] == "converged").all())

    def summary(self, by: str | Sequence[str] = (), measure: Measure = "log_rate") -> pd.DataFrame:
        """Return mean scores and counts of fits by model and any of `horizon`, `age`, `origin`, `population` and `sex`.

        If fits failed, the models' means cover different cells, so compare with `paired`. `measure` is `"log_rate"`,
        `"life_expectancy"`, or `"improvement"` for the change in a log rate from the year before.
        """
        by = [by] if isinstance(by, str) else list(by)
        if unknown := set(by) - set(CELL):
            raise OptionError(f"Cannot group by {listing(unknown)}; expected {listing(CELL)}.")
        means = self._scores_of(measure).groupby(["model", *by], sort=False)[SCORES].mean().reset_index()
        status = self.fits["status"]
        counts = self.fits[["model"]].assign(fits=1, not_converged=status == "not converged", failed=status == "failed")
        table = counts.groupby("model", sort=False).sum().reset_index().merge(means, how="left")
        return table[["model", *by, *SCORES, "fits", "not_converged", "failed"]]

    def paired(self, baseline: str | None = None, score: str = "crps", measure: Measure = "log_rate") -> pd.DataFrame:
        """Return each model's mean score less that of the `baseline` (by default the first model) on shared cells.

        The 95% interval uses standard errors clustered by population, or by origin if there are fewer than three
        populations. Countries share their good and bad decades, so the interval tends to be too narrow.
        """
        wide = self._wide(checked("score", score, Literal["crps", "log_score", "coverage", "mse", "mae"]), measure)
        baseline, rows = baseline or self.fits["model"].iloc[0], []
        if baseline not in wide:
            raise OptionError(f"The baseline {baseline!r} has no scores; these have: {listing(wide.columns)}.")
        for model in wide.columns.drop(baseline):
            gaps = (wide[model] - wide[baseline]).dropna()
            unit = "population" if gaps.index.get_level_values("population").nunique() > 2 else "origin"
            sums = (gaps - gaps.mean()).groupby(unit).sum()
            mean = gaps.mean()
            margin = (
                scipy.stats.t.ppf(0.975, len(sums) - 1) * sums.std() * len(sums) ** 0.5 / len(gaps)
                if len(sums) > 1
                else np.nan
            )
            rows.append(
                (model, mean, mean - margin, mean + margin, mean / abs(wide[baseline][gaps.index].mean()), len(gaps))
            )
        return pd.DataFrame(rows, columns=["model", "difference", "lower", "upper", "relative", "cells"])

    def stacked_weights(self) -> dict[str, float]:
        """Return the stacking weights for `blend`, which optimise the log score on death rates (Yao et al. 2018)."""
        wide = self._wide("log_score", "log_rate").dropna()
        if wide.empty:
            raise DataError("No cell was scored by every model.")
        if unscored := [label for label in self.fits["model"].unique() if label not in wide]:
            warnings.warn(f"Every fit of {listing(unscored)} failed, so it gets no weight.", DataWarning, stacklevel=2)
        density = np.exp(-wide.sub(wide.min(axis=1), axis=0).to_numpy())
        weights = np.full(wide.shape[1], 1 / wide.shape[1])
        for _ in range(STACKING_ITERATIONS):  # The EM algorithm for mixture weights.
            weights = weights * (density.T @ (1 / (density @ weights))) / len(density)
        return dict.fromkeys(self.fits["model"], 0.0) | dict(zip(wide.columns, weights.tolist(), strict=True))

    def _scores_of(self, measure: Measure) -> pd.DataFrame:
        return self.scores[self.scores["measure"] == checked("measure", measure, Measure)]

    def _wide(self, score: str, measure: Measure) -> pd.DataFrame:
        """Return one score with a row for each cell and a column for each model."""
        scores = self._scores_of(measure)
        return scores.pivot(index=CELL, columns="model", values=score)[scores["model"].unique()]

    def _repr_html_(self) -> str:
        table: str = self.summary().to_html(index=False, float_format="{:.4f}".format)
        return f"<p><b>Backtest from {spans(self.plan.origins or ())}</b></p>{table}"

    def __repr__(self) -> str:
        return f"<Backtest from {spans(self.plan.origins or ())}:\n{self.summary().to_string(index=False)}>"


def backtest(
    data: MortalityData,
    models: Sequence[Model[Any] | str] | Mapping[str, Model[Any]],
    *,
    resume: PathLike | None = None,
    **options: Any,
) -> Backtest:
    """Fit each model up to each origin, and score its forecasts of log death rates, life expectancy and improvements.

    The main score is the continuous ranked probability score (CRPS), E|X - y| - E|X - X'| / 2, for independent
    paths X and X' and the observation y.

    Args:
        data: The data for all years, both the fitted years and the scored years.
        models: Models or their names, or a mapping from labels to models.
        resume: A folder in which finished cases are cached, so that an interrupted backtest can continue.
        **options: The options of `BacktestPlan`.

    Returns:
        The score of every cell, with summaries.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95))
        >>> result = af.backtest(data, ["lee-carter", "cbd"], origins=[2009], history=30)
        >>> result.summary().set_index("model")["crps"].round(2).to_dict()
        {'lee-carter': 0.03, 'cbd': 0.03}
    """
    if not isinstance(data, MortalityData):
        raise DataError(f"Found a {type(data).__name__}; expected MortalityData, followed by the models.")
    plan = BacktestPlan.from_dict(options)
    named = labelled_models([models] if isinstance(models, Model | str) else models)
    default_origins = range(data.years[-1] - plan.horizon, data.years[0] + plan.history - 2, -plan.horizon)[:4]
    plan = replace(plan, origins=tuple(sorted(set(plan.origins or default_origins))))
    if outside := set(plan.at_ages or ()) - set(data.ages.tolist()):
        raise OptionError(f"at_ages names {spans(outside)}, at which none of the data's age groups starts.")
    dims = [dim for dim in plan.separately if dim in data.deaths.dims]
    keys: list[Any] = [dict(zip(dims, labels, strict=True)) for labels in itertools.product(*map(data.labels, dims))]
    places = [
        (key, origin)
        for key in keys
        for own in [data.select(**key)]
        for origin in plan.origins or ()
        if scored_years(own, plan, origin)
    ]
    if not places or not named:
        raise DataError(
            f"Nothing to score: {spans(data.years)} must hold {plan.history} years of history and more after an origin."
        )
    cases = [Case(label, *place) for label in named for place in places]
    results = _results((data, named, plan), cases, None if resume is None else Path(resume))
    found = [
        (case._replace(label=variant), result[place])
        for label in named
        for place, variant in enumerate(plan.variants(label))
        for case, result in zip(cases, results, strict=True)
        if case.label == label
    ]
    fits = pd.DataFrame(
        {"model": c.label, **c.key, "origin": c.origin, "status": s.status, "message": s.message} for c, s in found
    )
    if (fits["status"] == "failed").all():
        raise DataError(f"Every fit failed. The first: {found[0][1].message}")
    if bad := int((fits["status"] != "converged").sum()):
        warnings.warn(
            f"{bad} of {len(fits)} fits failed or did not converge; see the table of fits.",
            ConvergenceWarning,
            stacklevel=2,
        )
    scores = pd.concat(pd.DataFrame({"model": c.label, "origin": c.origin, **s.scores}) for c, s in found if s.scores)
    return Backtest(scores.reset_index(drop=True), fits, plan)


def _results(job: Job, cases: list[Case], folder: Path | None) -> list[list[Scored]]:
    """Run the cases in parallel. With a `folder`, reuse the results cached there and save each new result."""
    if folder is None:
        return list(run_tasks(run_case, job, cases, "Backtesting"))
    shared, found = fingerprint(job), {}
    names = (json.dumps([shared, job[1][case.label].to_dict(), case.key, case.origin]) for case in cases)
    files = [folder / f"{hashlib.sha256(name.encode()).hexdigest()[:32]}.json" for name in names]
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise AftershockError(f"Cannot keep finished fits in {folder}: {error.strerror}.") from None
    for i, file in enumerate(files):
        try:
            found[i] = [Scored(*each) for each in json.loads(file.read_text(encoding="utf-8"))]
        except (OSError, ValueError, TypeError):
            continue
    left = [i for i in range(len(cases)) if i not in found]
    for i, result in zip(left, run_tasks(run_case, job, [cases[i] for i in left], "Backtesting"), strict=True):
        found[i] = result
        with replacing(files[i]) as temporary:
            temporary.write_text(json.dumps(result), encoding="utf-8")
    return [found[i] for i in range(len(cases))]
