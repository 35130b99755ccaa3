"""A fit after one more year, against a fit from scratch."""

import numpy as np
import pytest
import xarray as xr
from helpers import edited

import aftershock as af
from aftershock.risk.next_year import NextYears

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::aftershock.core.errors.ForecastWarning")]


@pytest.fixture(scope="module")
def data(men):
    return men.select(ages=(50, 89), years=(1985, 2024))


@pytest.fixture(scope="module", params=[af.ShocksAndTrends(), af.VanishingJumps()], ids=lambda model: model.kind_name())
def earlier(request, data):
    return request.param.fit(data.select(years=(None, 2018)), seed=1)


def lifetimes(fit):
    return fit.simulate(4000, seed=1).life_expectancy(65, kind="cohort")


def test_reweighting_gives_the_forecast_of_a_full_fit(earlier, men, tmp_path):
    earlier.save(tmp_path / "fit.nc")
    updated = af.load(tmp_path / "fit.nc").updated(men.select(years=(None, 2019)))
    assert "Updated from the fit to 2018 by reweighting its draws." in updated.notes
    assert updated.data.describe() == men.select(ages=(50, 89), years=(1985, 2019)).describe()
    ours, theirs = lifetimes(updated), lifetimes(earlier.model.fit(updated.data, seed=2))
    assert abs(ours.mean() - theirs.mean()) < 0.08 * theirs.std()
    assert ours.std() / theirs.std() == pytest.approx(1, abs=0.08)


def test_a_year_unlike_any_draw_is_fitted_in_full(earlier, data):
    frame = data.select(years=(None, 2019)).to_frame()
    frame.loc[frame.eval("year == 2019 and age < 65"), "deaths"] *= 6
    updated = earlier.updated(af.MortalityData.from_frame(frame))
    assert any("by a full fit" in note for note in updated.notes)
    xr.testing.assert_equal(updated.params, earlier.model.fit(updated.data, seed=1).params)


def test_the_filter_follows_full_refits(earlier):
    years = NextYears.of(earlier, earlier.simulate(2000, seed=1))
    chosen = years.deaths.sum(axis=(1, 2, 3)).argsort()[[10, 1000, -150, -10]]
    few = years.chosen(chosen)
    quick, full = (few.values(af.Annuity(65), 0.03, full_refits=each)[0][:, 0] for each in (False, True))
    assert np.abs(quick - full).max() < 0.1 * np.ptp(full)


@pytest.fixture(scope="module")
def fit_to_2015(data):
    return af.LeeCarter().fit(data.select(years=(None, 2015)))


def test_new_years_alone_are_joined_to_the_fitted_years(fit_to_2015, data):
    xr.testing.assert_equal(
        fit_to_2015.updated(data.select(years=(2016, None))).params, af.LeeCarter().fit(data).params
    )


def test_revised_years_give_a_warning(fit_to_2015, data):
    with pytest.warns(af.DataWarning, match="revised: deaths in 1 cells of 2014"):
        fit_to_2015.updated(edited(data, "year == 2014 and age == 70", deaths=1234.0))


def test_a_fit_of_groups_takes_single_ages(both_sexes):
    grouped = both_sexes.select(sex="total").group_ages(range(0, 91, 5))
    updated = af.LeeCarter().fit(grouped.select(years=(None, 2015))).updated(both_sexes)
    xr.testing.assert_allclose(updated.params, af.LeeCarter().fit(grouped).params)


@pytest.mark.parametrize("cut", [{"years": (2017, None)}, {"years": (None, 2014)}, {"ages": (60, 89)}])
def test_data_that_does_not_continue_the_fit_is_refused(fit_to_2015, data, cut):
    with pytest.raises(af.DataError, match="The fit"):
        fit_to_2015.updated(data.select(**cut))
