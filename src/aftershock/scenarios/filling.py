"""Rates written straight into the array that holds all paths. Copying each block there would take as long as computing it."""

from aftershock.numerics.arrays import Floats
from aftershock.scenarios.closing import ClosedSurface
from aftershock.scenarios.surfaces import Cells, FactorSurface, Surface


def fill(out: Floats, surface: Surface, cells: Cells) -> None:
    """Set `out` `(paths, rows, ages)` to the rates of the surface's first paths."""
    closed = surface if isinstance(surface, ClosedSurface) else None
    within = closed.surface if closed else surface
    # A subclass may have its own `rates`. The paths differ in a last block that is not full, or where one stands for all.
    if type(within) is not FactorSurface or within.path_count != len(out):
        out[:] = surface.rates(cells)[: len(out)]
    elif closed:
        within.fill(out, closed.capped(cells))
        closed.close(out, cells)
    else:
        within.fill(out, cells)
