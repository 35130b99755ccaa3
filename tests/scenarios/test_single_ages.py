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


def test_wide_groups_and_young_closing_are_not_silent(men):
    with pytest.warns(af.DataWarning, match="wide groups 15-64"):
        af.LeeCarter().fit(men.group_ages([0, 15, 65, 75, 85]))
    young = af.Scenarios.from_rates(table(FORCE[:41], ages=range(40, 81)))
    af.present_value(af.TermInsurance(45, 20), young, 0.03)
    with pytest.warns(af.DataWarning, match="above age 80 are extrapolated"):
        young.life_expectancy(65)
