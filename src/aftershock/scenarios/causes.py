"""Death rates that are a sum over causes."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from aftershock.numerics.arrays import Floats
from aftershock.scenarios.adjustments import ScaledSurface, Setting, View
from aftershock.scenarios.closing import ClosedSurface
from aftershock.scenarios.surfaces import Cells, Surface


@dataclass(frozen=True)
class CauseSurface:
    """The sum of a surface for each cause. After `closed`, `whole` is the closed sum before any cause was scaled."""

    parts: Mapping[str, Surface]
    whole: ClosedSurface | None = None

    def rates(self, cells: Cells) -> Floats:
        """Return the rates `(paths, rows, ages)` summed over the causes."""
        first, *rest = self.parts.values()
        out = sum((part.rates(cells) for part in rest), first.rates(cells))
        if self.whole is None or cells.ages.max(initial=0) <= self.whole.fitted[-1]:
            return out
        return np.asarray(
            out * self.whole.rates(cells) / _LevelAbove(self.whole.surface, self.whole.fitted[-1]).rates(cells)
        )

    def closed(self, fitted: range) -> Self:
        """Return the surface extended to age 120. Above the `fitted` ages, each cause keeps its share of deaths."""
        parts = {cause: _LevelAbove(part, fitted[-1]) for cause, part in self.parts.items()}
        return replace(self, parts=parts, whole=ClosedSurface(self, fitted))

    def scaled(self, causes: Collection[str], factor: Callable[[Cells], Floats]) -> Self:
        """Return the surface with the rates of these causes multiplied by `factor`."""
        return replace(
            self, parts={c: ScaledSurface(part, factor) if c in causes else part for c, part in self.parts.items()}
        )

    def only(self, cause: str) -> Self:
        """Return the surface of one cause. At extrapolated ages, only its ratio to other causes is meaningful."""
        return replace(self, parts={cause: self.parts[cause]}, whole=None)


@dataclass(frozen=True)
class _LevelAbove:
    """A surface whose rates stay level above `last_age`."""

    surface: Surface
    last_age: int

    def rates(self, cells: Cells) -> Floats:
        """Return the rates, with the rate at `last_age` at every older age."""
        return self.surface.rates(Cells(cells.steps, np.minimum(cells.ages, self.last_age)))


@dataclass(frozen=True)
class OneCause(View, abstract=True):
    """A view that drops all causes of death but one, for `Scenarios.cause_rates`."""

    cause: str

    def apply(self, setting: Setting) -> Sequence[Surface]:
        """Return the surfaces of the one cause."""
        return setting.build(
            replace(setting.draws, edits=(*setting.draws.edits, partial(CauseSurface.only, cause=self.cause)))
        )
