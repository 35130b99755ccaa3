"""Figures of the model by cause."""

import numpy as np
from matplotlib.figure import Figure

from aftershock.models.lingering_jumps.fit import LingeringJumpsFit
from aftershock.report.plot.style import describe, each_series, finish, panels, pen, pick, plain


def shock_map(fit: LingeringJumpsFit) -> Figure:
    """The rise in death rates by age and cause in the year of the jump."""
    rise = 100 * fit.rise().sel(lag=0)
    causes = fit.data.labels("cause")
    labels = fit.data.age_labels
    shown, limit = each_series(rise), float(abs(rise).max())
    figure, axes = panels(len(shown), 1, 1.4 + 0.3 * len(causes))
    for ax, (name, key) in zip(axes, shown, strict=True):
        cells = pick(rise, key).transpose("cause", "age").values
        image = ax.imshow(cells, cmap="RdBu_r", vmin=-limit, vmax=limit, aspect="auto")
        for (row, column), value in np.ndenumerate(cells if len(labels) <= 22 else []):
            ax.text(
                column,
                row,
                f"{round(value):d}",
                ha="center",
                va="center",
                size=8,
                color="w" if abs(value) > 0.6 * limit else "k",
            )
        every = -(-len(labels) // 14)
        ax.set_xticks(range(0, len(labels), every), labels[::every])
        ax.set_yticks(range(len(causes)), map(plain, causes))
        ax.grid(False)
        describe(ax, plain(name), "Age", "Cause")
    figure.colorbar(image, ax=axes, label="Rise in death rates (%)")
    return finish(figure, fit.data.synthetic)


def lingering_curves(fit: LingeringJumpsFit) -> Figure:
    """Each cause's excess deaths in the years from the jump on, and the lingering factors behind them."""
    last = fit.data.deaths.isel(year=-1)
    excess = 100 * (fit.rise() * last).sum("age") / last.sum("age")
    shown = each_series(excess)
    figure, axes = panels(2 * len(shown), 2, 3.2)
    for left, right, (name, key) in zip(axes[::2], axes[1::2], shown, strict=True):
        for number, cause in enumerate(fit.data.labels("cause")):
            here = {**key, "cause": cause}
            sure = bool(pick(fit.params["lingering_determined"], here))
            left.plot(excess["lag"], pick(excess, here), label=plain(cause), **pen(number))
            right.plot(excess["lag"], pick(fit.params["lingering"], here), alpha=1 if sure else 0.35, **pen(number))
        describe(left, plain(name, "excess by cause"), "Years since the jump", "Rise in deaths (%)")
        describe(right, plain(name, "lingering"), "Years since the jump", "Multiple of the first year's jump")
    return finish(figure, fit.data.synthetic)
