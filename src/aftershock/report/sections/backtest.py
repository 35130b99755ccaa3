"""How the models' past forecasts fared, and a blend of the models."""

from collections.abc import Mapping, Sequence

import pandas as pd

from aftershock.data.series import rows
from aftershock.errors import spans
from aftershock.evaluation.backtests import Backtest
from aftershock.report import plot
from aftershock.report.page import Block, Picture, Section, Table, Text
from aftershock.report.results import Questions, Run, spread, stacked
from aftershock.risk.products import Annuity
from aftershock.risk.valuation import present_value
from aftershock.scenarios.blending import blend


def backtest_section(result: Backtest) -> Section:
    """Failed fits come first."""
    plan, bad = result.plan, result.fits.query("status != 'converged'")
    blocks: list[Block] = [
        Text(
            f"Each fit saw the {plan.history} years up to {spans(plan.origins or ())}, and forecast up to {plan.horizon} more."
        ),
        *[Table("backtest-problems", bad, "Fits that did not converge are scored. Those that failed have no scores.")]
        * (not bad.empty),
        Table(
            "backtest", result.summary(), "Log death rates. Lower is better, and coverage should match the interval.", 3
        ),
        Table(
            "backtest-life-expectancy",
            result.summary(measure="life_expectancy"),
            "Life expectancy within the data's ages, in years.",
            3,
        ),
    ]
    if result.scores["model"].nunique() > 1:
        baseline = result.scores["model"].iloc[0]
        blocks.append(
            Table("backtest-paired", result.paired(baseline), f"CRPS less that of {baseline}, with a 95% interval.", 3)
        )
    blocks += [
        Picture(plot.backtest_scores(result), "Lower is better on the left. On the right, the black line is the aim."),
        Picture(
            plot.calibration(result),
            "A sound forecast follows the diagonal. A flatter curve is overconfident, and one above it forecast too high.",
        ),
        Table("backtest-fits", result.fits),
    ]
    for by in ("horizon", "age", "population", "origin"):
        measures = [result.summary(by, measure).assign(measure=measure) for measure in ("log_rate", "life_expectancy")]
        blocks.append(Table(f"backtest-by-{by}", pd.concat(measures)))
    return Section("Backtest", blocks)


def blend_section(runs: Sequence[Run], weights: Mapping[str, float], questions: Questions) -> Section:
    """Life expectancy and the annuity under a blend of the models that `weights` names."""
    parts = [run for run in runs if run.label in weights]
    mixed = blend({run.label: run.scenarios for run in parts}, weights)
    run, annuity = (
        Run("blend", parts[0].fit, mixed, blend({run.label: run.best for run in parts}, weights)),
        Annuity(questions.annuity_age or 0),
    )
    measures = {
        f"cohort life expectancy at {age}": lambda s, age=age: s.life_expectancy(age, kind="cohort")
        for age in questions.ages or ()
    }
    measures[f"annuity at {annuity.age}"] = lambda s, age=0: present_value(annuity, s, questions.interest)
    table = stacked(
        [rows(spread(run, measure, questions.interval), measure=name) for name, measure in measures.items()]
    )
    return Section("Blend", [Table("blend", table, f"Each path is from one model: a {mixed.name}.")])
