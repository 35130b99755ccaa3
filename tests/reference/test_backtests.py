"""The standard set of backtests, and long fans."""

import numpy as np
import pytest

import aftershock as af

STANDARD = ["USA", "GBR_NP", "FRATNP", "SWE", "NLD", "BEL", "DNK", "FIN", "NOR", "CHE", "AUT", "IRL"]


@pytest.mark.parametrize(
    ("plan", "crps", "coverage"),
    [
        ({"origins": [1979, 1989, 1999, 2009]}, 0.0585, 0.74),
        ({"origins": [2020, 2021], "score_years": (2022, 2023)}, 0.055, 0.67),
    ],
)
def test_the_lee_carter_baseline(hmd, plan, crps, coverage):
    found = af.backtest(hmd(*STANDARD).select(ages=(50, 89), years=(1950, 2023)), af.LeeCarter(), **plan).summary()
    assert (found["crps"].item(), found["coverage"].item()) == pytest.approx((crps, coverage), rel=0.03)


def test_a_pandemic_in_the_last_years_does_not_bend_the_trend(hmd):
    fit = af.ShocksAndTrends().fit(hmd("USA").select(sex="male", ages=(50, 89), years=(1992, 2021)), seed=1)
    assert fit.jump_years()[0] == 2020
    assert fit.params["drift"].mean() < 0


@pytest.mark.parametrize("code", ["SWE", "ISL"])
def test_fifty_year_fans_are_plausible(hmd, code):
    scenarios = (
        af.ShocksAndTrends()
        .fit(hmd(code).select(sex="female", ages=(0, 100), years=(1974, 2023)), seed=1)
        .simulate(1000, 1)
    )
    low, middle, high = scenarios.life_expectancy(0, 2073).quantile([0.05, 0.5, 0.95])
    assert 80 < low < middle - 2 < middle + 2 < high < 97
    assert np.all(np.diff(scenarios.rates(ages=range(30, 121, 10), years=2073).median("path")) > 0)
