"""Fan charts of the period indices of the Li-Lee model."""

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
    """Plot the pool's common period index and each target's own index, as fitted and as projected.

    Args:
        fits: One fit of `LiLee`, or several by label.
        horizon: The number of years to project.
        interval: The share of paths that a band holds.
        seed: The seed of the random numbers; by default a new seed.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> import pandas as pd
        >>> import aftershock as af
        >>> frames = [af.synthetic_data(seed).to_frame().assign(population=name) for seed, name in enumerate("AB")]
        >>> pool = af.MortalityData.from_frame(pd.concat(frames)).select(sex="male", ages=(60, 95))
        >>> figure = af.plot.index_fans(af.LiLee(target="A", highest_persistence=0.9).fit(pool), seed=1)
        >>> [ax.get_title("left") for ax in figure.axes]
        ['Common period index', 'Own period index']
    """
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
                describe(ax, plain(name, fit.model.curves[index]), "Year", index)
    return finish(figure, first.data.synthetic)
