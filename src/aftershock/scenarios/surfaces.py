"""The death rates of one series in one block of paths, computed cell by cell on request."""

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
"""So many ages of a block of paths fit in the processor's nearest caches."""


class Cells(NamedTuple):
    """Rows of cells. Row `i` lies `steps[i]` years after the jump-off year and has the ages `ages[i]`."""

    steps: Ints
    ages: Ints

    @classmethod
    def grid(cls, steps: Ints, ages: Ints) -> "Cells":
        """Every age in every year."""
        return cls(ints(steps), ints(ages)[None].repeat(len(steps), axis=0))

    @classmethod
    def cohort(cls, step: int, age: int, length: int) -> "Cells":
        """The diagonal that a life follows."""
        return cls(step + np.arange(length), age + np.arange(length)[:, None])


class Surface(Protocol):
    """Anything that gives rates."""

    def rates(self, cells: Cells) -> Floats:
        """Central death rates `(paths, rows, ages)` in a new array. One path may stand for all."""


class FactorSurface:
    """A level by age plus loadings by age times indices by year, on the scale of log m or logit q.

    `level` is `(paths, ages)`. Each term is loadings `(paths, ages, factors)` with indices `(paths, years, factors)`.
    `cohort` is `(paths, years + ages - 1)`, oldest first, and counts at each age by `cohort_weight`.
    Any of them may have one path that stands for all.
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
        """The memory that the surface holds."""
        return sum(each.nbytes for each in self._factors)

    @property
    @internal
    def path_count(self) -> int:
        """The number of its paths."""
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
        out = np.empty((self.path_count, *cells.ages.shape))
        self.fill(out, cells)
        return out

    @internal
    def fill(self, out: Floats, cells: Cells) -> None:
        """Write the `rates` into an array that is given."""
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
    """`(rows, all factors, paths)` from parts `(paths or 1, rows, factors)`. One that lies so in memory is not copied."""
    if len(parts) == 1 and parts[0].shape[:2] == (paths, rows) and min(paths, rows) > 1:
        return floats(parts[0].transpose(1, 2, 0))
    out, start = np.empty((rows, sum(part.shape[2] for part in parts), paths)), 0
    for part in parts:
        out[:, start : (start := start + part.shape[2])] = part.transpose(1, 2, 0)
    return out


@dataclass(frozen=True)
class TableSurface:
    """Rates that are given, `(paths, years, ages)`. Later years repeat the last."""

    first_age: int
    table: Floats

    def rates(self, cells: Cells) -> Floats:
        steps = np.minimum(cells.steps, self.table.shape[1] - 1)
        return floats(self.table[:, steps[:, None], cells.ages - self.first_age])


@dataclass(frozen=True)
class MixedSurface:
    """Each path from the surface that it picked; with no picks, their weighted geometric mean."""

    surfaces: Sequence[Surface]
    weights: Floats
    picks: Ints | None

    def rates(self, cells: Cells) -> Floats:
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
    """Whom a projection covers.

    Attributes:
        year: The jump-off year.
        first_age: The youngest single age.
        last_age: The oldest.
        series: The populations and sexes.
        causes: The causes of death, where they are projected apart.
        shocked: Whether it has a shock of its own that views can take over.
        within_year: How deaths fall within a year of age.
        terms: For scenarios on a basis, what a valuation needs of it.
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
    """A fit's recipe for the future. It holds plain arrays only, so that it can be sent to other processes."""

    frame: Frame

    @property
    @internal
    def separable(self) -> bool:
        """Whether sources of uncertainty can be switched off one by one."""
        return True

    @property
    @internal
    def nesting(self) -> str:
        """A prefix for the random streams of what is built on this, to keep them apart from those within it."""
        return ""

    @abstractmethod
    def surfaces(self, draws: Draws, steps: int) -> Sequence[Surface]:
        """A surface for each series, from the jump-off year to `steps` years after it."""
