"""Excess deaths, where the truth is known."""

import numpy as np
import pytest
from helpers import edited, from_counts

import aftershock as af

pytestmark = pytest.mark.filterwarnings("ignore::aftershock.core.errors.AftershockWarning")
AGES, YEARS = np.arange(60, 90), np.arange(1980, 2022)


def population(rng, rise=0.0):
    """Return data simulated from a Lee-Carter model, and the deaths that the `rise` of 2020 is expected to add."""
    means = 2e4 * np.exp(-10 + 0.09 * AGES + rng.normal(-0.015, 0.01, YEARS.size).cumsum()[:, None])
    return from_counts(rng.poisson(means * (1 + rise * (YEARS[:, None] == 2020))), 2e4, YEARS, AGES), rise * means[
        -2
    ].sum()


@pytest.mark.slow
def test_intervals_hold_the_true_excess_nine_times_in_ten():
    rng, count, held = np.random.default_rng(1), 100, 0
    for seed in range(count):
        data, truth = population(rng, 0.2)
        total = af.excess_deaths(data, years=2020, model="lee-carter", paths=400, seed=seed).sum(["year", "age"])
        held += bool(total.quantile(0.05) < truth < total.quantile(0.95))
    assert abs(held / count - 0.9) < 3 * np.sqrt(0.09 / count)


@pytest.mark.slow
def test_a_cell_has_counting_noise_and_a_missing_one_no_excess():
    data = edited(population(np.random.default_rng(1))[0], "year == 2021 and age == 70", deaths=np.nan)
    excess = af.excess_deaths(data, years=(2020, 2021), seed=1)
    assert excess.dims == ("path", "year", "age")
    assert excess.isnull().sum() == excess.sizes["path"]
    cell = excess.sel(year=2020, age=60)
    assert 1 < cell.var() / (cell["observed"] - cell).mean() < 1.5
    assert af.plot.excess_deaths(excess).axes[0].patches[0].get_height() == excess.sel(year=2020).sum("age").median()


@pytest.mark.parametrize("options", [{"years": 2030}, {"years": 1980}, {"years": 2020, "first_year": 2020}])
def test_years_with_no_data_or_no_baseline_are_refused(options):
    with pytest.raises(af.OptionError):
        af.excess_deaths(population(np.random.default_rng(1))[0], **options)
