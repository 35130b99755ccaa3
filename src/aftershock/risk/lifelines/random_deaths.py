"""A book's value when each life dies at a random time of its own, under each path's death rates: idiosyncratic risk."""

import math

import numpy as np
from numpy.random import Generator

from aftershock.numerics.arrays import Floats, Ints
from aftershock.numerics.jit import inner, kernel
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
from aftershock.risk.lifelines.survival import INSTANT, Rules, cut_life, empty_intervals, time_of_death
from aftershock.scenarios.draws import BLOCK
from aftershock.scenarios.terms import SPOUSE, SURVIVOR

MEMBERS_DEATH, MARRIAGE, SPOUSES_DEATH, WIDOWS_DEATH = range(4)
"""The standard exponential draws of one couple. All are drawn whatever happens, so that two views share their random numbers."""


@kernel
def add_drawn_values(
    rng: Generator, q: Floats, rules: Rules, members: Members, parts: Ints, monthly_discount: Floats, out: Floats
) -> None:
    """Add each life's present value to `out[path, part]`. If `q[series, column, path, year]` has one path, it serves all."""
    order, draws = np.argsort(members.life, kind="mergesort"), np.empty((WIDOWS_DEATH + 1, BLOCK))
    first = 0
    while first < order.size:
        # All the policies of one person take the same draws, so that the person and the spouse each die once.
        end = first + 1
        while end < order.size and members.life[order[end]] == members.life[order[first]]:
            end += 1
        policies, first = order[first:end], end
        kinds = len(draws) if members.spouse_share[policies].max() > 0 else 1
        for copy in range(int(members.lives[policies].max())):
            for kind in range(kinds):
                for path in range(BLOCK):
                    draws[kind, path] = rng.standard_exponential()
            for i in policies:
                if copy < members.lives[i]:
                    _add_policy(draws, q.transpose(2, 0, 3, 1), rules, members, i, monthly_discount, out[:, parts[i]])


@inner
def _add_policy(
    draws: Floats, q: Floats, rules: Rules, members: Members, i: int, monthly_discount: Floats, out: Floats
) -> None:
    """Add to `out[path]` the value of policy `i` for one life with these `draws`, under `q[path, series, year, column]`."""
    # 1. What does not depend on the path. `paid_before[row, j]` is the value of the row's payments before time j.
    flows, discount = np.empty((ROWS, monthly_discount.size)), np.empty(monthly_discount.size)
    grid = schedule(members, i, rules.woolhouse, flows)
    fill_discount(monthly_discount, grid, discount)
    paid_before = np.zeros((FROM_DEATH, grid.size + 1))
    for row in range(FROM_DEATH):
        for j in range(grid.size):
            paid_before[row, j + 1] = paid_before[row, j] + flows[row, j] * discount[j]
    first_pensions, begun, escalated = np.zeros((3, grid.size))
    if members.from_death[i]:
        fill_first_pensions(members, i, grid, first_pensions)
        begun[0] = 1.0  # Then `escalated[n]` is what a pension of 1 has grown to after n steps of the grid.
        fill_escalated(begun, members.escalation[i], grid, escalated)
    has_spouse, member, widow = members.spouse_share[i] > 0, member_of(members, i), spouse_of(members, i, SURVIVOR)
    spouse = spouse_of(members, i, SPOUSE) if rules.survivor_from_death else widow
    of_member, of_spouse, of_widow = empty_intervals(), empty_intervals(), empty_intervals()
    member_count = cut_life(member, rules, last_time(grid), of_member)
    spouse_count = cut_life(spouse, rules, last_time(grid), of_spouse)
    widow_count = cut_life(widow, rules, last_time(grid), of_widow)

    for path in range(len(out)):
        # 2. The member is paid at the first `lived` times of the grid.
        own_q = q[min(path, len(q) - 1)]
        died = time_of_death(own_q, rules, member, of_member, member_count, 0.0, draws[MEMBERS_DEATH, path])
        lived = _times_lived(grid, died)
        out[path] += paid_before[ALIVE, lived]
        if lived > grid.start:
            out[path] += paid_before[GUARANTEED, grid.size]
        if lived < grid.size:
            out[path] += flows[DEAD, lived] * discount[lived]
        if not has_spouse or math.exp(-draws[MARRIAGE, path]) >= members.married[i]:
            continue

        # 3. A spouse is paid from then until their own death.
        died = time_of_death(own_q, rules, spouse, of_spouse, spouse_count, 0.0, draws[SPOUSES_DEATH, path])
        anniversary = lived + (grid.start - lived) % grid.per_year
        if rules.survivor_from_death and anniversary < _times_lived(grid, died):
            moved = grid.first + anniversary / grid.per_year
            died = time_of_death(own_q, rules, widow, of_widow, widow_count, moved, draws[WIDOWS_DEATH, path])
        spouse_lived = _times_lived(grid, died)
        pension = paid_before[WIDOWED, max(spouse_lived, lived)] - paid_before[WIDOWED, lived]
        if lived <= grid.start:
            pension += paid_before[WIDOWED_EARLY, spouse_lived]
        if lived <= grid.start and members.from_death[i]:
            for j in range(lived, spouse_lived):
                pension += first_pensions[lived] * escalated[j - lived] * flows[FROM_DEATH, j] * discount[j]
        out[path] += pension / members.married[i]  # The schedule's amounts hold the chance of a spouse.


@inner
def _times_lived(grid: Grid, died: float) -> int:
    """The number of the grid's times at which a life that dies at the time `died` is alive."""
    return min(max(math.floor((died + INSTANT - grid.first) * grid.per_year) + 1, 0), grid.size)
