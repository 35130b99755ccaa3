"""The standard and lifetime sets of backtests, and long forecasts."""

from functools import cache

import believable
import lifetime_set
import numpy as np
import pandas as pd
import pytest
from populations import HELD_OUT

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
        .simulate(20_000, 1)  # With fewer, the error of a quantile is larger than its distance from the bound.
    )
    low, middle, high = scenarios.life_expectancy(0, 2073).quantile([0.05, 0.5, 0.95])
    assert 80 < low < middle - 2 < middle + 2 < high < 97
    assert np.all(np.diff(scenarios.rates(ages=range(30, 121, 10), years=2073).median("path")) > 0)


def test_the_default_model_keeps_its_lifetime_lead_and_its_coverage_where_it_was_held_out(reference):
    """The former figures are those of release 0.1.0 on the same half, by the same script."""
    brief = af.ShocksAndTrends(sampling=af.Sampling(chains=2, draws=100, warmup=30, thin=1, extensions=0))
    ours, plain = (lifetime_set.score_model(model, HELD_OUT) for model in (brief, af.LeeCarter()))
    found = lifetime_set.headline(ours)
    # Only the ten fits to 1989 reach a third decade. Its coverage moves by half a point with the seed, so three are pooled.
    again = [lifetime_set.score_model(brief, HELD_OUT, (1989,), seed) for seed in (2, 3)]
    third_decade = "50-89, third decade"
    found.loc[third_decade] = lifetime_set.headline(pd.concat([ours, *again])).loc[third_decade]
    assert (found["crps"] < np.array([0.1586, 0.2102, 0.0173]) * [0.94, 0.8, 0.9]).all(), found
    assert found["coverage"].between(0.85, 0.95).all(), found
    assert (lifetime_set.by_band(ours)["crps"] < lifetime_set.by_band(plain)["crps"]).all()


@pytest.fixture(scope="module")
def default_fit(reference):
    return cache(believable.default_fit)


@pytest.mark.parametrize("code", ["USA", "FRATNP", "BLR"])
def test_the_default_forecast_keeps_the_three_rules(default_fit, code):
    fit = default_fit(code)
    lead, men_ahead, rise, against_older = believable.rules(fit).values()
    assert fit.converged
    assert lead > 0
    assert men_ahead < 0.05
    assert rise < 1.25
    assert against_older < 1


def test_young_americans_do_not_carry_their_overdoses_into_old_age(default_fit):
    """The Social Security Trustees (2025) expect 60.7 years for a woman of 25, and 56.5 for a man."""
    fit = default_fit("USA")
    assert fit.sense_checks().empty
    np.testing.assert_allclose(fit.best_estimate().life_expectancy(25, 2024, "cohort").squeeze(), [60.7, 56.5], atol=3)


def test_the_overdispersion_of_a_large_population_comes_to_rest(hmd):
    assert af.ShocksAndTrends().fit(hmd("USA").select(sex="male", ages=(50, 89), years=(1950, 1979)), seed=1).converged


def test_the_french_pandemic_is_found_whatever_the_ages(default_fit, hmd):
    old = af.ShocksAndTrends().fit(hmd("FRATNP").select(ages=(50, 95), years=(1990, 2023)), seed=1)
    for fit in (default_fit("FRATNP"), old):
        assert (fit.jump_probabilities().sel(year=[2020, 2021]) > 0.9).all()


def test_norway_beside_the_us_keeps_its_own_shock(hmd):
    data = hmd("NOR", "USA").select(sex="male", ages=(50, 95), years=(1990, 2023))
    joint, alone = (
        af.ShocksAndTrends().fit(data, seed=1),
        af.ShocksAndTrends().fit(data.select(population="NOR"), seed=2),
    )
    together, apart = (fit.best_estimate().life_expectancy(65, kind="cohort") for fit in (joint, alone))
    assert together.sel(population="NOR").item() == pytest.approx(apart.item(), abs=0.15)
    assert joint.jump_probabilities().sel(year=2020, population=["NOR", "USA"]).round().values.tolist() == [0, 1]
