"""How a study's models forecast from past origins."""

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
    """Mean scores by measure, and by each of several groupings. `paired` is against the first model, if there are others."""

    backtest: Backtest
    problems: pd.DataFrame
    log_rates: pd.DataFrame
    life_expectancy: pd.DataFrame
    improvement: pd.DataFrame
    paired: pd.DataFrame | None
    grouped: Tables

    def tables(self) -> Tables:
        """Failed fits come first."""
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
        """Of these models as they were fitted, and not under views."""
        whole = self.backtest
        scores, fits = (table[table["model"].isin(labels)] for table in (whole.scores, whole.fits))
        return replace(whole, scores=scores, fits=fits).stacked_weights()


def compute_backtest(
    study: Study, data: MortalityData, resume: Path | None = None, without: Container[str] = ()
) -> tuple[Study, BacktestResults]:
    """The study with its origins filled in, and its backtest of all models but those `without`."""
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
