"""What all figures share. Matplotlib is slow to import, so that waits until one is drawn."""

from __future__ import annotations

import math
import re
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from aftershock.data.series import Series
from aftershock.numerics.arrays import Floats
from aftershock.numerics.quantiles import column_quantiles

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart. Line styles carry the difference in print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
GREY = "#555555"
DASHES = ("-", "--", "-.", ":")
WIDTH = 9.6
TITLE_SIZE, LABEL_SIZE = 10, 9
GRID: dict[str, Any] = {"color": "#e6e6e6", "linewidth": 0.7}
MOST_SERIES = 6
"""A figure draws this many populations and sexes at most; the tables have them all."""
_UNLABELLED = re.compile(r"|_(?:child|container)\d+|_nolegend_")


def panels(count: int, columns: int = 2, height: float = 2.9) -> tuple[Figure, list[Axes]]:
    """A figure with `count` axes in rows of `columns`."""
    from matplotlib.ticker import MaxNLocator

    from aftershock.extend.chart import Chart

    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = Chart(figsize=(WIDTH, height * rows + 0.4), layout="constrained")
    axes = [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(**GRID)
        ax.set_axisbelow(True)
        ax.tick_params(labelsize=LABEL_SIZE)
        ax.ticklabel_format(style="plain", useOffset=False)
        ax.xaxis.set_major_locator(MaxNLocator(nbins=4 if columns > 2 else 7, integer=True, steps=[1, 2, 5, 10]))
    return figure, axes


def plain(*parts: object) -> str:
    """Join the parts that are not empty, in a form that Matplotlib does not read as mathematics."""
    return ", ".join(str(part) for part in parts if part not in ("", None)).replace("$", r"\$")


def describe(ax: Axes, title: str, x: str, y: str) -> None:
    """Set the title and both axis labels."""
    # Without `y`, Matplotlib searches for one.
    ax.set_title(title, fontsize=TITLE_SIZE, loc="left", fontweight="bold", y=1)
    ax.set_xlabel(x, fontsize=LABEL_SIZE)
    ax.set_ylabel(y, fontsize=LABEL_SIZE)


def finish(figure: Figure, synthetic: bool = False) -> Figure:
    """Add one legend for all panels, and say so if the data is synthetic."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        # Matplotlib's own list leaves out every label that starts with _, and not just those that it made up.
        drawn = (each for each in (*ax.get_children(), *ax.containers) if hasattr(each, "get_label"))
        labelled = {each.get_label(): each for each in drawn if isinstance(each.get_label(), str)}
        entries |= {label: each for label, each in labelled.items() if not _UNLABELLED.fullmatch(label)}
    if entries:
        columns = max(1, min(len(entries), 125 // (8 + max(map(len, entries)))))
        legend = figure.legend(
            entries.values(), [" "] * len(entries), loc="outside lower center", ncols=columns, frameon=False, fontsize=9
        )
        for text, label in zip(legend.get_texts(), entries, strict=True):
            text.set_text(label)
    if synthetic:
        figure.suptitle("Synthetic data", fontsize=9, color="#666666", x=0.995, ha="right")
    return figure


def pen(number: int) -> dict[str, Any]:
    """The colour and line style of the `number`-th thing drawn."""
    return {"color": COLOURS[number % len(COLOURS)], "linestyle": DASHES[number % len(DASHES)], "linewidth": 1.5}


def fan(ax: Axes, x: Floats, paths: Floats, number: int, label: str, interval: float = 0.9) -> None:
    """The median of `paths` `(paths, x)` in a band that holds the share `interval` of them."""
    low, middle, high = column_quantiles(np.asarray(paths), [(1 - interval) / 2, 0.5, (1 + interval) / 2])
    if len(paths) > 1:
        # The edges tell bands apart where several overlap.
        ax.fill_between(x, low, high, color=pen(number)["color"], alpha=0.16 / (1 + number), linewidth=0)
        ax.plot(x, np.column_stack([low, high]), **{**pen(number), "linewidth": 0.6, "alpha": 0.7})
    ax.plot(x, middle, label=label, **pen(number))


def dots(ax: Axes, x: Floats, y: Floats, virtual: Floats | None = None) -> None:
    """Observed values, with virtual (constructed) ones as open marks."""
    marked = np.zeros(len(x), dtype=bool) if virtual is None else virtual
    ax.plot(x[~marked], y[~marked], "o", color="#222222", markersize=2.5, label="observed")
    if marked.any():
        ax.plot(x[marked], y[marked], "D", color="#222222", markersize=4.5, fillstyle="none", label="virtual")


def money_axis(axis: Axis) -> None:
    """Separate the thousands."""
    from matplotlib.ticker import FuncFormatter

    axis.set_major_formatter(FuncFormatter(_with_thousands))


def _with_thousands(value: float, _: int) -> str:
    """A tick label with separators. It is not a lambda, so that a figure can be sent to another process."""
    return f"{round(value, 9) + 0.0:,.12g}"


def log_axis(ax: Axes) -> None:
    """A logarithmic y axis with plain numbers."""
    from matplotlib.ticker import FormatStrFormatter, LogLocator, MaxNLocator, NullLocator

    ax.set_yscale("log")
    low, high = ax.get_ylim()
    if high / low < 6:
        ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    else:
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 300 else (1,)))
    ax.yaxis.set_major_formatter(FormatStrFormatter("%.4g"))
    ax.yaxis.set_minor_locator(NullLocator())


def each_series(array: xr.DataArray | xr.Dataset) -> list[tuple[str, dict[str, Any]]]:
    """The name and the selection of each series that is drawn."""
    series = Series.of(array)
    return list(zip(series.names, series.keys, strict=True))[:MOST_SERIES]


def pick(array: xr.DataArray, key: dict[str, Any]) -> xr.DataArray:
    """One series of an array, which need not have all the dimensions of `key`."""
    return array.sel({dim: label for dim, label in key.items() if dim in array.dims})


def age_places(array: xr.DataArray | xr.Dataset) -> Floats:
    """Where age groups are drawn: at their middle, and an open one five years above its start."""
    widths = array["age_width"].values if "age_width" in array.coords else 1
    return np.asarray(array["age"].values + np.where(np.isinf(widths), 5, (widths - 1) / 2))
