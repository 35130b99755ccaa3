"""Surfaces: the death rates by year and age of one series in one block of paths, computed on request."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

import numpy as np

from aftershock.core.internal import internal
from aftershock.data.series import Series
from aftershock.numerics.arrays import Floats, Ints, floats, ints
from aftershock.scenarios.draws import Draws
from aftershock.scenarios.factors import Factors, combine
from aftershock.scenarios.terms import Terms

WithinYear = Literal["constant-force", "uniform", "woolhouse"]
AGES_AT_ONCE = 16
"""The number of ages of a block of paths that fit in the processor's nearest caches."""


class Cells(NamedTuple):
    """Rows of cells. Row `i` lies `steps[i]` years after the jump-off year and has the ages `ages[i]`."""

    steps: Ints
    ages: Ints

    @classmethod
    def grid(cls, steps: Ints, ages: Ints) -> "Cells":
        """Return the cells of every age in every year."""
        return cls(ints(steps), ints(ages)[None].repeat(len(steps), axis=0))

    @classmethod
    def cohort(cls, step: int, age: int, length: int) -> "Cells":
        """Return the cohort diagonal of `length` years that starts at this `step` and `age`."""
        return cls(step + np.arange(length), age + np.arange(length)[:, None])


class Surface(Protocol):
    """The death rates of one series in one block of paths."""

    def rates(self, cells: Cells) -> Floats:
        """Return central death rates `(paths, rows, ages)` in a new array. One path may stand for all paths."""


class FactorSurface:
    """Rates from `level[x] + sum of loadings[x] indices[t] + cohort_weight[x] cohort[t - x]`, as log m or logit q.

    `level` is `(paths, ages)`. Each term is loadings `(paths, ages, factors)` with indices `(paths, years, factors)`.
    `cohort` is `(paths, years + ages - 1)`, oldest first. Any of these arrays may have one path that all paths share.
    """

    def __init__(
        self,
        first_age: int,
        level: Floats,
        terms: Sequence[tuple[Floats, Floats]],
        *,
        cohort: Floats | None = None,
        cohort_weight: Floats | None = None,
        logit: bool = False,
    ) -> None:
        self.first_age = first_age
        self.logit = logit
        ages, years = level.shape[1], terms[0][1].shape[1]
        paths = max(len(level), 1 if cohort is None else len(cohort), *(len(each) for term in terms for each in term))
        own, shared = ([term for term in terms if (len(term[0]) == 1) == is_shared] for is_shared in (False, True))
        self._factors = Factors(
            level=_paths_last([level[..., None]], ages, paths)[:, 0],
            own_loadings=_paths_last([loadings for loadings, _ in own], ages, paths),
            own_indices=_paths_last([indices for _, indices in own], years, paths),
            shared_loadings=_paths_last([loadings for loadings, _ in shared], ages, 1)[..., 0],
            shared_indices=_paths_last([indices for _, indices in shared], years, paths),
            cohort=np.empty((0, paths))
            if cohort is None
            else _paths_last([cohort[..., None]], cohort.shape[1], paths)[:, 0],
            cohort_weight=np.ones(ages) if cohort_weight is None else floats(cohort_weight),
        )
        if cohort is not None and (cohort.shape[1] < years + ages - 1 or self._factors.cohort_weight.shape != (ages,)):
            raise ValueError("the cohorts do not cover the surface")
        if [each.shape[2] for each, _ in terms] != [each.shape[2] for _, each in terms]:
            raise ValueError("the loadings and the indices have different numbers of factors")

    @property
    @internal
    def nbytes(self) -> int:
        """The number of bytes that the surface's arrays hold."""
        return sum(each.nbytes for each in self._factors)

    @property
    @internal
    def path_count(self) -> int:
        """The number of paths in the surface."""
        return int(self._factors.level.shape[1])

    @internal
    def drop_years_after(self, step: int) -> None:
        """Free the memory of the later years, which can then no longer be asked for."""
        own, shared = self._factors.own_indices, self._factors.shared_indices
        if len(own) > step + 1:
            self._factors = self._factors._replace(
                own_indices=own[: step + 1].copy(), shared_indices=shared[: step + 1].copy()
            )

    def rates(self, cells: Cells) -> Floats:
        """Return the central death rates `(paths, rows, ages)` of the cells."""
        out = np.empty((self.path_count, *cells.ages.shape))
        self.fill(out, cells)
        return out

    @internal
    def fill(self, out: Floats, cells: Cells) -> None:
        """Write the central death rates of the cells into `out` `(paths, rows, ages)`."""
        factors, ages = self._factors, ints(cells.ages - self.first_age)
        if ages.size and (
            not 0 <= ages.min() <= ages.max() < len(factors.level)
            or not 0 <= cells.steps.min() <= cells.steps.max() < len(factors.own_indices)
        ):
            raise IndexError("cells outside the surface")  # The kernel would read other memory in silence.
        combine(*factors, ints(cells.steps), ages, np.empty((AGES_AT_ONCE, len(out))), out)
        with np.errstate(over="ignore"):  # The sense checks report rates that explode.
            np.exp(out, out=out)
        if self.logit:
            np.log1p(out, out=out)


