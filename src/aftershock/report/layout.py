"""Laying out the report's own figures in one pass. They are a grid of `panels`, with at most a colour bar and a legend.

Matplotlib's constrained layout gives much the same for any figure, but takes longer than the drawing.
"""

import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure

from aftershock.extend.style import TITLE_SIZE
from aftershock.numerics.arrays import Floats
from aftershock.report.rulers import Ruler, height_of

POINTS_PER_INCH = 72
# All lengths are in points.
PAD, BETWEEN_ROWS, BETWEEN_COLUMNS = 3.0, 7.0, 8.0
TO_TITLE = 4.0
HEADING = 13.0
"""Room for the mark of synthetic data."""
BAR_GAP, BAR_WIDTH, BAR_TEXT_SIZE = 14.0, 9.0, 10.0


def lay_out(figure: Figure) -> None:
    """Place the panels, and fix their ticks. The figure can then be saved, but no longer resized or zoomed."""
    figure.set_layout_engine("none")
    figure.set_layout_engine(None)
    figure.set_dpi(POINTS_PER_INCH)
    width, height = figure.get_size_inches() * POINTS_PER_INCH
    panels = [ax for ax in figure.axes if ax.get_subplotspec() is not None]
    bars = [ax for ax in figure.axes if ax not in panels]

    renderer = RendererSVG(width, height, io.StringIO())  # type: ignore[no-untyped-call]
    bottom = PAD + max((legend.get_window_extent(renderer).y1 for legend in figure.legends), default=0)
    top = height - PAD - HEADING * bool(figure.texts)
    for heading in figure.texts:
        heading.set_y(1 - PAD / height)
    right = width - PAD - sum(BAR_GAP + BAR_WIDTH + _beside_bar(bar) for bar in bars)

    # The number of ticks depends on a panel's size, so the panels first get about theirs.
    _place(panels, np.tile([40.0, 0.0, 29.0, 14.0], (len(panels), 1)), (PAD, right, bottom, top))
    rulers = [(Ruler.of(ax.xaxis), Ruler.of(ax.yaxis)) for ax in panels]
    margins = np.array([[y.depth, 0, x.depth, _above(ax)] for ax, (x, y) in zip(panels, rulers, strict=True)])
    length = _place(panels, margins, (PAD, right, bottom, top))
    margins[:, :2] = np.maximum(margins[:, :2], [x.overhang(length) for x, _ in rulers])
    _place(panels, margins, (PAD, right, bottom, top))

    for ax, pair in zip(panels, rulers, strict=True):
        for ruler in pair:
            ruler.replace_axis(ax)
    low, high = panels[-1].get_position().y0, panels[0].get_position().y1
    for bar in bars:
        bar.set_position(((right + BAR_GAP) / width, low, BAR_WIDTH / width, high - low))


def _above(ax: Axes) -> float:
    """The title's room. With none, the highest number may still stand out by half its height."""
    title = ax.get_title("left")
    return TO_TITLE + (height_of(title, TITLE_SIZE) if title else 0)


def _beside_bar(bar: Axes) -> float:
    """Matplotlib draws its axis, and chooses other ticks once it is placed. So there is room for one more digit."""
    return Ruler.of(bar.yaxis, BAR_TEXT_SIZE).depth + BAR_TEXT_SIZE


def _place(panels: list[Axes], margins: Floats, frame: tuple[float, float, float, float]) -> float:
    """Make the panels alike and as large as their `margins` allow, and give their width.

    The margins and the `frame` are in the order left, right, bottom, top.
    """
    rows, columns = panels[0].get_gridspec().get_geometry()  # type: ignore[union-attr]
    grid = np.zeros((rows, columns, 4))
    grid.reshape(-1, 4)[: len(panels)] = margins
    xs, width = _spaced(*frame[:2], grid[..., :2].max(axis=0), BETWEEN_COLUMNS)
    ys, height = _spaced(*frame[2:], grid[::-1, :, 2:].max(axis=1), BETWEEN_ROWS)
    whole = panels[0].figure.bbox
    for number, ax in enumerate(panels):
        row, column = divmod(number, columns)
        ax.set_position(
            (xs[column] / whole.width, ys[-1 - row] / whole.height, width / whole.width, height / whole.height)
        )
    return width


def _spaced(start: float, end: float, margins: Floats, between: float) -> tuple[Floats, float]:
    """Where panels of one length begin, if each has a margin before and one after it; and that length."""
    length = max((end - start - margins.sum() - between * (len(margins) - 1)) / len(margins), 1.0)
    cells = margins.sum(axis=1) + length + between
    return start + np.cumsum(cells) - cells + margins[:, 0], length
