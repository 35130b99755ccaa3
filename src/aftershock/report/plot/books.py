"""Figures of a portfolio's cash flows and of a mortality bond's losses."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from aftershock.extend.style import describe, fan, finish, money_axis, panels, pen, plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def cash_flow_fans(flows: Mapping[str, xr.DataArray], *, interval: float = 0.9, synthetic: bool = False) -> Figure:
    """Plot fan charts of yearly cash flows, and of their difference from the median of the first entry in `flows`.

    Args:
        flows: Results of `cash_flows`, by their labels in the legend.
        interval: The share of paths that a band holds.
        synthetic: Mark the figure as made from synthetic data.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1975, 2019))
        >>> scenarios = af.LeeCarter().fit(data).simulate(paths=1000, seed=1)
        >>> figure = af.plot.cash_flow_fans({"Lee-Carter": af.cash_flows(af.Annuity(65), scenarios)})
        >>> [ax.get_title("left") for ax in figure.axes]
        ['Cash flow', 'Less the median of Lee-Carter']
    """
    figure, (left, right) = panels(2)
    centre = next(iter(flows.values())).median("path")
    for number, (label, cash) in enumerate(flows.items()):
        for ax, shown in ((left, cash), (right, cash - centre)):
            fan(ax, shown["year"].values[1:], shown.values[:, 1:], number, plain(label), interval)
    for ax in (left, right):
        money_axis(ax.yaxis)
    describe(left, "Cash flow", "Year", "Benefits less premiums, a year")
    describe(right, f"Less the median of {plain(next(iter(flows)))}", "Year", "Difference, a year")
    return finish(figure, synthetic)


def bond_losses(losses: Mapping[str, xr.DataArray], *, synthetic: bool = False) -> Figure:
    """Plot loss exceedance curves: the probability that a bond loses more than each share of its principal.

    Args:
        losses: The share of the principal that is lost on each `path`, by label in the legend.
        synthetic: Mark the figure as made from synthetic data.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1975, 2019))
        >>> scenarios = af.LeeCarter().fit(data).simulate(paths=1000, seed=1)
        >>> losses = af.MortalityBond(age_weights={70: 1}, attachment=1.01).assess(scenarios).losses
        >>> af.plot.bond_losses({"Lee-Carter": losses}).axes[0].get_xlabel()
        'Loss (% of principal)'
    """
    (figure, (ax,)) = panels(1)
    shares = np.linspace(0, 0.999, 101)
    for number, (label, loss) in enumerate(losses.items()):
        ax.plot(100 * shares, 100 * (loss.values[:, None] > shares).mean(axis=0), label=plain(label), **pen(number))
    describe(ax, "", "Loss (% of principal)", "Chance of a larger loss (%)")
    return finish(figure, synthetic)
