"""Grouping a large book by cohort, so that the work on each path does not grow with the number of policies.

The lattice has the cohorts that had a whole age on 1 January of the year of valuation, and the turns of the year. Its time 0
is the valuation date, and its time t the t-th turn of the year after it. Each policy's discounted payments are shared, by
linear interpolation, between the two cohorts around its life and between the turns of the year around their times.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from aftershock.core.parallel.tasks import run_tasks
from aftershock.numerics.arrays import Floats, Ints, ints
from aftershock.numerics.jit import inner, kernel
from aftershock.risk.lifelines.members import ANNUITY, MONTHS, Members, in_chunks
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
    schedule,
)
from aftershock.risk.lifelines.survival import INSTANT, Rules
from aftershock.scenarios.terms import SPOUSE, SURVIVOR

MOST_MULTIPLES, MULTIPLE_STEP = 12, 0.04
"""If a book has more than so many different multiples, their logs are rounded to this step. So are ratings, to whole years."""
GOMPERTZ_SLOPE = 0.1
"""The yearly rise in the log of a member's deaths, by which the pensions of spouses who were widowed early are averaged."""
MEMBER_ROWS = 3
"""A member's rows are `ALIVE`, `DEAD` and `GUARANTEED`. An exact lattice has one more for each month-end inside a year."""
AFTER_ANY_DEATH, AFTER_EARLY_DEATH = range(2)
"""A couple's rows, which hold the payments of the schedule's `WIDOWED` and `WIDOWED_EARLY`."""
TOTAL, FIRST_MOMENT = range(2)
"""The sums of a year's discounted payments as they are, and each times the share of the year that has passed."""
NO_SPOUSE = -1
SPARE_YEARS = 3
"""The lattice's times beyond a policy's whole years: its time 0, and a broken year at each end."""


class Cohorts(NamedTuple):
    """Groups of lives that share their survival, with one element of each array for each group.

    Attributes:
        series: The sex and population of the scenarios that the group follows.
        age: Its whole age on 1 January.
        before: The number of its table for the first `switch` years.
        after: The number of its table from then on.
        switch: The years until its table changes, or 0 if it does not.
        start: The years until its annuities start, if a guarantee or a spouse's pension depends on that; otherwise 0.
        duration: Its whole years since selection on 1 January, or -1 on ultimate rates.
        multiple: A factor on its force of mortality.
        rating: The years that are added to its age to read the table.
    """

    series: Ints
    age: Ints
    before: Ints
    after: Ints
    switch: Ints
    start: Ints
    duration: Ints
    multiple: Floats
    rating: Floats


class Lattice(NamedTuple):
    """A book's discounted payments, summed by cohort of members and by pair of cohorts for couples.

    Attributes:
        members: The members' cohorts.
        parts: The product and sex that each of them is summed under.
        flows: `(members, rows, times)`: their discounted payments.
        times: For each of them, the number of times up to the last at which anything is paid.
        spouses: The spouses' cohorts.
        survivors: Those same spouses on the survivors' table.
        couples_from: The couples of member cohort i are numbered from `couples_from[i]` up to `couples_from[i + 1]`.
        couple_spouse: The spouses' cohort of each couple.
        couple_flows: `(couples, 2, times)`: their discounted payments to spouses.
    """

    members: Cohorts
    parts: Ints
    flows: Floats
    times: Ints
    spouses: Cohorts
    survivors: Cohorts
    couples_from: Ints
    couple_spouse: Ints
    couple_flows: Floats


