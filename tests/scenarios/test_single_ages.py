import numpy as np
import pytest
from helpers import from_counts, table

import aftershock as af
from aftershock.scenarios.single_ages import group_age

AGES = np.arange(40, 101)
FORCE = 2e-5 * np.exp(0.1 * (AGES + 0.5))


@pytest.mark.parametrize("model", [af.LeeCarter(), af.CBD(likelihood="poisson-log")], ids=repr)
@pytest.mark.parametrize("starts", [[40, 45, 55, 65, 75, 85], [40, 55, 70]], ids=str)
def test_groups_of_a_stationary_gompertz_population_give_back_its_rates(model, starts):
    alive = 1e6 * np.exp(-2e-4 * np.exp(0.1 * np.arange(40, 102)))
    deaths, years = -np.diff(alive), np.arange(2000, 2010)
    gains = 1 + 1e-4 * np.cos(years)[:, None]
    data = from_counts(deaths * gains, deaths / FORCE, years, AGES).group_ages(starts)
    np.testing.assert_allclose(
        model.fit(data).best_estimate().rates(ages=(40, 95), years=2009).squeeze(), FORCE[:56], rtol=0.01
    )


def test_an_old_group_with_no_death_stays_near_its_lowest_age():
    assert 110 < group_age(110, np.inf, 0) < 112


def test_wide_groups_give_a_warning(men):
    with pytest.warns(af.DataWarning, match="wide groups 15-64"):
        af.LeeCarter().fit(men.group_ages([0, 15, 65, 75, 85]))


def test_closing_from_a_young_age_warns_only_where_it_is_used():
    young = af.Scenarios.from_rates(table(FORCE[:41], ages=range(40, 81)))
    af.present_value(af.TermInsurance(45, 20), young, 0.03)
    with pytest.warns(af.DataWarning, match="above age 80 are extrapolated"):
        young.life_expectancy(65)


@pytest.mark.parametrize(
    "starts", [[0, 1, *range(5, 90, 5)], [0, *range(5, 90, 10)], [0, 15, 30, 45, 60, 75, 85]], ids=str
)
def test_the_life_table_of_a_grouped_table_has_each_groups_rate(men, starts):
    rates = men.select(ages=(0, 94), years=(2018, 2019)).group_ages(starts).rates
    life = af.Scenarios.from_rates(rates).life_table(0, 2019).isel(path=0).sel(age=slice(0, 94))
    deaths, lived = (np.add.reduceat(life[name].values, starts) for name in "dL")
    np.testing.assert_allclose(deaths / lived, rates.sel(year=2019), rtol=1e-8)


@pytest.mark.parametrize("likelihood", ["poisson-log", "binomial-logit"])
def test_groups_keep_their_own_rates_in_the_forecast(men, likelihood):
    data, starts = men.select(ages=(0, 94), years=(1975, 2019)), [0, 1, *range(5, 90, 5)]
    fit = af.LeeCarter(likelihood=likelihood).fit(data.group_ages(starts))
    p, exposure = fit.params, data.exposure.sel(year=2019).values
    single = fit.best_estimate().rates(ages=(0, 94), years=2059).values.ravel()
    expected = np.exp(p["a"] + p["b"] * (p["k"][-1] + 40 * p["drift"]))
    expected = expected if likelihood == "poisson-log" else np.log1p(expected)
    np.testing.assert_allclose(
        np.add.reduceat(single * exposure, starts) / np.add.reduceat(exposure, starts), expected, rtol=0.02
    )


def test_a_group_with_no_death_is_zero_and_leaves_its_neighbours_whole(men):
    rates = men.select(years=2019).group_ages([0, 1, *range(5, 90, 5)]).rates
    whole, holed = (
        af.Scenarios.from_rates(x).rates(ages=(0, 19)).values.ravel()
        for x in (rates, rates.where(rates["age"] != 5, 0))
    )
    assert not holed[5:10].any()
    np.testing.assert_allclose(holed[10:15].mean(), whole[10:15].mean(), rtol=1e-3)


def test_groups_that_the_user_has_spread_are_single_ages(men):
    spread = men.select(years=2019).group_ages([0, 1, *range(5, 90, 5)]).rates.reindex(age=range(96), method="ffill")
    np.testing.assert_array_equal(af.Scenarios.from_rates(spread).rates(ages=(0, 95))[0], spread)
