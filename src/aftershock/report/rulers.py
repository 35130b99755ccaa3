"""The axes of a figure that will not change again, as plain lines and texts.

Matplotlib makes five objects for each tick and measures them over and over, which is most of the time that a figure takes.
"""

from dataclasses import dataclass
from functools import lru_cache

import matplotlib
import numpy as np
from matplotlib import markers
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Transform, offset_copy

from aftershock.extend.style import GRID, LABEL_SIZE
from aftershock.numerics.arrays import Bools, Floats

# All lengths are in points.
MARK, MINOR_MARK = 3.5, 2.0
TO_NUMBERS, TO_LABEL = 7.0, 4.0
LINE_SPACING = 1.2
BEHIND_DATA = 0.5


@dataclass(frozen=True)
class Ruler:
    """The ticks of one axis that lie within its limits."""

    axis: Axis
    places: Floats
    numbers: list[str]
    minor_places: Floats
    size: float

    @classmethod
    def of(cls, axis: Axis, size: float = LABEL_SIZE) -> "Ruler":
        """As its own locators and its formatter give them."""
        places, minor = (np.asarray(each, dtype=float) for each in (axis.get_majorticklocs(), axis.get_minorticklocs()))
        numbers, shown = axis.get_major_formatter().format_ticks(list(places)), _within(axis, places)
        if axis.get_major_formatter().get_offset():
            raise ValueError("a ruler cannot show a common offset or factor; `panels` switches those off")
        return cls(
            axis, places[shown], [str(numbers[i]) for i in np.flatnonzero(shown)], minor[_within(axis, minor)], size
        )

    @property
    def depth(self) -> float:
        """How far it reaches out from its panel."""
        label = self.axis.get_label_text()
        return self._numbers_depth + (TO_LABEL + height_of(label, self.size) if label else 0)

    def overhang(self, length: float) -> tuple[float, float]:
        """How far the numbers reach beyond the start and the end of a horizontal axis that is so long."""
        centres = length * _shares(self.axis, self.places)
        halves = np.array([width_of(number, self.size) / 2 for number in self.numbers])
        return float(np.max(halves - centres, initial=0)), float(np.max(centres + halves - length, initial=0))

    def replace_axis(self, ax: Axes) -> None:
        """Hide the axis, and add what it would draw."""
        across = isinstance(self.axis, XAxis)
        along = ax.get_xaxis_transform() if across else ax.get_yaxis_transform()
        order = slice(None, None, 1 if across else -1)
        if self.axis.get_tick_params().get("gridOn"):
            ends = np.repeat(self.places, 3), np.tile([0, 1, np.nan], self.places.size)
            ax.add_artist(Line2D(*ends[order], transform=along, zorder=BEHIND_DATA, **GRID))
        for places, length, width in ((self.places, MARK, 0.8), (self.minor_places, MINOR_MARK, 0.6)):
            if places.size:
                marks = Line2D(*(places, np.zeros(places.size))[order], transform=along, clip_on=False, linestyle="")
                marks.set(marker=markers.TICKDOWN if across else markers.TICKLEFT, ms=length, mew=width)
                marks.set_color(matplotlib.rcParams["xtick.color"])
                ax.add_artist(marks)

        def outside(transform: Transform, points: float) -> Transform:
            x, y = (0, -points)[order]
            return offset_copy(transform, ax.get_figure(), x, y, units="points")  # type: ignore[arg-type]

        def write(place: float, words: str, transform: Transform, **style: object) -> None:
            x, y = (place, 0.0)[order]
            ax.add_artist(Text(x, y, words, size=self.size, transform=transform, clip_on=False, **style))  # type: ignore[arg-type]

        beside = outside(along, TO_NUMBERS)
        for place, number in zip(self.places, self.numbers, strict=True):
            write(place, number, beside, ha="center" if across else "right", va="top" if across else "center_baseline")
        if label := self.axis.get_label_text():
            beyond = outside(ax.transAxes, self._numbers_depth + TO_LABEL)
            turned = {"va": "top"} if across else {"va": "bottom", "rotation": 90, "rotation_mode": "anchor"}
            write(0.5, label, beyond, ha="center", **turned)
        self.axis.set_visible(False)

    @property
    def _numbers_depth(self) -> float:
        extent = height_of if isinstance(self.axis, XAxis) else width_of
        return TO_NUMBERS + max((extent(number, self.size) for number in self.numbers), default=0)


@lru_cache(maxsize=4096)
def width_of(words: str, size: float) -> float:
    """That of the longest line."""
    font = FontProperties(size=size)
    return max(text_to_path.get_text_width_height_descent(line, font, False)[0] for line in words.split("\n"))


def height_of(words: str, size: float) -> float:
    """That of all the lines."""
    return size * (1 + LINE_SPACING * words.count("\n"))


def _shares(axis: Axis, places: Floats) -> Floats:
    """From 0 at the start of the axis to 1 at its end."""
    scaled = axis.get_transform().transform(np.concatenate([axis.get_view_interval(), places]))
    return np.asarray((scaled[2:] - scaled[0]) / (scaled[1] - scaled[0]))


def _within(axis: Axis, places: Floats) -> Bools:
    return np.asarray(np.abs(_shares(axis, places) - 0.5) <= 0.5 + 1e-10)
