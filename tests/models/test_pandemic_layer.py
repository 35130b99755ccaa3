import numpy as np
import pytest
from helpers import edited, from_counts
from monte_carlo import errors_allowed
from scipy import interpolate, optimize, stats

import aftershock as af
from aftershock.models.pandemic_layer.quasi_likelihood import fit_penalised

OUTBREAK = {"ratios": "verity-2020", "infected": 0.3}


@pytest.fixture(scope="module")
def before(men):
    return men.select(ages=(40, 95), years=(1980, 2019))


@pytest.mark.slow
def test_the_fit_maximises_the_dense_quasi_likelihood_and_its_profile():
    rng = np.random.default_rng(1)
    b, k = np.array([0.5, 0.3, 0.2]), np.append(0, rng.normal(-0.3, 0.3, 9).cumsum())
    deaths, exposure = rng.poisson(300 * np.exp(np.outer(k, b))).astype(float), np.full((10, 3), 300.0)
    fit = fit_penalised(deaths, exposure, np.zeros(3), b, k, 1.0)
    walk = np.minimum.outer(np.arange(1, 10), np.arange(1, 10))

    def best(sigma):
        def loss(p):
            eta = p[:3] + np.outer(np.append(0, p[5:14]), [*p[3:5], 1 - p[3:5].sum()])
            prior = stats.multivariate_normal.logpdf(p[5:14], p[14] * np.arange(1, 10), sigma**2 * walk)
            return -stats.poisson.logpmf(deaths, exposure * np.exp(eta)).sum() - prior

        found = optimize.minimize(loss, [*fit.a + 0.01, *b[:2], *k[1:], -0.3], tol=1e-9)
        curvature = np.diag((exposure * np.exp(fit.a + np.outer(fit.k, fit.b)))[1:] @ fit.b**2) + np.linalg.inv(
            sigma**2 * walk
        )
        return found.x, -found.fun - 0.5 * np.linalg.slogdet(curvature)[1]

    params, profile = best(fit.sigma)
    np.testing.assert_allclose(params[:14], [*fit.a, *fit.b[:2], *fit.k[1:]], atol=1e-4)
    assert best(0.95 * fit.sigma)[1] < profile > best(1.05 * fit.sigma)[1]


@pytest.mark.parametrize("pattern", ["free", "same", "smooth"])
def test_known_parameters_are_recovered(pattern):
    rng, ages = np.random.default_rng(2), np.arange(50, 90)
    b, shape = np.linspace(3, 1, 40) / 80, np.linspace(1, 3, 40) / 80
    k = np.append(0, rng.normal(-0.8, 0.5, 57).cumsum())
    k = np.append(k, k[-1] + np.diff(k).mean() * np.array([1, 2]))
    eta = -9.5 + 0.09 * ages + np.outer(k, b)
    eta[-2:] += np.outer([12, 6], shape)
    data = from_counts(rng.poisson(1e7 * np.exp(eta)), 1e7, range(1962, 2022), ages)
    params = af.PandemicLayer(years=[2020, 2021], pattern=pattern).fit(data).params
    np.testing.assert_allclose(params["severity"], [12, 6], atol=0.1)
    np.testing.assert_allclose(params["pattern"], [shape, shape], atol=0.003)
    np.testing.assert_allclose(params["b"], b, atol=2e-4)
    assert params["sigma_trend"].item() == pytest.approx(np.diff(k[:-2]).std(), rel=0.02)


def test_a_free_year_is_last_years_index_plus_the_drift_and_fits_exactly(men):
    data = men.select(years=(1975, 2021), ages=(30, 95))
    fit = af.PandemicLayer(years=[2020, 2021]).fit(data)
    np.testing.assert_allclose(fit.params["k"].diff("year")[-2:], fit.params["drift"].item(), rtol=1e-7)
    np.testing.assert_allclose(
        fit.simulate(3, seed=1).rates(ages=(30, 95), years=2021)[2, 0], data.rates[-1], rtol=1e-9
    )


def test_a_stiffer_penalty_is_the_same_walk_with_a_larger_sigma(men):
    loose, stiff = (af.PandemicLayer(stiffness=rho).fit(men).params["sigma_trend"].item() for rho in (1, 4))
    assert stiff == pytest.approx(2 * loose, rel=1e-3)


def test_forecast_deaths_are_people_times_ratio_times_the_infected_share(before):
    def deaths(infected):
        outbreak = af.Outbreak(
            ratios="verity-2020", infected=infected, people=dict.fromkeys(range(100), 1e5), imputations=0
        )
        return af.PandemicLayer(years=[2020], outbreak=outbreak).fit(before).data.deaths.sel(year=2020)

    ratios = af.FatalityRatios.published("verity-2020")
    np.testing.assert_allclose(ratios.at(np.array([74.5, 90])), [0.0428, 0.078])
    expected = 1e5 * ratios.at(before.ages) * np.interp(before.ages, [50, 80], [0.4, 0.1])
    np.testing.assert_allclose(deaths({50: 0.4, 80: 0.1}) - deaths(0), expected)


def test_survivors_age_from_one_forecast_year_to_the_next(before):
    data = af.PandemicLayer(years=[2020, 2021], outbreak={**OUTBREAK, "imputations": 0}).fit(before).data
    (first, second), (died, _) = (data.exposure + data.deaths / 2).values[-2:], data.deaths.values[-2:]
    np.testing.assert_allclose(second[1:], (first - died)[:-1])