def _paths_last(parts: list[Floats], rows: int, paths: int) -> Floats:
    """Join parts `(paths or 1, rows, factors)` as `(rows, all factors, paths)`, without a copy where possible."""
    if len(parts) == 1 and parts[0].shape[:2] == (paths, rows) and min(paths, rows) > 1:
        return floats(parts[0].transpose(1, 2, 0))
    out, start = np.empty((rows, sum(part.shape[2] for part in parts), paths)), 0
    for part in parts:
        out[:, start : start + part.shape[2]] = part.transpose(1, 2, 0)
        start += part.shape[2]
    return out


@dataclass(frozen=True)
class TableSurface:
    """Rates that are given, `(paths, years, ages)`. Later years repeat the last."""

    first_age: int
    table: Floats

    def rates(self, cells: Cells) -> Floats:
        """Look up the rates `(paths, rows, ages)` of the cells."""
        steps = np.minimum(cells.steps, self.table.shape[1] - 1)
        return floats(self.table[:, steps[:, None], cells.ages - self.first_age])


@dataclass(frozen=True)
class MixedSurface:
    """A mixture in which path i comes from `surfaces[picks[i]]`; with no `picks`, their weighted geometric mean."""

    surfaces: Sequence[Surface]
    weights: Floats
    picks: Ints | None

    def rates(self, cells: Cells) -> Floats:
        """Return the mixture's rates `(paths, rows, ages)`."""
        used = [(i, surface) for i, surface in enumerate(self.surfaces) if self.weights[i] > 0]
        out = used[0][1].rates(cells)
        first = out
        for i, surface in used[1:]:
            other = surface.rates(cells)
            if self.picks is None:
                out = out * np.divide(other, first, out=np.ones_like(other * first), where=first > 0) ** self.weights[i]
            else:
                out = np.where((self.picks == i)[:, None, None], other, out)
        return out


@dataclass(frozen=True)
class Frame:
    """The jump-off year, ages, series and causes that a projection covers.

    Attributes:
        year: The jump-off year.
        first_age: The youngest single age.
        last_age: The oldest single age, before closing.
        series: The populations and sexes.
        causes: The causes of death, where they are projected apart.
        shocked: Whether the projection has a fitted shock of its own, which views can take over.
        within_year: The fractional-age assumption: how deaths fall within a year of age.
        terms: For scenarios on a basis, the valuation date and the basis's other tables.
    """

    year: int
    first_age: int
    last_age: int
    series: Series
    causes: tuple[str, ...] = ()
    shocked: bool = False
    within_year: WithinYear = "constant-force"
    terms: Terms | None = None


class Projection(ABC):
    """Simulates a fit's future rates. A projection holds only plain arrays, so it can be sent to other processes."""

    frame: Frame

    @property
    @internal
    def separable(self) -> bool:
        """Whether sources of uncertainty can be switched off one by one."""
        return True

    @property
    @internal
    def nesting(self) -> str:
        """A prefix for the random streams of views on this projection, which keeps them apart from its own streams."""
        return ""

    @abstractmethod
    def surfaces(self, draws: Draws, steps: int) -> Sequence[Surface]:
        """Return a surface for each series, from the jump-off year to `steps` years after it."""
