"""Against Liu and Zhou, recomputed with the pairwise likelihood on 1968-2022."""

import numpy as np
import pytest
from monte_carlo import share_bound
from scipy import signal

import aftershock as af


@pytest.fixture(scope="module")
def usa(reference):
    return af.read(reference / "data/causes/usa-1968-2022.csv")


@pytest.fixture(scope="module")
def fit(usa):
    return af.LingeringJumps().fit(usa.select(sex="male"))


def test_the_estimates_for_us_men(fit):
    assert fit.jump_years() == [2020]
    assert np.log(fit.params["sigma_noise"].item()) == pytest.approx(-2.717, abs=0.02)
    assert fit.params["common_drift"].item() == pytest.approx(-0.172, abs=0.01)
    for (cause, age), expected in {("circulatory", 75): 0.03, ("other", 45): 0.60, ("external", 15): 0.26}.items():
        assert fit.params["jump_mean"].sel(cause=cause, age=age).item() == pytest.approx(expected, abs=0.06)


def test_the_natural_hedge_for_us_men(fit):
    scenarios = fit.simulate(10_000, seed=1)
    products = af.Annuity(35, term=30, deferment=30), af.TermInsurance(35, 30)
    hedge = af.natural_hedge(*(af.present_value(product, scenarios, 0.03) for product in products))
    # The paper's 0.74 is from other data. Ours is 0.76, with a Monte Carlo error of 0.001.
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
    assert fit.jump_years() == ([2020] if jumps else [])
    scenarios = fit.simulate(2000, seed=1, horizon=10)
    excess = np.log(scenarios.only("shock").cause_rates(ages=70) / scenarios.only().cause_rates(ages=70)).squeeze("age")
    if not jumps:
        assert abs(excess).max() < 1e-12
        return
    assert abs(fit.rise().sel(lag=10)).max() < 0.1
    # Undoing each cause's lingering curve must leave, in every year of every path, either no jump or the fitted one.
    for key in fit.fitted_series.times("cause", fit.data.labels("cause")).keys:
        own = fit.params.sel(key)
        sizes = signal.lfilter([1], own["lingering"], excess.sel(key).transpose("path", "year"))
        jump = sizes.flat[np.abs(sizes).argmax()]
        np.testing.assert_allclose(sizes, jump * (sizes / jump).round(), atol=1e-6)
        around = own["jump_mean"].sel(age=slice(55, 75))
        assert around.min() - 0.02 < jump < around.max() + 0.02
        assert (sizes / jump).round().mean() == pytest.approx(
            own["jump_probability"].item() * 10 / 11, abs=share_bound(own["jump_probability"].item(), 20_000, 12)
        )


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


def test_age_jumps_finds_the_pandemic_and_the_causes_mean_jump(usa):
    """The paper's Figure 10. Unconstrained jumps fit AIDS and overdoses at ages 15-44 with ten jump years."""
    men = usa.select(sex="male")
    fit, by_cause = af.AgeJumps().fit(men), af.LingeringJumps().fit(men)
    assert fit.jump_years() == [2020, 2021, 2022]
    deaths = men.deaths.sel(year=2019)
    mean = np.log((np.exp(by_cause.params["jump_mean"]) * deaths).sum("cause") / deaths.sum("cause")).sel(
        age=slice(25, None)
    )
    own = (fit.params["b_jump"] * fit.params["jump_mean"]).sel(age=mean["age"])
    assert np.corrcoef(own, mean)[0, 1] > 0.9
    assert np.all((own > mean / 2) & (own < mean))  # Its mean is also over the smaller jump of 2022.
    with pytest.warns(af.DataWarning, match="at its bound"):
        assert len(af.AgeJumps(sizes="any").fit(men).jump_years()) == 10


def test_the_all_cause_trend_is_lee_carters_and_can_value_a_lifetime(usa):
    men = usa.select(sex="male")
    fit, plain = af.LingeringJumps(trend="all-cause").fit(men), af.LeeCarter().fit(men.select(years=(1968, 2019)))
    for name, own in {"b": "all_cause_b", "drift": "all_cause_drift", "sigma_trend": "all_cause_sigma"}.items():
        np.testing.assert_allclose(fit.params[own], plain.params[name], rtol=1e-6)
    ours, theirs = (
        np.log(each.best_estimate().rates(ages=70, years=[2050, 2080])).diff("year") for each in (fit, plain)
    )
    assert ours.item() == pytest.approx(theirs.item(), rel=0.01)
    assert not {"turns away", "too narrow"} & set(fit.sense_checks()["check"])
    assert "turns away" in set(af.LingeringJumps().fit(men).sense_checks()["check"])


@pytest.fixture(scope="module")
def recent_fit(usa):
    return af.LingeringJumps().fit(usa.select(sex="male", years=(1995, 2022)))


def test_figure_2_shows_the_observed_changes(usa):
    men = usa.select(sex="male", years=(1995, 2022))
    rates = men.rates
    change = rates.sel(year=2020) / rates.sel(year=2019) - 1
    np.testing.assert_allclose(af.plot.cause_changes(men).axes[0].images[0].get_array(), 100 * change)


def test_figure_3_shows_the_age_standardised_excess(usa):
    men = usa.select(sex="male", years=(1995, 2022))
    standardised = (men.rates * men.exposure.sel(year=2019)).sum("age").isel(cause=0)
    (line,) = (each for each in af.plot.excess_by_cause(men).axes[0].lines if each.get_label() == "age-standardised")
    np.testing.assert_allclose(line.get_ydata(), np.log(standardised[-3:] / standardised[-4]))


def test_figure_5_shows_the_fitted_jumps(recent_fit):
    drawn = af.plot.jump_sizes(recent_fit).axes[-1].lines[0].get_ydata()
    np.testing.assert_allclose(drawn, recent_fit.params["jump_mean"][-1])


def test_figures_7_to_9_show_the_refits(usa, recent_fit):
    men, refits = usa.select(sex="male"), recent_fit.sensitivity()
    assert list(refits) == ["1995-2022", "2000-2022", "2005-2022", "1995-2019, no jump", "1995-2022, no jump"]
    calm = af.LingeringJumps(jumps=False).fit(men.select(years=(1995, 2019))).params["common_b"]
    np.testing.assert_allclose(af.plot.trend_patterns(refits).axes[0].lines[3].get_ydata(), calm)
