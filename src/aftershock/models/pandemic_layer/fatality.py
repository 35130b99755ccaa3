"""Infection fatality ratios by age group, and their interpolation to single ages."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
from scipy.interpolate import CubicSpline

from aftershock.core.choices import Choices
from aftershock.core.errors import DataError, OptionError, suggest
from aftershock.core.files import PathLike, absolute
from aftershock.core.internal import internal
from aftershock.data.ages import parse_age
from aftershock.models.pandemic_layer.published_ratios import PUBLISHED
from aftershock.numerics.arrays import Floats, Ints
from aftershock.numerics.smoothing import spline_smoother


@dataclass(frozen=True, kw_only=True)
class FatalityRatios(Choices):
    """Infection fatality ratios (deaths per infection) by age group.

    Attributes:
        ages: The age groups, such as `"0-9"` and `"80+"`, with no gap or overlap.
        ratios: The best estimates, as fractions.
        lower: The lower bounds of the ratios' 95% intervals.
        upper: The upper bounds of the ratios' 95% intervals.
        source: Where the ratios come from.
    """

    ages: tuple[str, ...]
    ratios: tuple[float, ...]
    lower: tuple[float, ...] | None = None
    upper: tuple[float, ...] | None = None
    source: str = ""

    @classmethod
    def published(cls, name: str) -> Self:
        """COVID-19 ratios: `"ferguson-2020"`, `"verity-2020"`, `"cdc-2020"` or `"odriscoll-2021"`."""
        if name not in PUBLISHED:
            raise OptionError(f"There are no published ratios or file called {name!r}. {suggest(name, PUBLISHED)}")
        ages, percent, source = PUBLISHED[name]
        ratios, lower, upper = (tuple(row) for row in (percent / 100).round(12).tolist())
        return cls(ages=ages, ratios=ratios, lower=lower, upper=upper, source=source)

    @classmethod
    def coerce(cls, value: object) -> FatalityRatios:
        if isinstance(value, str | Path):
            return read_fatality_ratios(absolute(value)) if Path(value).suffix else cls.published(str(value))
        return super().coerce(value)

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

    def __repr__(self) -> str:
        return f"<FatalityRatios: {len(self.ages)} age groups; {self.source.partition(';')[0] or 'no source'}>"

    def at(
        self, ages: Ints | Floats, *, open_age: float = 90, z: float = 0.0, degrees_of_freedom: float | None = None
    ) -> Floats:
        """Interpolate to single ages by a natural cubic spline through the log ratios, with linear extrapolation.

        A group's ratio is placed at its mid-age, and an open group's at `open_age`. With `z`, all ratios move by `z`
        standard deviations of a split lognormal whose bounds lie at z = -1.96 and 1.96. With `degrees_of_freedom`, the
        curve is a smoothing spline with those degrees of freedom, as in Figure 8 of Zhou and Li (2022).
        """
        self.require_freedom(degrees_of_freedom)
        starts, widths = self._groups()
        knots = np.where(np.isinf(widths), open_age, starts + (widths - 1) / 2)
        logs = np.log(self.ratios)
        if knots[-1] < starts[-1]:
            raise OptionError(f"open_age is {open_age:g}, below the open group {self.ages[-1]}.")
        if z and self.lower and self.upper:
            # A lower bound that was rounded to zero has no log.
            bound = self.upper if z > 0 else np.where(self.lower, self.lower, np.array(self.ratios) / 2)
            logs = logs + abs(z) / 1.96 * (np.log(bound) - logs)
        if degrees_of_freedom is not None:
            logs = spline_smoother(knots, degrees_of_freedom) @ logs
        spline = CubicSpline(knots, logs, bc_type="natural")
        inside = np.clip(ages, knots[0], knots[-1])
        return np.asarray(np.exp(spline(inside) + spline(inside, 1) * (ages - inside)))

    @internal
    def require_freedom(self, degrees: float | None) -> None:
        if degrees is not None and not 2 <= degrees <= len(self.ages):
            raise OptionError(
                f"degrees_of_freedom is {degrees:g}; expected 2 to {len(self.ages)}, the number of age groups."
            )

    def _groups(self) -> tuple[Floats, Floats]:
        """Return the first age and the width of each age group. An open group's width is infinite."""
        try:
            starts, widths = np.array([parse_age(label) for label in self.ages]).T
        except DataError as error:
            raise OptionError(f"In the age groups, {error}.") from None
        if starts.min() < 0:
            raise OptionError("The age groups include a total or unknown age; expected groups such as 0-9 and 80+.")
        return starts, np.where(np.isnan(widths), np.diff(starts, append=np.inf).clip(min=1), widths)


def read_fatality_ratios(
    path: PathLike,
    *,
    columns: Mapping[str, str] | None = None,
    labels: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> FatalityRatios:
    r"""Read infection fatality ratios from a table with the columns `age`, `ratio` and optionally `lower` and `upper`.

    Values are fractions, unless they are marked `%`.

    Args:
        path: The file.
        columns: For each column that is not recognised, its usual name mapped to its header in the file.
        labels: What an age, sex or other label stands for.
        decimal: The decimal mark, where it is ambiguous.
        encoding: The code page of text that is not Unicode.
        sheet: If the file is a workbook, the sheet or sheets to read.

    Returns:
        The ratios, for `Outbreak`.

    Examples:
        >>> from pathlib import Path
        >>> import aftershock as af
        >>> _ = Path("ratios.csv").write_text("age,ratio\n0-39,0.05%\n40-59,0.3%\n60-79,3%\n80+,9%\n")
        >>> af.read_fatality_ratios("ratios.csv").ages
        ('0-39', '40-59', '60-79', '80+')
    """
    from aftershock.io.fatality_ratios import ratio_columns

    found = ratio_columns(path, columns=columns, labels=labels, decimal=decimal, encoding=encoding, sheet=sheet)
    try:
        return FatalityRatios(**found, source=Path(path).name)
    except OptionError as error:
        raise DataError(f"{path}: {error}") from None