def lattice_of(members: Members, parts: Ints, rules: Rules, monthly_discount: Floats, *, exact: bool) -> Lattice:
    """Group the policies, and sum their payments.

    A book that `lies_on_the_lattice` can be made `exact`: it keeps its own multiples, and its payments within a year.
    """
    # 1. Each policy has two cohorts: that of its whole age on 1 January, and the next older one.
    age, spouse_age = ((each - rules.elapsed + INSTANT).clip(min=0) for each in (members.age, members.spouse_age))
    has_spouse = members.spouse_share > 0
    duration = np.where(members.duration < 0, -1, np.round(members.duration - rules.elapsed).clip(min=0))
    needs_start = (members.start > 0) & ((members.guarantee > 0) | members.from_death)
    keys = {
        "series": members.series,
        "age": ints(age),
        "before": members.before,
        "after": members.table,
        "switch_age": ints(np.round(members.age + members.switch) * (members.before != members.table)),
        "start_age": ints(np.round(members.age + members.start) * needs_start),
        "duration": ints(np.where(duration < rules.select_years.max(), duration, -1)),
        "multiple": members.multiple if exact else _rounded(members.multiple),
        "rating": members.rating
        if exact or np.unique(members.rating).size <= MOST_MULTIPLES
        else members.rating.round(),
        "part": parts,
    }
    own, cohort_of = _both_ages(pd.DataFrame(keys))

    # 2. Each couple has four pairs of cohorts.
    keys = {"series": members.spouse_series, "age": ints(spouse_age), "multiple": _rounded(members.spouse_multiple)}
    spouses, spouse_cohort_of = _both_ages(pd.DataFrame(keys)[has_spouse])
    pairs = cohort_of[has_spouse, :, None] * len(spouses) + spouse_cohort_of[:, None]
    couples, numbers = np.unique(pairs.ravel(), return_inverse=True)
    couple_of = np.full((has_spouse.size, 2, 2), NO_SPOUSE)
    couple_of[has_spouse] = numbers.reshape(-1, 2, 2)
    couple_member, couple_spouse = np.divmod(couples, max(len(spouses), 1))

    # 3. Share out the payments.
    times = int(members.years.max()) + SPARE_YEARS
    rows = MEMBER_ROWS + (MONTHS - 1 if exact and (members.instalments > 1).any() else 0)
    flows, couple_flows = np.zeros((len(own), rows, times)), np.zeros((couples.size, 2, times))
    on_first_january = members if exact else members._replace(age=age, spouse_age=spouse_age)
    chunks = [(chunk, cohort_of[part], couple_of[part]) for part, chunk in in_chunks(on_first_january)]
    job = (rules, monthly_discount, flows.shape, couple_flows.shape)
    for more, more_of_couples in run_tasks(_shared_out, job, chunks, "Grouping policies"):
        flows += more
        couple_flows += more_of_couples
    pays = np.asarray(flows.any(axis=1))
    np.logical_or.at(pays, couple_member, couple_flows.any(axis=1))

    def spouses_on(table: int) -> Cohorts:
        return _cohorts(spouses.assign(before=table, after=table, switch=0, start=0, duration=-1, rating=0))

    return Lattice(
        members=_cohorts(
            own.assign(**{name: (own[f"{name}_age"] - own["age"]).clip(lower=0) for name in ("switch", "start")})
        ),
        parts=np.array(own["part"], dtype=np.int64),
        flows=flows,
        times=ints((pays * np.arange(1, times + 1)).max(axis=1)),
        spouses=spouses_on(SPOUSE if rules.survivor_from_death else SURVIVOR),
        survivors=spouses_on(SURVIVOR),
        couples_from=ints(np.searchsorted(couple_member, np.arange(len(own) + 1))),
        couple_spouse=ints(couple_spouse),
        couple_flows=couple_flows,
    )


def lies_on_the_lattice(members: Members, rules: Rules) -> bool:
    """Whether nothing needs interpolating: single lives of whole ages at the turn of a year, with no guarantees."""
    whole = not rules.elapsed and not (members.age % 1).any() and not (members.start % 1).any()
    return whole and not members.spouse_share.any() and not members.guarantee.any()


def _rounded(multiples: Floats) -> Floats:
    """The multiples, rounded if too many of them differ."""
    if np.unique(multiples).size <= MOST_MULTIPLES:
        return multiples
    return np.asarray(np.exp(MULTIPLE_STEP * np.round(np.log(multiples) / MULTIPLE_STEP)))


