"""Each policy's expected payments and present value, with no grouping and no approximation."""

import math
from typing import NamedTuple

import numpy as np

from aftershock.numerics.arrays import Floats, Ints
from aftershock.numerics.jit import inner, kernel
from aftershock.numerics.small_matrices import dot
from aftershock.risk.lifelines.members import Members, member_of, spouse_of
from aftershock.risk.lifelines.schedules import (
    ALIVE,
    DEAD,
    FROM_DEATH,
    GUARANTEED,
    ROWS,
    WIDOWED,
    WIDOWED_EARLY,
    Grid,
    fill_discount,
    fill_escalated,
    fill_first_pensions,
    last_time,
    schedule,
)
from aftershock.risk.lifelines.survival import (
    INSTANT,
    NOTHING_LACKING,
    Rules,
    cut_life,
    empty_intervals,
    fill_survival,
)
from aftershock.scenarios.terms import SPOUSE, SURVIVOR

MEMBER, PARTNER, WIDOW = range(3)
"""A policy's survival curves: the member's, the spouse's, and the spouse's on the table for after the member's death."""
SPOUSES_VALUE, TIMED_VALUE = range(2)
"""The rows of `Results.details`."""


class Results(NamedTuple):
    """What `value_members` fills.

    Attributes:
        values: `(paths, policies)`: present values.
        cash: `(paths, parts, calendar years)`: the expected payments of each part's policies, undiscounted.
        details: `(2, policies)`: the spouse's part of the value, and the value with each payment times its time. They are
            computed only if the array is not empty, and then for the last path.
        lacking_age: `(policies, 2)`: for the member and the spouse, an age that is needed and that a table lacks; or
            `NOTHING_LACKING`.
        lacking_table: `(policies, 2)`: the number of the table that lacks that age.
    """

    values: Floats
    cash: Floats
    details: Floats
    lacking_age: Ints
    lacking_table: Ints


@kernel
def value_members(
    q: Floats, rules: Rules, members: Members, parts: Ints, monthly_discount: Floats, out: Results
) -> None:
    """Value every policy on each path of the death probabilities `q[path, series, year, column]`."""
    size = monthly_discount.size
    flows, discount, paid = np.empty((ROWS, size)), np.empty(size), np.empty(size)
    curves, room = np.zeros((3, size)), np.empty((2, size))
    counts, lacking = np.zeros((2, 3), dtype=np.int64)
    intervals = (empty_intervals(), empty_intervals(), empty_intervals())
    # The last life that each curve was filled for, with its grid. The tranches of one person mostly share their curves.
    known = [(member_of(members, 0), math.nan, 0, 0)] * 3
    for i in range(members.age.size):
        grid = schedule(members, i, rules.woolhouse, flows)
        fill_discount(monthly_discount, grid, discount)
        has_spouse = members.spouse_share[i] > 0
        spouse_table = SPOUSE if rules.survivor_from_death else SURVIVOR
        lives = (member_of(members, i), spouse_of(members, i, spouse_table), spouse_of(members, i, SURVIVOR))
        followed = 1 if not has_spouse else 3 if rules.survivor_from_death else 2
        for path in range(len(q)):
            for who in range(followed):
                own, wanted = intervals[who], (lives[who], grid.first, grid.per_year, grid.size)
                if wanted != known[who]:
                    counts[who] = cut_life(lives[who], rules, last_time(grid), own)
                if wanted != known[who] or len(q) > 1:
                    alive = curves[who, : grid.size]
                    lacking[who] = fill_survival(
                        q[path], rules, lives[who], own, counts[who], grid.first, grid.per_year, alive
                    )
                known[who] = wanted
                if lacking[who] != NOTHING_LACKING:
                    person, k = min(who, PARTNER), lacking[who]
                    out.lacking_age[i, person], out.lacking_table[i, person] = own.age[k], own.table[k]
            _fill_members_payments(flows, grid, curves[MEMBER], paid)
            own_value = dot(paid, discount, grid.size) if out.details.size else 0.0
            if has_spouse:
                _add_spouses_payments(flows, grid, curves, rules.survivor_from_death, paid)
            if members.from_death[i]:
                widow = curves[WIDOW if rules.survivor_from_death else PARTNER]
                _add_pension_from_death(members, i, flows, grid, curves[MEMBER], curves[PARTNER], widow, room, paid)
            _add_by_calendar_year(members.lives[i], paid, grid, rules.elapsed, out.cash[path, parts[i]])
            value = dot(paid, discount, grid.size)
            out.values[path, i] = members.lives[i] * value
            if out.details.size:
                for j in range(grid.size):
                    paid[j] *= grid.first + j / grid.per_year
                out.details[SPOUSES_VALUE, i] = members.lives[i] * (value - own_value)
                out.details[TIMED_VALUE, i] = members.lives[i] * dot(paid, discount, grid.size)


