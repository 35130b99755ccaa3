"""Base tables of select and ultimate death probabilities, with their validation and extrapolation to age 120."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
import xarray as xr

from aftershock.core.choices import checked
from aftershock.core.errors import DataError, listing, spans
from aftershock.core.internal import INTERNAL
from aftershock.core.limits import Year
from aftershock.data.inputs import InputFile
from aftershock.numerics.arrays import Floats, floats, ints
from aftershock.scenarios.ages import CLOSING_AGE
from aftershock.scenarios.closing import ClosedSurface, Kannisto
from aftershock.scenarios.surfaces import Cells, TableSurface

AGES = np.arange(CLOSING_AGE + 1)
CLOSED_FROM = Kannisto().last_age
"""A table that reaches this age is extrapolated to 120. A shorter table, such as one for employees, is not."""

Value = TypeVar("Value")


@dataclass(frozen=True, repr=False, eq=False)
class BaseTable:
    """Death probabilities by age for each sex, from `read_table` or `BaseTable.from_q`.

    Attributes:
        name: The table's name in reports.
        base_year: The calendar year to which the death probabilities apply.
        notes: What was assumed in reading the table, or left unused.
        inputs: The files that were read, with their hashes.
    """

    q_by_sex: Mapping[str, Floats] = field(metadata=INTERNAL)
    """Each sex's q `(select years + 1, AGES)`, by years since selection and attained age. The last row is ultimate."""
    name: str
    base_year: int | None = None
    notes: tuple[str, ...] = ()
    inputs: tuple[InputFile, ...] = field(default=())

    @classmethod
    def from_q(cls, q: xr.DataArray, *, base_year: int | None = None, name: str = "table") -> "BaseTable":
        """Build a table from death probabilities over `age` and optionally `sex`, such as one year of a `q_table`."""
        if not isinstance(q, xr.DataArray) or not {"age"} <= set(q.dims) <= {"age", "sex"} or "age" not in q.coords:
            raise DataError("Expected an xarray.DataArray over 'age', and perhaps 'sex'.")
        base_year = checked("base_year", base_year, Year | None)
        if base_year is None and "year" in q.coords and not q["year"].ndim:
            base_year = int(q["year"])
        notes = list[str]()
        # A table by age alone has a single row, the ultimate rates.
        by_sex = {
            sex: completed(own.reindex(age=AGES).values[None], f"{name}, {sex}", notes)
            for sex, own in each_sex(q).items()
        }
        return cls(by_sex, name, base_year, tuple(notes))

    @property
    def sexes(self) -> list[str]:
        """The sexes that the table covers. A table for `total` serves both sexes."""
        return sorted(self.q_by_sex)

    @property
    def q(self) -> xr.DataArray:
        """The ultimate rates over `sex` and `age`; NaN at an age that a sex lacks."""
        values = [self.q_by_sex[sex][-1] for sex in self.sexes]
        return xr.DataArray(values, coords={"sex": self.sexes, "age": AGES}, name="q").dropna("age", how="all")

    @property
    def select_q(self) -> xr.DataArray:
        """The select rates over `sex`, the `age` at selection, and the whole years since then as `duration`."""
        years = max(len(q) for q in self.q_by_sex.values()) - 1
        values = np.full((len(self.q_by_sex), AGES.size, years), np.nan)
        for row, sex in zip(values, self.sexes, strict=True):
            for duration, by_attained_age in enumerate(self.q_by_sex[sex][:-1]):
                row[: AGES.size - duration, duration] = by_attained_age[duration:]
        coords = {"sex": self.sexes, "age": AGES, "duration": np.arange(years)}
        return xr.DataArray(values, coords=coords, name="q").dropna("age", how="all")

    def __repr__(self) -> str:
        year = f"; base year {self.base_year}" if self.base_year else ""
        select = max(len(q) for q in self.q_by_sex.values()) - 1
        ages = spans(self.q["age"].values) + (f"; select for {select} years" if select else "")
        return f"<BaseTable: {self.name}; {listing(self.sexes)}; ages {ages}{year}>"


def each_sex(array: xr.DataArray) -> dict[str, xr.DataArray]:
    """Split an array by sex. An array with no `sex` coordinate is returned under the key `total`."""
    parts = (
        {str(sex): array.sel(sex=sex) for sex in array["sex"].values}
        if "sex" in array.dims
        else {str(array.coords.get("sex", xr.DataArray("total")).item()): array}
    )
    if unknown := set(parts) - {"female", "male", "total"}:
        raise DataError(f"Found the sex {listing(unknown)}; expected female, male or total.")
    return parts


def for_sex(by_sex: Mapping[str, Value], sex: str) -> Value | None:
    """Return the entry for `sex`, or else the entry for `total`, or else `None`."""
    return by_sex.get(sex, by_sex.get("total"))


def completed(q: Floats, origin: str, notes: list[str]) -> Floats:
    """Check one sex's q `(select years + 1, AGES)`, and extrapolate by Kannisto's law if it reaches `CLOSED_FROM`."""
    q = np.array(q, dtype=float)
    ultimate = q[-1]
    if (bad := ((q < 0) | (q > 1)).any(axis=0)).any():
        raise DataError(
            f"{origin}: q is outside 0-1 at ages {spans(AGES[bad])}. Give fractions, not percent or per 1,000."
        )
    if not (given := np.flatnonzero(ultimate > 0)).size:
        raise DataError(f"{origin}: found no ultimate q above 0.")
    last = int(np.argmax(ultimate == 1)) if (ultimate == 1).any() else int(given[-1])
    if (gaps := np.isnan(ultimate[given[0] : last])).any():
        raise DataError(
            f"{origin}: q is missing at ages {spans(given[0] + np.flatnonzero(gaps))}; expected every single age."
        )
    # Spreadsheets pad a table with zeros at the ages that it lacks.
    padding = ((q > 0).cumsum(axis=1) == 0) | ((q > 0)[:, ::-1].cumsum(axis=1) == 0)[:, ::-1]
    oldest_alive = CLOSING_AGE if ultimate[last] < 1 else last
    if (zeros := (padding & (q == 0)).any(axis=0) & (oldest_alive >= AGES)).any():
        notes.append(f"{origin} has q = 0 at the ages {spans(AGES[zeros])}, which it is taken to lack.")
    q[padding] = np.nan
    if ultimate[last] == 1:
        q[:, last:] = np.where(np.isnan(q[:, last:]) | (np.arange(len(q)) == len(q) - 1)[:, None], 1, q[:, last:])
    elif last >= CLOSED_FROM and last - given[0] >= Kannisto().age_count:
        fitted = range(last - Kannisto().age_count + 1, last + 1)
        closed = ClosedSurface(TableSurface(0, floats(-np.log1p(-np.nan_to_num(ultimate)))[None, None]), fitted)
        ultimate[last + 1 :] = -np.expm1(-closed.rates(Cells.grid(ints([0]), AGES[last + 1 :]))[0, 0])
        if last < CLOSING_AGE - 1:
            notes.append(f"{origin} ends at age {last}, and was carried on to {CLOSING_AGE} by Kannisto's law.")
    return q
