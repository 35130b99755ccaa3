"""The axes of a figure that will not change again, as plain lines and texts.

Matplotlib makes five objects for each tick and measures them over and over, which is most of the time that a figure takes.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, cast

import matplotlib
import numpy as np
from matplotlib import markers
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Transform, offset_copy

from aftershock.extend.style import GRID, LABEL_SIZE
from aftershock.numerics.arrays import Bools, Floats

# All lengths are in points.
MARK, MINOR_MARK = (3.5, 0.8), (2.0, 0.6)
"""Their lengths and widths."""
TO_NUMBERS, TO_LABEL = 7.0, 4.0
LINE_SPACING = 1.2
BEHIND_DATA = 0.5
UPRIGHT = {"ha": "center", "va": "bottom", "rotation": 90, "rotation_mode": "anchor"}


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
        along = ax.get_xaxis_transform() if self._across else ax.get_yaxis_transform()
        self._add_lines(ax, along)
        beside = self._moved_out(ax, along, TO_NUMBERS)
        style = {"ha": "center", "va": "top"} if self._across else {"ha": "right", "va": "center_baseline"}
        for place, number in zip(self.places, self.numbers, strict=True):
            self._write(ax, number, place, beside, style)
        if label := self.axis.get_label_text():
            beyond = self._moved_out(ax, ax.transAxes, self._numbers_depth + TO_LABEL)
            self._write(ax, label, 0.5, beyond, style if self._across else UPRIGHT)
        self.axis.set_visible(False)

    def _add_lines(self, ax: Axes, along: Transform) -> None:
        """The whole grid is one line, and so is each kind of mark."""
        if self.axis.get_tick_params().get("gridOn"):
            ends = self._xy(np.repeat(self.places, 3), np.tile([0, 1, np.nan], self.places.size))
            ax.add_artist(Line2D(*ends, transform=along, zorder=BEHIND_DATA, **GRID))
        marker, colour = markers.TICKDOWN if self._across else markers.TICKLEFT, matplotlib.rcParams["xtick.color"]
        for places, (length, width) in ((self.places, MARK), (self.minor_places, MINOR_MARK)):
            if places.size:
                marks = Line2D(*self._xy(places, np.zeros(places.size)), transform=along, clip_on=False, linestyle="")
                marks.set(marker=marker, markersize=length, markeredgewidth=width, color=colour)
                ax.add_artist(marks)

    def _write(self, ax: Axes, words: str, place: float, transform: Transform, style: dict[str, Any]) -> None:
        ax.add_artist(Text(*self._xy(place, 0), words, size=self.size, transform=transform, clip_on=False, **style))

    def _moved_out(self, ax: Axes, transform: Transform, points: float) -> Transform:
        return offset_copy(transform, cast(Figure, ax.figure), *self._xy(0, -points), units="points")

    def _xy(self, along: Any, inward: Any) -> tuple[Any, Any]:
        return (along, inward) if self._across else (inward, along)

    @property
    def _across(self) -> bool:
        return isinstance(self.axis, XAxis)

    @property
    def _numbers_depth(self) -> float:
        extent = height_of if self._across else width_of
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
