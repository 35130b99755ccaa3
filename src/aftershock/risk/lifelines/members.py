"""A portfolio's rows as arrays for the compiled kernels, with each life's age and table on the valuation date."""

import datetime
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
from aftershock.risk.people import IN_PAYMENT, life_numbers
from aftershock.risk.policy_rules import DATES, LONGEST_TERM
from aftershock.risk.portfolio import spouse_sexes, with_member_columns
from aftershock.risk.products import PRODUCTS
from aftershock.scenarios.ages import CLOSING_AGE
from aftershock.scenarios.scenarios import Scenarios
from aftershock.scenarios.terms import BEFORE_PAYMENT, MAIN, ROLES, SURVIVOR, Terms

ANNUITY, TERM, WHOLE_LIFE, ENDOWMENT = range(len(PRODUCTS))
MONTHS = 12
INSTALMENTS = {"yearly": 1, "quarterly": 4, "monthly": MONTHS}
SAME_AGE = 0.01
"""Rows of one life agree if their exact ages differ by no more than this, which allows for rounding."""
POLICIES_AT_ONCE = 50_000
"""The size of one task for a core or a worker."""


class Members(NamedTuple):
    """The policies, with one element of each array for each. Times are in years from the valuation date.

    Attributes:
        product: `ANNUITY`, `TERM`, `WHOLE_LIFE` or `ENDOWMENT`.
        life: The number of the person. Policies that share it end with the same death.
        start: The time at which payment or cover starts. It is negative for cover whose policy year is under way.
        term: The years for which it runs.
        amount: The yearly annuity or the sum insured, before any revaluation or escalation.
        revaluation: The yearly growth of the amount and the lump sum until the start.
        escalation: The yearly growth of the amount after its first year.
        lump_sum: The amount that is paid at the start to a member who is alive, before revaluation.
        premium: The yearly premium.
        advance: Whether an annuity is paid at the start of each period.
        instalments: The number of payments a year.
        lives: The number of lives that hold such a policy.
        years: The whole years from the first time of its grid to its last possible payment.
        guarantee: The years of payment that are certain.
        series: The sex and population of the scenarios that the member follows.
        age: The member's exact age.
        table: The number of the member's table from the time `switch` on.
        before: The number of the member's table until then.
        switch: The time at which the person's first annuity starts.
        duration: The member's years since selection, or `ULTIMATE`.
        multiple: A factor on the member's force of mortality.
        rating: The years that are added to the member's age to read the table.
        spouse_share: The spouse's share of the pension, times `married`.
        married: The chance that there is a spouse.
        from_death: Whether a death before the start gives a spouse's pension at once.
        spouse_series: The sex and population that the spouse follows.
        spouse_age: The spouse's exact age; the member's own if there is no spouse's pension.
        spouse_multiple: A factor on the spouse's force of mortality.
    """

    product: Ints
    life: Ints
    start: Floats
    term: Floats
    amount: Floats
    revaluation: Floats
    escalation: Floats
    lump_sum: Floats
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
    switch: Floats
    duration: Floats
    multiple: Floats
    rating: Floats
    spouse_share: Floats
    married: Floats
    from_death: Bools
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
        members.switch[i],
        members.duration[i],
        members.multiple[i],
        members.rating[i],
    )


@inner
def spouse_of(members: Members, i: int, table: int) -> Life:
    """The spouse of policy `i`, on one table throughout."""
    return Life(
        members.spouse_series[i], members.spouse_age[i], table, table, 0.0, ULTIMATE, members.spouse_multiple[i], 0.0
    )


def in_chunks(members: Members) -> list[tuple[slice, Members]]:
    """The policies in tasks of `POLICIES_AT_ONCE`, each with the rows that it holds."""
    rows = [slice(first, first + POLICIES_AT_ONCE) for first in range(0, members.age.size, POLICIES_AT_ONCE)]
    return [(each, Members(*(column[each] for column in members))) for each in rows]


