"""Fixed margins for the report's figures. Matplotlib's constrained layout draws a figure twice in order to measure it."""

from matplotlib.axis import Axis
from matplotlib.figure import Figure

# All lengths are in inches.
AXIS_LABEL, CHARACTER = 0.36, 0.075
"""The left margin of a panel holds its axis label, and each character of the figure's longest number."""
RIGHT, BELOW, ABOVE = 0.2, 0.5, 0.28
"""The other margins of a panel. They hold half a year's number, the horizontal axis, and the title."""
X_LABEL, Y_LABEL = 0.28, 0.2
"""The distance of the horizontal axis's label below its panel, and of the vertical one's from the margin's edge."""
HEADING = 0.18
"""Room for the mark of synthetic data."""
BAR_WIDTH, BAR_ROOM = 0.13, 0.85
"""The width of a colour bar, and the room for it with its numbers and its label."""
LONGEST_BESIDE, LONGEST_BELOW = 10, 5
"""The most characters in a tick label of the vertical and of the horizontal axis."""


def fix_margins(figure: Figure) -> None:
    """Give a grid of panels, with at most one colour bar, fixed margins. A figure with long labels keeps its own layout."""
    grids = {ax: grid for ax in figure.axes if (grid := ax.get_subplotspec()) is not None}
    bars = [ax for ax in figure.axes if ax not in grids]
    beside = max((_longest_label(ax.yaxis) for ax in grids), default=0)
    below = max((_longest_label(ax.xaxis) for ax in grids), default=0)
    two_lines = any("\n" in ax.get_title("left") + ax.get_xlabel() + ax.get_ylabel() for ax in grids)
    if not grids or len(bars) > 1 or beside > LONGEST_BESIDE or below > LONGEST_BELOW or two_lines:
        return
    rows, columns = next(iter(grids.values())).get_gridspec().get_geometry()
    width, height = figure.get_size_inches()
    bottom = max((legend.get_window_extent().y1 / figure.dpi for legend in figure.legends), default=0.0)
    top, right = height - (HEADING if figure.texts else 0.0), width - (BAR_ROOM if bars else 0.0)
    left, cell_width, cell_height = AXIS_LABEL + CHARACTER * beside, right / columns, (top - bottom) / rows
    panel_width, panel_height = cell_width - left - RIGHT, cell_height - BELOW - ABOVE
    figure.set_layout_engine("none")
    figure.set_layout_engine(None)  # Even the engine "none" makes `savefig` draw twice.
    for number, ax in enumerate(grids):
        row, column = divmod(number, columns)
        corner = (column * cell_width + left) / width, (top - (row + 1) * cell_height + BELOW) / height
        ax.set_position((*corner, panel_width / width, panel_height / height))
        # Matplotlib would otherwise measure every tick label in order to place these.
        ax.xaxis.set_label_coords(0.5, -X_LABEL / panel_height)
        ax.yaxis.set_label_coords(-(left - Y_LABEL) / panel_width, 0.5)
    for bar in bars:
        bar.set_box_aspect(None)
        bar.set_position(
            (right / width, (bottom + BELOW) / height, BAR_WIDTH / width, (top - bottom - BELOW - ABOVE) / height)
        )
    for heading in figure.texts:
        heading.set_y(1 - HEADING / 4 / height)


def _longest_label(axis: Axis) -> int:
    """The most characters in any of the axis's tick labels. A label of several lines counts as too long."""
    labels = axis.get_major_formatter().format_ticks(list(axis.get_majorticklocs()))
    return max((len(str(label)) + LONGEST_BESIDE * str(label).count("\n") for label in labels), default=0)
