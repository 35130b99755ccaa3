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
    """A surface for each cause. Once `closed`, `whole` is their sum as it was before any was changed."""

    parts: Mapping[str, Surface]
    whole: ClosedSurface | None = None

    def rates(self, cells: Cells) -> Floats:
        first, *rest = self.parts.values()
        out = sum((part.rates(cells) for part in rest), first.rates(cells))
        if self.whole is None or cells.ages.max(initial=0) <= self.whole.fitted[-1]:
            return out
        return np.asarray(out * self.whole.rates(cells) / _Held(self.whole.surface, self.whole.fitted[-1]).rates(cells))

    def closed(self, fitted: range) -> Self:
        """The same at all ages. Above those that closing is `fitted` to, each cause keeps its share."""
        parts = {cause: _Held(part, fitted[-1]) for cause, part in self.parts.items()}
        return replace(self, parts=parts, whole=ClosedSurface(self, fitted))

    def scaled(self, causes: Collection[str], factor: Callable[[Cells], Floats]) -> Self:
        """The same with these causes multiplied."""
        return replace(
            self, parts={c: ScaledSurface(part, factor) if c in causes else part for c, part in self.parts.items()}
        )

    def only(self, cause: str) -> Self:
        """One cause alone. At closed ages it is right only in proportion to the others."""
        return replace(self, parts={cause: self.parts[cause]}, whole=None)


@dataclass(frozen=True)
class _Held:
    surface: Surface
    last_age: int

    def rates(self, cells: Cells) -> Floats:
        return self.surface.rates(Cells(cells.steps, np.minimum(cells.ages, self.last_age)))


@dataclass(frozen=True)
class OneCause(View, abstract=True):
    """Leaves one cause, for `Scenarios.cause_rates`."""

    cause: str

    def apply(self, setting: Setting) -> Sequence[Surface]:
        return setting.build(
            replace(setting.draws, edits=(*setting.draws.edits, partial(CauseSurface.only, cause=self.cause)))
        )
