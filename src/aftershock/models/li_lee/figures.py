"""Period indices and their futures."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from aftershock.extend.style import describe, each_series, fan, finish, panels, pen, pick, plain
from aftershock.models.li_lee.fit import LiLeeFit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def index_fans(
    fits: LiLeeFit | Mapping[str, LiLeeFit], *, horizon: int = 30, interval: float = 0.9, seed: int | None = None
) -> Figure:
    """The common and the own index of Li-Lee fits, as fitted and as projected."""
    named = {"": fits} if isinstance(fits, LiLeeFit) else fits
    first = next(iter(named.values()))
    shown = each_series(first.params)
    figure, axes = panels(2 * len(shown))
    for number, (label, fit) in enumerate(named.items()):
        future = fit.simulate_indices(2000, seed, horizon)
        for row, (name, key) in enumerate(shown):
            for column, index in enumerate(("common_k", "k")):
                ax = axes[2 * row + column]
                ax.plot(fit.data.years, pick(fit.params[index], key), **pen(number))
                fan(ax, future["year"].values, np.asarray(pick(future[index], key)), number, plain(label), interval)
                describe(ax, plain(name, index), "Year", fit.model.curves[index])
    return finish(figure, first.data.synthetic)
