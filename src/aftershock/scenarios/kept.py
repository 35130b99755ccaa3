"""A cache of simulated blocks of paths, so that all the tables of a study share one simulation."""

import threading
from collections.abc import Sequence
from copy import copy
from typing import Any

from aftershock.scenarios.draws import SOURCES, Draws
from aftershock.scenarios.surfaces import FactorSurface, Projection, Surface

MOST_BYTES = 600 * 2**20
"""The cache's size, enough for the default study. Blocks that do not fit are simulated again, with equal results."""

Blocks = dict[Draws, Sequence[Surface]]


class MemoryBudget:
    """The memory budget that several `KeptBlocks` share. Leaving its `with` statement frees their cached blocks."""

    def __init__(self, free: int | None = None) -> None:
        self.free, self._lock = MOST_BYTES if free is None else free, threading.Lock()
        self._caches: list[Blocks] = []

    def new_cache(self) -> Blocks:
        """Return an empty cache for one projection's blocks."""
        self._caches.append(cache := Blocks())
        return cache

    def take(self, size: int) -> None:
        """Subtract `size` bytes from the free memory."""
        with self._lock:
            self.free -= size

    def __enter__(self) -> "MemoryBudget":
        return self

    def __exit__(self, *_: object) -> None:
        self.free = 0
        for cache in self._caches:
            cache.clear()

    def __reduce__(self) -> tuple[type["MemoryBudget"], tuple[int]]:
        """Pickle with no free memory, so that a copy on a cluster's worker caches nothing."""
        return MemoryBudget, (0,)


class KeptBlocks(Projection):
    """A projection that caches the first `steps` years of each block that it builds, while `budget` has memory free.

    Only blocks with all sources of risk and no what-if are cached, since other blocks are seldom used twice. A path
    does not depend on how many years follow it, so a cached block serves any shorter request.
    """

    def __init__(self, projection: Projection, steps: int, budget: MemoryBudget) -> None:
        self.frame, self.projection, self.steps, self.budget = projection.frame, projection, steps, budget
        self._blocks = budget.new_cache()

    @property
    def separable(self) -> bool:
        """Whether the wrapped projection can be split by source of uncertainty."""
        return self.projection.separable

    @property
    def nesting(self) -> str:
        """The wrapped projection's prefix for views' random streams, which keeps them apart from its own."""
        return self.projection.nesting

    def surfaces(self, draws: Draws, steps: int) -> Sequence[Surface]:
        """Return the block's surfaces from the cache, or build them and cache them if possible."""
        # Any difference from the default draws (a source switched off, scaled shocks, an edit) bypasses the cache.
        if draws != Draws(draws.seed, draws.block, frozenset(SOURCES)):
            return self.projection.surfaces(draws, steps)
        if draws in self._blocks and steps <= self.steps:
            return self._blocks[draws]
        # The cached block is too short for this request, or there is no memory left for a new block.
        if draws in self._blocks or self.budget.free <= 0:
            return self.projection.surfaces(draws, steps)
        surfaces = self.projection.surfaces(draws, max(steps, self.steps))
        # Other kinds of surface may hold anything, or change as they are read.
        kept = [copy(each) for each in surfaces if type(each) is FactorSurface]
        if len(kept) < len(surfaces):
            # These blocks cannot be cached, so stop simulating more years than are asked for.
            self.steps = 0
            return surfaces
        for each in kept:
            each.drop_years_after(self.steps)
        self._blocks[draws] = kept
        self.budget.take(sum(each.nbytes for each in kept))
        return surfaces

    def __getstate__(self) -> dict[str, Any]:
        """Pickle without the cached blocks."""
        return vars(self) | {"_blocks": {}}
