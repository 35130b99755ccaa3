"""The death rates of one series in one block of paths, computed cell by cell on request."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from aftershock.data.series import Series
from aftershock.numerics.arrays import Floats, Ints, floats, ints
from aftershock.scenarios.draws import Draws
from aftershock.scenarios.factors import combine

WithinYear = Literal["constant-force", "uniform", "woolhouse"]


class Cells(NamedTuple):
    """Rows of cells. Row `i` lies `steps[i]` years after the jump-off year and has the ages `ages[i]`."""

    steps: Ints
    ages: Ints

    @classmethod
    def grid(cls, steps: Ints, ages: Ints) -> "Cells":
        """Every age in every year."""
        return cls(ints(steps), np.tile(ints(ages), (len(steps), 1)))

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
        self.level = floats(level)
        self.cohort = cohort
        self.logit = logit
        self.cohort_weight = np.ones(level.shape[1]) if cohort_weight is None else cohort_weight
        self.loadings = _join([loadings for loadings, _ in terms], 1)
        least = max(len(level), len(self.loadings), 1 if cohort is None else len(cohort))
        self.indices = _join([indices for _, indices in terms], least)

    def rates(self, cells: Cells) -> Floats:
        ages = ints(cells.ages - self.first_age)
        if ages.size and (
            not 0 <= ages.min() <= ages.max() < self.level.shape[1]
            or not 0 <= cells.steps.min() <= cells.steps.max() < self.indices.shape[1]
        ):
            raise IndexError("cells outside the surface")  # The kernel would read other memory in silence.
        out = np.empty((len(self.indices), *ages.shape))
        combine(self.level, self.loadings, self.indices, ints(cells.steps), ages, out)
        if self.cohort is not None:
            out += self.cohort[:, cells.steps[:, None] - ages + self.level.shape[1] - 1] * self.cohort_weight[ages]
        with np.errstate(over="ignore"):  # An infinite rate is certain death, which the life tables take.
            np.exp(out, out=out)
        return np.log1p(out, out=out) if self.logit else out


def _join(parts: list[Floats], least: int) -> Floats:
    paths = max(least, *(len(part) for part in parts))
    return floats(np.concatenate([np.broadcast_to(part, (paths, *part.shape[1:])) for part in parts], axis=2))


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
    terms: Any = None


class Projection(ABC):
    """A fit's recipe for the future. It holds plain arrays only, so that it can be sent to other processes."""

    frame: Frame

    @property
    def separable(self) -> bool:
        """Whether sources of uncertainty can be switched off one by one."""
        return True

    @property
    def nesting(self) -> str:
        """A prefix for the random streams of what is built on this, to keep them apart from those within it."""
        return ""

    def absorbing(self, views: Sequence[Any]) -> "Projection | None":
        """The same with these views applied to what it is built on, if the last of them belongs there."""
        return None

    @abstractmethod
    def surfaces(self, draws: Draws, steps: int) -> Sequence[Surface]:
        """A surface for each series, from the jump-off year to `steps` years after it."""
