"""The functional models and their autoregressions, against closed forms and statsmodels."""

import numpy as np
import pytest
from helpers import edited, from_counts
from monte_carlo import correlation_bound, sd_bound
from scipy import signal
from statsmodels.regression.linear_model import burg
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.stattools import kpss as their_kpss

import aftershock as af
from aftershock.extend import Draws, Indices, Series
from aftershock.models.functional.autoregression import _burg, kpss
from aftershock.models.functional.smoothing import smooth_log_rates

PANDEMIC = dict.fromkeys(range(2020, 2025), 0)


@pytest.fixture(scope="module")
def old(both_sexes):
    return both_sexes.select(ages=(60, 90), years=(1975, 2019))


def test_one_unsmoothed_component_on_a_walk_is_the_classical_lee_carter(old):
    men = old.select(sex="male")
    logs = np.log(men.rates.values)
    left, spreads, right = np.linalg.svd(logs - logs.mean(axis=0))
    k = left[:, 0] * spreads[0]
    expected = logs.mean(axis=0) + right[0] * (k[-1] + 10 * np.diff(k).mean())
    fit = af.HyndmanUllah(components=1, smooth=False, trend=af.RandomWalk()).fit(men)
    np.testing.assert_allclose(np.log(fit.best_estimate().rates(ages=(60, 90), years=2029)).squeeze(), expected)
    assert fit.params["explained"].item() == pytest.approx(spreads[0] ** 2 / (spreads**2).sum())


def test_geometric_weights_give_the_weighted_covariances_eigenvectors(old):
    men = old.select(sex="male")
    logs, weights = np.log(men.rates.values), 0.9 ** np.arange(44, -1, -1)
    fit = af.HyndmanUllah(components=3, smooth=False, recent_weight=0.1).fit(men)
    vectors = np.linalg.eigh(np.cov(logs.T, aweights=weights))[1][:, :-4:-1]
    np.testing.assert_allclose(fit.params["a"], np.average(logs, axis=0, weights=weights))
    np.testing.assert_allclose(np.abs(fit.params["b"].values @ vectors), np.eye(3), atol=1e-8)


def test_smoothing_finds_a_known_curve_through_zeros_and_gaps_and_never_falls_in_old_age():
    ages = np.arange(101.0)
    truth = np.log(0.004 * np.exp(-1.5 * ages) + 2e-4 + 3e-5 * np.exp(0.095 * ages))
    exposure = np.tile(3000 * np.exp(-((ages / 82) ** 8)) * (ages != 50), (30, 1))
    deaths = np.random.default_rng(1).poisson(exposure * np.exp(truth)).astype(float)
    curves, converged = smooth_log_rates(ages, deaths, exposure, 65)
    assert converged
    assert (deaths == 0).mean() > 0.1
    assert np.abs(curves.mean(axis=0) - truth)[45:91].max() < 0.1
    assert np.all(np.diff(curves[:, 65:]) >= 0)
    np.testing.assert_allclose((exposure * np.exp(curves)).sum(axis=1), deaths.sum(axis=1), rtol=0.005)


@pytest.mark.slow
def test_years_of_no_weight_or_no_data_do_not_reach_the_forecast(both_sexes, old):
    data = both_sexes.select(ages=(60, 90))
    for model in (af.HyndmanUllah, af.ProductRatio):
        expected = model().fit(old).best_estimate().rates(years=2040)
        for fit in (model(year_weights=PANDEMIC).fit(data), model().fit(edited(data, "year > 2019", deaths=np.nan))):
            np.testing.assert_allclose(fit.best_estimate().rates(years=2040), expected, rtol=1e-5)
            assert fit.residuals().sel(year=2020).isnull().all()


def test_a_partial_ratio_trend_keeps_the_other_defaults():
    assert af.ProductRatio(ratio_trend={"highest_order": 1}).ratio_trend == af.Autoregression(
        differences=0, constant=False, highest_order=1
    )


def test_a_random_walk_takes_fractional_year_weights():
    assert af.HyndmanUllah(trend={"kind": "random-walk"}, year_weights={2020: 0.5}).trend == af.RandomWalk()


def test_an_autoregression_refuses_fractional_year_weights():
    for model, trend in ((af.HyndmanUllah, "autoregression"), (af.ProductRatio, "random-walk")):
        with pytest.raises(af.OptionError, match="only 0 or 1"):
            model(trend=trend, year_weights={2020: 0.5})


@pytest.fixture(scope="module")
def crossing():
    """Two sexes whose log ratio falls by 0.01 a year, so that separate trends would cross."""
    rng, ages, t = np.random.default_rng(1), np.arange(60, 91), np.arange(40)[:, None]
    common = -10 + 0.09 * ages + rng.normal(-0.015, 0.015, (40, 1)).cumsum(axis=0)
    deaths = rng.poisson(1e6 * np.exp([common, common + 0.6 - 0.01 * t]))
    return from_counts(deaths, 1e6, range(1980, 2020), ages, sex=["female", "male"])


