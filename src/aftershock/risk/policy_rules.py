"""What makes a policy valid, whether it is one product or a row of a portfolio."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from aftershock.numerics.arrays import Bools
from aftershock.scenarios.ages import CLOSING_AGE

NUMBERS = dict.fromkeys(("age", "amount", "term"), np.nan) | {
    "deferment": 0,
    "count": 1,
    "escalation": 0,
    "premium": 0,
    "multiple": 1,
}
"""The numeric fields of every policy, with their defaults."""

MEMBER_NUMBERS = dict.fromkeys(("retirement_age", "spouse_age", "duration"), np.nan) | {
    "spouse_share": 0,
    "married": 1,
    "guarantee": 0,
    "spouse_multiple": 1,
    "revaluation": 0,
    "lump_sum": 0,
    "age_rating": 0,
}
"""The numeric fields that only a portfolio's rows have, with their defaults."""
DATES = {"birth_date": "age", "spouse_birth_date": "spouse_age"}
"""Each date column, and the age column that it can replace."""

LONGEST_TERM = 999
LARGEST_AMOUNT = 1e18
LEAST_MULTIPLE, MOST_MULTIPLE = 0.01, 20
STEEPEST_ESCALATION = 0.3
"""A higher escalation is taken to be a percentage given in place of a fraction. Cover may decrease faster."""
LARGEST_RATING = 50
"""The most years that an age rating may add or take off."""


def broken_rules(policies: Mapping[str, Any]) -> Iterator[tuple[str, Bools, str]]:
    """Yield, for each rule, its field, a mask of the policies that break it, and a description of what was expected.

    `policies` has `product` and the `NUMBERS`, each as one value or as an array.
    """
    numbers = {name: np.asarray(policies[name], dtype=float) for name in NUMBERS}
    no_term = np.isnan(numbers["term"])
    annuity, term, whole_life, endowment = (
        np.asarray(policies["product"] == name) for name in ("annuity", "term", "whole_life", "endowment")
    )

    def outside(name: str, least: float, most: float) -> Bools:
        return np.asarray(~((numbers[name] >= least) & (numbers[name] <= most)))

    dated = ~np.isnat(np.asarray(policies["birth_date"])) if "birth_date" in policies else np.False_
    yield "age", outside("age", 0, CLOSING_AGE) & ~(dated & np.isnan(numbers["age"])), f"years from 0 to {CLOSING_AGE}"
    yield "deferment", outside("deferment", 0, CLOSING_AGE), f"years from 0 to {CLOSING_AGE}"
    yield (
        "deferment",
        ~annuity & (numbers["deferment"] != np.floor(numbers["deferment"])),
        "whole years for this product",
    )
    bad = outside("term", 0, LONGEST_TERM) | (numbers["term"] == 0)
    yield "term", bad & ~no_term, f"years above 0 and up to {LONGEST_TERM}"
    deferred_cover = ~annuity & (numbers["deferment"] > 0) & ~no_term
    yield "term", deferred_cover & (numbers["term"] != np.floor(numbers["term"])), "whole years for deferred cover"
    for name in ("amount", "count", "premium"):
        yield name, outside(name, 0, LARGEST_AMOUNT), "a number that is not negative"
    yield "multiple", outside("multiple", LEAST_MULTIPLE, MOST_MULTIPLE), "a multiple such as 0.9 or 90%"
    steep = outside("escalation", -1, STEEPEST_ESCALATION) | (numbers["escalation"] == -1)
    yield "escalation", steep, "a yearly rate such as 0.02 or 2%"
    yield "term", (term | endowment) & no_term, "a term for this product"
    yield "term", whole_life & ~no_term, "no term for whole_life"
    in_payment = annuity & (numbers["deferment"] == 0) & np.isnan(policies.get("retirement_age", np.nan))
    yield (
        "premium",
        in_payment & (numbers["premium"] > 0),
        "none once in payment, as premiums are paid during deferment",
    )


def broken_member_rules(policies: Mapping[str, Any]) -> Iterator[tuple[str, Bools, str]]:
    """Yield the rules on a portfolio's `MEMBER_NUMBERS`, in the form that `broken_rules` uses."""
    numbers = {name: np.asarray(policies[name], dtype=float) for name in (*MEMBER_NUMBERS, "deferment")}
    for name in ("retirement_age", "spouse_age", "duration", "guarantee"):
        yield name, (numbers[name] < 0) | (numbers[name] > CLOSING_AGE), f"years from 0 to {CLOSING_AGE}"
    for name in ("spouse_share", "married"):
        yield name, (numbers[name] < 0) | (numbers[name] > 1), "a share such as 0.5 or 50%"
    beyond = (numbers["spouse_multiple"] < LEAST_MULTIPLE) | (numbers["spouse_multiple"] > MOST_MULTIPLE)
    yield "spouse_multiple", beyond, "a multiple such as 0.9 or 90%"
    yield "revaluation", np.abs(numbers["revaluation"]) > STEEPEST_ESCALATION, "a yearly rate such as 0.02 or 2%"
    yield (
        "lump_sum",
        (numbers["lump_sum"] < 0) | (numbers["lump_sum"] > LARGEST_AMOUNT),
        "a number that is not negative",
    )
    yield (
        "age_rating",
        np.abs(numbers["age_rating"]) > LARGEST_RATING,
        f"years from -{LARGEST_RATING} to {LARGEST_RATING}",
    )
    for name in ("spouse_share", "guarantee", "retirement_age", "revaluation", "lump_sum"):
        yield (
            name,
            (np.abs(numbers[name]) > 0) & np.asarray(policies["product"] != "annuity"),
            "none but for an annuity",
        )
    yield (
        "retirement_age",
        (numbers["retirement_age"] >= 0) & (numbers["deferment"] > 0),
        "this or a deferment, not both",
    )
    no_age = np.isnan(numbers["spouse_age"]) & np.isnat(np.asarray(policies["spouse_birth_date"]))
    yield (
        "spouse_age",
        no_age & (numbers["spouse_share"] * numbers["married"] > 0),
        "this or spouse_birth_date for a spouse's share",
    )
