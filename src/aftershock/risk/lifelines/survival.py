"""One life's chance of dying, through the cells of age and calendar year. Every valuation takes it from here.

Time is in years from the valuation date. The array `q[series, year, column]` holds one path's death probabilities: `year`
counts calendar years from the year of valuation, and each column follows one cohort.
"""

import math
from typing import NamedTuple

import numpy as np

from aftershock.numerics.arrays import Floats, Ints
from aftershock.numerics.jit import inner
from aftershock.risk.basis.projection import CERTAIN_DEATH
from aftershock.scenarios.ages import CLOSING_AGE

INSTANT = 1e-9
"""Times that are nearer than this, in years, count as equal."""
ULTIMATE = -1.0
"""The select duration of a life that is on ultimate rates."""
NOTHING_LACKING = -1
"""In place of the number of an interval whose age a table lacks."""
MOST_INTERVALS = 3 * (CLOSING_AGE + 2)
"""Each year of a life is cut at a birthday, a new year and an anniversary of selection."""
SMALL_HAZARD = 0.02
"""Up to this hazard, a short series gives exp(-x) to the last digit."""


class Rules(NamedTuple):
    """The assumptions that all lives of a valuation share.

    Attributes:
        ratios: `(tables, series, select years + 1, ages)`: each table's q over the q of the scenarios. It is NaN at an age
            that the table lacks, and infinite where the table's q is 1.
        units: `(series, ages)`: what turns a ratio back into the table's own q.
        select_years: The length of each table's select period.
        elapsed: The share of the calendar year that has passed on the valuation date.
        columns: The column of `q` for each cohort, by its age in the year of valuation plus one. A life that was born
            since 1 January has the age -1.
        uniform: Whether deaths are uniform within a year of age; otherwise the force of mortality is constant.
        woolhouse: Whether monthly payments are valued from yearly ones by Woolhouse's formula.
        survivor_from_death: Whether a spouse moves to the survivors' table only after the member's death.
        stress: A factor on every q below 1.
        catastrophe: An addition to q in the first twelve months.
    """

    ratios: Floats
    units: Floats
    select_years: Ints
    elapsed: float
    columns: Ints
    uniform: bool
    woolhouse: bool
    survivor_from_death: bool
    stress: float = 1.0
    catastrophe: float = 0.0


class Life(NamedTuple):
    """One person on the valuation date.

    Attributes:
        series: The sex and population of the scenarios that the life follows.
        age: The exact age.
        before: The number of the table that applies until the time `switch`.
        after: The number of the table that applies from then on.
        switch: The time at which the table changes.
        duration: Years since selection, or `ULTIMATE`.
        multiple: A factor on the force of mortality.
        rating: The years that are added to the age at which the table is read.
    """

    series: int
    age: float
    before: int
    after: int
    switch: float
    duration: float
    multiple: float
    rating: float


class Intervals(NamedTuple):
    """A life's future, cut into intervals within which its q is constant. They are the same on every path.

    Attributes:
        end: The time at which each ends. It begins where the one before ended.
        age: The life's age last birthday in it.
        year: Its calendar year, counted from the year of valuation.
        table: The number of the life's table in it.
        ratio: The life's `table_ratio` in it.
    """

    end: Floats
    age: Ints
    year: Ints
    table: Ints
    ratio: Floats


@inner
def empty_intervals() -> Intervals:
    """Room for the intervals of any one life."""
    age, year, table = np.empty((3, MOST_INTERVALS), dtype=np.int64)
    return Intervals(np.empty(MOST_INTERVALS), age, year, table, np.empty(MOST_INTERVALS))


@inner
def cut_life(life: Life, rules: Rules, until: float, intervals: Intervals) -> int:
    """Fill `intervals` up to the time `until` or the closing age, and return their number."""
    age, year, time, count = int(life.age + INSTANT), 0, 0.0, 0
    while time < until - INSTANT and age < CLOSING_AGE:
        # An interval ends at the next birthday, new year, change of table, anniversary of selection or end of a stress.
        birthday, new_year = age + 1 - life.age, year + 1 - rules.elapsed
        end, (table, row) = min(birthday, new_year), table_at(life, rules, time)
        if time < life.switch - INSTANT:
            end = min(end, life.switch)
        if row < rules.select_years[table]:
            end = min(end, row + 1 - life.duration)
        if rules.catastrophe > 0 and time < 1 - INSTANT:
            end = min(end, 1.0)

        intervals.end[count], intervals.age[count], intervals.year[count] = end, age, year
        intervals.table[count], intervals.ratio[count] = (
            table,
            table_ratio(rules, table, life.series, row, age, life.rating),
        )
        time, count = end, count + 1
        if time > birthday - INSTANT:
            age += 1
        if time > new_year - INSTANT:
            year += 1
    return count


@inner
def table_at(life: Life, rules: Rules, time: float) -> tuple[int, int]:
    """The number of the life's table just after `time`, and its row: the select year, or the last for ultimate rates."""
    table, select_year = (
        life.before if time < life.switch - INSTANT else life.after,
        int(life.duration + time + INSTANT),
    )
    is_select = life.duration >= 0 and select_year < rules.select_years[table]
    return table, select_year if is_select else rules.ratios.shape[2] - 1


