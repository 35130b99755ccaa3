"""Blocks of paths that are built once, and kept for all the tables of a study."""

import threading
from collections.abc import Sequence
from copy import copy
from typing import Any

from aftershock.scenarios.draws import SOURCES, Draws
from aftershock.scenarios.surfaces import FactorSurface, Projection, Surface

MOST_BYTES = 600 * 2**20
"""This holds the default study. Blocks that find no room are built again each time, and come out the same."""

Blocks = dict[Draws, Sequence[Surface]]


class Room:
    """The memory that several `KeptBlocks` share, with the blocks in it. Leaving its `with` block frees them."""

    def __init__(self, free: int | None = None) -> None:
        self.free, self._lock = MOST_BYTES if free is None else free, threading.Lock()
        self._shelves: list[Blocks] = []

    def new_shelf(self) -> Blocks:
        """An empty store for one projection's blocks."""
        self._shelves.append(shelf := Blocks())
        return shelf

    def take(self, size: int) -> None:
        """Count so many bytes as used."""
        with self._lock:
            self.free -= size

    def __enter__(self) -> "Room":
        return self

    def __exit__(self, *_: object) -> None:
        self.free = 0
        for shelf in self._shelves:
            shelf.clear()

    def __reduce__(self) -> tuple[type["Room"], tuple[int]]:
        """A copy, as on a cluster's worker, has no room."""
        return Room, (0,)


class KeptBlocks(Projection):
    """A projection that keeps the first `steps` years of each block that it builds, while there is `room`.

    Only blocks with all sources of risk and no what-if are kept, since others are seldom used twice. A path does not depend
    on how many years follow it, so a kept block serves any shorter request.
    """

    def __init__(self, projection: Projection, steps: int, room: Room) -> None:
        self.frame, self.projection, self.steps, self.room = projection.frame, projection, steps, room
        self._blocks = room.new_shelf()

    @property
    def separable(self) -> bool:
        return self.projection.separable

    @property
    def nesting(self) -> str:
        return self.projection.nesting

    def surfaces(self, draws: Draws, steps: int) -> Sequence[Surface]:
        if draws != Draws(draws.seed, draws.block, frozenset(SOURCES)):
            return self.projection.surfaces(draws, steps)
        if draws in self._blocks and steps <= self.steps:
            return self._blocks[draws]
        if draws in self._blocks or self.room.free <= 0:
            return self.projection.surfaces(draws, steps)
        surfaces = self.projection.surfaces(draws, max(steps, self.steps))
        # Other kinds of surface may hold anything, or change as they are read.
        kept = [copy(each) for each in surfaces if type(each) is FactorSurface]
        if len(kept) < len(surfaces):
            self.steps = 0
            return surfaces
        for each in kept:
            each.drop_years_after(self.steps)
        self._blocks[draws] = kept
        self.room.take(sum(each.nbytes for each in kept))
        return surfaces

    def __getstate__(self) -> dict[str, Any]:
        """The blocks stay in this process."""
        return vars(self) | {"_blocks": {}}