@pytest.mark.slow
def test_product_ratio_keeps_together_sexes_whose_trends_would_cross(crossing):
    def log_ratio(scenarios):
        return np.log(scenarios.rates(ages=70, years=2139)).diff("sex").squeeze().values

    assert log_ratio(af.HyndmanUllah(trend=af.RandomWalk()).fit(crossing).best_estimate()) < -0.5
    coherent = af.ProductRatio().fit(crossing)
    assert 0.2 < log_ratio(coherent.best_estimate()) < 0.6  # Within its past range.
    assert log_ratio(coherent.simulate(500, seed=1)).std() < 0.2


def test_product_ratio_refuses_a_single_series(crossing):
    with pytest.raises(af.DataError, match="several sexes or populations"):
        af.ProductRatio().check(crossing.select(sex="male"))


def test_product_ratio_refuses_ratios_that_are_not_stationary():
    with pytest.raises(af.OptionError, match="stationary"):
        af.ProductRatio(ratio_trend=af.Autoregression())


@pytest.mark.slow
@pytest.mark.parametrize("sex", [None, "male"])
def test_a_backtest_fits_the_series_together_and_scores_each_once(pool, sex):
    data = pool.select(ages=(70, 89), sex=sex, population=["A", "B"])
    plan = {"origins": [2010], "horizon": 3, "paths": 50, "counting_noise": False}
    apart, whole = (
        af.backtest(data, af.ProductRatio(), **plan, **each)
        for each in ({}, {"separately": () if sex else ["population"]})
    )
    assert len(apart.scores.query("measure == 'log_rate'")) == data.exposure.isel(year=slice(3)).size
    np.testing.assert_allclose(apart.scores["crps"], whole.scores["crps"])


@pytest.fixture(scope="module")
def ar2():
    return 3 + signal.lfilter([1], [1, -0.9, 0.3], np.random.default_rng(1).normal(size=80))


@pytest.mark.filterwarnings("ignore:The test statistic is outside", "ignore:kpss currently")
def test_the_kpss_statistic_equals_statsmodels(ar2):
    assert kpss(ar2) == pytest.approx(their_kpss(ar2, nlags=2)[0])


def test_burgs_estimates_and_their_likelihood_equal_statsmodels(ar2):
    found = _burg(ar2, 0, 2, True, 2)
    np.testing.assert_allclose(found.coefficients, burg(ar2, 2)[0])
    model = ARIMA(ar2, order=(2, 0, 0), concentrate_scale=True)
    theirs = model.filter([ar2.mean(), *found.coefficients])
    penalty, constant = 2 * 4 * 80 / (80 - 4 - 1), 80 * (1 + np.log(2 * np.pi))
    assert found.aicc - penalty + constant == pytest.approx(-2 * theirs.llf)


@pytest.mark.parametrize("differences", [0, 1])
def test_autoregressive_paths_have_the_mean_spread_and_correlation_of_the_process(differences):
    errors = np.random.default_rng(2).multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 400)
    steps = signal.lfilter([1], [1, -0.5], errors, axis=0) - 1
    values, layout = steps.cumsum(axis=0) if differences else steps, Series({"factor": (2, 3)})
    trend = af.Autoregression(highest_order=1, constant=True)
    params = trend.estimate(Indices(values, np.arange(400), np.ones(400), layout), 1).params
    assert params["differences"].values.tolist() == [differences] * 2
    forecaster = trend.forecaster(params, layout)
    known = [params[name].values.ravel()[0] for name in ("constant", "_coefficients", "sigma_trend")]
    theirs = ARIMA(values[:, 0], order=(1, differences, 0), trend="t" if differences else "c")
    forecast = theirs.filter([known[0], known[1], known[2] ** 2]).get_forecast(10)
    np.testing.assert_allclose(forecaster.paths(Draws(1, 0, frozenset()), 10)[0, 1:, 0], forecast.predicted_mean)
    paths = np.concatenate([forecaster.paths(Draws(1, block, frozenset(["trend"])), 10) for block in range(8)])
    np.testing.assert_allclose(paths[:, 1:, 0].std(axis=0), forecast.se_mean, rtol=sd_bound(4000, 10))
    fitted = params["trend_correlation"].values[0, 1]
    assert fitted == pytest.approx(np.corrcoef(errors.T)[0, 1], abs=0.02)
    assert np.corrcoef(paths[:, 1].T)[0, 1] == pytest.approx(fitted, abs=correlation_bound(fitted, 4000))
