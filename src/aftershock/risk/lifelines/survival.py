"""One life's survival through the cells of age and calendar year."""

import math
from typing import NamedTuple

import numpy as np

from aftershock.numerics.arrays import Floats, Ints
from aftershock.numerics.jit import inner
from aftershock.risk.basis.projection import CERTAIN_DEATH
from aftershock.scenarios.closing import CLOSING_AGE

INSTANT = 1e-9
"""Times that are nearer than this are the same."""
ULTIMATE = -1.0
"""The duration of a life that was never selected."""
NONE_LACKING = -1


class Rules(NamedTuple):
    """What all lives share. `Terms` explains the first three.

    Attributes:
        youngest: The age in the first year of the first cohort that q is given for.
        uniform: Whether deaths are uniform within a year of age; otherwise the force is constant.
        woolhouse: Whether monthly payments are valued from yearly ones.
        stress: A factor on every q below 1.
        catastrophe: An addition to q for the first twelve months.
    """

    ratios: Floats
    select_years: Ints
    elapsed: float
    youngest: int
    uniform: bool
    woolhouse: bool
    stress: float = 1.0
    catastrophe: float = 0.0


class Life(NamedTuple):
    """It is on the table `before` until the time `switch`, and then on the table `after`."""

    series: int
    age: float
    before: int
    after: int
    switch: float
    duration: float
    multiple: float


@inner
def _decay(x: float) -> float:
    """exp(-x). A month's hazard is mostly so small that its series is as exact, and several times faster."""
    if x > 0.02:
        return math.exp(-x)
    square = x * x
    return (
        1 - x + square * (1 / 2 - x * (1 / 6) + square * (1 / 24 - x * (1 / 120) + square * (1 / 720 - x * (1 / 5040))))
    )


@inner
def _force(q: float) -> float:
    """-log(1 - q). The plain logarithm is twice as fast as `log1p`, and the second term gives back what it rounds away."""
    living = 1 - q
    return (living - 1 + q) / living - math.log(living) if living > 0 else CERTAIN_DEATH


@inner
def survive(q: Floats, rules: Rules, life: Life, first: float, per_year: int, alive: Floats) -> int:
    """Fill `alive[j]` with the chance of living to the time `first + j / per_year`, on `q[series, year, cohort]`.

    Return `NONE_LACKING`, or else the age that a table lacks plus 1000 times that table's place.
    """
    age, year, selected = int(life.age + INSTANT), 0, int(life.duration + INSTANT)
    time, chance, j, step = 0.0, 1.0, 0, 1 / per_year
    if first < INSTANT:
        alive[0], j = 1.0, 1
    while j < alive.size and age < CLOSING_AGE and chance > 0:
        # 1. The cell lasts until the next birthday, new year, year of selection or change of table.
        birthday, new_year, waiting = age + 1 - life.age, year + 1 - rules.elapsed, time < life.switch - INSTANT
        table, anniversary = life.before if waiting else life.after, selected + 1 - life.duration
        end, row = min(birthday, new_year, life.switch if waiting else math.inf), rules.ratios.shape[2] - 1
        if life.duration >= 0 and selected < rules.select_years[table]:
            end, row = min(end, anniversary), selected
        struck = rules.catastrophe > 0 and time < 1 - INSTANT
        end = min(end, 1.0) if struck else end

        # 2. Its q: equation (1).
        ratio = rules.ratios[table, life.series, row, age]
        if math.isnan(ratio):
            return age + 1000 * table
        dying = 1.0 if math.isinf(ratio) else min(ratio * q[life.series, year, age - year - rules.youngest], 1.0)
        if dying < 1:
            dying = dying if life.multiple == 1 else -math.expm1(life.multiple * math.log1p(-dying))
            dying = min(rules.stress * dying + rules.catastrophe * struck, 1.0)

        # 3. Survival through it: equation (2).
        last = min(math.floor((end + INSTANT - first) * per_year) + 1, alive.size)
        if rules.uniform:
            at_birthday = chance / (1 - (time - birthday + 1) * dying)
            chance, fall = at_birthday * (1 - (first + j * step - birthday + 1) * dying), at_birthday * dying * step
            for k in range(np.uint64(j), np.uint64(max(last, 0))):
                alive[k], chance = max(chance, 0.0), chance - fall
            chance = at_birthday * (1 - (end - birthday + 1) * dying)
        else:
            force = _force(dying)
            if last > j:
                alive[j] = chance = chance * _decay(force * (first + j * step - time))
                one_step, time = _decay(force * step), first + (last - 1) * step
                for k in range(np.uint64(j + 1), np.uint64(last)):
                    alive[k] = chance = chance * one_step
            chance *= _decay(force * max(end - time, 0.0))
        time, j = end, max(j, last)
        age += time > birthday - INSTANT
        year += time > new_year - INSTANT
        selected = int(life.duration + time + INSTANT)
    for k in range(j, alive.size):
        alive[k] = 0.0
    return NONE_LACKING
