"""How a large book's value departs from its best estimate on each path.

Each policy's discounted payments are shared between the two cohorts around its life's, which had a whole age on 1 January, and
between the turns of the year around their times. A cohort's lives then share their survival, so the work does not grow with
the book. Time 0 is the valuation date, and time t the t-th turn of the year after it.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from aftershock.core.parallel.tasks import run_tasks
from aftershock.numerics.arrays import Floats, Ints, floats, ints
from aftershock.numerics.jit import inner, kernel
from aftershock.risk.basis.terms import SPOUSE, SURVIVOR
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
    in_chunks,
    schedule,
)
from aftershock.risk.lifelines.survival import INSTANT, Rules
from aftershock.risk.payments import ANNUITY
from aftershock.scenarios.closing import CLOSING_AGE

MOST_MULTIPLES, MULTIPLE_STEP = 12, 0.04
"""If a book has more different multiples, their logs are rounded to this step."""
NO_SPOUSE = -1
PATHS_AT_ONCE = 50
"""So few keep the curves of survival in the processor's cache."""


class Lines(NamedTuple):
    """Cohorts, by their age and `duration` on 1 January. Each is on the table `before` for `switch` years."""

    series: Ints
    age: Ints
    before: Ints
    after: Ints
    switch: Ints
    duration: Ints
    multiple: Floats


class Lattice(NamedTuple):
    """The lines of `members` and of `spouses`, and the couples of them.

    Attributes:
        parts: That of each member's line.
        flows: `(members, 3, years)`: their discounted payments in the first three rows.
        survivors: The spouses' lines on the survivors' table.
        couples_from: Member i's couples are those from this at i to this at i + 1.
        couple_spouse: Each couple's spouse.
        couple_flows: `(couples, 2, years)`: their discounted payments in the other two rows.
    """

    members: Lines
    parts: Ints
    flows: Floats
    spouses: Lines
    survivors: Lines
    couples_from: Ints
    couple_spouse: Ints
    couple_flows: Floats


def lattice_of(members: Members, parts: Ints, rules: Rules, from_death: bool, monthly_discount: Floats) -> Lattice:
    """Group the policies, and sum their payments."""
    duration = np.where(members.duration < 0, -1, np.round(members.duration - rules.elapsed).clip(min=0))
    age, spouse_age = ((each - rules.elapsed + INSTANT).clip(min=0) for each in (members.age, members.spouse_age))
    waits = (members.product == ANNUITY) & (members.start > 0)
    keys = {
        "series": members.series,
        "age": ints(age),
        "before": np.where(waits, members.before, members.table),
        "after": members.table,
        "retires": ints(np.round(members.age + members.start) * waits),
        "duration": ints(np.where(duration < rules.select_years.max(), duration, -1)),
        "multiple": _few(members.multiple),
        "part": parts,
    }
    own, line_of = _both_ages(pd.DataFrame(keys))
    wed = members.share > 0
    spouse_keys = {"series": members.spouse_series, "age": ints(spouse_age), "multiple": _few(members.spouse_multiple)}
    spouses, spouse_lines = _both_ages(pd.DataFrame(spouse_keys)[wed])
    couples, places = np.unique(
        (line_of[wed, :, None] * len(spouses) + spouse_lines[:, None]).ravel(), return_inverse=True
    )
    couple_of = np.full((wed.size, 2, 2), NO_SPOUSE)
    couple_of[wed] = places.reshape(-1, 2, 2)
    years = int(members.years.max()) + 3
    shapes = (len(own), WIDOWED, years), (couples.size, ROWS - WIDOWED, years)
    on_first_january = members._replace(age=age, spouse_age=spouse_age)
    chunks = [(chunk, line_of[rows], couple_of[rows]) for rows, chunk in in_chunks(on_first_january)]
    flows, couple_flows = map(np.zeros, shapes)
    for more, more_of_couples in run_tasks(_shared_out, (rules, monthly_discount, shapes), chunks, "Grouping policies"):
        flows += more
        couple_flows += more_of_couples

    def spouses_on(table: int) -> Lines:
        return _lines(spouses.assign(before=table, after=table, switch=0, duration=-1))

    member, spouse = np.divmod(couples, max(len(spouses), 1))
    return Lattice(
        members=_lines(own.assign(switch=(own["retires"] - own["age"]).clip(lower=0))),
        parts=np.array(own["part"], dtype=np.int64),
        flows=flows,
        spouses=spouses_on(SPOUSE if from_death else SURVIVOR),
        survivors=spouses_on(SURVIVOR),
        couples_from=ints(np.searchsorted(member, np.arange(len(own) + 1))),
        couple_spouse=ints(spouse),
        couple_flows=couple_flows,
    )


