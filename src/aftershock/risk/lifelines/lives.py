"""The randomness of single lives: what each one's own day of death adds to its expected value."""

import numpy as np
from numpy.random import Generator

from aftershock.numerics.arrays import Floats, Ints
from aftershock.numerics.jit import inner, kernel
from aftershock.risk.lifelines.exact import MEMBER, PARTNER, SURVIVOR, expect, follow
from aftershock.risk.lifelines.schedules import (
    ALIVE,
    DEAD,
    GUARANTEED,
    ROWS,
    WIDOWED,
    WIDOWED_EARLY,
    Members,
    fill_discount,
    schedule,
)
from aftershock.risk.lifelines.survival import Rules


@kernel
def add_luck(
    rng: Generator,
    q: Floats,
    rules: Rules,
    from_death: bool,
    members: Members,
    parts: Ints,
    monthly_discount: Floats,
    out: Floats,
) -> None:
    """Add to `out[path, part]` each life's value on its drawn days, less its expected value. Both are on the one `q`."""
    size = monthly_discount.size
    flows, curves, discount, paid = np.empty((ROWS, size)), np.zeros((3, size)), np.empty(size), np.empty(size)
    before, lacking = np.zeros((ROWS, size + 1)), np.zeros(2, dtype=np.int64)
    for i in range(members.age.size):
        grid = schedule(members, i, False, flows)
        fill_discount(monthly_discount, grid, discount)
        follow(q, rules, from_death, members, i, grid, curves, lacking)
        expect(flows, grid, curves, members.share[i] > 0, from_death, paid)
        expected = 0.0
        for j in range(grid.size):
            expected += paid[j] * discount[j]
            for row in range(ROWS):
                before[row, j + 1] = before[row, j] + flows[row, j] * discount[j]
        for path in range(len(out)):
            for _ in range(int(members.lives[i])):
                death = _times_lived(curves[MEMBER, : grid.size], rng.random())
                value = before[ALIVE, death] + before[GUARANTEED, grid.size] * (death > grid.start)
                value += flows[DEAD, death] * discount[death] if death < grid.size else 0.0
                if members.share[i] > 0 and rng.random() < members.married[i]:
                    luck = rng.random()
                    end, moves = (
                        _times_lived(curves[PARTNER, : grid.size], luck),
                        -(-death // grid.per_year) * grid.per_year,
                    )
                    if from_death and moves < end:
                        luck *= curves[SURVIVOR, moves] / curves[PARTNER, moves]
                        end = _times_lived(curves[SURVIVOR, : grid.size], luck)
                    spouses = before[WIDOWED, max(end, death)] - before[WIDOWED, death]
                    value += (spouses + before[WIDOWED_EARLY, end] * (death <= grid.start)) / members.married[i]
                out[path, parts[i]] += value - expected


@inner
def _times_lived(alive: Floats, luck: float) -> int:
    """At how many of its times a falling curve of survival is above `luck`."""
    low, high = 0, alive.size
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if alive[middle] > luck else (low, middle)
    return low