@inner
def _fill_members_payments(flows: Floats, grid: Grid, member: Floats, paid: Floats) -> None:
    """The expected payment at each time to the member or on the member's death: the first terms of equation (3)."""
    started = member[max(grid.start, 0)]
    for j in range(grid.size):
        paid[j] = flows[ALIVE, j] * member[j] + flows[GUARANTEED, j] * started
    if grid.per_year == 1:  # Only a yearly grid has benefits on death.
        for j in range(grid.size):
            paid[j] += flows[DEAD, j] * ((member[j - 1] if j else 1.0) - member[j])


@inner
def _add_spouses_payments(flows: Floats, grid: Grid, curves: Floats, survivor_from_death: bool, paid: Floats) -> None:
    """The expected payment at each time to a widowed spouse: equations (3) and (4)."""
    member, spouse, widow = curves[MEMBER], curves[PARTNER], curves[WIDOW]
    if not survivor_from_death:
        started = member[grid.start]
        for j in range(grid.size):
            paid[j] += spouse[j] * (flows[WIDOWED, j] * (1 - member[j]) + flows[WIDOWED_EARLY, j] * (1 - started))
        return
    # Spouses move to the survivors' table at each anniversary. Those who have moved are kept as a multiple of its curve.
    moved, moved_before_start, member_at_anniversary = 0.0, 0.0, 1.0
    for j in range(grid.size):
        if (j - grid.start) % grid.per_year == 0:
            if widow[j] > 0:
                moved += (member_at_anniversary - member[j]) * spouse[j] / widow[j]
            if j <= grid.start:
                moved_before_start = moved
            member_at_anniversary = member[j]
        widowed = moved * widow[j] + (member_at_anniversary - member[j]) * spouse[j]
        paid[j] += flows[WIDOWED, j] * widowed + flows[WIDOWED_EARLY, j] * moved_before_start * widow[j]


@inner
def _add_pension_from_death(
    members: Members,
    i: int,
    flows: Floats,
    grid: Grid,
    member: Floats,
    spouse: Floats,
    widow: Floats,
    room: Floats,
    paid: Floats,
) -> None:
    """The expected payment at each time to a spouse who was widowed before the start, and paid from then: equation (5)."""
    begun, pension, unmoved = room[0], room[1], 0.0
    fill_first_pensions(members, i, grid, begun)
    for j in range(grid.start + 1):
        # A spouse follows the curve `spouse` until the next anniversary, and `widow` from then on, as in equation (4).
        moves = j + (grid.start - j) % grid.per_year
        carried = spouse[moves] / widow[moves] if widow[moves] > 0 else 0.0
        newly = begun[j] * ((member[j - 1] if j else 1.0) - member[j])
        unmoved, begun[j] = 0.0 if j == moves else unmoved + newly, newly * carried
        paid[j] += flows[FROM_DEATH, j] * unmoved * (spouse[j] - carried * widow[j])
    fill_escalated(begun, members.escalation[i], grid, pension)
    for j in range(grid.size):
        paid[j] += flows[FROM_DEATH, j] * pension[j] * widow[j]


@inner
def _add_by_calendar_year(lives: float, paid: Floats, grid: Grid, elapsed: float, cash: Floats) -> None:
    """Add the payments to `cash[year]`. A payment at the turn of two years counts in the earlier one."""
    year = math.ceil(elapsed + grid.first - INSTANT)
    begin, end = 0, math.floor((year - elapsed - grid.first + INSTANT) * grid.per_year) + 1
    while begin < grid.size:
        total = 0.0
        for j in range(begin, min(end, grid.size)):
            total += paid[j]
        cash[year] += lives * total
        year, begin, end = year + 1, end, end + grid.per_year