def _few(multiples: Floats) -> Floats:
    """The multiples, rounded if too many of them differ."""
    if np.unique(multiples).size <= MOST_MULTIPLES:
        return multiples
    return np.asarray(np.exp(MULTIPLE_STEP * np.round(np.log(multiples) / MULTIPLE_STEP)))


def _both_ages(keys: pd.DataFrame) -> tuple[pd.DataFrame, Ints]:
    """The distinct keys at their own ages and a year older, and each row's two places among them."""
    grouped = keys.groupby(list(keys))
    own = grouped.size().index.to_frame(index=False)
    both = pd.concat([own, own.assign(age=own["age"] + 1)], ignore_index=True).groupby(list(keys))
    return both.size().index.to_frame(index=False), ints(
        both.ngroup().to_numpy().reshape(2, -1).T[grouped.ngroup().to_numpy()]
    )


def _lines(table: pd.DataFrame) -> Lines:
    return Lines(*(np.array(table[name], dtype=float if name == "multiple" else np.int64) for name in Lines._fields))


def _shared_out(job: tuple[Rules, Floats, Any], chunk: tuple[Members, Ints, Ints]) -> tuple[Floats, Floats]:
    (rules, monthly_discount, shapes), (members, line_of, couple_of) = job, chunk
    flows, couple_flows = map(np.zeros, shapes)
    _share_out(members, rules, monthly_discount, line_of, couple_of, flows, couple_flows)
    return flows, couple_flows


@kernel
def _share_out(
    members: Members,
    rules: Rules,
    monthly_discount: Floats,
    line_of: Ints,
    couple_of: Ints,
    flows: Floats,
    couple_flows: Floats,
) -> None:
    own, discount = np.empty((ROWS, monthly_discount.size)), np.empty(monthly_discount.size)
    yearly = np.empty((ROWS, flows.shape[2]))
    for i in range(members.age.size):
        grid = schedule(members, i, rules.woolhouse, own)
        fill_discount(monthly_discount, grid, discount)
        yearly.fill(0.0)
        wed, guaranteed = members.share[i] > 0, members.guarantee[i] > 0
        for row, used in enumerate((True, members.product[i] != ANNUITY, guaranteed, wed, wed and guaranteed)):
            if used:
                _spread(own[row], discount, grid, rules.elapsed, yearly[row])
        if grid.size > 1:  # All deaths of the first, short year fall within the policy's first.
            yearly[DEAD, 1] += discount[1] * own[DEAD, 1] * rules.elapsed
        older, spouse_older = members.age[i] % 1, members.spouse_age[i] % 1
        for a in range(2):
            weight = members.lives[i] * (older if a else 1 - older)
            _add(weight, yearly[:WIDOWED], members.years[i] + 3, flows[line_of[i, a]])
            for b in range(2 if couple_of[i, a, 0] != NO_SPOUSE else 0):
                both = weight * (spouse_older if b else 1 - spouse_older)
                _add(both, yearly[WIDOWED:], members.years[i] + 3, couple_flows[couple_of[i, a, b]])


@inner
def _spread(paid: Floats, discount: Floats, grid: Grid, elapsed: float, yearly: Floats) -> None:
    """Share each discounted payment between the turns of the year around it."""
    step, end = 1 / grid.per_year, 0
    for year in range(len(yearly) - 1):
        begins, length = max(year - elapsed, 0.0), 1.0 if year else 1 - elapsed
        start, end = end, min(max(math.ceil((begins + length - grid.first - INSTANT) * grid.per_year), 0), grid.size)
        total = later = 0.0
        passed = grid.first + start * step - begins
        for j in range(np.uint64(start), np.uint64(end)):
            value = paid[j] * discount[j]
            total, later, passed = total + value, later + value * passed, passed + step
        yearly[year] += total - later / length
        yearly[year + 1] += later / length
        if end == grid.size:
            break


@inner
def _add(weight: float, source: Floats, years: int, target: Floats) -> None:
    for row in range(len(source)):
        for t in range(years):
            target[row, t] += weight * source[row, t]


