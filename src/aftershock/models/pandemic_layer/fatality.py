"""Infection fatality ratios by age: published ones, or a user's own."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
from scipy.interpolate import CubicSpline

from aftershock.choices import Choices
from aftershock.data.ages import parse_age
from aftershock.data.readers.columns import read_columns
from aftershock.errors import DataError, OptionError, suggest
from aftershock.files import PathLike
from aftershock.numerics.arrays import Floats, Ints

_DECADES = (*(f"{age}-{age + 9}" for age in range(0, 80, 10)), "80+")
_FERGUSON = np.array([0.002, 0.006, 0.03, 0.08, 0.15, 0.6, 2.2, 5.1, 9.3])
_VERITY = np.array(
    [
        [0.00161, 0.00695, 0.0309, 0.0844, 0.161, 0.595, 1.93, 4.28, 7.8],
        [0.000185, 0.00149, 0.0138, 0.0408, 0.0764, 0.344, 1.11, 2.45, 3.8],
        [0.0249, 0.0502, 0.0923, 0.185, 0.323, 1.28, 3.89, 8.44, 13.3],
    ]
)
_ODRISCOLL = [
    [
        0.003,
        0.001,
        0.001,
        0.003,
        0.006,
        0.013,
        0.024,
        0.040,
        0.075,
        0.121,
        0.207,
        0.323,
        0.456,
        1.075,
        1.674,
        3.203,
        8.292,
    ],
    [
        0.002,
        0.000,
        0.001,
        0.002,
        0.005,
        0.011,
        0.021,
        0.034,
        0.064,
        0.104,
        0.177,
        0.277,
        0.392,
        0.921,
        1.435,
        2.744,
        7.105,
    ],
    [
        0.003,
        0.001,
        0.001,
        0.003,
        0.008,
        0.015,
        0.028,
        0.047,
        0.087,
        0.140,
        0.239,
        0.373,
        0.527,
        1.244,
        1.937,
        3.705,
        9.593,
    ],
]
# Groups; best, lower and upper values in percent; and the source.
_PRESETS = {
    "ferguson-2020": (
        _DECADES,
        _VERITY * _FERGUSON / _VERITY[0],
        "Ferguson et al. (2020), Imperial College Report 9; bounds scaled from Verity et al. (2020), as by Zhou and Li",
    ),
    "verity-2020": (_DECADES, _VERITY, "Verity et al. (2020)"),
    "cdc-2020": (
        ("0-19", "20-49", "50-69", "70+"),
        np.array([[0.003, 0.02, 0.5, 5.4], [0.002, 0.007, 0.25, 2.8], [0.01, 0.03, 1, 9.3]]),
        "CDC planning scenarios of 10 September 2020; the bounds are scenarios, from a secondary copy",
    ),
    "odriscoll-2021": (
        (*(f"{age}-{age + 4}" for age in range(0, 80, 5)), "80+"),
        np.array(_ODRISCOLL),
        "O'Driscoll et al. (2021), Nature 590",
    ),
}


@dataclass(frozen=True, kw_only=True)
class FatalityRatios(Choices):
    """Deaths for each infection, by age group.

    Attributes:
        ages: The groups, such as `"0-9"` and `"80+"`, with no gap or overlap.
        ratios: The best estimates, as fractions.
        lower: The lower ends of their 95% intervals.
        upper: The upper ends.
        source: Where they come from.
    """

    ages: tuple[str, ...]
    ratios: tuple[float, ...]
    lower: tuple[float, ...] | None = None
    upper: tuple[float, ...] | None = None
    source: str = ""

    @classmethod
    def published(cls, name: str) -> Self:
        """COVID-19 ratios: `"ferguson-2020"`, `"verity-2020"`, `"cdc-2020"` or `"odriscoll-2021"`."""
        if name not in _PRESETS:
            raise OptionError(f"There are no published ratios or file called {name!r}. {suggest(name, _PRESETS)}")
        ages, percent, source = _PRESETS[name]
        ratios, lower, upper = (tuple(row) for row in (percent / 100).round(12).tolist())
        return cls(ages=ages, ratios=ratios, lower=lower, upper=upper, source=source)

    @classmethod
    def read(cls, path: PathLike) -> Self:
        """A table with the columns `age` and `ratio`, and perhaps `lower` and `upper`."""
        names = {
            "age": "age|ages|age group",
            "ratio": "ratio|ifr|infection fatality ratio",
            "lower": "lower|low",
            "upper": "upper|high",
        }
        table = read_columns(path, names, required=("age", "ratio"))
        best, lower, upper = (
            tuple(table.numbers(n).tolist()) if n in table else None for n in ("ratio", "lower", "upper")
        )
        try:
            return cls(
                ages=tuple(table.texts("age")), ratios=best or (), lower=lower, upper=upper, source=Path(path).name
            )
        except OptionError as error:
            raise DataError(f"{path}: {error}") from None

    @classmethod
    def _coerce(cls, value: object) -> Self:
        if isinstance(value, str | Path):
            return cls.read(value) if Path(value).suffix else cls.published(str(value))
        return super()._coerce(value)

    def _check(self) -> None:
        columns = [column for column in (self.ratios, self.lower, self.upper) if column is not None]
        if len(columns) == 2 or len(self.ages) < 2 or any(len(column) != len(self.ages) for column in columns):
            raise OptionError("Expected two age groups or more, with a ratio for each, and either both bounds or none.")
        for age, best, *bounds in zip(self.ages, *columns, strict=True):
            if not all(0 <= value <= 1 for value in (best, *bounds)):
                raise OptionError(f"A ratio at {age} is outside 0 to 1. Give fractions, not percent: 0.093 for 9.3%.")
            if best == 0 or (bounds and not bounds[0] <= best <= bounds[1]):
                raise OptionError(f"The ratio at {age} is {best:g}; expected one above zero and between its bounds.")
        starts, widths = self._groups()
        for i in np.flatnonzero(starts[:-1] + widths[:-1] != starts[1:]):
            fault = "overlap" if starts[i] + widths[i] > starts[i + 1] else "leave a gap"
            raise OptionError(f"The age groups {self.ages[i]} and {self.ages[i + 1]} {fault}.")

    def at(self, ages: Ints | Floats, *, open_age: float = 90, z: float = 0.0) -> Floats:
        """Ratios at single ages, by a natural cubic spline through the logs that runs on straight beyond its ends.

        Groups sit at their middle, and an open one at `open_age`. With `z`, all ratios move by that many standard
        deviations of a split lognormal that has the bounds at 1.96.
        """
        starts, widths = self._groups()
        knots, logs = np.where(np.isinf(widths), open_age, starts + (widths - 1) / 2), np.log(self.ratios)
        if knots[-1] < starts[-1]:
            raise OptionError(f"open_age is {open_age:g}, below the open group {self.ages[-1]}.")
        if z and self.lower and self.upper:
            # A lower bound that was rounded to zero has no log.
            bound = self.upper if z > 0 else np.where(self.lower, self.lower, np.array(self.ratios) / 2)
            logs = logs + abs(z) / 1.96 * (np.log(bound) - logs)
        spline, inside = CubicSpline(knots, logs, bc_type="natural"), np.clip(ages, knots[0], knots[-1])
        return np.asarray(np.exp(spline(inside) + spline(inside, 1) * (ages - inside)))

    def _groups(self) -> tuple[Floats, Floats]:
        try:
            starts, widths = np.array([parse_age(label) for label in self.ages]).T
        except DataError as error:
            raise OptionError(f"In the age groups, {error}.") from None
        if starts.min() < 0:
            raise OptionError("The age groups include a total or unknown age; expected groups such as 0-9 and 80+.")
        return starts, np.where(np.isnan(widths), np.diff(starts, append=np.inf).clip(min=1), widths)
