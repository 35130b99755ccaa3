"""Mortality improvement scales: yearly rates of reduction in q, by sex, age and calendar year."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from aftershock.core.errors import DataError, OptionError, listing, spans
from aftershock.core.internal import internal
from aftershock.data.inputs import InputFile
from aftershock.numerics.arrays import Floats, Ints
from aftershock.risk.basis.tables import AGES, each_sex, for_sex
from aftershock.trends.long_term import LongTermRate

HIGHEST_USUAL = 0.12
"""A scale whose median absolute improvement exceeds this limit is taken to be in percent, or to hold factors."""
EARLIEST_BASE_YEAR = 1800


@dataclass(frozen=True, repr=False, eq=False)
class ImprovementScale:
    """Yearly mortality improvement rates, from `read_scale`, `improvement_scale` or `ImprovementScale.from_rates`.

    q(x, t) = q(x, t - 1) * (1 - improvement(x, t)). The last year's rates apply to all later years, and the rates at
    the youngest and oldest ages apply to the ages beyond them.

    Attributes:
        name: The scale's name in reports.
        first_year: The year of the first improvements; `None` for a scale by age alone.
        notes: What was assumed in reading the scale, or left unused.
        inputs: The files that were read, with their hashes.
    """

    _rates: Mapping[str, Floats]
    """The improvement rates `(years, AGES)` of each sex; NaN at ages that the scale lacks."""
    name: str
    first_year: int | None = None
    notes: tuple[str, ...] = ()
    inputs: tuple[InputFile, ...] = ()

    @classmethod
    def from_rates(cls, rates: xr.DataArray, *, name: str = "scale") -> "ImprovementScale":
        """Build a scale from improvement rates, as fractions, over `age` and optionally `year` and `sex`."""
        if not isinstance(rates, xr.DataArray) or not {"age"} <= set(rates.dims) <= {"age", "year", "sex"} & set(
            rates.coords
        ):
            raise DataError("Expected an xarray.DataArray over 'age', and perhaps 'year' and 'sex'.")
        first = int(rates["year"].min()) if "year" in rates.dims else None
        rates = (
            rates.expand_dims(year=[0])
            if first is None
            else rates.reindex(year=range(first, int(rates["year"].max()) + 1))
        )
        by_sex = {
            sex: own.reindex(age=AGES).transpose("year", "age").values.astype(float)
            for sex, own in each_sex(rates).items()
        }
        for sex, values in by_sex.items():
            _check_rates(values, f"{name}, {sex}", first or 0)
        return cls(by_sex, name, first)

    @property
    def sexes(self) -> list[str]:
        """The sexes that the scale covers. A scale for `total` serves both sexes."""
        return sorted(self._rates)

    @property
    def last_year(self) -> int | None:
        """The scale's last year, whose improvements apply to all later years; `None` for a scale by age alone."""
        return None if self.first_year is None else self.first_year + len(self._rates[self.sexes[0]]) - 1

    @property
    def rates(self) -> xr.DataArray:
        """The improvement rates over `sex`, `age` and, unless the scale is by age alone, `year`."""
        values = np.array([self._rates[sex] for sex in self.sexes])
        coords = {"sex": self.sexes, "year": (self.first_year or 0) + np.arange(values.shape[1]), "age": AGES}
        rates = xr.DataArray(values, coords=coords, name="improvement").dropna("age", how="all")
        return rates.isel(year=0, drop=True) if self.first_year is None else rates

    def extended(self, view: LongTermRate) -> "ImprovementScale":
        """Return a scale that converges to the view's long-term rate after `start_year`, by default the last year."""
        if not isinstance(view, LongTermRate):
            raise OptionError(f"Found {view!r}; expected a view such as LongTermRate(rate=0.015).")
        if (start := view.start_year or self.last_year) is None:
            raise OptionError(f"{self.name} is by age alone, so the long-term rate needs a start_year.")
        # A scale by age alone applies to every earlier year, back to the base year of any table.
        first = self.first_year or min(start, EARLIEST_BASE_YEAR)
        if start < first:
            raise OptionError(f"start_year is {start}, but {self.name} begins in {first}.")
        rates = {}
        for sex in self.sexes:
            kept = self._rates_in(sex, np.arange(first, start + 1))
            rates[sex] = np.vstack([kept, view.yearly_improvements(kept[-1], max(view.age_years, view.cohort_years))])
        return replace(self, _rates=rates, first_year=first, name=f"{self.name} to a long-term rate")

    def _rates_in(self, sex: str, years: Ints) -> Floats:
        """Return one sex's improvement rates `(years, AGES)`, extended to all ages and beyond the last year."""
        if (own := for_sex(self._rates, sex)) is None:
            raise DataError(f"{self.name} is for {listing(self.sexes)}, and has no improvements for {sex}.")
        if years.size and years.min() < (self.first_year or 0):
            raise DataError(f"{self.name} begins in {self.first_year}, but improvements are needed from {years.min()}.")
        ages = np.flatnonzero(np.isfinite(own[0]))
        rows = (years - (self.first_year or 0)).clip(max=len(own) - 1)
        return np.asarray(own[rows[:, None], AGES.clip(ages[0], ages[-1])])

    @internal
    def factors(self, sex: str, base_year: int, years: Ints) -> Floats:
        """Return the cumulative improvement factors `(years, AGES)`: q in each year divided by q in the base year."""
        first, last = min(int(years.min()), base_year), max(int(years.max()), base_year)
        yearly = 1 - self._rates_in(sex, np.arange(first + 1, last + 1))
        index = np.vstack([np.ones(AGES.size), np.cumprod(yearly, axis=0)])
        return np.asarray(index[years - first] / index[base_year - first])

    def __repr__(self) -> str:
        years = "" if self.first_year is None else f"; {self.first_year}-{self.last_year}"
        return f"<ImprovementScale: {self.name}; {listing(self.sexes)}; ages {spans(self.rates['age'].values)}{years}>"


def _check_rates(values: Floats, origin: str, first_year: int) -> None:
    """Refuse improvement rates `(years, AGES)` that are empty, have gaps, or are too large to be fractions."""
    if not (ages := np.flatnonzero(np.isfinite(values).any(axis=0))).size:
        raise DataError(f"{origin}: found no improvements at ages 0-{AGES[-1]}.")
    inside = values[:, ages[0] : ages[-1] + 1]
    if (gaps := ~np.isfinite(inside)).any():
        years = f" in {spans(first_year + np.flatnonzero(gaps.any(axis=1)))}" if first_year else ""
        raise DataError(
            f"{origin}: improvements are missing at ages {spans(ages[0] + np.flatnonzero(gaps.any(axis=0)))}{years}."
        )
    if np.median(np.abs(inside[inside != 0]) if inside.any() else 0) > HIGHEST_USUAL or inside.max() >= 1:
        raise DataError(
            f"{origin}: improvements of up to {inside.max():g} are not yearly falls in q. Write 1.5% or 0.015, not 1.5."
        )
