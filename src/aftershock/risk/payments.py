"""The payments of policies, and their value along paths of death rates.

Payments are three rows over the times 0, 1, ...: `ALIVE` is paid to those alive then, `DEAD` for a death in the year
before, and `MONTHLY` to those alive at each of the eleven month-ends inside the year before.
"""

import math

import numpy as np

from aftershock.numerics.arrays import Floats, Ints
from aftershock.numerics.jit import inner, kernel

ALIVE, DEAD, MONTHLY = range(3)
ANNUITY, TERM, WHOLE_LIFE, ENDOWMENT = range(4)
PRODUCT, START, END, AMOUNT, ESCALATION, PREMIUM, ADVANCE, PAID_MONTHLY, COUNT = range(9)
"""The columns of `policies`. Cover runs from time `START` to time `END`."""


@inner
def _add(policy: Floats, flows: Floats) -> None:
    product = int(policy[PRODUCT])
    start = int(policy[START])
    end = int(policy[END])
    advance = int(policy[ADVANCE])
    amount, last = policy[AMOUNT] * policy[COUNT], flows.shape[1] - 1
    for t in range(min(start if product == ANNUITY else end, last + 1)):
        flows[ALIVE, t] -= policy[PREMIUM] * policy[COUNT]
    for t in range(start, min(end, last + 1)):
        each = amount / 12 if policy[PAID_MONTHLY] else amount
        if product == ANNUITY and t + 1 - advance <= last:
            flows[ALIVE, t + 1 - advance] += each
        if t < last:
            flows[MONTHLY, t + 1] += each if product == ANNUITY and policy[PAID_MONTHLY] else 0.0
            flows[DEAD, t + 1] += 0.0 if product == ANNUITY else amount
            flows[ALIVE, t + 1] += amount if product == ENDOWMENT and t + 1 == end else 0.0
        amount *= 1 + policy[ESCALATION]


@kernel
def add_payments(policies: Floats, groups: Ints, flows: Floats) -> None:
    """Add each policy's payments to `flows[its group]`."""
    for i in range(groups.size):
        _add(policies[i], flows[groups[i]])


@kernel
def value_policies(policies: Floats, groups: Ints, units: Floats, out: Floats) -> None:
    """The value `out[policy, basis]`, where `units[group, basis]` is the value of paying 1 in each row at each time."""
    flows = np.empty((3, units.shape[3]))
    for i in range(groups.size):
        flows[:] = 0.0
        _add(policies[i], flows)
        for basis in range(units.shape[1]):
            total = 0.0
            for row in range(3):
                for t in range(flows.shape[1]):
                    total += flows[row, t] * units[groups[i], basis, row, t]
            out[i, basis] = total


@inner
def _eleven(x: float) -> float:
    total = 0.0
    for _ in range(11):
        total = x * (1 + total)
    return total


@kernel
def value_groups(
    rates: Floats, groups: Ints, multiples: Floats, flows: Floats, discount: Floats, values: Floats, cash: Floats
) -> None:
    """Add up `values[path, part]` and the undiscounted `cash[path, time]`.

    Row `g` of `groups` is the column of `rates[path, year]` that it follows, the years for which it does, and its part.
    Whoever outlives those years dies at once.
    """
    monthly = (discount[1:] / discount[:-1]) ** (1 / 12)
    for p in range(rates.shape[0]):
        for g in range(groups.shape[0]):
            alive, total, years = 1.0, flows[g, ALIVE, 0], groups[g, 1]
            cash[p, 0] += total
            for t in range(1, min(years + 2, flows.shape[2])):
                rate = rates[p, t - 1, groups[g, 0]] * multiples[g] if t <= years else math.inf
                left = alive * math.exp(-rate)
                paid = left * flows[g, ALIVE, t] + (alive - left) * flows[g, DEAD, t]
                total += paid * discount[t]
                if flows[g, MONTHLY, t] != 0.0:
                    month = math.exp(-rate / 12)
                    each = alive * flows[g, MONTHLY, t]
                    paid += each * _eleven(month)
                    total += each * discount[t - 1] * _eleven(month * monthly[t - 1])
                cash[p, t] += paid
                alive = left
            values[p, groups[g, 2]] += total


def unit_values(q: Floats, discount: Floats) -> Floats:
    """The `units` of `value_policies`, `(..., 3, years + 1)`, from death probabilities `(..., years)`."""
    alive = np.concatenate([np.ones((*q.shape[:-1], 1)), np.cumprod(1 - q, axis=-1)], axis=-1)
    units = np.zeros((*q.shape[:-1], 3, discount.size))
    units[..., ALIVE, :] = alive * discount
    units[..., DEAD, 1:] = alive[..., :-1] * q * discount[1:]
    units[..., MONTHLY, 1:] = units[..., ALIVE, :-1] * _eleven(((1 - q) * discount[1:] / discount[:-1]) ** (1 / 12))  # type: ignore[arg-type]
    return units
