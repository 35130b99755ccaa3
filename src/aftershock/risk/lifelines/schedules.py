"""What a policy pays, when and to whom. Every valuation takes its payments from here.

A policy's payments lie on a grid of equally spaced times. They stand in `flows[row, j]`, where the row names the event on
which the amount at time j is paid. Premiums are negative.
"""

import math
from typing import NamedTuple

from aftershock.numerics.arrays import Floats
from aftershock.numerics.jit import inner
from aftershock.risk.lifelines.members import ANNUITY, ENDOWMENT, MONTHS, Members
from aftershock.risk.lifelines.survival import INSTANT

ALIVE = 0
"""Paid if the member is alive."""
DEAD = 1
"""Paid if the member died since the time before."""
GUARANTEED = 2
"""Paid if the member lived to the start of the annuity."""
WIDOWED = 3
"""Paid if the member is dead and the spouse is alive."""
WIDOWED_EARLY = 4
"""Paid if the member died before the start of the annuity and the spouse is alive."""
ROWS = 5
SAME_FORCE = 1e-13
"""Two monthly discount ratios that differ by less than this share are one force of interest."""


class Grid(NamedTuple):
    """The `size` times `first + j / per_year`. Payment or cover starts at the time with j = `start`."""

    first: float
    per_year: int
    start: int
    size: int


@inner
def last_time(grid: Grid) -> float:
    """The time of the grid's last point."""
    return grid.first + (grid.size - 1) / grid.per_year


@inner
def schedule(members: Members, i: int, woolhouse: bool, flows: Floats) -> Grid:
    """Fill `flows` with the payments to one life of policy `i`, and return their grid."""
    product, term, instalments = members.product[i], members.term[i], members.instalments[i]
    waiting, per_year = int(members.start[i] + INSTANT), 1 if woolhouse else instalments
    grid = Grid(max(members.start[i] - waiting, 0.0), per_year, waiting * per_year, members.years[i] * per_year + 1)
    for row in range(ROWS):
        flows[row, : grid.size + per_year].fill(0.0)

    # 1. Premiums are paid yearly in advance, until an annuity starts or cover ends.
    for year in range(min(waiting if product == ANNUITY else waiting + term, members.years[i] + 1)):
        flows[ALIVE, year * per_year] -= members.premium[i]

    # 2. The benefits of each year of payment or cover.
    amount, share = members.amount[i] / instalments, members.spouse_share[i]
    delay, guaranteed = 0 if members.advance[i] else 1, math.ceil(members.guarantee[i] * instalments - INSTANT)
    for year in range(min(term, members.years[i] + 1 - waiting)):
        begins = grid.start + year * per_year
        if product != ANNUITY:
            flows[DEAD, begins + 1] += amount
            if product == ENDOWMENT and year + 1 == term:
                flows[ALIVE, begins + 1] += amount
        else:
            for k in range(instalments):
                own, spouses = (GUARANTEED, WIDOWED_EARLY) if year * instalments + k < guaranteed else (ALIVE, WIDOWED)
                if per_year == instalments:
                    flows[own, begins + k + delay] += amount
                    flows[spouses, begins + k + delay] += amount * share
                    continue
                # Woolhouse's formula is a straight line between the values of payments at the year's two ends.
                passed = (k + delay) / instalments
                for row, paid in ((own, amount), (spouses, amount * share)):
                    flows[row, begins] += paid * (1 - passed)
                    flows[row, begins + 1] += paid * passed
        amount *= 1 + members.escalation[i]
    return grid


@inner
def fill_discount(monthly: Floats, grid: Grid, discount: Floats) -> None:
    """Fill `discount` at the times of the grid, from the `monthly` factors with a constant force of interest between."""
    month = int(grid.first * MONTHS + INSTANT)
    passed, step = grid.first * MONTHS - month, MONTHS // grid.per_year
    ratio, factor = 1.0, 1.0
    for j in range(grid.size):
        at = month + j * step
        # The power is slow, so it is taken again only where the force of interest changes.
        if passed > INSTANT and abs(monthly[at + 1] - ratio * monthly[at]) > SAME_FORCE * monthly[at]:
            ratio = monthly[at + 1] / monthly[at]
            factor = ratio**passed
        discount[j] = monthly[at] * factor
