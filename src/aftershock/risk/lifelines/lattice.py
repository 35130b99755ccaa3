"""The value of a book that `grouping.py` has summed by cohort, on many paths at once.

Unless the lattice is exact, that is an approximation. So it is used only for each path's departure from the best estimate,
which is valued exactly.

Paths are the last axis of every array here, so that the processor takes several at a time.
"""

import numpy as np
import pandas as pd

from aftershock.numerics.arrays import Floats, floats
from aftershock.numerics.jit import inner, kernel
from aftershock.risk.lifelines.grouping import AFTER_ANY_DEATH, AFTER_EARLY_DEATH, MEMBER_ROWS, Cohorts, Lattice
from aftershock.risk.lifelines.members import MONTHS
from aftershock.risk.lifelines.schedules import ALIVE, DEAD, GUARANTEED
from aftershock.risk.lifelines.survival import Rules, table_ratio
from aftershock.scenarios.ages import CLOSING_AGE

PATHS_AT_ONCE = 50
"""So few paths keep the survival curves in the processor's cache."""
CERTAIN_RATIO = 1e100
"""Stands for the infinite ratio of a table whose q is 1, since infinity times a q of zero is not a number."""


def lattice_values(lattice: Lattice, q: Floats, rules: Rules, parts: int) -> Floats:
    """Expected discounted payments `(paths, parts, times)` under the death probabilities `q[path, series, year, column]`."""
    # A whole age next to a life's own may be one that its table lacks, and then takes the nearest that it has.
    ratios = pd.DataFrame(rules.ratios.reshape(-1, CLOSING_AGE + 1)).ffill(axis=1).bfill(axis=1).fillna(1.0)
    rules = rules._replace(ratios=floats(np.minimum(ratios.to_numpy(), CERTAIN_RATIO).reshape(rules.ratios.shape)))
    found = []
    for first in range(0, len(q), PATHS_AT_ONCE):
        by_path = floats(np.moveaxis(q[first : first + PATHS_AT_ONCE], 0, -1))
        found.append(np.zeros((parts, lattice.flows.shape[2], by_path.shape[-1])))
        _add_values(lattice, by_path, rules, found[-1])
    return np.moveaxis(np.concatenate(found, axis=2), 2, 0)


@kernel
def _add_values(lattice: Lattice, q: Floats, rules: Rules, out: Floats) -> None:
    """Add every cohort's payments to `out[part, time, path]`."""
    _, times, paths = out.shape
    yearly, member = np.empty((times, paths)), np.empty((times, paths))
    spouses = np.empty((lattice.spouses.age.size, times, paths))
    widows_yearly, widowed = np.empty(spouses.shape), np.empty((2, paths))
    for cohort in range(len(spouses)):
        _fill_yearly_survival(lattice.spouses, cohort, q, rules, yearly)
        _fill_survival(yearly, spouses[cohort])
        _fill_yearly_survival(lattice.survivors, cohort, q, rules, widows_yearly[cohort])
    for cohort in range(len(lattice.flows)):
        used = lattice.times[cohort]
        if used == 0:
            continue
        _fill_yearly_survival(lattice.members, cohort, q, rules, yearly[:used])
        _fill_survival(yearly[:used], member[:used])
        own, start = out[lattice.parts[cohort], :used], min(lattice.members.start[cohort], used - 1)
        _add_members_payments(lattice.flows[cohort], member, start, own)
        for couple in range(lattice.couples_from[cohort], lattice.couples_from[cohort + 1]):
            partner = lattice.couple_spouse[couple]
            lifetime = own[: CLOSING_AGE + 1 - lattice.spouses.age[partner]]
            flows, spouse, widow_yearly = lattice.couple_flows[couple], spouses[partner], widows_yearly[partner]
            _add_spouses_payments(flows, member, spouse, widow_yearly, start, widowed, lifetime)


