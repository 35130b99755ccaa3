"""Against Robben, Antonio and Devriendt (2022), recomputed on today's files."""

import numpy as np
import pandas as pd
import pytest

import aftershock as af

POOL = ["AUT", "BEL", "CHE", "DEUTNP", "DNK", "FIN", "FRATNP", "GBR_NP", "ISL", "LUX", "NLD", "NOR", "SWE"]


@pytest.fixture(scope="module")
def europe(hmd):
    data = hmd(*POOL, "DEUTE", "DEUTW").select(years=(1988, 2020))
    return data.splice_populations("DEUTNP", before=["DEUTE", "DEUTW"], after="DEUTNP", year=1990)


def test_the_four_deviances(europe):
    params = af.LiLee(target="BEL").fit(europe.select(ages=(0, 90))).params
    np.testing.assert_allclose(params["common_deviance"], [20367.71, 29330.79], atol=0.01)
    np.testing.assert_allclose(params["deviance"], [4449.33, 4493.80], atol=0.01)


def test_the_sweep_equals_the_recomputed_rows(reference, europe):
    result = af.WeightSweep(years=[2020]).run(af.LiLee(target="BEL"), europe.select(ages=(0, 90)), paths=10, seed=1)
    coefficients = result.coefficients.set_index(["treatment", "weight", "sex"])
    expectancy = result.life_expectancy.set_index(["treatment", "weight", "sex", "age"])["best_estimate"]
    rows = pd.read_csv(reference / "reference/li-lee-belgium.csv").query("source == 'recomputed'")
    assert len(rows) == 10
    for _, row in rows.iterrows():
        for key in [(row["method"], row["weight_2020"], sex) for sex in ("female", "male")]:
            for name in ("drift", "intercept", "persistence"):
                assert coefficients.loc[key, name] == pytest.approx(row[f"{name}_{key[2]}"], abs=0.001)
            for age in (0, 65):
                assert expectancy[(*key, age)] == pytest.approx(row[f"e{age}_{key[2]}"], abs=0.03)


@pytest.mark.parametrize("target", ["LUX", "ISL"])
@pytest.mark.parametrize("options", [{}, {"jump_off_weights": {2019: 0.5, 2020: 0.5}, "jump_off": "smoothed"}])
def test_small_targets(europe, target, options):
    fit = af.LiLee(target=target, **options).fit(europe.select(ages=(0, 90)))
    low, high = np.quantile(fit.simulate(1000, seed=1).life_expectancy(0, 2021, "cohort"), [0.01, 0.99])
    assert 84 < low < high < 95


def test_weekly_totals_are_the_papers_tables_6_and_7(reference):
    weekly = af.read_weekly(reference / "data/eurostat/demo_r_mwk_05.csv", reference / "data/weekly/stmf-exposures.csv")
    assert weekly.exposure["BEL", "male", 2020].values[0] == pytest.approx(988_713.02, abs=0.01)
    assert weekly.deaths["NL", "male", 2020].values[-2] * 53 / 52 == pytest.approx(
        14_737, rel=0.002
    )  # A later vintage.


def test_the_default_ungrouping_beats_the_others_on_the_true_2020(reference, europe):
    weekly = af.read_weekly(reference / "data/weekly/stmf-input", reference / "data/weekly/stmf-exposures.csv")
    weekly = weekly.sum_populations("GBR_NP", ["GBRTENW", "GBR_SCO", "GBR_NIR"])
    errors = {}
    for method in ("cohort", "paper", "pro-rata"):
        built = af.ungroup(europe.select(years=(1988, 2019)), weekly, until=2020, method=method)
        errors[method] = abs(built.deaths - europe.deaths).sel(age=slice(0, 90)).sum(["sex", "year", "age"])
    assert (errors["cohort"] < errors["pro-rata"]).all()
    assert errors["cohort"].sum() < errors["paper"].sum()


def test_three_countries_share_their_jumps(reference):
    fit = af.VanishingJumps.as_published().fit(af.read(reference / "data/grouped"), seed=1)
    assert fit.jump_years() == [2020, 2021]
    scenarios = fit.simulate(2000, seed=1)
    struck = scenarios.only("shock").rates(ages=70, years=2024) > scenarios.only().rates(ages=70, years=2024)
    assert 50 < struck.all("population").sum() == struck.any("population").sum()
