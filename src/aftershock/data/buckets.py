"""Deaths and exposures of complete years in broad age buckets, such as sums of weekly data, before ungrouping."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from aftershock.core.errors import DataError, listing, spans
from aftershock.core.internal import internal
from aftershock.data.countries import find_population
from aftershock.data.dataset import MortalityData
from aftershock.data.inputs import InputFile
from aftershock.data.series import Series
from aftershock.numerics.arrays import Floats, Ints

Key = tuple[str, str, int]
"""A population, a sex and a year."""


class Buckets(NamedTuple):
    """Totals in age buckets whose lowest ages are `starts`. The last bucket is open-ended."""

    starts: Ints
    values: Floats

    def at(self, starts: Ints) -> "Buckets":
        """Merge buckets, keeping only the boundaries that are also in `starts`."""
        kept = np.flatnonzero(np.isin(self.starts, starts))
        return Buckets(self.starts[kept], np.add.reduceat(self.values, kept))


def add_buckets(parts: Sequence[Buckets]) -> Buckets:
    """Return the sum of the parts, in the finest buckets that all parts share."""
    shared = np.array(sorted(set.intersection(*(set(part.starts.tolist()) for part in parts))))
    return Buckets(shared, np.sum([part.at(shared).values for part in parts], axis=0))


@dataclass(frozen=True, repr=False)
class BucketedYears:
    """Whole years of deaths in age buckets, with exposures in buckets of their own where those are known.

    Attributes:
        deaths: The deaths by population, sex and year. Each entry has its own buckets.
        exposure: The exposures by population, sex and year.
        incomplete: For each year that has weekly deaths but is incomplete, the reason.
        notes: What was assumed in reading the data.
        inputs: The files that were read.
    """

    deaths: Mapping[Key, Buckets]
    exposure: Mapping[Key, Buckets]
    incomplete: Mapping[Key, str]
    notes: tuple[str, ...] = ()
    inputs: tuple[InputFile, ...] = ()

    @classmethod
    @internal
    def of_data(cls, data: MortalityData) -> "BucketedYears":
        """Convert annual data in age groups to buckets for ungrouping. Years with a missing cell are left out."""
        data, series = data.select(cause="total"), Series.of(data.deaths)
        if data.ages[0] != 0 or np.isfinite(data.age_widths[-1]):
            raise DataError(f"Buckets must run from age 0 to an open group; found {listing(data.age_labels, 30)}.")
        found: list[dict[Key, Buckets]] = [{}, {}]
        for table, array in zip(found, (data.deaths, data.exposure), strict=True):
            for key, rows in zip(series.whom, series.stack(array, "year", "age"), strict=True):
                whole = ~np.isnan(rows).any(axis=1)
                table |= {
                    (*key, int(y)): Buckets(data.ages, row)
                    for y, row in zip(data.years[whole], rows[whole], strict=True)
                }
        return cls(found[0], found[1], {}, data.notes, data.inputs)

    @property
    def populations(self) -> list[str]:
        """The populations that have deaths."""
        return list(dict.fromkeys(key[0] for key in (*self.deaths, *self.incomplete)))

    def sum_populations(self, name: str, parts: Sequence[str]) -> "BucketedYears":
        """Replace `parts` with their sum, called `name`, in the buckets and the whole years that they share."""
        parts = [find_population(part, self.populations) for part in parts]
        if not parts or len(set(parts)) < len(parts):
            raise DataError(f"The parts of {name} are {parts}; expected one name or more, each once.")
        if name in self.populations and name not in parts:
            raise DataError(f"The buckets have another population called {name!r} already.")

        def summed(table: Mapping[Key, Buckets]) -> dict[Key, Buckets]:
            whole = [key[1:] for key in table if key[0] == parts[0] and all((p, *key[1:]) in table for p in parts)]
            rest = {key: buckets for key, buckets in table.items() if key[0] not in parts}
            return rest | {(name, *key): add_buckets([table[p, *key] for p in parts]) for key in whole}

        incomplete = {
            (name, *key[1:]) if key[0] in parts else key: f"in {key[0]}, {why}" if key[0] in parts else why
            for key, why in self.incomplete.items()
        }
        return replace(self, deaths=summed(self.deaths), exposure=summed(self.exposure), incomplete=incomplete)

    def to_frame(self) -> pd.DataFrame:
        """Return a table with a row for each bucket of deaths or of exposure."""
        rows = [
            (*key, measure, start, width, value)
            for measure, table in (("deaths", self.deaths), ("exposure", self.exposure))
            for key, (starts, values) in table.items()
            for start, width, value in zip(starts, np.diff(starts, append=np.inf), values, strict=True)
        ]
        return pd.DataFrame(rows, columns=["population", "sex", "year", "measure", "age", "age_width", "value"])

    def describe(self) -> str:
        """Return one line with the populations and the years that are covered."""
        partial = f"; not whole: {spans(key[2] for key in self.incomplete)}" if self.incomplete else ""
        whole = spans(key[2] for key in self.deaths) or "none"
        return f"deaths in age buckets; {listing(self.populations, 4)}; whole years {whole}{partial}"

    def __repr__(self) -> str:
        return f"<BucketedYears: {self.describe()}>"
