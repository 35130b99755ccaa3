import numpy as np
import pytest
from helpers import constant
from scipy import stats

import aftershock as af

FORCE, INTEREST = 0.04, 0.03
P, V = np.exp(-FORCE), 1 / (1 + INTEREST)


def geometric(first, last):
    return ((P * V) ** first - (P * V) ** (last + 1)) / (1 - P * V)


@pytest.mark.parametrize(
    ("product", "expected"),
    [
        (af.Annuity(65), geometric(1, 55)),
        (af.Annuity(65, timing="advance"), geometric(0, 55)),
        (af.Annuity(40, term=10, deferment=25, amount=3), 3 * geometric(26, 35)),
        (af.Annuity(40, term=1, timing="advance"), 1),
        (af.Annuity(100, deferment=30), 0),
        (af.TermInsurance(40, 20, amount=2), 2 * (1 - P) * V * geometric(0, 19)),
        (af.WholeLife(65), (1 - P) * V * geometric(0, 54) + V * (P * V) ** 55),
        (af.WholeLife(120), V),
    ],
)
def test_values_under_a_constant_force(product, expected):
    assert af.present_value(product, constant(FORCE), INTEREST).item() == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("age", [0, 65, 119])
def test_whole_life_is_worth_one_at_zero_interest(jumps, age):
    np.testing.assert_allclose(af.present_value(af.WholeLife(age), jumps.simulate(50, seed=1), 0), 1, rtol=1e-13)


def test_the_first_year_of_cover_is_the_one_after_the_jump_off(lee_carter):
    best = lee_carter.best_estimate()
    q = -np.expm1(-best.rates(ages=70, years=2025).item())
    assert af.present_value(af.TermInsurance(70, 1), best, 0).item() == pytest.approx(q)


def test_a_percentage_is_not_taken_for_a_rate():
    with pytest.raises(af.OptionError, match="interest is 3"):
        af.present_value(af.Annuity(65), constant(FORCE), 3)


def test_tail_measures_of_a_normal():
    values = stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000)
    point = stats.norm.ppf(0.995)
    assert af.value_at_risk(values) == pytest.approx(point, abs=1e-3)
    assert af.conditional_tail_expectation(values) == pytest.approx(stats.norm.pdf(point) / 0.005, abs=1e-3)
    assert af.conditional_tail_expectation(values, tail="lower") == pytest.approx(
        -stats.norm.pdf(point) / 0.005, abs=1e-3
    )
