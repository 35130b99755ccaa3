"""The payments of policies, and their value along paths of death rates.

Payments are three rows over the times 0, 1, ...: `ALIVE` is paid to those alive then, `DEAD` for a death in the year
before, and `MONTHLY` to those alive at each of the eleven month-ends inside the year before. Values are linear in them, so
policies that share their death rates are summed first. Numbers in brackets are equations of docs/portfolios.md.
"""

import math
from typing import NamedTuple

import numpy as np

from aftershock.numerics.arrays import Bools, Floats, Ints
from aftershock.numerics.jit import inner, kernel

ROWS = 3
ALIVE, DEAD, MONTHLY = range(ROWS)
ANNUITY, TERM, WHOLE_LIFE, ENDOWMENT = range(4)
MONTHS = 12


class Policies(NamedTuple):
    """An element for each policy. Cover or payment runs from time `start` to time `end`."""

    product: Ints
    start: Ints
    end: Ints
    amount: Floats
    escalation: Floats
    premium: Floats
    advance: Bools
    monthly: Bools
    lives: Floats


class Groups(NamedTuple):
    """An element for each group of policies with the same death rates."""

    column: Ints
    """The cohort of the rates that it follows."""
    years: Ints
    """For how long. Whoever outlives them dies at once."""
    multiple: Floats
    part: Ints
    """The product and sex whose value it adds to."""
    flows: Floats
    """Its payments, `(groups, rows, times)`."""


@inner
def _add_policy(policies: Policies, i: int, flows: Floats) -> None:
    """Add the payments of policy `i` to `flows` `(rows, times)`, as far as those reach."""
    product, start, end, last = policies.product[i], policies.start[i], policies.end[i], flows.shape[1] - 1
    # 1. Premiums are paid in advance, until an annuity starts or cover ends.
    for t in range(min(start if product == ANNUITY else end, last + 1)):
        flows[ALIVE, t] -= policies.premium[i] * policies.lives[i]
    # 2. The benefits of the year from time t to t + 1.
    amount = policies.amount[i] * policies.lives[i]
    for t in range(start, min(end, last + 1)):
        if product == ANNUITY:
            instalment = amount / MONTHS if policies.monthly[i] else amount
            when = t if policies.advance[i] else t + 1
            if when <= last:
                flows[ALIVE, when] += instalment
            if policies.monthly[i] and t < last:
                flows[MONTHLY, t + 1] += instalment
        elif t < last:
            flows[DEAD, t + 1] += amount
            if product == ENDOWMENT and t + 1 == end:
                flows[ALIVE, t + 1] += amount
        amount *= 1 + policies.escalation[i]


@kernel
def add_payments(policies: Policies, groups: Ints, flows: Floats) -> None:
    """Add each policy's payments to `flows[its group]`."""
    for i in range(groups.size):
        _add_policy(policies, i, flows[groups[i]])


@inner
def _eleven_months(x: float) -> float:
    """Equation (3): `x + x^2 + ... + x^11`, by Horner's rule, which unlike the closed form is exact at x = 1."""
    total = 0.0
    for _ in range(MONTHS - 1):
        total = x * (1 + total)
    return total


@kernel
def value_groups(rates: Floats, groups: Groups, discount: Floats, values: Floats, cash: Floats) -> None:
    """Add each group to `values[path, part]` and to the undiscounted `cash[path, time]`, on `rates[path, year, cohort]`."""
    flows = groups.flows
    monthly_discount = (discount[1:] / discount[:-1]) ** (1 / MONTHS)
    for path in range(rates.shape[0]):
        for g in range(len(flows)):
            years, column, multiple = groups.years[g], groups.column[g], groups.multiple[g]
            alive, value = 1.0, flows[g, ALIVE, 0]
            cash[path, 0] += value
            for t in range(1, min(years + 2, flows.shape[2])):
                # Equation (1): survive the year.
                force = rates[path, t - 1, column] * multiple if t <= years else math.inf
                survivors = alive * math.exp(-force)
                # Equation (2): pay the survivors and for the dead at its end.
                paid = survivors * flows[g, ALIVE, t] + (alive - survivors) * flows[g, DEAD, t]
                value += paid * discount[t]
                # Equation (3): pay those alive at each month-end inside it.
                if flows[g, MONTHLY, t] != 0.0:
                    monthly_survival = math.exp(-force / MONTHS)
                    instalment = alive * flows[g, MONTHLY, t]
                    paid += instalment * _eleven_months(monthly_survival)
                    value += instalment * discount[t - 1] * _eleven_months(monthly_survival * monthly_discount[t - 1])
                cash[path, t] += paid
                alive = survivors
            values[path, groups.part[g]] += value


def unit_values(q: Floats, discount: Floats) -> Floats:
    """The value of paying 1 in each row at each time, `(..., rows, years + 1)`, from death probabilities `(..., years)`."""
    alive = np.concatenate([np.ones((*q.shape[:-1], 1)), np.cumprod(1 - q, axis=-1)], axis=-1)
    units = np.zeros((*q.shape[:-1], ROWS, discount.size))
    units[..., ALIVE, :] = alive * discount
    units[..., DEAD, 1:] = alive[..., :-1] * q * discount[1:]
    one_month = ((1 - q) * discount[1:] / discount[:-1]) ** (1 / MONTHS)
    units[..., MONTHLY, 1:] = units[..., ALIVE, :-1] * _eleven_months(one_month)  # type: ignore[arg-type]
    return units


@kernel
def value_policies(policies: Policies, groups: Ints, units: Floats, out: Floats) -> None:
    """Each policy's own value `out[policy, basis]`, from the `unit_values` of each group under each basis."""
    flows = np.empty((ROWS, units.shape[3]))
    for i in range(groups.size):
        flows[:] = 0.0
        _add_policy(policies, i, flows)
        for basis in range(units.shape[1]):
            total = 0.0
            for row in range(ROWS):
                for t in range(flows.shape[1]):
                    total += flows[row, t] * units[groups[i], basis, row, t]
            out[i, basis] = total
