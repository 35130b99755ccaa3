"""How the models' past forecasts fared."""

import pandas as pd

from aftershock.errors import spans
from aftershock.evaluation.backtests import Backtest
from aftershock.report import plot
from aftershock.report.page import Block, Picture, Section, Table, Text


def backtest_section(result: Backtest) -> Section:
    """Failed fits come first."""
    plan = result.plan
    bad = result.fits.query("status != 'converged'")
    blocks: list[Block] = [
        Text(
            f"Each fit saw the {plan.history} years up to {spans(plan.origins or ())}, and forecast up to {plan.horizon} more."
        ),
    ]
    if not bad.empty:
        blocks += [
            Text(f"{len(bad)} of {len(result.fits)} fits failed or did not converge.", warning=True),
            Table("backtest-problems", bad, "Fits that did not converge are scored. Those that failed have no scores."),
        ]
    blocks += [
        Table(
            "backtest", result.summary(), "Log death rates. Lower is better, and coverage should match the interval.", 3
        ),
        Table(
            "backtest-life-expectancy",
            result.summary(measure="life_expectancy"),
            "Life expectancy within the data's ages, in years.",
            3,
        ),
        Table(
            "backtest-improvement", result.summary(measure="improvement"), "Each year's change in log death rates.", 3
        ),
    ]
    if result.scores["model"].nunique() > 1:
        baseline = result.scores["model"].iloc[0]
        blocks.append(
            Table(
                "backtest-paired",
                result.paired(baseline),
                f"CRPS less that of {baseline}, with a 95% interval where there are several origins or populations.",
                3,
            )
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
