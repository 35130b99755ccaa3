"""Against Goes, Barigou and Leucht (2024), Tables 5-10."""

import warnings

import numpy as np
import pandas as pd
import pytest

import aftershock as af

# Two printed means do not come out of the paper's model; these are the values that independent samplers agree on.
CORRECTED = {("USA", "ma", "jump_probability"): 0.061, ("POL", "ma", "decay"): 0.55}


@pytest.fixture(scope="module")
def grouped(reference):
    return af.read(reference / "data/grouped/usa-esp-pol.csv")


@pytest.mark.parametrize(("population", "years"), [("USA", [2020, 2021]), ("ESP", [2020]), ("POL", [2020, 2021])])
def test_as_published_reproduces_the_paper(reference, grouped, population, years):
    printed = pd.read_csv(reference / "reference/vanishing-jumps.csv").query("population == @population")
    data = grouped.select(population=population)
    fits = {decay: af.VanishingJumps.as_published(decay).fit(data, seed=1) for decay in ("ar", "ma", "none")}
    means = {decay: fit.summary()["mean"] for decay, fit in fits.items()}
    assert len(printed) == 54
    for row in printed.itertuples():
        name = row.parameter if pd.isna(row.age) else f"{row.parameter}[{row.age:.0f}]"
        corrected = CORRECTED.get((population, row.decay, name))
        expected = pytest.approx(corrected, rel=0.03) if corrected else pytest.approx(row.mean, abs=0.01 + 0.2 * row.sd)
        assert means[row.decay][name] == expected, name
    assert fits["ar"].jump_years() == fits["ma"].jump_years() == years
    table = af.compare(fits)
    assert table.loc["ma", "waic"] < table.loc["none", "waic"]


@pytest.mark.parametrize(
    ("code", "years"),
    [
        ("BEL", [2020]),
        ("NLD", [2020]),
        ("USA", [2020, 2021]),
        ("FRATNP", [2003, 2020, 2021, 2022]),
        ("SWE", [1993, 2020]),
    ],
)
def test_the_default_finds_the_known_shocks(hmd, code, years):
    fit = af.VanishingJumps().fit(hmd(code).select(sex="total", years=(1991, None)), seed=1)
    assert fit.jump_years() == years
    assert fit.summary()["r_hat"].max() <= 1.01


@pytest.mark.parametrize(
    "code", ["AUT", "CHE", "DEUTE", "DEUTNP", "DEUTW", "DNK", "FIN", "GBRTENW", "GBR_NP", "IRL", "ISL", "LUX", "NOR"]
)
def test_every_other_population_converges_or_says_that_it_did_not(hmd, code):
    model = af.VanishingJumps(sampling=af.Sampling(extensions=1))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = model.fit(hmd(code).select(sex="total", years=(1991, None)), seed=1)
    assert fit.converged or any(w.category is af.ConvergenceWarning for w in caught)
    assert not fit.converged or fit.summary()["r_hat"].max() <= 1.01
    assert 17 < fit.simulate_quietly(200, 1).life_expectancy(65).median() < 23


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_wars_are_the_jumps_from_any_seed(hmd, seed):
    """A chain can be trapped in a minor mode, where the trend absorbs the wars and flu winters are the jumps."""
    data = hmd("GBRTENW").select(sex="total", ages=(0, 84), years=(1901, 1980)).group_ages([0, 1, *range(5, 76, 10)])
    fit = af.VanishingJumps.as_published(calm_last_year=False, calm_years=(1930,)).fit(data, seed=seed)
    assert fit.jump_years() == [*range(1914, 1920), *range(1940, 1946)]


def test_the_drift_is_not_the_first_years_change(hmd):
    """British men's rates rose in 1951. Tied to that step, life expectancy at 65 falls from 12.6 to 3.5 by 2009."""
    data = hmd("GBR_NP").select(sex="male", ages=(50, 89), years=(1950, 1979))
    now, later = af.VanishingJumps().fit(data, seed=1).best_estimate().life_expectancy(65, [1979, 2009]).values[0]
    assert now < later < now + 2
    with pytest.warns(af.ForecastWarning) as caught:
        af.VanishingJumps(first_step="drift", group_drifts=False).fit(data, seed=1)
    assert any("and the data by -0." in str(each.message) for each in caught)


def test_one_year_less_of_data_hardly_moves_a_lifetime(hmd):
    fits = (
        af.VanishingJumps().fit(hmd("USA").select(sex="total", years=(first, None)), seed=1) for first in (1991, 1992)
    )
    longer, shorter = (
        fit.simulate(2000, seed=1).only("parameters").life_expectancy([0, 65], kind="cohort") for fit in fits
    )
    # The two fits share all but one change, so they must agree within the posterior uncertainty of the drift.
    # With the first step tied, they are 11 years apart at birth and 2 at 65, each with a narrow posterior.
    assert np.all(abs(longer.mean("path") - shorter.mean("path")) < longer.std("path"))
