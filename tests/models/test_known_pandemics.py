"""History's pandemics as a prior, lasting excess, and the split of today's excess."""

import numpy as np
import pytest

import aftershock as af
from aftershock.models.shocks_and_trends.shock_shapes import response

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def data():
    return af.synthetic_data().select(sex="male", ages=(60, 95), years=(1990, 2022))


@pytest.fixture(scope="module")
def lasting(data):
    return af.ShocksAndTrends(priors={"lasting_chance": 0.5}).fit(data, seed=1)


def test_history_counts_only_as_far_as_the_data_reaches(data):
    def annuity(years, last):
        fit = af.ShocksAndTrends(pandemic_years=years).fit(data.select(years=(None, last)), seed=1)
        return af.present_value(af.Annuity(65), fit.simulate(500, seed=1), 0.03).values

    np.testing.assert_array_equal(annuity("history", 2019), annuity((), 2019))
    np.testing.assert_array_equal(annuity("history", 2020), annuity((2020,), 2020))
    assert annuity("history", 2020).mean() < annuity((), 2020).mean()


@pytest.mark.parametrize("kind", [af.ShocksAndTrends, af.VanishingJumps])
def test_a_simulated_year_is_no_known_pandemic(kind):
    assert kind().without_hindsight(np.arange(1960, 2021)).pandemic_years == (1968, 1969, 2020)
    assert kind(pandemic_years=[2003]).without_hindsight(np.arange(1960, 2021)).pandemic_years == (2003,)


def test_a_known_pandemic_goes_on_as_often_as_the_constants_say(data):
    fit = af.ShocksAndTrends().fit(data.select(years=(None, 2020)), seed=1)
    law = fit.specification["shocks"]
    expected = law["pandemic_goes_on"] * law["pandemic_wave"] + (1 - law["pandemic_goes_on"]) * law["comeback"][0]
    levels = [1 - expected - 0.01, 1 - expected + 0.01]
    below, above = fit.shock_rise(levels, given_shock=False).sel(age=80).values
    assert below == 0 < above


def test_a_known_pandemic_still_counts_toward_how_often_shocks_begin(data):
    """From 1991 to 2020 there are 29 calm years and one onset, and the beta prior is conjugate."""
    fit = af.ShocksAndTrends().fit(data, seed=1)
    onsets, calm = fit.specification["shocks"]["probability"]
    assert fit.params["jump_probability"].mean() == pytest.approx((onsets + 1) / (onsets + calm + 30), rel=0.04)


def test_a_permanent_share_stays_and_the_rest_decays():
    np.testing.assert_allclose(response(0.5, -0.3, 0.7, 100), 0.3 + 0.7 * 0.5 ** np.arange(100))


def test_the_parts_of_the_excess_add_up_to_the_move_of_the_forecast(data, lasting):
    parts = lasting.excess_parts(70, 0.02).set_index("part")
    before = lasting.model.fit(data.select(years=(None, 2019)), seed=1).best_estimate().as_of("2022-12-31")
    then, now = (af.present_value(af.Annuity(70), each, 0.02).item() for each in (before, lasting.best_estimate()))
    assert parts.loc["total", "annuity"] == pytest.approx(100 * (now / then - 1))
    assert parts["annuity"].drop("total").sum() == pytest.approx(parts.loc["total", "annuity"])
    # The fit's own record of its shock is computed by other code.
    shock = lasting.params["shock"].sel(year=2022).squeeze()
    mean_shock = np.average(shock, weights=data.deaths.sel(year=2022).squeeze())
    assert parts.loc[["fading", "lasting"], "deaths"].sum() == pytest.approx(100 * np.expm1(mean_shock), abs=0.2)
    assert parts.loc["lasting", "deaths"] > 0 > parts.loc["lasting", "annuity"]
    assert parts.loc["passing", "annuity"] == pytest.approx(0, abs=1e-6)


def test_nothing_lasts_by_default_and_a_calm_fit_has_no_parts(data):
    parts = af.ShocksAndTrends().fit(data, seed=1).excess_parts().set_index("part")
    assert parts.loc["lasting", ["deaths", "annuity"]].tolist() == pytest.approx([0, 0], abs=1e-6)
    with pytest.raises(af.OptionError, match="no shock"):
        af.ShocksAndTrends().fit(data.select(years=(None, 2019)), seed=1).excess_parts()


def test_a_fit_with_lasting_excess_is_saved_whole(lasting, tmp_path):
    lasting.save(tmp_path / "fit.nc")
    loaded = af.load(tmp_path / "fit.nc")
    assert loaded.model == lasting.model
    np.testing.assert_array_equal(loaded.best_estimate().rates(years=2080), lasting.best_estimate().rates(years=2080))


def test_vanishing_jumps_finds_the_dutch_pandemic_and_not_the_noise_of_2003(hmd):
    """In 2003, deaths at 5-14 rose by a fifth, and total deaths fell."""
    found = af.VanishingJumps().fit(hmd("NLD").select(ages=(0, 100), years=(1964, 2023)), seed=1).jump_years()
    assert 2020 in found
    assert 2003 not in found
