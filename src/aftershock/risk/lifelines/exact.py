"""Each policy's own value, with nothing grouped."""

import math
from typing import NamedTuple

import numpy as np

from aftershock.numerics.arrays import Floats, Ints
from aftershock.numerics.jit import inner, kernel
from aftershock.numerics.small_matrices import dot
from aftershock.risk.lifelines.schedules import (
    ALIVE,
    DEAD,
    GUARANTEED,
    ROWS,
    WIDOWED,
    WIDOWED_EARLY,
    Grid,
    Members,
    fill_discount,
    member_of,
    schedule,
    spouse_of,
)
from aftershock.risk.lifelines.survival import INSTANT, NONE_LACKING, Rules, survive

MEMBER, PARTNER, SURVIVOR = range(3)
"""The rows of a couple's curves of survival. The last is the spouse's on the survivors' table."""


class Results(NamedTuple):
    """`values[path, policy]`, undiscounted `cash[path, year]`, and for each policy and each of its lives what was `lacking`."""

    values: Floats
    cash: Floats
    lacking: Ints


@inner
def follow(
    q: Floats, rules: Rules, from_death: bool, members: Members, i: int, grid: Grid, curves: Floats, lacking: Ints
) -> None:
    """Fill the `curves` of policy `i`."""
    lacking[MEMBER] = survive(q, rules, member_of(members, i), grid.first, grid.per_year, curves[MEMBER, : grid.size])
    for row in range(PARTNER, SURVIVOR + from_death if members.share[i] > 0 else 0):
        life = spouse_of(members, i, row == SURVIVOR or not from_death)
        found = survive(q, rules, life, grid.first, grid.per_year, curves[row, : grid.size])
        lacking[PARTNER] = found if found != NONE_LACKING else lacking[PARTNER]


@inner
def expect(flows: Floats, grid: Grid, curves: Floats, has_spouse: bool, from_death: bool, paid: Floats) -> None:
    """Fill `paid` with the expected payment at each time: equations (3) and (4)."""
    member, spouse, survivor = curves[MEMBER], curves[PARTNER], curves[SURVIVOR if from_death else PARTNER]
    started = member[min(grid.start, grid.size - 1)]
    for j in range(grid.size):
        paid[j] = flows[ALIVE, j] * member[j] + flows[GUARANTEED, j] * started
    for j in range(grid.size - 1 if grid.per_year == 1 else 0):  # Only a yearly grid has benefits on death.
        paid[j + 1] += flows[DEAD, j + 1] * (member[j] - member[j + 1])
    if not has_spouse:
        return
    if not from_death:
        for j in range(grid.size):
            paid[j] += spouse[j] * (flows[WIDOWED, j] * (1 - member[j]) + flows[WIDOWED_EARLY, j] * (1 - started))
        return
    # Those widowed in earlier years are kept as a multiple of the survivors' curve, which they follow from then on.
    earlier, early, member_then = 0.0, 0.0, 1.0
    for j in range(grid.size):
        if j % grid.per_year == 0:
            earlier += (member_then - member[j]) * spouse[j] / survivor[j] if survivor[j] > 0 else 0.0
            member_then, early = member[j], earlier if j <= grid.start else early
        widowed = earlier * survivor[j] + (member_then - member[j]) * spouse[j]
        paid[j] += flows[WIDOWED, j] * widowed + flows[WIDOWED_EARLY, j] * early * survivor[j]


@kernel
def value_members(
    q: Floats, rules: Rules, from_death: bool, members: Members, monthly_discount: Floats, out: Results
) -> None:
    """Value every policy on each path of `q[path, series, year, cohort]`."""
    size = monthly_discount.size
    flows, curves, discount, paid = np.empty((ROWS, size)), np.zeros((3, size)), np.empty(size), np.empty(size)
    for i in range(members.age.size):
        grid = schedule(members, i, rules.woolhouse, flows)
        fill_discount(monthly_discount, grid, discount)
        # A payment at the turn of two years counts in the earlier. These are the grid's times in its first calendar year.
        first_year = math.ceil(rules.elapsed + grid.first - INSTANT)
        in_first = math.floor((first_year - rules.elapsed - grid.first + INSTANT) * grid.per_year) + 1
        for path in range(len(q)):
            follow(q[path], rules, from_death, members, i, grid, curves, out.lacking[i])
            expect(flows, grid, curves, members.share[i] > 0, from_death, paid)
            for year in range((grid.size - in_first + grid.per_year - 1) // grid.per_year + 1):
                total, end = 0.0, in_first + year * grid.per_year
                for j in range(np.uint64(max(end - grid.per_year, 0)), np.uint64(min(end, grid.size))):
                    total += paid[j]
                out.cash[path, first_year + year] += members.lives[i] * total
            out.values[path, i] = members.lives[i] * dot(paid, discount, grid.size)
