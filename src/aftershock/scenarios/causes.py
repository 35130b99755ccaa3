"""Death rates that are a sum over causes."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

from aftershock.numerics.arrays import Floats
from aftershock.scenarios.adjustments import ScaledSurface, Setting, View
from aftershock.scenarios.surfaces import Cells, Surface


@dataclass(frozen=True)
class CauseSurface:
    """A surface for each cause."""

    parts: Mapping[str, Surface]

    def rates(self, cells: Cells) -> Floats:
        """See `Surface`."""
        first, *rest = self.parts.values()
        return sum((part.rates(cells) for part in rest), first.rates(cells))

    def scaled(self, causes: Collection[str], factor: Callable[[Cells], Floats]) -> Self:
        """The same with these causes multiplied."""
        return replace(
            self, parts={c: ScaledSurface(part, factor) if c in causes else part for c, part in self.parts.items()}
        )

    def only(self, cause: str) -> Self:
        """The same with one cause alone."""
        return replace(self, parts={cause: self.parts[cause]})


@dataclass(frozen=True)
class OneCause(View, abstract=True):
    """Leaves one cause, for `Scenarios.cause_rates`."""

    cause: str

    def _apply(self, setting: Setting) -> Sequence[Surface]:
        """See `View`."""
        return setting.build(
            replace(setting.draws, edits=(*setting.draws.edits, partial(CauseSurface.only, cause=self.cause)))
        )
