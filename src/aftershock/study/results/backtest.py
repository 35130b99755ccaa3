"""A study's backtest: scores of the models' forecasts from past origin years."""

from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from aftershock.data.dataset import MortalityData
from aftershock.evaluation.backtests import Backtest, backtest
from aftershock.evaluation.cases import BacktestPlan
from aftershock.study.results.runs import Tables
from aftershock.study.study import Study


@dataclass(frozen=True)
class BacktestResults:
    """Mean backtest scores of log death rates, life expectancy and improvement rates.

    `problems` lists the fits that failed or did not converge. `paired` compares the other models with the first model.
    `grouped` holds the scores by horizon, age, population and origin.
    """

    backtest: Backtest
    problems: pd.DataFrame
    log_rates: pd.DataFrame
    life_expectancy: pd.DataFrame
    improvement: pd.DataFrame
    paired: pd.DataFrame | None
    grouped: Tables

    def tables(self) -> Tables:
        """Return the tables by file name, starting with any failed fits."""
        return {
            **({} if self.problems.empty else {"backtest-problems": self.problems}),
            "backtest": self.log_rates,
            "backtest-life-expectancy": self.life_expectancy,
            "backtest-improvement": self.improvement,
            **({} if self.paired is None else {"backtest-paired": self.paired}),
            "backtest-fits": self.backtest.fits,
            **{f"backtest-by-{by}": table for by, table in self.grouped.items()},
        }

    def stacked_weights(self, labels: Sequence[str]) -> dict[str, float]:
        """Return the stacking weights of the models with these labels, leaving out their forecasts under views."""
        result = self.backtest
        scores, fits = (table[table["model"].isin(labels)] for table in (result.scores, result.fits))
        return replace(result, scores=scores, fits=fits).stacked_weights()


def compute_backtest(
    study: Study, data: MortalityData, resume: Path | None = None, without: Container[str] = ()
) -> tuple[Study, BacktestResults]:
    """Backtest all models but the labels in `without`. Return the study with its origins filled in, and the scores."""
    plan = study.backtest or BacktestPlan()
    seeded = replace(plan, seed=study.seed) if plan.seed is None else plan
    models = {label: model for label, model in study.models.items() if label not in without}
    result = backtest(data, models, resume=resume, **seeded.to_dict())
    scored = result.scores["model"]
    results = BacktestResults(
        backtest=result,
        problems=result.fits.query("status != 'converged'"),
        log_rates=result.summary(),
        life_expectancy=result.summary(measure="life_expectancy"),
        improvement=result.summary(measure="improvement"),
        paired=result.paired(scored.iloc[0]) if scored.nunique() > 1 else None,
        grouped={
            by: pd.concat(result.summary(by, each).assign(measure=each) for each in ("log_rate", "life_expectancy"))
            for by in ("horizon", "age", "population", "origin")
        },
    )
    return replace(study, backtest=replace(plan, origins=result.plan.origins)), results
