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
"""Paid if the member died since the time before, or since the valuation date."""
GUARANTEED = 2
"""Paid if the member lived to the start of the annuity."""
WIDOWED = 3
"""Paid if the member is dead and the spouse is alive."""
WIDOWED_EARLY = 4
"""Paid if the member died before the start of the annuity and the spouse is alive."""
FROM_DEATH = 5
"""The share of a year's pension that is paid to a spouse whose pension began at the member's death, before the start.

The pension's size depends on the time of that death: see `fill_first_pensions`.
"""
ROWS = 6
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
    waiting, per_year = math.floor(members.start[i] + INSTANT), 1 if woolhouse else instalments
    broken_year, from_death = max(members.start[i] - waiting, 0.0), members.from_death[i]
    # The grid begins at the first anniversary of the start, unless a spouse can be paid at the dates before that too.
    lead = int(broken_year * per_year + INSTANT) if from_death else 0
    first = max(broken_year - lead / per_year, 0.0)
    grid = Grid(first, per_year, lead + waiting * per_year, lead + members.years[i] * per_year + 1)
    for row in range(ROWS if from_death else FROM_DEATH):
        flows[row, : grid.size + per_year].fill(0.0)

    # 1. Premiums are paid yearly in advance, until an annuity starts or cover ends.
    for year in range(min(waiting if product == ANNUITY else waiting + int(term), members.years[i] + 1)):
        flows[ALIVE, lead + year * per_year] -= members.premium[i]

    # 2. Cover pays at the end of the policy year of death.
    amount, years = members.amount[i], min(math.ceil(term - INSTANT), members.years[i] + 1 - waiting)
    if product != ANNUITY:
        for year in range(years):
            flows[DEAD, grid.start + year + 1] = amount
            if product == ENDOWMENT and year + 1 == term:
                flows[ALIVE, grid.start + year + 1] += amount
            amount *= 1 + members.escalation[i]
        return grid

    # 3. An annuity and its lump sum are revalued until the start, and the annuity escalates from then on.
    revalued = (1 + members.revaluation[i]) ** members.start[i]
    flows[ALIVE, grid.start] += members.lump_sum[i] * revalued
    amount, share = amount * revalued / instalments, members.spouse_share[i]
    delay, guaranteed = 0 if members.advance[i] else 1, math.ceil(members.guarantee[i] * instalments - INSTANT)
    if from_death:
        # The dates up to the start. Under Woolhouse's formula, those of the last year are shared with the time before.
        flows[FROM_DEATH, : grid.start].fill(1 / per_year)
        flows[FROM_DEATH, grid.start] = (instalments // per_year + 2 * delay - 1) / (2 * instalments)
    # A last, broken period is paid in proportion.
    count = min(years * instalments, math.ceil(term * instalments - INSTANT))
    whole_periods, number = math.floor(term * instalments + INSTANT), 0
    while number < count:
        year, certain = number // instalments, number < guaranteed
        part = 1.0 if number < whole_periods else term * instalments - number
        if per_year == instalments:
            # Equal instalments run to the end of the year, of the guarantee or of the whole periods.
            end = max(min((year + 1) * instalments, guaranteed if certain else count, whole_periods), number + 1)
            _pay(
                flows, grid.start + number + delay, end - number, part, amount, share, certain, from_death, instalments
            )
        else:
            # Woolhouse's formula is a straight line between the values of payments at the year's two ends.
            end, passed = number + 1, (number % instalments + delay) / instalments
            _pay(flows, grid.start + year, 1, part * (1 - passed), amount, share, certain, from_death, instalments)
            _pay(flows, grid.start + year + 1, 1, part * passed, amount, share, certain, from_death, instalments)
        number = end
        if number % instalments == 0:
            amount *= 1 + members.escalation[i]
    return grid


@inner
def _pay(
    flows: Floats,
    first: int,
    times: int,
    part: float,
    amount: float,
    share: float,
    certain: bool,
    from_death: bool,
    instalments: int,
) -> None:
    """Add `part` of an instalment of `amount` for the member and the spouse, at so many `times` from the `first`."""
    own, spouses = (GUARANTEED, WIDOWED_EARLY) if certain else (ALIVE, WIDOWED)
    paid, shared, of_a_year = part * amount, part * amount * share, part / instalments
    for j in range(first, first + times):
        flows[own, j] += paid
        flows[spouses, j] += shared
        if from_death:  # A spouse who was widowed before the start has a pension of their own, and not this share.
            flows[WIDOWED_EARLY, j] -= shared
            flows[FROM_DEATH, j] += of_a_year


@inner
def fill_first_pensions(members: Members, i: int, grid: Grid, first_pensions: Floats) -> None:
    """Fill, for each time up to the start, the yearly pension of a spouse who was widowed since the time before."""
    growth, step = 1 + members.revaluation[i], 1 / grid.per_year
    # Under Woolhouse's formula a yearly time stands for a year's payment dates, so revaluation runs to their mean.
    earlier = (step - 1 / members.instalments[i]) / 2
    amount, one_step = members.amount[i] * members.spouse_share[i] * growth ** (grid.first - earlier), growth**step
    for j in range(grid.start + 1):
        first_pensions[j], amount = amount, amount * one_step


@inner
def fill_escalated(begun: Floats, escalation: float, grid: Grid, pension: Floats) -> None:
    """Fill `pension[j]` with the sum of the pensions `begun` at each time up to the start, each raised at its anniversaries."""
    total = 0.0
    for j in range(grid.size):
        total += begun[j] if j <= grid.start else 0.0
        pension[j] = total
    # Each time has the increases of a year before, and one more on all that was being paid then.
    for first in range(grid.per_year):
        increases = 0.0
        for j in range(first + grid.per_year, grid.size, grid.per_year):
            increases += escalation * pension[j - grid.per_year]
            pension[j] += increases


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
