import numpy as np
import pytest
from scipy import optimize, stats

import aftershock as af

RNG = np.random.default_rng(1)
COMMON = RNG.gamma(3, size=5000)
ANNUITY, INSURANCE = 14 - 0.2 * COMMON + RNG.normal(0, 0.1, 5000), 0.2 + 0.01 * COMMON


def test_the_weight_is_the_one_of_least_variance():
    best = optimize.minimize_scalar(
        lambda w: np.var(w * ANNUITY / ANNUITY.mean() + (1 - w) * INSURANCE / INSURANCE.mean())
    )
    hedge = af.natural_hedge(ANNUITY, INSURANCE)
    assert hedge.weight == pytest.approx(best.x)
    assert (
        hedge.under(ANNUITY, INSURANCE**2).values["hedged"].std()
        > af.natural_hedge(ANNUITY, INSURANCE**2).values["hedged"].std()
    )


def test_the_risk_table():
    row = af.risk_table({"book": COMMON}).iloc[0]
    centred = np.sort(COMMON - COMMON.mean())
    assert (row["skewness"], row["CTE_lower"], row["CTE_upper"]) == pytest.approx(
        (stats.skew(COMMON), centred[:250].mean(), centred[-250:].mean())
    )


def test_values_that_do_not_vary_have_no_hedge():
    with pytest.raises(af.OptionError, match="do not differ"):
        af.natural_hedge([1.0], [2.0])
