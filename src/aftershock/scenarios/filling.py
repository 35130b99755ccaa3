"""Writes a block's rates straight into the array of all paths, since copying takes as long as computing them."""

from aftershock.numerics.arrays import Floats
from aftershock.scenarios.closing import ClosedSurface
from aftershock.scenarios.surfaces import Cells, FactorSurface, Surface


def fill(out: Floats, surface: Surface, cells: Cells) -> None:
    """Set `out` `(paths, rows, ages)` to the rates of the surface's first paths."""
    closed = surface if isinstance(surface, ClosedSurface) else None
    within = closed.surface if closed else surface
    # A subclass may override `rates`. The path counts differ in a partial last block, or if one path stands for all.
    if type(within) is not FactorSurface or within.path_count != len(out):
        out[:] = surface.rates(cells)[: len(out)]
    elif closed:
        within.fill(out, closed.capped(cells))
        closed.close(out, cells)
    else:
        within.fill(out, cells)
