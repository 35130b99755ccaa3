"""Figures of models with jumps."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import xarray as xr

from aftershock.extend.jump_fit import JumpFit, RandomJumpFit
from aftershock.extend.style import (
    COLOURS,
    GREY,
    age_places,
    describe,
    each_series,
    fan,
    finish,
    panels,
    pen,
    pick,
    plain,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def jump_years(fit: JumpFit[Any]) -> Figure:
    """Plot the probability that each year had a jump and, for a Bayesian fit, the excess mortality that jumps left.

    Args:
        fit: The fit of a model with jumps.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95))
        >>> figure = af.plot.jump_years(af.VanishingJumps().fit(data, seed=1))
        >>> [ax.get_title("left") for ax in figure.axes]
        ['Which years were shocks', 'What they added']
    """
    params, years, chances = fit.params, fit.data.years, 100 * fit.jump_probabilities()
    figure, axes = panels(2 if "jump_level" in params else 1)
    shown = each_series(chances)
    for number, (name, key) in enumerate(shown):
        width, label = 0.8 / len(shown), plain(name) or ("a jump" if "trend_changed" in params else "")
        places = years + width * (number - (len(shown) - 1) / 2)
        axes[0].bar(places, pick(chances, key), width, color=COLOURS[number] if name else GREY, label=label)
    if "trend_changed" in params:
        changed = 100 * params["trend_changed"].mean(("chain", "draw"))
        for number, (name, key) in enumerate(each_series(changed)):
            style = {"color": COLOURS[number], "linestyle": "--"} if name else pen(1)
            axes[0].plot(years, pick(changed, key), label=None if number else "a change of trend", **style)
    axes[0].set_ylim(0, 100)
    describe(axes[0], "Which years were shocks", "Year", "Probability (%)")
    if "jump_level" in params:
        excess = 100 * xr.ufuncs.expm1(params["jump_level"] / params.sizes["age"])
        for number, (name, key) in enumerate(each_series(excess)):
            fan(axes[1], years, pick(excess, key).values.reshape(-1, years.size), number, plain(name))
        describe(axes[1], "What they added", "Year", "Mean rise in death rates (%)")
    return finish(figure, fit.data.synthetic)


def shock_rise(
    fit: RandomJumpFit[Any], *, given_shock: bool = True, year: int | None = None, observed: int | None = None
) -> Figure:
    """Plot the 50, 90, 95 and 99% quantiles of the rise in death rates by age, from `fit.shock_rise`.

    The figure also shows `fit.observed_rise` for the year `observed`, by default the first year of the latest shock.
    With `given_shock=False` this is Figure 5 of Goes, Barigou and Leucht.

    Args:
        fit: The fit of a model whose future jumps are random.
        given_shock: If true, show the rise conditional on a shock in the year; if false, the unconditional rise in
            `year`.
        year: The future year of the unconditional rise; by default the first after the data.
        observed: The past year whose observed rise is shown for comparison.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95))
        >>> figure = af.plot.shock_rise(af.VanishingJumps().fit(data, seed=1))
        >>> [ax.get_title("left") for ax in figure.axes]
        ['in the year of a shock']
    """
    rise = 100 * fit.shock_rise((0.5, 0.9, 0.95, 0.99), given_shock=given_shock, year=year)
    found = observed is not None or set(fit.jump_years()) - {fit.data.years[0]}
    past_rise = 100 * fit.observed_rise(observed) if found else None
    shown, marker = each_series(rise), "o" if rise.sizes["age"] < 25 else ""
    when = "in the year of a shock" if given_shock else f"in {int(rise['year'])}, shock or not"
    figure, axes = panels(len(shown))
    for ax, (name, key) in zip(axes, shown, strict=True):
        for number, row in enumerate(pick(rise, key)):
            label = f"{float(row['level']):.0%}"
            ax.plot(age_places(rise), row, marker=marker, markersize=3, label=label, **pen(number))
        if past_rise is not None:
            label = f"observed in {int(past_rise['year'])}"
            ax.plot(
                age_places(rise),
                pick(past_rise, key),
                "--" if marker else ".",
                color="#222222",
                markersize=3,
                label=label,
            )
        ax.set_ylim(bottom=min(0, ax.get_ylim()[0]))
        describe(ax, plain(name, when), "Age", "Rise in death rates (%)")
    return finish(figure, fit.data.synthetic)
