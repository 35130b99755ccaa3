"""The report's section on the backtest: scores and calibration of forecasts from past origin years."""

from functools import partial

from aftershock.core.errors import spans
from aftershock.extend.exhibits import Picture, Table
from aftershock.report import plot
from aftershock.report.page import Block, Section, Text
from aftershock.study.results.backtest import BacktestResults


def backtest_section(results: BacktestResults, synthetic: bool) -> Section:
    """Build the backtest section: any failed fits, then the score tables and figures."""
    backtest, plan = results.backtest, results.backtest.plan
    window = f"Each fit saw the {plan.history} years up to {spans(plan.origins or ())}"
    blocks: list[Block] = [Text(f"{window}, and forecast up to {plan.horizon} more.")]
    if not results.problems.empty:
        caption = "Fits that did not converge are scored. Those that failed have no scores."
        blocks += [
            Text(f"{len(results.problems)} of {len(backtest.fits)} fits failed or did not converge.", warning=True),
            Table("backtest-problems", results.problems, caption),
        ]
    blocks += [
        Table(
            "backtest",
            results.log_rates,
            "Log death rates. Lower is better, and coverage should match the interval.",
            3,
        ),
        Table(
            "backtest-life-expectancy", results.life_expectancy, "Life expectancy within the data's ages, in years.", 3
        ),
        Table("backtest-improvement", results.improvement, "Each year's change in log death rates.", 3),
    ]
    if results.paired is not None:
        baseline = backtest.scores["model"].iloc[0]
        caption = f"CRPS less that of {baseline}, with a 95% interval where there are several origins or populations."
        blocks.append(Table("backtest-paired", results.paired, caption, 3))
    scores_caption = "Lower is better on the left. On the right, the black line is the aim."
    calibration_caption = (
        "A sound forecast follows the diagonal. A flatter curve is overconfident, and one above it forecast too high."
    )
    pictures = [
        Picture(partial(plot.backtest_scores, backtest, synthetic=synthetic), scores_caption),
        Picture(partial(plot.calibration, backtest, synthetic=synthetic), calibration_caption),
    ]
    return Section("Backtest", [*blocks, *pictures])
