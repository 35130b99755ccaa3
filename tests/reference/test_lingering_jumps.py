"""Against Liu and Zhou, recomputed with the pairwise likelihood on 1968-2022."""

import numpy as np
import pytest

import aftershock as af

pytestmark = pytest.mark.filterwarnings("ignore:.*All cells count alike")


@pytest.fixture(scope="module")
def usa(reference):
    return af.read(reference / "data/causes/usa-1968-2022.csv")


def test_us_men(usa):
    fit = af.LingeringJumps().fit(usa.select(sex="male"))
    assert fit.jump_years() == [2020]
    assert np.log(fit.params["sigma_noise"].item()) == pytest.approx(-2.717, abs=0.02)
    assert fit.params["common_drift"].item() == pytest.approx(-0.172, abs=0.01)
    for (cause, age), expected in {("circulatory", 75): 0.03, ("other", 45): 0.60, ("external", 15): 0.26}.items():
        assert fit.params["jump_mean"].sel(cause=cause, age=age).item() == pytest.approx(expected, abs=0.06)
    scenarios = fit.simulate(4000, seed=1)
    products = af.Annuity(35, term=30, deferment=30), af.TermInsurance(35, 30)
    hedge = af.natural_hedge(*(af.present_value(product, scenarios, 0.03) for product in products))
    assert hedge.weight == pytest.approx(0.74, abs=0.03)
    assert np.sign(hedge.summary()["skewness"][:2]).tolist() == [-1, 1]


def test_the_full_likelihoods_noise_correlation(usa):
    fit = af.LingeringJumps(likelihood="full").fit(usa.select(sex="male"))
    assert fit.params["noise_correlation"].item() == pytest.approx(-0.28, abs=0.01)


@pytest.mark.parametrize(
    ("file", "selection", "jumps"),
    [
        ("usa-1968-2022", {"sex": "female"}, True),
        ("usa-1968-2022", {"sex": "male", "years": (1999, 2022)}, True),
        ("usa-1968-2022", {"sex": "male", "years": (1968, 2019)}, False),
        ("portugal-1991-2024", {}, True),
    ],
)
def test_other_data_fits_and_its_lingering_dies_out(reference, file, selection, jumps):
    fit = af.LingeringJumps(jumps=jumps).fit(af.read(reference / f"data/causes/{file}.csv").select(**selection))
    assert fit.jump_years() == [2020] * jumps
    scenarios = fit.simulate(500, seed=1, horizon=60)
    excess = np.log(scenarios.only("shock").cause_rates(ages=70) / scenarios.only().cause_rates(ages=70))
    assert abs(excess).max() < 3
    assert not jumps or abs(fit.rise().sel(lag=10)).max() < 0.1


@pytest.mark.parametrize(
    ("code", "sex", "last"), [("USA", "male", 1979), ("AUT", "male", 2009), ("IRL", "female", 1999)]
)
@pytest.mark.filterwarnings("ignore:The jump probability")
def test_a_search_that_strays_into_singular_matrices_comes_back(hmd, code, sex, last):
    data = hmd(code).select(sex=sex, ages=(50, 89), years=(last - 29, last))
    fit = af.AgeJumps().fit(data)
    assert fit.converged
    # The model with the trend's own pattern is a special case, so it cannot fit better.
    assert fit.statistics["log_likelihood"] > af.TransitoryJumps().fit(data).statistics["log_likelihood"]