def members_of(rows: pd.DataFrame, scenarios: Scenarios, series: Ints | None) -> Members:
    """The rows of a portfolio. If `series` is given, each policy follows that series whatever its sex and population."""
    terms, life, rows = scenarios.terms, life_numbers(rows), with_member_columns(rows)
    share = (rows["spouse_share"] * rows["married"]).to_numpy(float)
    has_spouse, annuity = share > 0, (rows["product"] == "annuity").to_numpy()
    age, spouse_age = _ages(rows, terms, has_spouse, life)
    spouse_age = np.where(has_spouse, spouse_age, age)
    advance = (rows["timing"] == "advance").to_numpy()
    instalments = np.where(annuity, rows["frequency"].map(INSTALMENTS), 1)

    in_payment = annuity & (rows["status"] == IN_PAYMENT).to_numpy()
    start = np.fmax(rows["deferment"].to_numpy(float), rows["retirement_age"].to_numpy(float) - age)
    start[in_payment] = 0
    # Cover runs in whole policy years up to its end. If its term is not whole, the first of them began in the past.
    term = rows["term"].fillna(LONGEST_TERM).to_numpy(float)
    policy_years = np.ceil(term - INSTANT).clip(min=1)
    begun = ~annuity & (policy_years - term > INSTANT)
    start, term = np.where(begun, term - policy_years, start), np.where(annuity, term, policy_years)
    # A person has one mortality, and leaves the table before payment when the first of their annuities starts.
    first_annuity = np.full(life.max() + 1, np.inf)
    np.minimum.at(first_annuity, life[annuity], start[annuity])
    switch = np.nan_to_num(first_annuity[life], posinf=0.0)

    # The grid runs to the last payment, unless both lives and any guarantee must have ended before that.
    waiting = np.floor(start + INSTANT)
    last_payment = waiting + policy_years - (annuity & advance & (instalments == 1))
    last_life = np.floor(CLOSING_AGE - np.minimum(age, spouse_age) + INSTANT) + 1
    years = np.minimum(last_payment, np.maximum(last_life, waiting + np.ceil(rows["guarantee"].to_numpy(float))))

    spouse_series = np.zeros(len(rows), dtype=np.int64)
    if has_spouse.any():
        spouses = rows[["id", "population"]].assign(sex=spouse_sexes(rows))[has_spouse]
        spouse_series[has_spouse] = series_of(spouses, scenarios, "The spouse of policy")
    table = _tables(rows, terms, on_basis=scenarios.projection.frame.terms is not None)
    _warn_of_past_starts(rows[(rows["retirement_age"] < age - 1) & (rows["status"] == "")])

    def copy(values: Any, kind: type = float) -> Any:
        return np.array(values, dtype=kind)  # Numba would compile again for a read-only view.

    return Members(
        product=copy(pd.Categorical(rows["product"], list(PRODUCTS)).codes, np.int64),
        life=copy(life, np.int64),
        start=start,
        term=term,
        amount=copy(rows["amount"]),
        revaluation=copy(rows["revaluation"]),
        escalation=copy(rows["escalation"]),
        lump_sum=copy(np.where(in_payment, 0, rows["lump_sum"])),
        premium=copy(rows["premium"]),
        advance=copy(advance, bool),
        instalments=ints(instalments),
        lives=copy(rows["count"]),
        years=ints(years),
        guarantee=copy(rows["guarantee"]),
        series=series_of(rows, scenarios) if series is None else ints(series),
        age=age,
        table=table,
        before=np.where((switch > 0) & terms.has_before_payment, BEFORE_PAYMENT, table),
        switch=switch,
        duration=copy(rows["duration"].fillna(ULTIMATE)),
        multiple=copy(rows["multiple"]),
        rating=copy(rows["age_rating"]),
        spouse_share=copy(share),
        married=copy(rows["married"]),
        from_death=has_spouse & (start > 0) & (rows["spouse_from"] == "death").to_numpy(),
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


def _warn_of_past_starts(overdue: pd.DataFrame) -> None:
    """Warn of benefits that hang on the start of a pension, in rows with no status that are well past retirement age."""
    if (running := overdue["guarantee"] > 0).any():
        warnings.warn(
            f"Guarantees count from the valuation date for {listing(map(repr, overdue['id'][running]), 3)}, who are past "
            "their retirement_age. For a pension in payment, give the years that are left.",
            DataWarning,
            stacklevel=3,
        )
    if (unclear := overdue["lump_sum"] > 0).any():
        warnings.warn(
            f"Lump sums are paid on the valuation date to {listing(map(repr, overdue['id'][unclear]), 3)}, who are past "
            "their retirement_age. If they have been paid, give the status `in payment`.",
            DataWarning,
            stacklevel=3,
        )


def _ages(rows: pd.DataFrame, terms: Terms, has_spouse: Bools, life: Ints) -> list[Floats]:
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
        both = np.flatnonzero(matters & ~dated & ~np.isnat(born))
        by_birth = years_between(born[both], np.datetime64(terms.date))
        if terms.is_date_given and (stale := np.abs(age[both] - by_birth) > 1).any():
            row = both[stale.argmax()]
            warnings.warn(
                f"On {terms.date}, {name} disagrees with {date} by over a year in {stale.sum():,} rows. Policy "
                f"{rows['id'].iloc[row]!r} has {age[row]:g} for {by_birth[stale][0]:.1f}. The {name} counts: "
                "blank it to use the date.",
                DataWarning,
                stacklevel=3,
            )
    # Only now can a row that gives an age be compared with a row of the same life that gives a date of birth.
    first = np.unique(life, return_index=True)[1][life]
    for row in np.flatnonzero(np.abs(ages[0] - ages[0][first]) > SAME_AGE).tolist():
        faults[row, "age"] = f"differs from policy {rows['id'].iloc[first[row]]!r}, which is the same life"
    if faults:
        refuse_rows("The portfolio", len(rows), faults, lambda row: f"policy {rows['id'].iloc[row]!r}")
    if not terms.is_date_given and has_dates_of_birth(rows):
        warnings.warn(undated_note(terms.date), DataWarning, stacklevel=3)
    return ages


def has_dates_of_birth(rows: pd.DataFrame) -> bool:
    """Whether any age depends on the valuation date."""
    return any((rows[date].notna() & rows[age].isna()).any() for date, age in DATES.items() if date in rows)


def undated_note(date: datetime.date | str) -> str:
    """The warning for dates of birth with no valuation date. `date` is the day that is used in its place."""
    return (
        f"The portfolio has dates of birth, but no valuation date was given, so it is valued on {date}, where the data "
        "ends. Give the date with `scenarios.as_of`, the key valuation_date or --valuation-date."
    )


def warn_of_joined_ages(members: Members, terms: Terms, ids: pd.Series) -> None:
    """Warn of members who come onto their table below its first age, and so take another table's rates."""
    if terms.own_ages is None:
        return
    rated = (members.age + members.rating + np.where(members.before == members.table, 0, members.switch)).clip(min=0)
    is_select = (members.duration >= 0) & (np.array(terms.select_years)[members.table] > 0)
    # An age that no table has is left to the valuation, which refuses it.
    is_joined = ~np.isnan(terms.ratios[members.table, members.series, -1, ints(rated.clip(max=CLOSING_AGE))])
    if (young := (rated + INSTANT < terms.own_ages[members.table, members.series]) & is_joined & ~is_select).any():
        first = int(young.argmax())
        warnings.warn(
            f"{young.sum():,} of the policies, such as {ids.iloc[first]!r} at age {rated[first]:.0f}, are too young for "
            f"{terms.titles[members.table[first]]}. Until they reach it, they take another: see the scenarios' notes.",
            DataWarning,
            stacklevel=3,
        )


def _tables(rows: pd.DataFrame, terms: Terms, *, on_basis: bool) -> Ints:
    """The number of each row's table. Columns that the scenarios cannot honour give a warning."""
    if not on_basis and (rows["table"] != "").any():
        warnings.warn("The column table was not used, as the scenarios are on no basis.", DataWarning, stacklevel=2)
    if not any(terms.select_years) and rows["duration"].notna().any():
        warnings.warn("The column duration was not used, as no table is select.", DataWarning, stacklevel=2)
    return table_numbers(rows, terms) if on_basis else np.full(len(rows), MAIN)


def table_numbers(rows: pd.DataFrame, terms: Terms) -> Ints:
    """The number of the basis's table that each row names in its column `table`."""
    numbers = rows["table"].map(
        {"": MAIN, "survivor": SURVIVOR} | {name: len(ROLES) + i for i, name in enumerate(terms.named)}
    )
    if (unknown := numbers.isna()).any():
        policy, name = rows.loc[unknown, ["id", "table"]].iloc[0]
        raise DataError(
            f"Policy {policy!r} is on the table {name!r}, but the basis's `tables` are {listing(terms.named) or 'none'}."
        )
    return np.array(numbers, dtype=np.int64)
