import numpy as np
import pytest
from helpers import edited, from_counts
from monte_carlo import assert_mean, errors_allowed
from scipy import stats

import aftershock as af
from aftershock.models.shocks_and_trends.background import Latent
from aftershock.models.shocks_and_trends.form import PARTS, Shapes

AGES = np.arange(50, 90)


def planted(seed, lives=2e5, sexes=("male",)):
    """Synthetic deaths whose drift steepens in 2000, with a flu winter in 1993 and a fading shock from 2015."""
    rng, t = np.random.default_rng(seed), np.arange(1980, 2020)[:, None]
    trend = (-0.005 * (t - 1980) - 0.025 * np.maximum(t - 2000, 0)) * (110 - AGES) / 40
    eta = -10 + 0.09 * AGES + trend + 0.025 * (t == 1993) + 0.25 * 0.5 ** abs(t - 2015) * (t >= 2015) * AGES / 75
    return from_counts(rng.poisson(lives * np.exp([eta] * len(sexes))), lives, t[:, 0], AGES, sex=sexes), eta


def test_shock_flu_and_change_of_trend_are_told_apart():
    data, eta = planted(1)
    fit = af.ShocksAndTrends().fit(data, seed=1)
    mean = fit.params.mean(("chain", "draw"))
    assert fit.jump_years() == [2015]
    assert mean["decay"] == pytest.approx(0.5, abs=0.12)
    assert mean["trend_changed"].sel(year=slice(1997, 2003)).sum() > 0.8
    assert mean["year_effect"].idxmax() == 1993
    np.testing.assert_allclose(fit.params["beta_jump"].sum("age"), 1)
    np.testing.assert_allclose(np.log(fit.best_estimate().rates(ages=AGES, years=2019)).squeeze(), eta[-1], atol=0.02)
    np.testing.assert_allclose(
        fit.best_estimate().rates(ages=AGES, years=2019).squeeze(), fit.fitted_rates()[-1], rtol=2e-3
    )


def test_sexes_share_shocks_and_move_together():
    fit = af.ShocksAndTrends().fit(planted(2, sexes=("female", "male"))[0], seed=1)
    assert fit.params["jumped"].dims == ("chain", "draw", "year")
    assert np.corrcoef(fit.simulate(1000, seed=1).life_expectancy(65, 2040).T)[0, 1] > 0.6


def test_a_tiny_population_with_zeros_and_gaps():
    data, eta = planted(3, lives=150)
    assert (data.deaths == 0).mean() > 0.15
    fit = af.ShocksAndTrends().fit(edited(data, "year == 2005 or (age == 60 and year > 2010)", deaths=np.nan), seed=1)
    paths = np.log(fit.simulate(4000, seed=1).rates(ages=AGES, years=2019)).values[:, 0]
    # The truth lies in the 99% interval. Its ends have the error of so many paths from so many effective draws.
    z = stats.norm.isf(0.005)
    error = np.sqrt((1 + z**2 / 2) * (1 / 4000 + 1 / fit.statistics["ess_tail"]))
    assert np.all(np.abs(paths.mean(axis=0) - eta[-1]) < (z + errors_allowed() * error) * paths.std(axis=0))
    assert np.all(2 * z * paths.std(axis=0) < 1)


def test_overdispersion_is_recovered():
    rng, eta = np.random.default_rng(1), planted(1)[1]
    deaths = rng.poisson(5e5 * np.exp(eta) * rng.gamma(400, 1 / 400, eta.shape))
    fit = af.ShocksAndTrends().fit(from_counts(deaths, 5e5, range(1980, 2020), AGES), seed=1)
    assert fit.params["sigma_noise"] == pytest.approx(0.05, rel=0.1)


def test_forecasts_of_counts_from_the_prior_are_calibrated():
    """The Gaussian parts are drawn densely over past and future at once, and so apart from the forecast's recursions."""
    latent = Latent(Shapes.of(np.arange(60.0, 80)), 30, 49, np.zeros(0), np.zeros(30))
    values, vectors = np.linalg.eigh(latent.prior(np.array([part.usual for part in PARTS.values()]) ** 2))
    rng, prior, frames = np.random.default_rng(1), -0.017 * np.outer(np.arange(30), latent.shapes.basis[:, 0]) - 4, []
    for _ in range(30):
        eta = prior + (latent.design() @ (vectors @ rng.normal(0, np.sqrt(values.clip(min=0))))).reshape(30, 20)
        frames.append(rng.poisson(1e5 * np.exp(eta)))
    data = from_counts(frames, 1e5, range(1990, 2020), range(60, 80), population=[f"synthetic {i}" for i in range(30)])
    model = af.ShocksAndTrends(sampling=af.Sampling(draws=1000, warmup=100, thin=1))
    assert_mean(af.backtest(data, model, history=20).summary("population")["coverage"], 0.9)


@pytest.mark.filterwarnings("ignore::aftershock.core.errors.ConvergenceWarning")
def test_each_prior_reaches_the_posterior():
    """These priors are worth far more than 40 years of data, so the posterior must be where they are."""
    data, brief = planted(1)[0], af.Sampling(chains=2, draws=200, warmup=200, extensions=0)
    priors = af.ShocksAndTrendsPriors(
        drift_spread=1e-5,
        change_probability=(3e4, 7e4),
        jump_probability=(2e4, 8e4),
        decay=(7e3, 3e3),
        jump_scale=1e-3,
    )
    fit = af.ShocksAndTrends(priors=priors, sampling=brief).fit(data, seed=1)
    mean = fit.params.mean(("chain", "draw"))
    assert [mean["change_probability"], mean["jump_probability"], mean["decay"]] == pytest.approx(
        [0.3, 0.2, 0.7], abs=0.02
    )
    default = af.ShocksAndTrends(sampling=brief).fit(data, seed=1).params.median(("chain", "draw"))
    assert mean["drift_spread"] < default["drift_spread"] / 20
    assert mean["jump_sd"] < default["jump_sd"] / 2
    calm = af.ShocksAndTrends(priors={"sigma_trend": 1e-5}, sampling=brief).fit(data, seed=1)
    assert calm.params["sigma_trend"].median() < default["sigma_trend"] / 20


@pytest.mark.filterwarnings("ignore::aftershock.core.errors.ConvergenceWarning")
def test_the_long_run_drift_pulls_the_far_future_as_hard_as_its_prior_is_sure():
    data, brief = planted(1)[0], af.Sampling(chains=2, draws=200, warmup=200, extensions=0)

    def pace(drift, sd):
        model = af.ShocksAndTrends(priors={"long_run_drift": drift, "long_run_sd": sd}, sampling=brief)
        rates = model.fit(data, seed=1).best_estimate().rates(ages=70, years=[2100, 2120])
        return np.log(rates).diff("year").item() / 20

    sure, vague = ((pace(0.0, sd) - pace(-0.04, sd)) / 0.04 for sd in (1e-4, 0.1))
    # Even a sure prior does not decide alone, since each age has a long-run slope of its own besides.
    assert 0.4 < sure < 1
    assert abs(vague) < 0.1
