"""What makes a policy valid, whether it is one product or a row of a portfolio."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from aftershock.numerics.arrays import Bools
from aftershock.scenarios.closing import CLOSING_AGE

NUMBERS = dict.fromkeys(("age", "amount", "term"), np.nan) | {
    "deferment": 0,
    "count": 1,
    "escalation": 0,
    "premium": 0,
    "multiple": 1,
}
"""A policy's numbers, each with its value when it is left out."""

LONGEST_TERM = 999
LARGEST_AMOUNT = 1e18
LEAST_MULTIPLE, MOST_MULTIPLE = 0.01, 20
STEEPEST_ESCALATION = 0.3
"""A steeper rise is a percentage that was taken for a fraction. Cover may well fall faster."""


def broken_rules(policies: Mapping[str, Any]) -> Iterator[tuple[str, Bools, str]]:
    """For each rule: its field, which policies break it, and what was expected.

    `policies` has `product` and the `NUMBERS`, each as one value or as an array.
    """
    numbers = {name: np.asarray(policies[name], dtype=float) for name in NUMBERS}
    product, no_term = np.asarray(policies["product"]), np.isnan(numbers["term"])

    def outside(name: str, least: float, most: float) -> Bools:
        return np.asarray(~((numbers[name] >= least) & (numbers[name] <= most)))

    for name, least, most in (("age", 0, CLOSING_AGE), ("deferment", 0, CLOSING_AGE), ("term", 1, LONGEST_TERM)):
        bad = outside(name, least, most) | (numbers[name] != np.floor(numbers[name]))
        yield name, bad & ~no_term if name == "term" else bad, f"whole years from {least} to {most}"
    for name in ("amount", "count", "premium"):
        yield name, outside(name, 0, LARGEST_AMOUNT), "a number that is not negative"
    yield "multiple", outside("multiple", LEAST_MULTIPLE, MOST_MULTIPLE), "a multiple such as 0.9 or 90%"
    steep = outside("escalation", -1, STEEPEST_ESCALATION) | (numbers["escalation"] == -1)
    yield "escalation", steep, "a yearly rate such as 0.02 or 2%"
    yield "term", ((product == "term") | (product == "endowment")) & no_term, "a term for this product"
    yield "term", (product == "whole_life") & ~no_term, "no term for whole_life"
    in_payment = (product == "annuity") & (numbers["deferment"] == 0)
    yield (
        "premium",
        in_payment & (numbers["premium"] > 0),
        "none once in payment, as premiums are paid during deferment",
    )