@inner
def table_ratio(rules: Rules, table: int, series: int, row: int, age: int, rating: float) -> float:
    """The table's q at the rated age, over the scenarios' q at the true age. Between whole ratings, q is linear."""
    if rating == 0:
        return float(rules.ratios[table, series, row, age])
    rated, table_q = max(age + rating, 0.0), 0.0
    for whole in range(math.floor(rated), math.ceil(rated) + 1):
        ratio = rules.ratios[table, series, row, whole] if whole < CLOSING_AGE else math.inf
        if math.isinf(ratio) and whole <= rated:
            return math.inf
        table_q += (1 - abs(rated - whole)) * (1.0 if math.isinf(ratio) else ratio * rules.units[series, whole])
    return float(table_q / rules.units[series, age])


@inner
def own_q(ratio: float, scenarios_q: float, multiple: float) -> float:
    """A life's yearly q before any stress: equation (1), and then the life's own multiple on the force."""
    if math.isinf(ratio) or ratio * scenarios_q >= 1:
        return 1.0
    return ratio * scenarios_q if multiple == 1 else -math.expm1(multiple * math.log1p(-ratio * scenarios_q))


@inner
def death_probability(q: Floats, rules: Rules, life: Life, intervals: Intervals, k: int) -> float:
    """The life's yearly q in interval `k`, under any stress. A table's certain death stays certain."""
    ratio, year = intervals.ratio[k], intervals.year[k]
    scenarios_q = q[life.series, year, rules.columns[intervals.age[k] - year + 1]]
    if math.isinf(ratio) or ratio * scenarios_q >= 1:
        return 1.0
    dying = own_q(ratio, scenarios_q, life.multiple)
    addition = rules.catastrophe if intervals.end[k] < 1 + INSTANT else 0.0
    return float(min(rules.stress * dying + addition, 1.0))


@inner
def fill_survival(
    q: Floats, rules: Rules, life: Life, intervals: Intervals, count: int, first: float, per_year: int, alive: Floats
) -> int:
    """Fill `alive[j]` with the chance of living to the time `first + j / per_year`: equation (2).

    Return the number of the first interval that is needed and whose age the table lacks, or `NOTHING_LACKING`.
    """
    time, chance, j, step = 0.0, 1.0, 0, 1 / per_year
    if first < INSTANT:
        alive[0], j = 1.0, 1
    for k in range(count):
        if j == alive.size or chance <= 0:
            break
        if math.isnan(intervals.ratio[k]):
            return k
        dying, end = death_probability(q, rules, life, intervals, k), intervals.end[k]
        after_last = min(math.floor((end + INSTANT - first) * per_year) + 1, alive.size)
        if rules.uniform:
            birthday = intervals.age[k] - life.age
            at_birthday = chance / (1 - (time - birthday) * dying)
            for payment in range(j, after_last):
                alive[payment] = max(at_birthday * (1 - (first + payment * step - birthday) * dying), 0.0)
            chance = at_birthday * (1 - (end - birthday) * dying)
        else:
            force = force_of(dying)
            if after_last > j:
                alive[j] = chance = chance * _survival(force * (first + j * step - time))
                time = first + (after_last - 1) * step
            if after_last > j + 1:
                one_step = _survival(force * step)
                for payment in range(j + 1, after_last):
                    alive[payment] = chance = chance * one_step
            chance *= _survival(force * max(end - time, 0.0))
        time, j = end, max(j, after_last)
    for payment in range(j, alive.size):
        alive[payment] = 0.0
    return NOTHING_LACKING


@inner
def time_of_death(
    q: Floats, rules: Rules, life: Life, intervals: Intervals, count: int, alive_at: float, exponential: float
) -> float:
    """When the cumulative hazard from the time `alive_at` reaches a standard `exponential` draw.

    A life that outlasts its intervals dies at their end, which is the closing age or after the policy's last payment.
    """
    time, left = alive_at, exponential
    for k in range(count):
        end = intervals.end[k]
        if end <= time + INSTANT:
            continue
        dying = death_probability(q, rules, life, intervals, k)
        if rules.uniform:
            birthday = intervals.age[k] - life.age
            living = 1 - (time - birthday) * dying
            hazard = force_of((end - time) * dying / living)
            if hazard >= left:
                return float(time - living * math.expm1(-left) / dying)
        else:
            force = force_of(dying)
            hazard = force * (end - time)
            if hazard >= left:
                return float(time + left / force)
        time, left = end, left - hazard
    return time


@inner
def force_of(q: float) -> float:
    """-log(1 - q). The plain logarithm is twice as fast as `log1p`, and the first term gives back what it rounds away."""
    living = 1 - q
    return (living - 1 + q) / living - math.log(living) if living > 0 else CERTAIN_DEATH


@inner
def _survival(hazard: float) -> float:
    """exp(-hazard). A month's hazard is mostly so small that its Taylor series is as exact, and several times faster."""
    if hazard > SMALL_HAZARD:
        return math.exp(-hazard)
    x, square = hazard, hazard * hazard
    return (
        1 - x + square * (1 / 2 - x * (1 / 6) + square * (1 / 24 - x * (1 / 120) + square * (1 / 720 - x * (1 / 5040))))
    )
