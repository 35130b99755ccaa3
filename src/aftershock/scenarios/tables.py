"""A user's own table of rates as a projection."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from aftershock.core.errors import DataError, listing, spans
from aftershock.core.internal import internal
from aftershock.data.series import SERIES_DIMS, Series
from aftershock.numerics.arrays import Floats
from aftershock.scenarios.ages import CLOSING_AGE
from aftershock.scenarios.closing import Kannisto, closing_faults
from aftershock.scenarios.draws import BLOCK, Draws
from aftershock.scenarios.factors import HIGHEST_LOGISTIC_RATE
from aftershock.scenarios.single_ages import at_single_ages
from aftershock.scenarios.surfaces import Frame, Projection, Surface, TableSurface


@dataclass(frozen=True)
class TableProjection(Projection):
    """Rates that are given, from the jump-off year on.

    Attributes:
        frame: The jump-off year, ages and series that the table covers.
        table: Central death rates `(series, paths, years, ages)`.
    """

    frame: Frame
    table: Floats

    @property
    def separable(self) -> bool:
        """Whether the table has a single path. Given paths cannot be split by source of uncertainty."""
        return len(self.table[0]) == 1

    @classmethod
    def of(cls, rates: xr.DataArray) -> "TableProjection":
        """Check a labelled table and take a copy of it, at single ages."""
        known = ("path", *SERIES_DIMS, "year", "age")
        if not isinstance(rates, xr.DataArray) or not {"year", "age"} <= set(rates.dims) & set(rates.coords):
            raise DataError("The rates must be an xarray.DataArray with the labelled dimensions 'year' and 'age'.")
        if extra := [dim for dim in rates.dims if dim not in known]:
            raise DataError(f"The rates have the dimension {listing(extra)}; expected only {listing(known)}.")
        if unlabelled := [dim for dim in SERIES_DIMS if dim in rates.dims and dim not in rates.coords]:
            raise DataError(f"The dimension {listing(unlabelled)} of the rates has no labels.")
        rates = rates.sortby(["year", "age"])
        for dim, gaps in (("year", 1), ("age", _widths(rates)[:-1])):
            labels = rates[dim].values
            if (
                labels.dtype.kind not in "iuf"
                or not labels.size
                or np.any(labels % 1)
                or np.any(np.diff(labels) != gaps)
            ):
                groups = ", or groups with a coordinate `age_width`" if dim == "age" else ""
                raise DataError(
                    f"The {dim}s of the rates are {listing(labels)}; expected single {dim}s with no gap{groups}."
                )
        rates = rates.sel(age=slice(None, CLOSING_AGE)).squeeze([d for d in SERIES_DIMS if rates.sizes.get(d) == 1])
        series = Series.of(rates)
        table = series.stack(rates if "path" in rates.dims else rates.expand_dims("path"), "path", "year", "age")
        table = np.array(table, dtype=float)
        years = rates["year"].values
        ages = rates["age"].values
        if not table.size or ages[0] < 0:
            raise DataError(f"The rates have no cell at ages 0-{CLOSING_AGE}, or have a negative age.")
        if (bad := ~(table >= 0) | (np.isinf(table) & (ages < CLOSING_AGE))).any():
            raise DataError(
                f"The rates are missing, negative or infinite at ages {spans(ages[bad.any(axis=(0, 1, 2))])} in years "
                f"{spans(years[bad.any(axis=(0, 1, 3))])}."
            )
        if np.any((widths := _widths(rates)) != 1) and np.isfinite(table).all():
            ages, table = at_single_ages(ages.astype(int), widths, table)
        return cls(Frame(int(years[0]), int(ages[0]), int(ages[-1]), series), table)

    @internal
    def default_closing(self) -> Kannisto | None:
        """Return `None` if the table reaches 120. A table that rises steadily above 0.99 is closed from its end."""
        frame, default = self.frame, Kannisto()
        if frame.last_age == CLOSING_AGE:
            return None
        oldest = self.table[..., max(default.last_age - frame.first_age, 0) :]
        graduated = oldest.size and np.all(np.diff(oldest) >= 0) and np.any(oldest[..., -1] > HIGHEST_LOGISTIC_RATE)
        return Kannisto(last_age=frame.last_age) if graduated else default

    @internal
    def faults(self, fitted: range) -> list[str]:
        """Return warnings on rates that are zero, or fall with age, at the ages that closing is `fitted` to."""
        rates = self.table[..., np.array(fitted) - self.frame.first_age]
        return closing_faults(rates.reshape(-1, *rates.shape[2:]), self.frame.year + np.arange(rates.shape[2]), fitted)

    def surfaces(self, draws: Draws, steps: int) -> Sequence[Surface]:
        """Return each series' table for the paths of one block."""
        if self.table.shape[1] == 1:
            return [TableSurface(self.frame.first_age, table) for table in self.table]
        paths = np.arange(draws.block * BLOCK, (draws.block + 1) * BLOCK).clip(max=self.table.shape[1] - 1)
        return [TableSurface(self.frame.first_age, table[paths, : steps + 1]) for table in self.table]


def _widths(rates: xr.DataArray) -> Floats:
    """Return the age groups' widths. Single ages have width 1, even if a stale `age_width` says otherwise."""
    widths = np.broadcast_to(rates.coords.get("age_width", 1.0), rates.sizes["age"]).astype(float)
    single = rates["age"].dtype.kind in "iuf" and np.all(np.diff(rates["age"]) == 1)
    return np.ones(widths.size) if np.isnan(widths).any() or (single and np.any(widths[:-1] != 1)) else widths
