"""What a policy pays, on a grid of times of its own."""

import math
from typing import NamedTuple

import numpy as np

from aftershock.numerics.arrays import Bools, Floats, Ints
from aftershock.numerics.jit import inner
from aftershock.risk.basis.terms import SPOUSE, SURVIVOR
from aftershock.risk.lifelines.survival import INSTANT, ULTIMATE, Life
from aftershock.risk.payments import ANNUITY, ENDOWMENT, MONTHS

ONE = np.uint64(1)
"""Unsigned places cannot count from the end, which makes loops over them quicker."""
POLICIES_AT_ONCE = 50_000
ROWS = 5
ALIVE, DEAD, GUARANTEED, WIDOWED, WIDOWED_EARLY = range(ROWS)
"""Paid if the member is alive; died in the year before; lived to the start; is dead and the spouse alive; died before the
start and the spouse is alive."""


class Members(NamedTuple):
    """An element for each policy. `Policies` explains the first nine, but `start` need not be whole.

    Attributes:
        years: The whole years of its grid, which ends with its last possible payment.
        table: The place of its table in payment.
        before: That of its table until then.
        share: The spouse's, times `married`.
    """

    product: Ints
    start: Floats
    term: Ints
    amount: Floats
    escalation: Floats
    premium: Floats
    advance: Bools
    monthly: Bools
    lives: Floats
    years: Ints
    guarantee: Floats
    series: Ints
    age: Floats
    table: Ints
    before: Ints
    duration: Floats
    multiple: Floats
    share: Floats
    married: Floats
    spouse_series: Ints
    spouse_age: Floats
    spouse_multiple: Floats


def in_chunks(members: Members) -> list[tuple[slice, Members]]:
    """Some rows at a time, for each core or worker."""
    rows = [slice(first, first + POLICIES_AT_ONCE) for first in range(0, members.age.size, POLICIES_AT_ONCE)]
    return [(each, Members(*(column[each] for column in members))) for each in rows]


class Grid(NamedTuple):
    """The `size` times `first + j / per_year`. Payment or cover starts at the one with j = `start`."""

    first: float
    per_year: int
    start: int
    size: int


@inner
def member_of(members: Members, i: int) -> Life:
    """The life that policy `i` is written on."""
    return Life(
        members.series[i],
        members.age[i],
        members.before[i],
        members.table[i],
        members.start[i],
        members.duration[i],
        members.multiple[i],
    )


@inner
def spouse_of(members: Members, i: int, widowed: bool) -> Life:
    """Its spouse, on the survivors' table if `widowed`."""
    table = SURVIVOR if widowed else SPOUSE
    return Life(
        members.spouse_series[i], members.spouse_age[i], table, table, 0.0, ULTIMATE, members.spouse_multiple[i]
    )


@inner
def schedule(members: Members, i: int, woolhouse: bool, flows: Floats) -> Grid:
    """Put the payments to one life of policy `i` in `flows[row, j]`."""
    product, waiting = members.product[i], int(members.start[i] + INSTANT)
    instalments = MONTHS if product == ANNUITY and members.monthly[i] else 1
    per_year = 1 if woolhouse else instalments
    grid = Grid(max(members.start[i] - waiting, 0.0), per_year, waiting * per_year, members.years[i] * per_year + 1)
    for row in range(ROWS):
        for j in range(grid.size + per_year):
            flows[row, j] = 0.0
    # 1. Premiums are paid in advance, until an annuity starts or cover ends.
    for year in range(min(waiting if product == ANNUITY else waiting + members.term[i], members.years[i] + 1)):
        flows[ALIVE, year * per_year] -= members.premium[i]
    # 2. The benefits of each year.
    amount, late, share = members.amount[i] / instalments, int(not members.advance[i]), members.share[i]
    certain = math.ceil(members.guarantee[i] * instalments - INSTANT)
    for year in range(min(members.term[i], members.years[i] + 1 - waiting)):
        at = grid.start + year * per_year
        if product != ANNUITY:
            flows[DEAD, at + 1] += amount
            flows[ALIVE, at + 1] += amount * (product == ENDOWMENT and year + 1 == members.term[i])
        elif per_year == instalments and year * instalments >= certain:  # The usual year, kept quick.
            for j in range(np.uint64(at + late), np.uint64(at + late + instalments)):
                flows[ALIVE, j] += amount
                flows[WIDOWED, j] += amount * share
        else:
            for k in range(instalments):
                # Woolhouse's rule is a straight line between the values of payments at the year's two ends.
                j, passed = (at, (k + late) / instalments) if woolhouse else (at + k, float(late))
                own, spouses = (GUARANTEED, WIDOWED_EARLY) if year * instalments + k < certain else (ALIVE, WIDOWED)
                for row, part in ((own, amount), (spouses, amount * share)):
                    flows[row, j] += part * (1 - passed)
                    flows[row, j + 1] += part * passed
        amount *= 1 + members.escalation[i]
    return grid


@inner
def fill_discount(monthly: Floats, grid: Grid, discount: Floats) -> None:
    """The factor at each time of the grid, from those at whole months with a constant force of interest between."""
    month = int(grid.first * MONTHS + INSTANT)
    passed, step = grid.first * MONTHS - month, MONTHS // grid.per_year
    last_ratio, factor = 1.0, 1.0
    for j in range(grid.size):
        at = np.uint64(month + j * step)
        if passed > INSTANT and abs(monthly[at + ONE] - last_ratio * monthly[at]) > 1e-13 * monthly[at]:
            last_ratio = monthly[at + ONE] / monthly[at]
            factor = last_ratio**passed
        discount[j] = monthly[at] * factor
