"""The figure of a period index whose trend changes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from aftershock.core.errors import OptionError
from aftershock.extend.style import COLOURS, MOST_SERIES, describe, finish, panels, pen, pick, plain
from aftershock.models.age_period.fit import AgePeriodFit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def trend_changes(fit: AgePeriodFit) -> Figure:
    """Plot each index with its fitted trend, the chance of a change by year, and the weights by number of changes.

    Args:
        fit: A fit of a model in the Lee-Carter family, whose trend is `TrendChanges` or `ChangingDrift`.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95))
        >>> figure = af.plot.trend_changes(af.LeeCarter(trend=af.ChangingDrift()).fit(data.select(years=(1975, 2019))))
        >>> [ax.get_title("left") for ax in figure.axes]
        ['The index', 'When its trend changed', 'How often']
    """
    params, layout = fit.params, fit.likelihood_problem.layout
    if "trend_changed" not in params:
        raise OptionError("This fit's trend has no changes; fit it with TrendChanges or ChangingDrift.")
    keys, years = layout.keys[:MOST_SERIES], fit.data.years
    sampled = getattr(fit.model.trend, "method", "") == "sampler"
    figure, axes = panels(3 * len(keys), 3)
    for row, key in enumerate(keys):
        name = plain(*(f"index {label}" if dim == "factor" else label for dim, label in key.items())) or "The index"
        left, middle, right = axes[3 * row : 3 * row + 3]
        changed = pick(params["trend_changed"], key).values
        weights = pick(params["weight"], key)
        left.plot(years, pick(params["k"], key), "o", color="#222222", markersize=2, label="index")
        left.plot(years, pick(params["trend"], key), label="fitted trend", **{**pen(1), "linestyle": "-"})
        # A year is marked if a change within two years of it is more likely than not, and it is the local peak.
        nearby = np.convolve(changed, np.ones(5), "same")
        peaks = [t for t in np.flatnonzero(nearby > 0.5) if changed[t] == changed[max(t - 4, 0) : t + 5].max()]
        for year in years[peaks]:
            left.axvline(year, color="#777777", linestyle=":", linewidth=1, label="likely change")
        middle.bar(years, 100 * changed, 1.0, color=COLOURS[0])
        right.bar(weights["changes"], 100 * weights, color=COLOURS[0])
        describe(left, name, "Year", "Period index")
        describe(middle, "When its trend changed", "Year", f"{'Probability' if sampled else 'Weight'} of a change (%)")
        describe(right, "How often", "Number of changes", "Weight (%)")
    return finish(figure, fit.data.synthetic)
