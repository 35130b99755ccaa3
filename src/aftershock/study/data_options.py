"""The `[data]` table of a study file: which files to read, and which part of the data to fit."""

import warnings
from dataclasses import dataclass, field, fields, replace
from typing import Self

from aftershock.core.choices import Whole
from aftershock.core.errors import DataWarning, OptionError
from aftershock.core.files import absolute
from aftershock.data.checks import require_counts
from aftershock.data.dataset import MortalityData
from aftershock.data.synthetic import synthetic_data
from aftershock.io.readers.dispatch import read
from aftershock.io.readers.options import ReadOptions
from aftershock.study.joining import Parts, Splice, Weekly

OLDEST_BY_DEFAULT = 100
MOST_YEARS_BY_DEFAULT = 60

Names = str | tuple[str, ...] | None


@dataclass(frozen=True, kw_only=True)
class DataOptions(ReadOptions):
    """The data files and a selection from them, as for `read`, `MortalityData.select` and `group_ages`.

    Attributes:
        files: Files and folders, relative to the study file.
        synthetic: Use the built-in synthetic population in place of files.
        population: One population or several; by default all.
        sex: `"female"`, `"male"` or `"total"`; by default every sex in the data.
        cause: One cause of death or several; by default all.
        ages: The first and last age; by default all up to 100, above which counts are too thin to fit. With `age_groups`,
            by default all.
        years: The first and last year; by default the last 60.
        age_groups: Sum into groups that start at these ages.
        sums: Populations to sum, under the name of their sum.
        splices: Populations to splice, under the name of the result.
        weekly: Weekly deaths, from which virtual (estimated) years are added after the annual data ends.
    """

    files: tuple[str, ...] = ()
    synthetic: bool = False
    population: Names = None
    sex: Names = None
    cause: Names = None
    ages: tuple[Whole, Whole] | None = None
    years: tuple[int, int] | None = None
    age_groups: tuple[Whole, ...] | None = None
    sums: dict[str, Parts] = field(default_factory=dict)
    splices: dict[str, Splice] = field(default_factory=dict)
    weekly: Weekly | None = None

    def _check(self) -> None:
        super()._check()
        if bool(self.files) == self.synthetic:
            raise OptionError("Give either files, or synthetic = true.")

    def with_absolute_paths(self) -> Self:
        """Return a copy in which every file path is absolute."""
        weekly = self.weekly and replace(self.weekly, files=tuple(absolute(file) for file in self.weekly.files))
        return replace(self, files=tuple(absolute(file) for file in self.files), weekly=weekly)

    def whole(self) -> MortalityData:
        """Read the chosen populations, sexes and causes, at all ages."""
        options = {option.name: getattr(self, option.name) for option in fields(ReadOptions)}
        options["population"] = None if self.sums or self.splices else self.population
        data = synthetic_data() if self.synthetic else read(*self.files, years=self.years, **options)
        for name, parts in self.sums.items():
            data = data.sum_populations(name, parts)
        for name, splice in self.splices.items():
            data = data.splice_populations(name, before=splice.before, after=splice.after, year=splice.year)
        data = data.select(population=self.population, sex=self.sex, cause=self.cause)
        return data if self.weekly is None else self.weekly.extend(data)

    def selected(self) -> MortalityData:
        """Read the data as selected, without applying the default ranges of ages and years."""
        return self.cut(self.whole())

    def load(self, *, all_years: bool = False) -> tuple[Self, MortalityData]:
        """Return these options with the default ranges of ages and years filled in, and the data to fit."""
        data, filled = self.whole(), self
        if self.years is None and not all_years and data.years.size > MOST_YEARS_BY_DEFAULT:
            filled = replace(filled, years=(int(data.years[-MOST_YEARS_BY_DEFAULT]), int(data.years[-1])))
            # Read again, as a rerun of the filled-in study would: fewer years may have finer age groups in common.
            data = filled.whole()
        older = data.ages[data.ages > OLDEST_BY_DEFAULT]
        if self.ages is None and self.age_groups is None and data.ages[0] < OLDEST_BY_DEFAULT and older.size:
            filled = replace(filled, ages=(int(data.ages[0]), int(older[0]) - 1))
        for name in ("ages", "years"):
            if (ends := getattr(filled, name)) != getattr(self, name):
                warnings.warn(f"No {name} were chosen, so {ends[0]}-{ends[1]} are fitted.", DataWarning, stacklevel=2)
        data = filled.cut(data)
        require_counts(data)
        return replace(filled, years=filled.years or (int(data.years[0]), int(data.years[-1]))), data

    def cut(self, data: MortalityData) -> MortalityData:
        """Keep the chosen ages and years, and sum the ages into any chosen groups."""
        data = data.select(ages=self.ages, years=self.years)
        return data if self.age_groups is None else data.group_ages(self.age_groups)