def _both_ages(keys: pd.DataFrame) -> tuple[pd.DataFrame, Ints]:
    """The distinct keys at their own ages and a year older, and the numbers `(rows, 2)` of each row's two among them."""
    grouped = keys.groupby(list(keys))
    own = grouped.size().index.to_frame(index=False)
    both = pd.concat([own, own.assign(age=own["age"] + 1)], ignore_index=True).groupby(list(keys))
    numbers = both.ngroup().to_numpy().reshape(2, -1).T[grouped.ngroup().to_numpy()]
    return both.size().index.to_frame(index=False), ints(numbers)


def _cohorts(table: pd.DataFrame) -> Cohorts:
    return Cohorts(
        *(
            np.array(table[name], dtype=float if name in ("multiple", "rating") else np.int64)
            for name in Cohorts._fields
        )
    )


def _shared_out(
    job: tuple[Rules, Floats, tuple[int, ...], tuple[int, ...]], chunk: tuple[Members, Ints, Ints]
) -> tuple[Floats, Floats]:
    (rules, monthly_discount, shape, couples_shape), (members, cohort_of, couple_of) = job, chunk
    flows, couple_flows = np.zeros(shape), np.zeros(couples_shape)
    _share_out(members, rules, monthly_discount, cohort_of, couple_of, flows, couple_flows)
    return flows, couple_flows


@kernel
def _share_out(
    members: Members,
    rules: Rules,
    monthly_discount: Floats,
    cohort_of: Ints,
    couple_of: Ints,
    flows: Floats,
    couple_flows: Floats,
) -> None:
    """Add each policy's discounted payments to the `flows` of its cohorts and the `couple_flows` of its couples."""
    scheduled, discount = np.empty((ROWS, monthly_discount.size)), np.empty(monthly_discount.size)
    own, couples, moments = np.empty(flows.shape[1:]), np.empty((2, flows.shape[2])), np.empty((2, flows.shape[2]))
    room = np.empty((2, monthly_discount.size))
    for i in range(members.age.size):
        grid = schedule(members, i, rules.woolhouse, scheduled)
        if members.from_death[i]:
            _average_pension_from_death(members, i, grid, room, scheduled)
        fill_discount(monthly_discount, grid, discount)
        own.fill(0.0)
        couples.fill(0.0)
        times, has_spouse = members.years[i] + SPARE_YEARS, members.spouse_share[i] > 0

        if len(own) > MEMBER_ROWS:
            _place_by_month(scheduled[ALIVE], discount, grid, own)
        else:
            # A payment at the share u of a year goes to all who survive that year, and 1 - u of it to those who die in it.
            _fill_moments(scheduled[ALIVE], discount, grid, rules.elapsed, times, moments)
            for t in range(times):
                own[ALIVE, t], own[DEAD, t] = moments[TOTAL, t], moments[TOTAL, t] - moments[FIRST_MOMENT, t]
        if members.product[i] != ANNUITY:
            _spread_cover(scheduled[DEAD], discount, grid, rules.elapsed, own[DEAD])
        if members.guarantee[i] > 0:
            _interpolate(scheduled[GUARANTEED], discount, grid, rules.elapsed, times, moments, own[GUARANTEED])
        if has_spouse:
            _interpolate(scheduled[WIDOWED], discount, grid, rules.elapsed, times, moments, couples[AFTER_ANY_DEATH])
        if has_spouse and (members.guarantee[i] > 0 or members.from_death[i]):
            early = couples[AFTER_EARLY_DEATH]
            _interpolate(scheduled[WIDOWED_EARLY], discount, grid, rules.elapsed, times, moments, early)

        past_birthday, spouse_past_birthday = members.age[i] % 1, members.spouse_age[i] % 1
        for older in range(2):
            weight = members.lives[i] * (past_birthday if older else 1 - past_birthday)
            _add(weight, own, times, flows[cohort_of[i, older]])
            if has_spouse:
                _add(weight * (1 - spouse_past_birthday), couples, times, couple_flows[couple_of[i, older, 0]])
                _add(weight * spouse_past_birthday, couples, times, couple_flows[couple_of[i, older, 1]])


