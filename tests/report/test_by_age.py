"""The pictures over all ages show the numbers that they claim to, and the page's words are whole."""

import numpy as np
import pytest
from helpers import from_counts, table
from test_saved_files import PRESENT

import aftershock as af
from aftershock.extend.glossary import meaning
from aftershock.report.words import Titles
from aftershock.study.results.fits import LONG_DIMS

AGES, PAST = np.arange(60, 96), np.arange(2000, 2021)
LEVEL = 0.005 * 1.1 ** (AGES - 60)


@pytest.fixture(scope="module")
def steady():
    """Rates that fell by 2% a year, and will by 1%."""
    data = from_counts(1e6 * LEVEL * 0.98 ** (PAST - 2020.0)[:, None], 1e6, PAST, AGES)
    future = table(LEVEL * 0.99 ** np.arange(61)[:, None], range(2020, 2081), AGES)
    return af.Scenarios.from_rates(future), data


def test_the_heat_map_joins_past_improvements_to_future_ones(steady):
    future, past = af.plot.improvements(*steady).axes[0].collections
    np.testing.assert_allclose(past.get_array(), 2)
    np.testing.assert_allclose(future.get_array()[: AGES.size], 1)
    assert past.get_coordinates()[0, -1, 0] == future.get_coordinates()[0, 0, 0] == 2020.5


def test_a_shock_stays_in_its_own_years(steady):
    deaths = steady[1].deaths.values * np.where(PAST == 2010, 1.2, 1)[:, None]
    past = af.plot.improvements(steady[0], from_counts(deaths, 1e6, PAST, AGES)).axes[0].collections[1].get_array()
    np.testing.assert_allclose(past[0, 8:12], 100 * (1 - 0.98 * np.array([1, 1.2, 1 / 1.2, 1])))


def test_rates_by_age_are_those_years_and_leave_out_what_is_beyond_the_horizon(steady):
    lines = {line.get_label(): line.get_ydata() for line in af.plot.rates_by_age(*steady).axes[0].lines}
    assert set(lines) == {"20 years ahead", "50 years ahead", "observed"}
    np.testing.assert_allclose(lines["50 years ahead"][: AGES.size], 1000 * LEVEL * 0.99**50)
    np.testing.assert_allclose(lines["observed"], 1000 * LEVEL)
    with pytest.raises(af.OptionError, match="reach 60 years"):
        af.plot.rates_by_age(steady[0], ahead=[100])


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(PRESENT))
def test_every_main_parameter_has_plain_words(name):
    fit = af.load(PRESENT[name])
    main = [str(key) for key, array in fit.params.items() if not LONG_DIMS & set(array.dims)]
    assert [key for key in main if meaning(key, fit.model.glossary) == key] == []


def test_titles_replace_whole_labels_and_leave_paths_and_the_users_own():
    titles = Titles({"lee-carter": af.LeeCarter(), "calm": af.LeeCarter()})
    kept = "calm, lee-carter-2, fits/lee-carter.nc, lee-carter.csv"
    assert titles(f"lee-carter: {kept} and lee-carter.") == f"Lee-Carter: {kept} and Lee-Carter."
    assert titles("calm (not converged)") == "Lee-Carter (calm) (not converged)"


def test_models_that_share_a_title_keep_their_own_numbers(monkeypatch):
    monkeypatch.setattr(af.Model, "registered_kinds", dict(af.Model.registered_kinds))

    class Prudent(af.LeeCarter):
        pass

    named = Titles({"lee-carter": af.LeeCarter(), "prudent": Prudent()}).keys({"lee-carter": 1, "prudent": 2})
    assert named == {"Lee-Carter (lee-carter)": 1, "Lee-Carter (prudent)": 2}


def test_an_annuity_that_ends_with_the_table_is_not_called_one_for_life():
    study = af.Study(data={"synthetic": True, "sex": "male", "ages": [40, 70]}, models=["lee-carter"], paths=50)
    assert af.compute_study(study).headline["measure"].tolist() == ["6-year annuity at 65"]