@pytest.mark.slow
def test_fatality_ratios_dominate_at_first_and_the_trend_later(before):
    fit = af.PandemicLayer(years=[2020], outbreak={**OUTBREAK, "imputations": 10, "ratio_draws": 10}).fit(
        before, seed=1
    )
    view = af.TaperingExcess()
    parts = fit.uncertainty_sources(view, paths=40_000, seed=1)
    assert parts.idxmax("source").sel(year=[2020, 2050]).values.tolist() == ["fatality ratios", "trend"]
    total = np.log(fit.simulate(40_000, seed=1, horizon=30).adjusted(view).rates(ages=70)).var("path").squeeze()
    # The gap is twice a sample covariance of independent parts, whose standard error is at most total / sqrt(paths).
    np.testing.assert_allclose(parts.sum("source"), total, rtol=errors_allowed(31) / np.sqrt(40_000))


@pytest.mark.parametrize(
    ("ratios", "message"),
    [
        ("age,ifr\n0-59,0.1\n60+,9.3\n", "not percent"),
        ("age,ifr\n0-59,0.001\n50+,0.09\n", "0-59 and 50\\+ overlap"),
        ("age,ifr\n0-49,0.001\n60+,0.09\n", "leave a gap"),
        ("age,ifr\n0-69,0.5\n70-79,0.9\n", "more deaths than people"),
    ],
)
def test_bad_ratios(before, tmp_path, ratios, message):
    (tmp_path / "ifr.csv").write_text(ratios)
    with pytest.raises(af.AftershockError, match=message):
        af.PandemicLayer(years=[2020], outbreak=af.Outbreak(ratios=tmp_path / "ifr.csv", infected=1)).fit(before)


def test_a_file_that_says_percent(tmp_path):
    (tmp_path / "ifr.csv").write_text("Age group;IFR (%)\n0-59;0,1\n60+;9,3\n")
    assert af.read_fatality_ratios(tmp_path / "ifr.csv").ratios == pytest.approx((0.001, 0.093))


def test_pandemic_years_outside_the_data_need_an_outbreak_that_follows_it(before):
    for model in (af.PandemicLayer(years=[2020]), af.PandemicLayer(years=[2022], outbreak=OUTBREAK)):
        with pytest.raises(af.DataError, match="outside the data's years"):
            model.fit(before)


def test_a_free_pattern_refuses_a_cell_with_no_death(before):
    with pytest.raises(af.DataError, match=r"2019 age 40\. Use pattern='smooth'"):
        af.PandemicLayer(years=[2019]).fit(edited(before, "year == 2019 and age == 40", deaths=0))


def test_excess_deaths_line_up_with_the_datas_years(men):
    data = men.select(ages=(30, 95))
    fit = af.PandemicLayer(years=[2020, 2021]).fit(data)
    p, found = fit.params, fit.excess_deaths()
    expected = data.deaths - data.exposure * np.exp(p["a"] + p["b"] * p["k"])
    assert found.dims == (fit.rise_by_year() * data.deaths).dims == ("year", "age")
    np.testing.assert_allclose(found.sel(year=[2020, 2021]), expected.sel(year=[2020, 2021]), rtol=1e-8)
    assert not found.drop_sel(year=[2020, 2021]).any()


@pytest.fixture(scope="module")
def ferguson():
    return af.FatalityRatios.published("ferguson-2020")


@pytest.fixture(scope="module")
def spline(ferguson):
    """SciPy's smoothing spline through the log ratios, with the penalty that gives 4 degrees of freedom."""
    knots = np.append(np.arange(4.5, 80, 10), 90)

    def trace(penalty):
        return sum(interpolate.make_smoothing_spline(knots, unit, lam=penalty)(knots) @ unit for unit in np.eye(9))

    penalty = optimize.brentq(lambda penalty: trace(penalty) - 4, 1, 1e6)
    return interpolate.make_smoothing_spline(knots, np.log(ferguson.ratios), lam=penalty)


def test_the_smoothing_spline_equals_scipys_with_the_same_degrees_of_freedom(ferguson, spline):
    ages = np.arange(5, 90)
    np.testing.assert_allclose(np.log(ferguson.at(ages, degrees_of_freedom=4)), spline(ages), atol=1e-8)


def test_the_most_degrees_of_freedom_interpolate_and_the_fewest_give_a_line(ferguson):
    ages = np.arange(5, 90)
    np.testing.assert_allclose(ferguson.at(ages, degrees_of_freedom=9), ferguson.at(ages))
    np.testing.assert_allclose(np.diff(np.log(ferguson.at(ages, degrees_of_freedom=2)), 2), 0, atol=1e-9)


def test_the_figure_of_fatality_ratios_draws_the_smoothing_spline(before, ferguson, spline):
    outbreak = af.Outbreak(ratios=ferguson, infected=0.3, imputations=0, degrees_of_freedom=4)
    figure = af.plot.fatality_ratios(af.PandemicLayer(years=[2020], outbreak=outbreak).fit(before))
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata()[:50], 100 * np.exp(spline(before.ages[:50])))


def test_more_degrees_of_freedom_than_age_groups_are_refused(ferguson):
    with pytest.raises(af.OptionError, match="expected 2 to 9"):
        af.Outbreak(ratios=ferguson, infected=0.3, degrees_of_freedom=10)
