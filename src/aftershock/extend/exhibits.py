"""The one hook through which a model's own sentences, tables and pictures reach a study's results."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from aftershock.extend.fit import Fit
from aftershock.scenarios.scenarios import Scenarios

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Table:
    """A table of results.

    Attributes:
        name: The name of the table's CSV file and worksheet. A study puts the model's label in front.
        frame: The rows.
        caption: The text that explains the table. A table without a caption is left off the report's page.
        digits: Significant digits on the page.
    """

    kind: ClassVar[str] = "table"
    name: str
    frame: pd.DataFrame
    caption: str | None = None
    digits: int = 4


@dataclass(frozen=True)
class Picture:
    """A figure that is not drawn until a report is written.

    Attributes:
        draw: A function that returns the Matplotlib figure.
        caption: The text that explains the figure.
    """

    kind: ClassVar[str] = "picture"
    draw: Callable[[], Figure]
    caption: str


@dataclass(frozen=True)
class Fans:
    """Scenarios whose period life expectancy the report draws as fan charts, beside the observed values.

    Attributes:
        scenarios: The scenarios to draw, by their labels in the legend.
        caption: The text that explains the fan charts.
    """

    scenarios: Mapping[str, Scenarios]
    caption: str


@dataclass(frozen=True)
class Exhibits:
    """The sentences, tables and figures that `Model.exhibits` adds to a study's report.

    Attributes:
        headlines: Sentences for the report. The first sentence is also printed on the console.
        items: The tables and figures of the model's section of the report, in order.
        minor_params: Parameters to leave out of the short table. Parameters by age or year are always left out.
    """

    headlines: Sequence[str] = ()
    items: Sequence[Table | Picture | Fans] = ()
    minor_params: Sequence[str] = ()


@dataclass(frozen=True, kw_only=True)
class Request:
    """The settings and results of a study that `Model.exhibits` may use.

    Attributes:
        scenarios: The fit's paths in this study.
        horizon: The number of future years that figures show.
        interval: The coverage of the prediction intervals in figures; 0.9 is 90%.
        age: The age that the study asks about.
        sensitivity: Whether the study asks for a sensitivity analysis, which refits the model.
        views: The scenarios under each of the study's views. Views that add new shocks come first.
        interest: The yearly rate of interest that the study asks about.
        other_fits: The fits of the study's other models, by name.
    """

    scenarios: Scenarios
    horizon: int = 30
    interval: float = 0.9
    age: int = 65
    sensitivity: bool = False
    views: Mapping[str, Scenarios] = field(default_factory=dict)
    interest: float = 0.03
    other_fits: Mapping[str, Fit[Any]] = field(default_factory=dict)
