"""Joining base tables by age, so that a life who is too young for a table takes another table until reaching it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aftershock.core.errors import spans
from aftershock.numerics.arrays import Bools, Floats, Ints
from aftershock.risk.basis.tables import AGES, BaseTable, for_sex
from aftershock.scenarios.terms import BEFORE_PAYMENT, MAIN, SPOUSE, SURVIVOR


class Joined(NamedTuple):
    """One sex's `q` `(tables, select years + 1, AGES)`, the first age that is each table's own, and notes on the joins."""

    q: Floats
    own_ages: Ints
    notes: list[str]


def joined(tables: Sequence[BaseTable], younger: BaseTable | None, sex: str) -> Joined:
    """Continue the `tables`, which are in the order of `Terms`, below their first ages.

    A missing age is taken from the table before payment, or else the main table, or else the table `younger`. The table
    before payment is also continued above its last age by the main table, for members who retire late.
    """
    q = np.full((len(tables), max(len(q) for table in tables for q in table.q_by_sex.values()), AGES.size), np.nan)
    own_ages, notes = np.zeros(len(tables), dtype=np.int64), []

    def fill(place: int, lacking: Bools, source: BaseTable | None) -> None:
        rates = for_sex(source.q_by_sex, sex) if source else None
        if source and rates is not None and (taken := lacking & ~np.isnan(rates[-1])).any():
            q[place, -1, taken] = rates[-1, taken]
            what = (
                f"the ages {spans(AGES[taken])}" if for_sex(tables[place].q_by_sex, sex) is not None else f"{sex} rates"
            )
            notes.append(f"{tables[place].name} lacks {what}, which are taken from {source.name}.")

    for place, table in enumerate(tables):
        if (own := for_sex(table.q_by_sex, sex)) is not None:
            q[place] = own[-1]
            q[place, : len(own) - 1] = own[:-1]
        elif place in (SPOUSE, SURVIVOR):  # A table of widows does not serve widowers.
            fill(place, np.isnan(q[place, -1]), tables[MAIN])
        else:
            continue
        too_young = np.isnan(q[place, -1]).cumprod() > 0
        own_ages[place] = too_young.sum()
        for source in (tables[BEFORE_PAYMENT], tables[MAIN], younger):
            fill(place, too_young & np.isnan(q[place, -1]), source)
    too_old = np.isnan(q[BEFORE_PAYMENT, -1, ::-1]).cumprod()[::-1] > 0
    fill(BEFORE_PAYMENT, too_old & ~too_old.all(), tables[MAIN])
    return Joined(q, own_ages, notes)
