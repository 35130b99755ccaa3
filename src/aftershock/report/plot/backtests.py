"""Figures of a backtest."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from aftershock.evaluation.backtests import Backtest
from aftershock.extend.style import describe, finish, panels, pen, plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def backtest_scores(result: Backtest, *, synthetic: bool = False) -> Figure:
    """Plot the continuous ranked probability score (CRPS) and coverage of log death rates, by horizon and by age.

    Args:
        result: The result of `backtest`.
        synthetic: Mark the figure as made from synthetic data.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95))
        >>> af.plot.backtest_scores(af.backtest(data, ["lee-carter"], origins=[2009])).axes[0].get_ylabel()
        'CRPS (log death rate)'
    """
    figure, axes = panels(4)
    for (left, right), by, unit in ((axes[:2], "horizon", "Years ahead"), (axes[2:], "age", "Age")):
        for number, (model, rows) in enumerate(
            result.summary(by).sort_values(by, kind="stable").groupby("model", sort=False)
        ):
            left.plot(rows[by], rows["crps"], marker=".", label=plain(model), **pen(number))
            right.plot(rows[by], 100 * rows["coverage"], marker=".", **pen(number))
        right.axhline(100 * result.plan.interval, color="#222222", linewidth=0.8)
        left.set_ylim(bottom=0)
        describe(left, "Error", unit, "CRPS (log death rate)")
        describe(right, "Coverage", unit, f"Inside the {100 * result.plan.interval:g}% interval (%)")
    return finish(figure, synthetic)


def calibration(result: Backtest, *, synthetic: bool = False) -> Figure:
    """Plot calibration: how often the observed value fell below each quantile of its forecast.

    Args:
        result: The result of `backtest`.
        synthetic: Mark the figure as made from synthetic data.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95))
        >>> figure = af.plot.calibration(af.backtest(data, ["lee-carter"], origins=[2009]))
        >>> [ax.get_title("left") for ax in figure.axes]
        ['Death rates', 'Life expectancy']
    """
    (figure, axes), levels = panels(2), np.linspace(0, 1, 101)
    for ax, measure in zip(axes, ("log_rate", "life_expectancy"), strict=True):
        ax.plot([0, 100], [0, 100], color="#222222", linewidth=0.8)
        for number, (model, rows) in enumerate(
            result.scores.query(f"measure == '{measure}'").groupby("model", sort=False)
        ):
            below = np.searchsorted(np.sort(rows["rank"]), levels.clip(1e-9, 1 - 1e-9)) / len(rows)
            ax.plot(100 * levels, 100 * below, label=plain(model), **pen(number))
        describe(
            ax,
            "Death rates" if measure == "log_rate" else "Life expectancy",
            "Quantile of the forecast (%)",
            "Observed below it (%)",
        )
    return finish(figure, synthetic)