@inner
def _average_pension_from_death(members: Members, i: int, grid: Grid, room: Floats, flows: Floats) -> None:
    """Pay every spouse who was widowed before the start the mean of such pensions, so that the time of death drops out."""
    begun, pension, one_step = room[0], room[1], math.exp(GOMPERTZ_SLOPE / grid.per_year)
    fill_first_pensions(members, i, grid, begun)
    deaths, widowed = 1.0, 0.0
    for j in range(grid.start + 1):
        begun[j], deaths = begun[j] * deaths, deaths * one_step
    fill_escalated(begun, members.escalation[i], grid, pension)
    deaths = 1.0
    for j in range(grid.size):
        if j <= grid.start:
            widowed, deaths = widowed + deaths, deaths * one_step
        flows[WIDOWED if j <= grid.start else WIDOWED_EARLY, j] += flows[FROM_DEATH, j] * pension[j] / widowed


@inner
def _spread_cover(paid: Floats, discount: Floats, grid: Grid, elapsed: float, by_time: Floats) -> None:
    """Add each discounted death benefit to the one or two calendar years that its policy year overlaps, by their shares."""
    for j in range(grid.size):
        begins, ends = max(grid.first + j - 1, 0.0), grid.first + j
        for t in range(int(begins + elapsed) + 1, math.ceil(ends + elapsed - INSTANT) + 1):
            year_begins, year_ends = max(t - 1 - elapsed, 0.0), t - elapsed
            overlap = min(ends, year_ends) - max(begins, year_begins)
            by_time[t] += paid[j] * discount[j] * overlap / (year_ends - year_begins)


@inner
def _place_by_month(paid: Floats, discount: Floats, grid: Grid, own: Floats) -> None:
    """Put each discounted payment at a turn of the year in the row `ALIVE`, and any other in the row of its month."""
    for j in range(grid.size):
        year, month = divmod(j * MONTHS // grid.per_year, MONTHS)
        if month == 0:
            own[ALIVE, year] = paid[j] * discount[j]
        else:
            own[MEMBER_ROWS + month - 1, year + 1] = paid[j] * discount[j]


@inner
def _fill_moments(paid: Floats, discount: Floats, grid: Grid, elapsed: float, times: int, moments: Floats) -> None:
    """Fill `moments[:, t]` from the discounted payments after the lattice's time t - 1, up to and at its time t."""
    end = 0
    for t in range(times):
        begins, ends = max(t - 1 - elapsed, 0.0), max(t - elapsed, 0.0)
        start, end = end, min(max(math.floor((ends - grid.first + INSTANT) * grid.per_year) + 1, 0), grid.size)
        # Time 0 has no year before it, and what is paid then counts as at a year's end.
        passed = (grid.first + start / grid.per_year - begins) / (ends - begins) if t else 1.0
        step = 1 / grid.per_year / (ends - begins) if t else 0.0
        total = weighted = 0.0
        for j in range(start, end):
            value = paid[j] * discount[j]
            total, weighted, passed = total + value, weighted + value * passed, passed + step
        moments[TOTAL, t], moments[FIRST_MOMENT, t] = total, weighted


@inner
def _interpolate(
    paid: Floats, discount: Floats, grid: Grid, elapsed: float, times: int, moments: Floats, by_time: Floats
) -> None:
    """Share each discounted payment between the lattice's two times around it, in `by_time`. `moments` is room to work in."""
    _fill_moments(paid, discount, grid, elapsed, times, moments)
    for t in range(times):
        by_time[t] += moments[FIRST_MOMENT, t]
        by_time[max(t - 1, 0)] += moments[TOTAL, t] - moments[FIRST_MOMENT, t]


@inner
def _add(weight: float, source: Floats, times: int, target: Floats) -> None:
    for row in range(len(source)):
        for t in range(times):
            target[row, t] += weight * source[row, t]
