"""Decides whether a view on a basis (a base table with a model's improvements) changes the model or the final rates.

A view that needs the model's own trend, shock or causes goes "beneath" the basis, on the model. Every other view goes
"on top", on the final rates, since rebasing to the table's base year would cancel whatever the view changed before that
year. Each view is placed independently of the other views.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from aftershock.numerics.arrays import Floats, Ints
from aftershock.scenarios.adjustments import ImprovedTable, Setting, View, applied
from aftershock.scenarios.ages import CLOSING_AGE
from aftershock.scenarios.draws import Draws
from aftershock.scenarios.surfaces import Frame, MixedSurface, Projection, Surface


class Placed(NamedTuple):
    """A projection, which may hold views beneath it, and the views that are applied on top of it."""

    projection: Projection
    views: tuple[View, ...]


@dataclass(frozen=True)
class Opinions(Projection):
    """A basis under a mixture of experts. Each expert's views are placed as they would be alone.

    Attributes:
        frame: The jump-off year, ages and series that the basis covers.
        experts: The basis under each expert's views.
        weights: Each expert's share of the paths.
        stream: The name of the random stream that assigns each path to an expert.
    """

    frame: Frame
    experts: Sequence[Placed]
    weights: Floats
    stream: str

    @property
    def separable(self) -> bool:
        """Whether the basis can be split by source of uncertainty."""
        return self.experts[0].projection.separable

    @property
    def nesting(self) -> str:
        """The basis's prefix for random streams."""
        return self.experts[0].projection.nesting

    def picks(self, draws: Draws) -> Ints | None:
        """The expert whom each path follows, or `None` for the best estimate."""
        return draws.choose(self.stream, self.weights)

    def surfaces(self, draws: Draws, steps: int) -> Sequence[Surface]:
        """Return, for each series, a surface in which each path follows the basis under one expert's views."""

        def under(expert: Placed) -> Sequence[Surface]:
            def build(own: Draws) -> Sequence[Surface]:
                return expert.projection.surfaces(own, steps)

            return applied(expert.views, Setting(build, draws, steps, self.frame, CLOSING_AGE, f"{self.nesting}view"))

        by_series = zip(*map(under, self.experts), strict=True)
        return [MixedSurface(surfaces, self.weights, self.picks(draws)) for surfaces in by_series]


def place(before: Placed, views: Sequence[View], depth: int = 0) -> Placed:
    """Return `before` with each view placed in turn. `depth` counts enclosing mixtures, to name their streams."""
    for view in views:
        before = _place_one(before, view, depth)
    return before


def _place_one(before: Placed, view: View, depth: int) -> Placed:
    projection, on_top = before
    if isinstance(projection, Opinions):
        experts = [_place_one(expert, view, depth + 1) for expert in projection.experts]
        return Placed(replace(projection, experts=experts), ())
    if len(view.opinions) == 1:
        return place(before, view.opinions[0][1], depth)
    if view.opinions and isinstance(projection, ImprovedTable) and view.rests_on_the_model:
        experts = [place(before, own, depth + 1) for _, own in view.opinions]
        weights = np.array([weight for weight, _ in view.opinions])
        return Placed(Opinions(projection.frame, experts, weights, f"{projection.nesting}experts/{depth}"), ())
    if view.rests_on_the_model and isinstance(projection, ImprovedTable) and (beneath := projection.absorbing(view)):
        # A view that scales shocks has work in both places, since earlier views on top may have shocks too.
        return Placed(beneath, (*on_top, view) if view.scales_shocks else on_top)
    view.require_suitable(projection.frame)
    return Placed(projection, (*on_top, view))
