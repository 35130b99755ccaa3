"""The figure of model risk: how far apart the models' headline numbers lie."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from aftershock.extend.style import COLOURS, GREY, MOST_SERIES, describe, finish, money_axis, panels, plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def model_gaps(headline: pd.DataFrame, *, synthetic: bool = False) -> Figure:
    """Plot each model's best estimate, interval and gap to the first model, in a panel for each measure and series.

    Args:
        headline: A study's table of headline numbers, `ComputedStudy.headline`.
        synthetic: Mark the figure as made from synthetic data.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> import aftershock as af
        >>> selection = {"synthetic": True, "sex": "male", "ages": [60, 95]}
        >>> results = af.compute_study(af.Study(data=selection, models=["lee-carter", "cbd"], paths=500))
        >>> figure = af.plot.model_gaps(results.headline)
        >>> [ax.get_title("left") for ax in figure.axes]
        ['Life expectancy at 65', 'Annuity at 65']
    """
    groups = list(headline.groupby(["measure", "series"], sort=False))
    groups = [group for group in groups if group[0][1] in ["", *headline["series"].unique()[:MOST_SERIES]]]
    models = list(headline["model"].unique())
    figure, axes = panels(len(groups), 3 if len(groups) == 3 else 2, 1.0 + 0.33 * len(models))
    for ax, ((measure, series), table) in zip(axes, groups, strict=True):
        first = table["best_estimate"].iloc[0]
        ax.axvline(first, color=GREY, linewidth=0.8, linestyle=":")
        for place, row in enumerate(table.itertuples()):
            colour = COLOURS[models.index(row.model) % len(COLOURS)]
            ax.plot([row.lower, row.upper], [place, place], color=colour, linewidth=2.5, alpha=0.5)
            ax.plot(row.best_estimate, place, "o", color=colour)
            if place and first:
                gap = f"{(row.best_estimate - first) / abs(first):+.1%}"
                ax.annotate(
                    gap, (row.best_estimate, place), (0, 4), textcoords="offset points", ha="center", fontsize=8
                )
        ax.set_yticks(range(len(table)), map(plain, table["model"]))
        ax.set_ylim(len(table) - 0.5, -0.5)
        ax.grid(False, axis="y")
        ax.locator_params(axis="x", integer=False, nbins=2 if abs(first) > 1e5 and len(groups) > 1 else 5)
        money_axis(ax.xaxis)
        # A narrow panel has no room for a long title on one line.
        title = plain(measure, series)
        if series and len(groups) == 3:
            title = f"{plain(measure)},\n{plain(series)}".replace(" on the basis,\n", "\non the basis, ")
        describe(ax, title, "Years" if "expectancy" in measure else "Present value", "")
    return finish(figure, synthetic)