def lattice_values(lattice: Lattice, q: Floats, rules: Rules, parts: int) -> Floats:
    """Discounted payments `(paths, parts, years)` on `q[path, series, year, cohort]`."""
    # A whole age next to a life's own may be one that its table lacks, and then takes the nearest.
    ratios = pd.DataFrame(rules.ratios.reshape(-1, CLOSING_AGE + 1)).ffill(axis=1).bfill(axis=1).fillna(1.0)
    rules = rules._replace(ratios=np.minimum(ratios.to_numpy(), 1e100).reshape(rules.ratios.shape))
    found = []
    for first in range(0, len(q), PATHS_AT_ONCE):
        by_path = floats(np.moveaxis(q[first : first + PATHS_AT_ONCE], 0, -1))
        found.append(np.zeros((parts, lattice.flows.shape[2], by_path.shape[-1])))
        _value(lattice, by_path, rules, found[-1])
    return np.moveaxis(np.concatenate(found, axis=2), 2, 0)


@inner
def _yearly_survival(lines: Lines, line: int, q: Floats, rules: Rules, living: Floats) -> None:
    """Fill `living[year, path]`."""
    series, multiple = lines.series[line], lines.multiple[line]
    living.fill(0.0)
    for t in range(min(len(living), CLOSING_AGE - lines.age[line])):
        table, selected = lines.before[line] if t < lines.switch[line] else lines.after[line], lines.duration[line] + t
        row = (
            selected
            if lines.duration[line] >= 0 and selected < rules.select_years[table]
            else rules.ratios.shape[2] - 1
        )
        ratio, cohort = rules.ratios[table, series, row, lines.age[line] + t], lines.age[line] - rules.youngest
        year, power = min(t, q.shape[1] - 1), multiple * (1 if t else 1 - rules.elapsed)
        for path in range(q.shape[3]):
            living[t, path] = max(1 - ratio * q[series, year, cohort, path], 0.0)
        for path in range(
            0 if t else q.shape[3]
        ):  # In what is left of the first year, lives are older than over all of it.
            older = rules.ratios[table, series, row, lines.age[line] + 1] * q[series, 0, cohort + 1, path]
            living[0, path] += rules.elapsed / 2 * (max(1 - older, 0.0) - living[0, path])
        for path in range(q.shape[3] if power != 1 else 0):
            living[t, path] **= power


@inner
def _accumulate(living: Floats, alive: Floats) -> None:
    alive[0].fill(1.0)
    for t in range(1, len(alive)):
        for path in range(alive.shape[1]):
            alive[t, path] = alive[t - 1, path] * living[t - 1, path]


@kernel
def _value(lattice: Lattice, q: Floats, rules: Rules, out: Floats) -> None:
    """Add to `out[part, year, path]`."""
    _, years, paths = out.shape
    living, member = np.empty((years, paths)), np.empty((years, paths))
    spouses = np.empty((lattice.spouses.age.size, years, paths))
    survivors_living, widowed, early = np.empty(spouses.shape), np.empty(paths), np.empty(paths)
    for line in range(len(spouses)):
        _yearly_survival(lattice.spouses, line, q, rules, living)
        _accumulate(living, spouses[line])
        _yearly_survival(lattice.survivors, line, q, rules, survivors_living[line])
    for line in range(len(lattice.flows)):
        _yearly_survival(lattice.members, line, q, rules, living)
        _accumulate(living, member)
        flows, own, start = lattice.flows[line], out[lattice.parts[line]], min(lattice.members.switch[line], years - 1)
        for t in range(years):
            alive, dead, guaranteed, before = flows[ALIVE, t], flows[DEAD, t], flows[GUARANTEED, t], max(t - 1, 0)
            for path in range(paths):
                own[t, path] += (
                    (alive - dead) * member[t, path] + dead * member[before, path] + guaranteed * member[start, path]
                )
        for couple in range(lattice.couples_from[line], lattice.couples_from[line + 1]):
            partner = lattice.couple_spouse[couple]
            spouse, staying, flows = spouses[partner], survivors_living[partner], lattice.couple_flows[couple]
            widowed.fill(0.0)
            early.fill(0.0)
            for t in range(1, min(years, CLOSING_AGE + 1 - lattice.spouses.age[partner])):
                paid, paid_early = flows[0, t], flows[WIDOWED_EARLY - WIDOWED, t]
                for path in range(paths):  # Equation (4).
                    widowed[path] = (
                        widowed[path] * staying[t - 1, path] + (member[t - 1, path] - member[t, path]) * spouse[t, path]
                    )
                    own[t, path] += paid * widowed[path]
                if t >= start - 1 and (t <= start or paid_early != 0.0):
                    for path in range(paths):
                        early[path] = widowed[path] if t <= start else early[path] * staying[t - 1, path]
                        own[t, path] += paid_early * early[path]
