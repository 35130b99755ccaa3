"""The projection of a valuation basis: surfaces of death rates from a base table times improvement factors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from aftershock.numerics.arrays import Floats
from aftershock.risk.basis.improvements import Carried, Factors
from aftershock.scenarios.adjustments import ImprovedTable, View
from aftershock.scenarios.draws import Draws
from aftershock.scenarios.surfaces import Cells, Frame, Surface, TableSurface

CERTAIN_DEATH = 1e12
"""The force of mortality that stands for q = 1."""


def forces(q: Floats, base: Floats) -> Floats:
    """Convert `q` to forces of mortality in place. An infinite `base` marks a table's q of 1, which stays 1."""
    np.minimum(q, 1, out=q)
    with np.errstate(divide="ignore"):
        np.negative(np.log1p(np.negative(q, out=q), out=q), out=q)
    np.minimum(q, CERTAIN_DEATH, out=q)
    q[..., np.broadcast_to(np.isinf(base), q.shape[-2:])] = CERTAIN_DEATH
    return q


@dataclass(frozen=True)
class ImprovedSurface:
    """A table's `q` by age times a model's improvement factors. Steps are counted from `year`."""

    q: Floats
    factors: Factors
    year: int

    def rates(self, cells: Cells) -> Floats:
        return forces(self.probabilities(cells), self.q[cells.ages])

    def probabilities(self, cells: Cells) -> Floats:
        """Return the improved death probabilities of the cells, capped at 1."""
        q = self.factors.at(self.year + cells.steps, cells.ages)
        q *= np.nan_to_num(self.q, posinf=1)[cells.ages]
        q[:, np.isinf(self.q)[cells.ages]] = 1
        return np.minimum(q, 1, out=q)


@dataclass(frozen=True)
class MultipliedSurface:
    """A surface whose q is multiplied by each path's own `multiples` `(paths, AGES)`."""

    surface: Surface
    multiples: Floats

    def rates(self, cells: Cells) -> Floats:
        q = -np.expm1(-self.surface.rates(cells))
        return forces(q * self.multiples[:, cells.ages], np.where(q[0] == 1, np.inf, q[0]))


@dataclass(frozen=True)
class BasisProjection(ImprovedTable):
    """The projection of a basis. The surfaces cover all ages, even ages that only the basis's other tables have.

    Attributes:
        frame: The series, the jump-off year and the ages that the scenarios show.
        q: `(series, AGES)`: the base year's q times the multiple; infinite where the table's own q is 1.
        improvements: A model's improvements, or a scale's cumulative factors `(series, years, AGES)`.
        model_series: For each series, the index of the model's series that supplies its improvements.
        loadings: `(series, AGES, normals)`: the loadings of an uncertain log multiple on independent standard normals.
        with_views: Rebuilds the projection with a view applied to its improvements.
    """

    frame: Frame
    q: Floats
    improvements: Carried | Floats
    model_series: Sequence[int]
    loadings: Floats | None
    with_views: Callable[[View], "BasisProjection | None"]

    @property
    def separable(self) -> bool:
        return not isinstance(self.improvements, Carried) or self.improvements.model.projection.separable

    @property
    def nesting(self) -> str:
        """A prefix for the random streams of views on the basis, which keeps them apart from the model's streams."""
        return "basis/" + (self.improvements.model.projection.nesting if isinstance(self.improvements, Carried) else "")

    def absorbing(self, view: View) -> "BasisProjection | None":
        return self.with_views(view)

    def surfaces(self, draws: Draws, steps: int) -> Sequence[Surface]:
        central = self._at_central_multiple(draws, steps)
        if self.loadings is None or "multiple" not in draws.active:
            return central
        normals = draws.normal("multiple", "posterior", 1, self.loadings.shape[2])[:, 0]
        return [
            MultipliedSurface(surface, np.exp(normals @ own.T))
            for surface, own in zip(central, self.loadings, strict=True)
        ]

    def _at_central_multiple(self, draws: Draws, steps: int) -> Sequence[Surface]:
        if isinstance(self.improvements, Carried):
            factors = self.improvements.surfaces(draws, self.frame.year + steps)
            return [
                ImprovedSurface(q, factors[s], self.frame.year) for q, s in zip(self.q, self.model_series, strict=True)
            ]
        pairs = zip(self.q, self.improvements, strict=True)
        return [
            TableSurface(0, forces(np.nan_to_num(q, posinf=1) * factors[: steps + 1], q)[None]) for q, factors in pairs
        ]
