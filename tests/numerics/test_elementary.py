"""Exponentials and logarithms against exact decimal ones."""

from decimal import Decimal

import numba
import numpy as np
import pytest

from aftershock.numerics.elementary import exponentiate, take_logs


@numba.njit(error_model="numpy")
def both(powers, numbers):
    exponentiate(powers)
    take_logs(numbers)
    return powers, numbers


def test_both_are_within_two_units_of_the_last_place():
    rng = np.random.default_rng(1)
    powers = np.concatenate([rng.uniform(-745, 709.7, 2000), rng.normal(0, 3, 2000), rng.normal(0, 1e-6, 200)])
    numbers = np.exp(powers[powers < 660])
    for given, found, exact in zip(
        (powers, numbers), both(powers.copy(), numbers.copy()), (Decimal.exp, Decimal.ln), strict=True
    ):
        errors = [
            abs(Decimal(y) - exact(Decimal(x))) / Decimal(np.spacing(abs(y))) for x, y in zip(given, found, strict=True)
        ]
        assert max(errors) < 2


@pytest.mark.parametrize("copies", [1, 40])  # Short arrays take other machine code than long ones.
def test_the_ends_of_the_ranges_are_numpys(copies):
    powers = np.repeat([0, -0.0, np.nan, np.inf, -np.inf, 709.79, 1e300, -745, -745.2, -1e300], copies)
    numbers = np.repeat([0, 1, np.nan, -1, 5e-324], copies)
    with np.errstate(all="ignore"):
        for found, expected in zip(both(powers.copy(), numbers.copy()), (np.exp(powers), np.log(numbers)), strict=True):
            np.testing.assert_array_equal(found, expected)
