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
    GUARANTEED,
    ROWS,
    WIDOWED,
    WIDOWED_EARLY,
    Grid,
    fill_discount,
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
    size = monthly_discount.size
    flows, discount, paid_before = np.empty((ROWS, size)), np.empty(size), np.zeros((ROWS, size + 1))
    of_member, of_spouse, of_widow = empty_intervals(), empty_intervals(), empty_intervals()
    draws, by_path = np.empty((WIDOWS_DEATH + 1, BLOCK)), q.transpose(2, 0, 3, 1)
    for i in range(members.age.size):
        # 1. What does not depend on the path. `paid_before[row, j]` is the value of the row's payments before time j.
        grid = schedule(members, i, rules.woolhouse, flows)
        fill_discount(monthly_discount, grid, discount)
        for row in range(ROWS):
            for j in range(grid.size):
                paid_before[row, j + 1] = paid_before[row, j] + flows[row, j] * discount[j]
        has_spouse, member, widow = members.spouse_share[i] > 0, member_of(members, i), spouse_of(members, i, SURVIVOR)
        spouse = spouse_of(members, i, SPOUSE) if rules.survivor_from_death else widow
        member_count = cut_life(member, rules, last_time(grid), of_member)
        spouse_count = cut_life(spouse, rules, last_time(grid), of_spouse)
        widow_count = cut_life(widow, rules, last_time(grid), of_widow)

        for _ in range(int(members.lives[i])):
            for kind in range(len(draws) if has_spouse else 1):
                for path in range(BLOCK):
                    draws[kind, path] = rng.standard_exponential()
            for path in range(len(out)):
                # 2. The member is paid at the first `lived` times of the grid.
                own_q = by_path[min(path, len(by_path) - 1)]
                died = time_of_death(own_q, rules, member, of_member, member_count, 0.0, draws[MEMBERS_DEATH, path])
                lived = _times_lived(grid, died)
                value = paid_before[ALIVE, lived]
                if lived > grid.start:
                    value += paid_before[GUARANTEED, grid.size]
                if lived < grid.size:
                    value += flows[DEAD, lived] * discount[lived]

                # 3. A spouse is paid from then until their own death.
                if has_spouse and math.exp(-draws[MARRIAGE, path]) < members.married[i]:
                    died = time_of_death(own_q, rules, spouse, of_spouse, spouse_count, 0.0, draws[SPOUSES_DEATH, path])
                    anniversary = math.ceil(lived / grid.per_year)
                    if rules.survivor_from_death and anniversary * grid.per_year < _times_lived(grid, died):
                        moved = grid.first + anniversary
                        died = time_of_death(
                            own_q, rules, widow, of_widow, widow_count, moved, draws[WIDOWS_DEATH, path]
                        )
                    spouse_lived = _times_lived(grid, died)
                    pension = paid_before[WIDOWED, max(spouse_lived, lived)] - paid_before[WIDOWED, lived]
                    if lived <= grid.start:
                        pension += paid_before[WIDOWED_EARLY, spouse_lived]
                    value += pension / members.married[i]  # The schedule's amounts hold the chance of a spouse.
                out[path, parts[i]] += value


@inner
def _times_lived(grid: Grid, died: float) -> int:
    """The number of the grid's times at which a life that dies at the time `died` is alive."""
    return min(max(math.floor((died + INSTANT - grid.first) * grid.per_year) + 1, 0), grid.size)
