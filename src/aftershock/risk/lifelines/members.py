"""A portfolio's rows as arrays for the compiled kernels, with each life's age and table on the valuation date."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from aftershock.core.errors import DataError, DataWarning, listing
from aftershock.data.bad_rows import refuse_rows
from aftershock.data.dates import years_between
from aftershock.numerics.arrays import Bools, Floats, Ints, ints
from aftershock.numerics.jit import inner
from aftershock.risk.lifelines.survival import INSTANT, ULTIMATE, Life
from aftershock.risk.policy_rules import DATES, LONGEST_TERM, MEMBER_NUMBERS
from aftershock.risk.portfolio import MEMBER_COLUMNS, blank, spouse_sexes
from aftershock.risk.products import PRODUCTS
from aftershock.scenarios.ages import CLOSING_AGE
from aftershock.scenarios.scenarios import Scenarios
from aftershock.scenarios.terms import BEFORE_PAYMENT, MAIN, ROLES, Terms

ANNUITY, TERM, WHOLE_LIFE, ENDOWMENT = range(len(PRODUCTS))
MONTHS = 12
POLICIES_AT_ONCE = 50_000
"""The size of one task for a core or a worker."""


class Members(NamedTuple):
    """The policies, with one element of each array for each. Times are in years from the valuation date.

    Attributes:
        product: `ANNUITY`, `TERM`, `WHOLE_LIFE` or `ENDOWMENT`.
        start: The time at which payment or cover starts.
        term: The years for which it runs.
        amount: The yearly annuity or the sum insured, in its first year.
        escalation: The yearly growth of the amount after that.
        premium: The yearly premium.
        advance: Whether an annuity is paid at the start of each period.
        instalments: The number of payments a year.
        lives: The number of lives that hold such a policy.
        years: The whole years from the first time of its grid to its last possible payment.
        guarantee: The years of payment that are certain.
        series: The sex and population of the scenarios that the member follows.
        age: The member's exact age.
        table: The number of the member's table once payment has started.
        before: The number of the member's table until then.
        duration: The member's years since selection, or `ULTIMATE`.
        multiple: A factor on the member's force of mortality.
        spouse_share: The spouse's share of the pension, times `married`.
        married: The chance that there is a spouse.
        spouse_series: The sex and population that the spouse follows.
        spouse_age: The spouse's exact age; the member's own if there is no spouse's pension.
        spouse_multiple: A factor on the spouse's force of mortality.
    """

    product: Ints
    start: Floats
    term: Ints
    amount: Floats
    escalation: Floats
    premium: Floats
    advance: Bools
    instalments: Ints
    lives: Floats
    years: Ints
    guarantee: Floats
    series: Ints
    age: Floats
    table: Ints
    before: Ints
    duration: Floats
    multiple: Floats
    spouse_share: Floats
    married: Floats
    spouse_series: Ints
    spouse_age: Floats
    spouse_multiple: Floats


@inner
def member_of(members: Members, i: int) -> Life:
    """The life that policy `i` is written on."""
    return Life(
        members.series[i],
        members.age[i],
        members.before[i],
        members.table[i],
        members.start[i],
        members.duration[i],
        members.multiple[i],
    )


@inner
def spouse_of(members: Members, i: int, table: int) -> Life:
    """The spouse of policy `i`, on one table throughout."""
    return Life(
        members.spouse_series[i], members.spouse_age[i], table, table, 0.0, ULTIMATE, members.spouse_multiple[i]
    )


def in_chunks(members: Members) -> list[tuple[slice, Members]]:
    """The policies in tasks of `POLICIES_AT_ONCE`, each with the rows that it holds."""
    rows = [slice(first, first + POLICIES_AT_ONCE) for first in range(0, members.age.size, POLICIES_AT_ONCE)]
    return [(each, Members(*(column[each] for column in members))) for each in rows]


def members_of(rows: pd.DataFrame, scenarios: Scenarios, terms: Terms, series: Ints | None) -> Members:
    """The rows of a portfolio. If `series` is given, each policy follows that series whatever its sex and population."""
    rows = rows.assign(**{name: MEMBER_NUMBERS.get(name, blank(name)) for name in MEMBER_COLUMNS if name not in rows})
    share = (rows["spouse_share"] * rows["married"]).to_numpy(float)
    has_spouse, annuity = share > 0, (rows["product"] == "annuity").to_numpy()
    age, spouse_age = _ages(rows, terms, has_spouse)
    spouse_age = np.where(has_spouse, spouse_age, age)
    start = np.fmax(rows["deferment"].to_numpy(float), rows["retirement_age"].to_numpy(float) - age)
    term, advance = ints(rows["term"].fillna(LONGEST_TERM)), (rows["timing"] == "advance").to_numpy()
    instalments = np.where(annuity & (rows["frequency"] == "monthly"), MONTHS, 1)

    # The grid runs to the last payment, unless both lives and any guarantee must have ended before that.
    waiting = np.floor(start + INSTANT)
    last_payment = waiting + term - (annuity & advance & (instalments == 1))
    last_life = np.floor(CLOSING_AGE - np.minimum(age, spouse_age) + INSTANT) + 1
    years = np.minimum(last_payment, np.maximum(last_life, waiting + np.ceil(rows["guarantee"].to_numpy(float))))

    spouse_series = np.zeros(len(rows), dtype=np.int64)
    if has_spouse.any():
        spouses = rows[["id", "population"]].assign(sex=spouse_sexes(rows))[has_spouse]
        spouse_series[has_spouse] = series_of(spouses, scenarios, "The spouse of policy")
    table = _tables(rows, terms, on_basis=scenarios.projection.frame.terms is not None)
    if (running := (rows["guarantee"] > 0) & (rows["retirement_age"] < age - 1)).any():
        warnings.warn(
            f"Guarantees count from the valuation date for {listing(map(repr, rows['id'][running]), 3)}, who are past their "
            "retirement_age. For a pension in payment, give the years that are left.",
            DataWarning,
            stacklevel=2,
        )

    def copy(values: Any, kind: type = float) -> Any:
        return np.array(values, dtype=kind)  # Numba would compile again for a read-only view.

    return Members(
        product=copy(pd.Categorical(rows["product"], list(PRODUCTS)).codes, np.int64),
        start=start,
        term=copy(term, np.int64),
        amount=copy(rows["amount"]),
        escalation=copy(rows["escalation"]),
        premium=copy(rows["premium"]),
        advance=copy(advance, bool),
        instalments=ints(instalments),
        lives=copy(rows["count"]),
        years=ints(years),
        guarantee=copy(rows["guarantee"]),
        series=series_of(rows, scenarios) if series is None else ints(series),
        age=age,
        table=table,
        before=np.where(annuity & terms.has_before_payment, BEFORE_PAYMENT, table),
        duration=copy(rows["duration"].fillna(ULTIMATE)),
        multiple=copy(rows["multiple"]),
        spouse_share=copy(share),
        married=copy(rows["married"]),
        spouse_series=spouse_series,
        spouse_age=spouse_age,
        spouse_multiple=copy(rows["spouse_multiple"]),
    )


def series_of(rows: pd.DataFrame, scenarios: Scenarios, whose: str = "Policy") -> Ints:
    """The series of the scenarios that each row follows, by its `sex` and `population`.

    Scenarios for both sexes together serve either sex, and scenarios of an unnamed population serve any single one.
    """
    available = scenarios.series.whom
    grouped = rows.groupby(["population", "sex"])
    one_population, found = rows["population"].nunique() == 1, []
    for (population, sex), policy in grouped["id"].first().items():
        matches = [
            number
            for number, (name, own_sex) in enumerate(available)
            if own_sex in (sex, "total") and (name == population or not population or (one_population and not name))
        ]
        if len(matches) != 1:
            raise DataError(
                f"{whose} {policy!r} is for {f'{population} {sex}'.strip()}, but the scenarios are for "
                f"{listing(' '.join(each).strip() for each in available)}. Each policy must match exactly one."
            )
        found += matches
    return ints(np.array(found)[grouped.ngroup().to_numpy()])


def _ages(rows: pd.DataFrame, terms: Terms, has_spouse: Bools) -> list[Floats]:
    """The exact ages of the members and of their spouses. Where a row has both, its age counts and not its date of birth."""
    ages, faults = [], {}
    for (date, name), matters in zip(DATES.items(), (np.ones(len(rows), dtype=bool), has_spouse), strict=True):
        age, born = rows[name].to_numpy(float, copy=True), rows[date].to_numpy("datetime64[D]")
        dated = np.isnan(age) & ~np.isnat(born)
        age[dated] = years_between(born[dated], np.datetime64(terms.date))
        for row in np.flatnonzero(matters & ((age < 0) | (age > CLOSING_AGE))).tolist():
            problem = "after" if age[row] < 0 else f"over {CLOSING_AGE} years before"
            faults[row, date] = f"{born[row]} is {problem} the valuation date {terms.date}"
        ages.append(age)
    if faults:
        refuse_rows("The portfolio", len(rows), faults, lambda row: f"policy {rows['id'].iloc[row]!r}")
    return ages


def _tables(rows: pd.DataFrame, terms: Terms, *, on_basis: bool) -> Ints:
    """The number of each row's table. Columns that the scenarios cannot honour give a warning."""
    if not on_basis and (rows["table"] != "").any():
        warnings.warn("The column table was not used, as the scenarios are on no basis.", DataWarning, stacklevel=2)
    if not any(terms.select_years) and rows["duration"].notna().any():
        warnings.warn("The column duration was not used, as no table is select.", DataWarning, stacklevel=2)
    if not on_basis:
        return np.full(len(rows), MAIN)
    numbers = rows["table"].map({"": MAIN} | {name: len(ROLES) + i for i, name in enumerate(terms.named)})
    if (unknown := numbers.isna()).any():
        policy, name = rows.loc[unknown, ["id", "table"]].iloc[0]
        raise DataError(
            f"Policy {policy!r} is on the table {name!r}, but the basis's `tables` are {listing(terms.named) or 'none'}."
        )
    return np.array(numbers, dtype=np.int64)
