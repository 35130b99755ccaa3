"""The value of a small book when each life dies on a day of its own."""

import numpy as np

from aftershock.core.errors import OptionError
from aftershock.numerics.arrays import Floats, Ints
from aftershock.risk.cohorts import Cohorts
from aftershock.risk.payments import ALIVE, DEAD, MONTHLY, Policies, add_payments
from aftershock.scenarios.draws import stream
from aftershock.scenarios.scenarios import Scenarios

MOST_LIVES = 20_000


def require_few_lives(counts: Floats) -> None:
    """Refuse counts whose lives cannot be drawn one by one."""
    if np.any(counts % 1) or counts.sum() > MOST_LIVES:
        raise OptionError(
            f"Single lives need whole counts that sum to at most {MOST_LIVES:,}; found {counts.sum():,g}."
        )


def value_lives(cohorts: Cohorts, policies: Policies, groups: Ints, scenarios: Scenarios) -> Floats:
    """Values `(paths, parts)`. A life dies when its cumulative hazard passes an exponential draw."""
    counts = policies.lives
    require_few_lives(counts)
    flows = np.zeros((counts.size, *cohorts.flows.shape[1:]))
    add_payments(policies._replace(lives=np.ones(counts.size)), np.arange(counts.size), flows)
    out = np.zeros((scenarios.paths, len(cohorts.products) * len(cohorts.sexes)))
    years = flows.shape[2] - 1
    discount = np.exp(np.interp(np.arange(12 * years + 1) / 12, np.arange(years + 1), np.log(cohorts.discount)))
    for paths, forces in scenarios._blocks(cohorts.forces, cohorts.steps, "Drawing lives"):
        rows = np.arange(paths.stop - paths.start)[:, None]
        for group in np.unique(groups):
            # Each path's cumulative hazard by month is lifted above the one before, so that one search serves all.
            hazard = np.minimum(
                np.repeat(np.resize(forces[:, group], (rows.size, years)) / 12, 12, axis=1).cumsum(axis=1), 99
            )
            ladder = (hazard + 100 * rows).ravel()
            for i in np.flatnonzero(groups == group):
                limits = stream(scenarios.seed, f"lives/{i}", paths.start).exponential(size=(rows.size, int(counts[i])))
                months = np.searchsorted(ladder, limits + 100 * rows) - rows * 12 * years
                out[paths, cohorts.parts[group]] += _by_months_lived(flows[i], discount)[months].sum(axis=1)
    return out


def _by_months_lived(flows: Floats, discount: Floats) -> Floats:
    """One policy's value for each number of whole months that its life may live."""
    paid = np.append(np.repeat(flows[MONTHLY, 1:], 12), 0)
    paid[::12] = flows[ALIVE]
    return np.asarray((paid * discount).cumsum() + np.append(np.repeat((flows[DEAD] * discount[::12])[1:], 12), 0))
