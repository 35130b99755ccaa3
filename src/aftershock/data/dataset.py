"""Deaths and exposures as labelled arrays."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from aftershock.core.display import card
from aftershock.core.errors import DataError, DataWarning, listing, spans
from aftershock.core.internal import internal
from aftershock.data.ages import age_label
from aftershock.data.assembly import assemble
from aftershock.data.countries import matching
from aftershock.data.frames import records_of, to_frame
from aftershock.data.inputs import InputFile
from aftershock.data.labels import CAUSES_LEFT_OUT, DIMS, LABELS
from aftershock.data.selection import cut, pick, summed, trim
from aftershock.data.series import Series
from aftershock.numerics.arrays import Bools, Floats, Ints

Span = int | range | Sequence[int | None]
Names = str | Sequence[str]


class MortalityData:
    """Deaths and exposures by year and age, and by population, sex and cause where those vary.

    The data is immutable, and is made by `aftershock.read` or `MortalityData.from_frame`. Years and ages run without
    gaps, and missing cells are NaN. `age` is a group's lowest age; `age_width` is infinite for an open-ended group.
    """

    def __init__(
        self, cells: xr.Dataset, *, inputs: Iterable[InputFile] = (), notes: Iterable[str] = (), synthetic: bool = False
    ) -> None:
        single = [dim for dim in LABELS if cells.sizes.get(dim) == 1]
        cells = cells.squeeze(single).transpose(*DIMS, missing_dims="ignore").copy(deep=True)
        if "virtual" not in cells:
            cells["virtual"] = xr.zeros_like(cells["exposure"], dtype=bool)
        for array in cells.data_vars.values():
            array.values.flags.writeable = False
        self.cells = cells
        self._inputs = tuple(dict.fromkeys(inputs))
        self._notes = tuple(dict.fromkeys(notes))
        self._synthetic = synthetic

    @property
    def deaths(self) -> xr.DataArray:
        """Death counts, which may be fractional."""
        return self.cells["deaths"].copy(deep=False)

    @property
    def exposure(self) -> xr.DataArray:
        """Central exposure in person-years. Exposure is common to all causes, so it has no `cause` dimension."""
        return self.cells["exposure"].copy(deep=False)

    @property
    def virtual(self) -> xr.DataArray:
        """True where a cell was built by ungrouping and not observed."""
        return self.cells["virtual"].copy(deep=False)

    @property
    def rates(self) -> xr.DataArray:
        """Observed central death rates; NaN where there is no exposure."""
        return (self.deaths / self.exposure.where(self.exposure > 0)).rename("rate")

    @property
    def years(self) -> Ints:
        """Calendar years, without gaps."""
        return np.array(self.cells.variables["year"].values)

    @property
    def ages(self) -> Ints:
        """The lowest age of each group."""
        return np.array(self.cells.variables["age"].values)

    @property
    def age_widths(self) -> Floats:
        """The width of each age group in years; infinite for an open-ended group."""
        return np.array(self.cells.variables["age_width"].values)

    @property
    def age_labels(self) -> list[str]:
        """The labels of the age groups, such as `65`, `5-14` and `85+`."""
        return [age_label(age, width) for age, width in zip(self.ages, self.age_widths, strict=True)]

    @property
    def inputs(self) -> tuple[InputFile, ...]:
        """The files read, each with its hash."""
        return self._inputs

    @property
    def notes(self) -> tuple[str, ...]:
        """What was left out or assumed in reading and selecting the data."""
        return self._notes

    @property
    def synthetic(self) -> bool:
        """Whether the data was simulated."""
        return self._synthetic

    def labels(self, dim: str) -> list[str]:
        """Return the labels of `"population"`, `"sex"` or `"cause"`; an empty list if the data has none."""
        if dim not in self.cells.variables:
            return []
        return [str(label) for label in np.atleast_1d(self.cells.variables[dim].values)]

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> MortalityData:
        """Build from columns `year, age, deaths, exposure` and optionally `population, sex, cause`.

        Ages are numbers or labels such as `5-14` and `85+`. A column `age_width` may give the widths instead.
        """
        cells, notes, synthetic = assemble(records_of(frame))
        return cls(cells, notes=notes, synthetic=synthetic)

    def to_frame(self) -> pd.DataFrame:
        """Return a table with a row per cell. `age_width`, `virtual` and `synthetic` are columns only if needed."""
        return to_frame(self.cells, self.synthetic)

    def to_dataset(self) -> xr.Dataset:
        """Return `deaths`, `exposure` and `virtual` as one xarray dataset."""
        return self.cells.copy(deep=False)

    def select(
        self,
        *,
        population: Names | None = None,
        sex: Names | None = None,
        cause: Names | None = None,
        ages: Span | None = None,
        years: Span | None = None,
    ) -> MortalityData:
        """Return a subset of the data.

        Ranges are `(first, last)` with both ends included, and `None` leaves an end open. An age group is kept if its
        lowest age is in the range. `sex="total"` and `cause="total"` sum over sexes and causes.
        """
        cells = self.cells
        for dim, wanted in zip(LABELS, (population, sex, cause), strict=True):
            if wanted is not None:
                cells = pick(cells, dim, [wanted] if isinstance(wanted, str) else list(wanted), self.labels(dim))
        notes = []
        if "cause" in cells.coords and (left := [c for c in self.labels("cause") if c not in cells["cause"].values]):
            notes.append(f"{CAUSES_LEFT_OUT} {listing(left)}.")
        if population is not None:
            cells = trim(trim(cells, "year"), "age")
        for dim, span in (("age", ages), ("year", years)):
            if span is not None:
                cells, note = cut(cells, dim, span)
                if note:
                    warnings.warn(note, DataWarning, stacklevel=2)
                    notes.append(note)
        return self.with_cells(cells, notes)

    def group_ages(self, starts: Sequence[int]) -> MortalityData:
        """Sum into age groups that start at the ages `starts`. The last group runs to the data's oldest age.

        A group with a missing cell is missing.
        """
        wanted, ages = np.asarray(list(starts)), self.ages
        if wanted.size == 0 or wanted.dtype.kind not in "iuf" or np.any(np.diff(wanted) <= 0):
            raise DataError(f"Age groups must start at rising ages; found {list(starts)}.")
        if (unknown := np.setdiff1d(wanted, ages)).size:
            raise DataError(
                f"No age group of the data starts at {listing(unknown)}. Its groups start at {spans(ages, 30)}."
            )
        first = np.searchsorted(ages, wanted)
        cells = self.cells.isel(age=first).assign_coords(age_width=("age", np.add.reduceat(self.age_widths, first)))
        for name, array in self.cells.data_vars.items():
            add = np.logical_or if name == "virtual" else np.add
            cells[name] = (array.dims, add.reduceat(array.values, first, axis=-1))
        return self.with_cells(cells, [f"Ages below {wanted[0]} were left out in grouping."] if first[0] else [])

    def sum_populations(self, name: str, parts: Sequence[str]) -> MortalityData:
        """Replace the populations `parts` with their sum, called `name`. A cell missing in any part is missing."""
        return self._replace_populations(name, parts, self._sum(parts), f"{name} is the sum of {listing(parts)}.")

    def splice_populations(self, name: str, *, before: Names, after: Names, year: int) -> MortalityData:
        """Splice populations into one series, `name`: the sum of `before`, and from `year` on the sum of `after`."""
        early, late = ([names] if isinstance(names, str) else list(names) for names in (before, after))
        if year not in self.years[1:]:
            raise DataError(f"Cannot splice at {year}: the data has years {spans(self.years)}.")
        cells = self._sum(late).where(self.cells["year"] >= year, self._sum(early))
        note = f"{name} is {' + '.join(early)} before {year}, and {' + '.join(late)} from then on."
        return self._replace_populations(name, [*early, *late], cells, note)

    def _sum(self, parts: Sequence[str]) -> xr.Dataset:
        cells = pick(self.cells, "population", list(parts), self.labels("population"))
        return summed(cells, "population") if "population" in cells.dims else cells.drop_vars("population")

    def _replace_populations(self, name: str, parts: Sequence[str], cells: xr.Dataset, note: str) -> MortalityData:
        known = self.labels("population")
        others = [other for other in known if other not in [matching(part, known) for part in parts]]
        if name in others:
            raise DataError(f"The data has another population called {name!r} already.")
        rest = [self.cells.sel(population=others)] if others else []
        joined = xr.concat(
            [*rest, cells.expand_dims(population=[name])], "population", coords="minimal", compat="override"
        )
        return self.with_cells(trim(joined.assign_coords(population=[*others, name]), "year"), [note])

    def describe(self) -> str:
        """Return one line with the populations, sexes, causes, ages and years that the data covers."""
        parts = [listing(self.labels(dim), 4) for dim in ("population", "sex") if self.labels(dim)]
        if causes := self.labels("cause"):
            parts.append(causes[0] if len(causes) == 1 else f"{len(causes)} causes")
        text = "; ".join([*parts, f"ages {self._age_range()}", spans(self.years)])
        return f"synthetic; {text}" if self.synthetic and "synthetic" not in text.lower() else text

    def __repr__(self) -> str:
        return f"<MortalityData: {self.describe()}>"

    def _repr_html_(self) -> str:
        facts = {dim: listing(self.labels(dim)) for dim in LABELS}
        facts |= {"ages": self._age_range(), "years": spans(self.years), "notes": listing(self.notes, 3)}
        return card("MortalityData, synthetic" if self.synthetic else "MortalityData", facts)

    def _age_range(self) -> str:
        last = self.ages[-1] + self.age_widths[-1] - 1
        ages = f"{self.ages[0]}-{self.age_labels[-1] if np.isinf(last) else int(last)}"
        return f"{ages} in {self.ages.size} groups" if np.any(self.age_widths[:-1] > 1) else ages

    @internal
    def of_series(self, series: Series) -> MortalityData:
        """Return the data for all causes together, for the populations and sexes of `series` and in their order."""
        wanted = {"sex": ("total",)} if "sex" in self.cells.dims else {}
        wanted |= {dim: labels for dim, labels in series.labels.items() if self.labels(dim) or len(labels) > 1}
        if "population" in self.cells.dims and "population" not in wanted:
            raise DataError(f"The scenarios name no population; select one of {listing(self.labels('population'))}.")
        cells = self.select(cause="total").cells
        for dim, labels in wanted.items():
            cells = pick(cells, dim, list(labels), self.labels(dim))
        return self.with_cells(cells)

    @internal
    def with_cells(self, cells: xr.Dataset, notes: Iterable[str] = ()) -> MortalityData:
        """Return data with new `cells` and further `notes`, keeping the inputs, earlier notes and synthetic flag."""
        return MortalityData(cells, inputs=self.inputs, notes=(*self.notes, *notes), synthetic=self.synthetic)


def causes_left_out(notes: Iterable[str]) -> list[str]:
    """Return the notes that say which causes of death are not counted."""
    return [note for note in notes if note.startswith(CAUSES_LEFT_OUT)]


def name_cells(like: xr.DataArray, mask: Bools, limit: int = 5) -> str:
    """Name the cells of `like` where `mask` holds, for a message."""
    names = []
    for index in np.argwhere(mask)[:limit]:
        at = {dim: like[dim].values[i] for dim, i in zip(like.dims, index, strict=True)}
        if "age" in at:
            at["age"] = "age " + age_label(at["age"], like["age_width"].values[index[like.dims.index("age")]])
        names.append(" ".join(str(value) for value in at.values()))
    rest = int(np.count_nonzero(mask)) - limit
    return "; ".join(names) + (f"; and {rest:,} more" if rest > 0 else "")