@inner
def _add_members_payments(flows: Floats, member: Floats, start: int, out: Floats) -> None:
    """Add to `out[time, path]`. `member` is the chance of being alive, and annuities begin at the time `start`."""
    for t in range(len(out)):
        alive, dead, guaranteed, before = flows[ALIVE, t], flows[DEAD, t], flows[GUARANTEED, t], max(t - 1, 0)
        for path in range(out.shape[1]):
            out[t, path] += (
                (alive - dead) * member[t, path] + dead * member[before, path] + guaranteed * member[start, path]
            )
        if len(flows) > MEMBER_ROWS and flows[MEMBER_ROWS:, t].any():
            # Under a constant force, survival falls by the same factor each month. Horner's rule sums its powers.
            for path in range(out.shape[1]):
                if member[before, path] > 0:
                    one_month, total = (member[t, path] / member[before, path]) ** (1 / MONTHS), 0.0
                    for row in range(len(flows) - 1, MEMBER_ROWS - 1, -1):
                        total = one_month * (flows[row, t] + total)
                    out[t, path] += member[before, path] * total


@inner
def _add_spouses_payments(
    flows: Floats, member: Floats, spouse: Floats, widow_yearly: Floats, start: int, room: Floats, out: Floats
) -> None:
    """Add to `out[time, path]`, by equation (4). `widow_yearly` is the chance of living a year on the survivors' table."""
    room.fill(0.0)
    widowed, widowed_early = room[AFTER_ANY_DEATH], room[AFTER_EARLY_DEATH]
    for t in range(1, len(out)):
        paid, paid_early = flows[AFTER_ANY_DEATH, t], flows[AFTER_EARLY_DEATH, t]
        for path in range(out.shape[1]):
            newly = (member[t - 1, path] - member[t, path]) * spouse[t, path]
            widowed[path] = widowed[path] * widow_yearly[t - 1, path] + newly
            out[t, path] += paid * widowed[path]
        # Interpolation can put a guarantee's first payments one time before the start.
        if t >= start - 1 and (t <= start or paid_early != 0.0):
            for path in range(out.shape[1]):
                widowed_early[path] = widowed[path] if t <= start else widowed_early[path] * widow_yearly[t - 1, path]
                out[t, path] += paid_early * widowed_early[path]


@inner
def _fill_yearly_survival(cohorts: Cohorts, cohort: int, q: Floats, rules: Rules, yearly: Floats) -> None:
    """Fill `yearly[t, path]` with the chance of living from the time t to the next."""
    series, age, duration = cohorts.series[cohort], cohorts.age[cohort], cohorts.duration[cohort]
    rating = cohorts.rating[cohort]
    yearly.fill(0.0)
    for t in range(min(len(yearly), CLOSING_AGE - age)):
        table = cohorts.before[cohort] if t < cohorts.switch[cohort] else cohorts.after[cohort]
        is_select = duration >= 0 and duration + t < rules.select_years[table]
        row, year = duration + t if is_select else rules.ratios.shape[2] - 1, min(t, q.shape[1] - 1)
        ratio, column = (
            min(table_ratio(rules, table, series, row, age + t, rating), CERTAIN_RATIO),
            rules.columns[age + 1],
        )
        for path in range(q.shape[3]):
            yearly[t, path] = max(1 - ratio * q[series, year, column, path], 0.0)
        if t == 0:  # In what is left of the first year, the lives are older than on average over all of it.
            ratio, column = (
                min(table_ratio(rules, table, series, row, age + 1, rating), CERTAIN_RATIO),
                rules.columns[age + 2],
            )
            for path in range(q.shape[3]):
                older = max(1 - ratio * q[series, 0, column, path], 0.0)
                yearly[0, path] += rules.elapsed / 2 * (older - yearly[0, path])
        power = cohorts.multiple[cohort] * (1 if t else 1 - rules.elapsed)
        if power != 1:
            for path in range(q.shape[3]):
                yearly[t, path] **= power


@inner
def _fill_survival(yearly: Floats, alive: Floats) -> None:
    """Fill `alive[t, path]` with the chance of living to the time t."""
    alive[0].fill(1.0)
    for t in range(1, len(alive)):
        for path in range(alive.shape[1]):
            alive[t, path] = alive[t - 1, path] * yearly[t - 1, path]
