"""Fixed margins for the report's figures. Matplotlib's constrained layout draws a figure twice in order to measure it."""

from matplotlib.axis import Axis
from matplotlib.figure import Figure

# All lengths are in inches.
LEFT, RIGHT = 0.72, 0.2
"""Beside each panel. The left margin holds an axis label and numbers of `LONGEST_NUMBER` characters."""
BELOW, ABOVE = 0.5, 0.28
"""Under each panel for its numbers and axis label, and over it for its title."""
HEADING = 0.18
"""Room for the mark of synthetic data."""
LONGEST_NUMBER = 5


def fix_margins(figure: Figure) -> None:
    """Give a plain grid of panels fixed margins. A figure with a colour bar or long labels keeps its own layout."""
    grids = [ax.get_subplotspec() for ax in figure.axes]
    if not grids or grids[0] is None or None in grids:
        return
    if any("\n" in ax.get_title("left") for ax in figure.axes):
        return
    if any(_has_long_labels(axis) for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
        return
    rows, columns = grids[0].get_gridspec().get_geometry()
    width, height = figure.get_size_inches()
    legend = max((each.get_window_extent().y1 / figure.dpi for each in figure.legends), default=0.0)
    top = height - (HEADING if figure.texts else 0.0)
    cell_width, cell_height = width / columns, (top - legend) / rows
    figure.set_layout_engine("none")
    figure.set_layout_engine(None)  # Even the engine "none" makes `savefig` draw twice.
    for number, ax in enumerate(figure.axes):
        row, column = divmod(number, columns)
        left, bottom = column * cell_width + LEFT, top - (row + 1) * cell_height + BELOW
        size = (cell_width - LEFT - RIGHT) / width, (cell_height - BELOW - ABOVE) / height
        ax.set_position((left / width, bottom / height, *size))
    for heading in figure.texts:
        heading.set_y(1 - HEADING / 4 / height)


def _has_long_labels(axis: Axis) -> bool:
    labels = axis.get_major_formatter().format_ticks(list(axis.get_majorticklocs()))
    return (
        any(len(str(label)) > LONGEST_NUMBER or "\n" in str(label) for label in labels) or "\n" in axis.get_label_text()
    )
