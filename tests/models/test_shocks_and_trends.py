from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import edited, from_counts
from monte_carlo import assert_mean, errors_allowed, share_bound
from scipy import stats

import aftershock as af
from aftershock.models.shocks_and_trends import age_curves, choices
from aftershock.models.shocks_and_trends.specification import shipped
from aftershock.models.shocks_and_trends.state_space import StateSpace
from aftershock.numerics.kalman import propagate
from aftershock.numerics.walks import square_root

pytestmark = pytest.mark.slow

AGES = np.arange(50, 90)
BRIEF = af.Sampling(chains=2, draws=200, warmup=200, extensions=0)


def planted(seed, lives=2e5, sexes=("male",), pace=(110 - AGES) / 40):
    """Synthetic deaths whose drift steepens in 2000, with a flu winter in 1993 and a fading shock from 2015."""
    rng, t = np.random.default_rng(seed), np.arange(1980, 2020)[:, None]
    trend = (-0.005 * (t - 1980) - 0.025 * np.maximum(t - 2000, 0)) * pace
    eta = -10 + 0.09 * AGES + trend + 0.025 * (t == 1993) + 0.25 * 0.5 ** abs(t - 2015) * (t >= 2015) * AGES / 75
    return from_counts(rng.poisson(lives * np.exp([eta] * len(sexes))), lives, t[:, 0], AGES, sex=sexes), eta


@pytest.fixture(scope="module")
def planted_fit():
    return af.ShocksAndTrends().fit(planted(1)[0], seed=1)


def test_shock_flu_and_change_of_trend_are_told_apart(planted_fit):
    fit = planted_fit
    mean = fit.params.mean(("chain", "draw"))
    assert fit.jump_years() == [2015]
    assert mean["decay"] == pytest.approx(0.5, abs=0.12)
    assert mean["trend_changed"].sel(year=slice(1997, 2003)).sum() > 0.8
    assert mean["year_effect"].idxmax() == 1993


def test_the_age_pattern_of_a_jump_sums_to_one(planted_fit):
    np.testing.assert_allclose(planted_fit.params["beta_jump"].sum("age"), 1)


def test_the_forecast_starts_from_the_true_and_the_fitted_rates(planted_fit):
    fit, eta = planted_fit, planted(1)[1]
    np.testing.assert_allclose(np.log(fit.best_estimate().rates(ages=AGES, years=2019)).squeeze(), eta[-1], atol=0.02)
    np.testing.assert_allclose(
        fit.best_estimate().rates(ages=AGES, years=2019).squeeze(), fit.fitted_rates()[-1], rtol=2e-3
    )


def test_sexes_share_shocks_and_move_together():
    fit = af.ShocksAndTrends().fit(planted(2, sexes=("female", "male"))[0], seed=1)
    assert fit.params["jumped"].dims == ("chain", "draw", "year")
    assert np.corrcoef(fit.simulate(1000, seed=1).life_expectancy(65, 2040).T)[0, 1] > 0.6


def test_a_tiny_population_with_zeros_and_gaps():
    # So few deaths cannot show a pace by age, so it is planted as the prior expects it.
    data, eta = planted(3, lives=150, pace=shipped().shapes["pace"](AGES))
    assert (data.deaths == 0).mean() > 0.15
    fit = af.ShocksAndTrends().fit(edited(data, "year == 2005 or (age == 60 and year > 2010)", deaths=np.nan), seed=1)
    paths = np.log(fit.simulate(4000, seed=1).rates(ages=AGES, years=2019)).values[:, 0]
    # The truth lies in the 99% interval. Its ends have Monte Carlo error from the paths and from the posterior draws.
    z = stats.norm.isf(0.005)
    error = np.sqrt((1 + z**2 / 2) * (1 / 4000 + 1 / fit.statistics["ess_tail"]))
    assert np.all(np.abs(paths.mean(axis=0) - eta[-1]) < (z + errors_allowed() * error) * paths.std(axis=0))
    assert np.all(2 * z * paths.std(axis=0) < 1)


def test_overdispersion_is_recovered():
    rng, eta = np.random.default_rng(1), planted(1)[1]
    deaths = rng.poisson(5e5 * np.exp(eta) * rng.gamma(400, 1 / 400, eta.shape))
    fit = af.ShocksAndTrends().fit(from_counts(deaths, 5e5, range(1980, 2020), AGES), seed=1)
    assert fit.params["sigma_noise"] == pytest.approx(0.05, rel=0.1)


@pytest.mark.filterwarnings("ignore::aftershock.core.errors.ConvergenceWarning")
def test_forecasts_of_counts_from_the_prior_are_calibrated():
    """Past and future are drawn together from the prior, variances included, without using the forecast's code."""
    spec, rng, ages, frames = shipped(), np.random.default_rng(1), np.arange(60, 80), []
    space = StateSpace.of(spec, ["total"], 30, cohorts=True, smooth_drift=True)
    loading = age_curves.basis(spec.knots, ages) @ space.loading[0]
    for _ in range(40):
        sd = np.array([rng.lognormal(np.log(spec.parts[name].median), spec.parts[name].width) for name in space.parts])
        sd[space.parts.index("level")] = 0.1
        steps = square_root(np.tensordot(sd**2, space.innovation, 1)) @ rng.normal(size=(30, *space.mean.shape))
        steps[0] = space.mean + square_root(np.tensordot(sd**2, space.initial, 1)) @ rng.normal(size=space.mean.shape)
        single_cohorts = rng.normal(0, spec.parts["cohort_noise"].median, 49)[np.arange(30)[:, None] - ages + 79]
        frames.append(
            rng.poisson(1e5 * np.exp(propagate(space.transition, steps)[..., 0] @ loading.T + single_cohorts - 4))
        )
    data = from_counts(frames, 1e5, range(1990, 2020), ages, population=[f"synthetic {i}" for i in range(40)])
    model = af.ShocksAndTrends(priors={"era_sd": 0, "jump_probability": (1e-3, 1e3)}, sampling=BRIEF)
    assert_mean(af.backtest(data, model, history=20).summary("population")["coverage"], 0.9)


@pytest.mark.filterwarnings("ignore::aftershock.core.errors.ConvergenceWarning")
def test_each_prior_reaches_the_posterior():
    """These priors are worth far more than 40 years of data, so the posterior must be where they are."""
    data = planted(1)[0]
    priors = af.ShocksAndTrendsPriors(
        drift_spread=1e-5,
        change_probability=(3e4, 7e4),
        jump_probability=(2e4, 8e4),
        decay=(7e3, 3e3),
        jump_scale=1e-3,
    )
    fit = af.ShocksAndTrends(priors=priors, sampling=BRIEF).fit(data, seed=1)
    mean = fit.params.mean(("chain", "draw"))
    assert [mean["change_probability"], mean["jump_probability"], mean["decay"]] == pytest.approx(
        [0.3, 0.2, 0.7], abs=0.02
    )
    default = af.ShocksAndTrends(sampling=BRIEF).fit(data, seed=1).params.median(("chain", "draw"))
    assert mean["drift_spread"] < default["drift_spread"] / 20
    assert mean["jump_sd"] < default["jump_sd"] / 2
    calm = af.ShocksAndTrends(priors={"sigma_trend": 1e-5}, sampling=BRIEF).fit(data, seed=1)
    assert calm.params["sigma_trend"].median() < default["sigma_trend"] / 20


@pytest.mark.filterwarnings("ignore::aftershock.core.errors.ConvergenceWarning")
def test_the_long_run_drift_pulls_the_far_future_as_hard_as_its_prior_is_sure():
    data = planted(1)[0]

    def pace(drift, sd):
        model = af.ShocksAndTrends(priors={"long_run_drift": drift, "long_run_sd": sd}, sampling=BRIEF)
        rates = model.fit(data, seed=1).best_estimate().rates(ages=70, years=[2100, 2120])
        return np.log(rates).diff("year").item() / 20

    sure, vague = ((pace(0.0, sd) - pace(-0.04, sd)) / 0.04 for sd in (1e-4, 0.1))
    # Even a sure prior does not quite decide alone, since each age has a small long-run slope of its own besides.
    assert 0.8 < sure < 1.2
    assert abs(vague) < 0.1


def with_shock(rises, pattern=1.0, ages=AGES, drift=-0.015, **labels):
    """Synthetic deaths to 2019 on a steady trend. `rises` are by year, or by population and year."""
    years = np.arange(1985, 2020)
    own = np.array([[each.get(year, 0) for year in years] for each in (rises if labels else [rises])])
    eta = -10 + 0.09 * ages + drift * (years[:, None] - 1985) + own[..., None] * pattern
    deaths = np.random.default_rng(1).poisson(1e6 * np.exp(eta))
    return from_counts(deaths if labels else deaths[0], 1e6, years, ages, **labels)


def shock_paths(fit, age, years, paths=4000):
    """Return what new shocks add to the log rate."""
    best, shocks = fit.best_estimate(), fit.simulate(paths, seed=1, horizon=max(years) - 2019).only("shock")
    return np.log(shocks.rates(ages=age, years=years) / best.rates(ages=age, years=years).squeeze("path")).squeeze(
        "age"
    )


@pytest.mark.parametrize("peak", [25, 55, 85])
def test_a_shock_is_found_whichever_ages_it_strikes(peak):
    ages = np.arange(10, 96)
    pattern = np.exp(-(((ages - peak) / 20) ** 2))
    fit = af.ShocksAndTrends().fit(with_shock({2010: 0.3, 2011: 0.1}, pattern, ages), seed=1)
    assert fit.jump_years()[0] == 2010
    np.testing.assert_allclose(fit.params["shock"].sel(year=2010), 0.3 * pattern, atol=0.07)


def test_the_first_years_of_a_steep_series_are_no_shock():
    steep = {1985 + lag: 0.4 * 0.85**lag for lag in range(35)}
    assert af.ShocksAndTrends().fit(with_shock(steep, drift=-0.03), seed=1).jump_probabilities().max() < 0.1


def test_a_dip_after_a_severe_shock_is_no_new_trend():
    fit = af.ShocksAndTrends().fit(with_shock({2016: 0.4, 2017: -0.04, 2018: -0.08, 2019: -0.06}), seed=1)
    assert fit.jump_years() == [2016]
    assert fit.params["dip"].mean() > 0.5
    assert fit.params["shock"].sel(year=2019, age=70) == pytest.approx(-0.06, abs=0.025)


@pytest.fixture(scope="module")
def struck_and_spared():
    return af.ShocksAndTrends().fit(with_shock([{2019: 0.2}, {}], population=["struck", "spared"]), seed=1)


def test_a_shock_may_come_back_and_one_elsewhere_may_arrive_late(struck_and_spared):
    law, years, joint = shipped().shocks, [2020], struck_and_spared
    spared = joint.data.select(population="spared")
    alone = af.ShocksAndTrends().fit(spared, seed=1)
    told = af.ShocksAndTrends(pandemic_years=[2019]).fit(spared, seed=1)
    assert joint.jump_probabilities().sel(year=2019).round().values.tolist() == [1, 0]
    for fit, chance in (
        (joint, law.comeback[0]),
        (told, law.pandemic_goes_on * law.pandemic_wave + (1 - law.pandemic_goes_on) * law.comeback[0]),
        (alone, alone.params["jump_probability"].mean()),
    ):
        struck = (np.abs(shock_paths(fit, 70, years)) > 1e-9).mean("path")
        np.testing.assert_allclose(struck, chance, atol=share_bound(float(chance), 4000, 4))


def test_no_future_pandemics_removes_later_waves_too(struck_and_spared):
    quiet = struck_and_spared.simulate(500, seed=1, horizon=3).only("shock").adjusted(af.NoFuturePandemics())
    np.testing.assert_allclose(quiet.rates(ages=70).std("path"), 0, atol=1e-12)


def test_the_next_pandemic_may_strike_the_young_though_the_last_spared_them():
    ages = np.arange(20, 90)
    fit = af.ShocksAndTrends().fit(with_shock({2010: 0.15}, np.clip((ages - 50) / 25, 0, 1), ages), seed=1)
    rise = fit.shock_rise([0.5, 0.95])
    assert rise.sel(level=0.5, age=25) < rise.sel(level=0.5, age=80)
    assert rise.sel(level=0.95, age=25) > 2 * rise.sel(level=0.95, age=80)


@pytest.fixture(scope="module")
def twins_and_another():
    frame = planted(1, sexes=("female", "male"))[0].to_frame()
    twin = frame.assign(deaths=frame["deaths"] + np.random.default_rng(1).integers(2, size=len(frame)))
    other = with_shock([{2005: 0.2}] * 2, sex=["female", "male"]).select(years=(1990, 2019)).to_frame()
    frames = [
        each.query("year >= 1990").assign(population=name)
        for name, each in zip("ABC", [frame, twin, other], strict=True)
    ]
    return af.ShocksAndTrends(sampling=BRIEF).fit(af.MortalityData.from_frame(pd.concat(frames)), seed=1)


@pytest.mark.filterwarnings("ignore::aftershock.core.errors.ConvergenceWarning")
def test_a_population_is_fitted_as_it_would_be_alone(twins_and_another):
    joint = twins_and_another
    alone = joint.model.fit(joint.data.select(population="C"), seed=1)
    assert joint.summary().loc["drift[C, male]"].equals(alone.summary().loc["drift[male]"])
    np.testing.assert_allclose(
        joint.best_estimate().rates().sel(population="C"), alone.best_estimate().rates(), rtol=1e-9
    )


@pytest.mark.filterwarnings("ignore::aftershock.core.errors.ConvergenceWarning")
def test_twin_populations_do_not_diversify(twins_and_another):
    lifetimes = twins_and_another.simulate(1000, seed=1).life_expectancy(65, kind="cohort").sel(sex="male")
    correlation = np.corrcoef(lifetimes.transpose("population", "path"))
    assert correlation[0, 1] > 0.9  # As for the other models. It is short of 1, as each twin draws its own variances.
    assert 0 < correlation[0, 2] < 0.9


@pytest.mark.filterwarnings("ignore::aftershock.core.errors.ConvergenceWarning")
def test_a_saved_fit_keeps_its_specification(tmp_path, monkeypatch):
    fit = af.ShocksAndTrends(smallest_jump=0.1, sampling=BRIEF).fit(planted(1)[0], seed=1)
    fit.save(tmp_path / "fit.nc")
    before = fit.simulate(50, seed=1).rates(ages=70)
    changed = replace(shipped(), stretch=1.0, shocks=replace(shipped().shocks, comeback=(0.9,), dip_memory=0.1))
    monkeypatch.setattr(choices, "shipped", lambda: changed)
    loaded = af.load(tmp_path / "fit.nc")
    assert loaded.simulate(50, seed=1).rates(ages=70).equals(before)
    assert loaded.specification["shocks"]["smallest"] == pytest.approx(np.log(1.1))
    assert loaded.model.fit(loaded.data, seed=1).specification["stretch"] == 1


@pytest.mark.filterwarnings("ignore::aftershock.core.errors.ConvergenceWarning")
def test_the_order_of_the_sexes_does_not_matter():
    data = af.synthetic_data().select(ages=(0, 40), years=(2000, 2019))
    one, other = (
        af.ShocksAndTrends(sampling=BRIEF)
        .fit(data.select(sex=order), seed=1)
        .best_estimate()
        .rates(ages=[0, 15], years=2060)
        for order in (["female", "male"], ["male", "female"])
    )
    np.testing.assert_allclose(one, other.sel(sex=one["sex"]), rtol=0.02)


@pytest.mark.filterwarnings("ignore::aftershock.core.errors.ConvergenceWarning")
def test_jumps_of_two_kinds_each_keep_their_own_size():
    ages = np.arange(10, 90)
    young, old = np.exp(-(((ages - 25) / 20) ** 2)), np.clip((ages - 50) / 25, 0, 1)
    data = with_shock({2000: 1, 2012: 1}, np.where(np.arange(1985, 2020)[:, None] < 2010, young, 0.15 * old), ages)
    mean = af.ShocksAndTrends(sampling=BRIEF).fit(data, seed=1).params.mean(("chain", "draw"))
    np.testing.assert_allclose(mean["jump_level"], mean["shock"].sum("age"), atol=1e-6)
    np.testing.assert_allclose(mean["jump_size"].sel(year=[2000, 2012]), [young.sum(), 0.15 * old.sum()], rtol=0.2)


@pytest.mark.filterwarnings("ignore::aftershock.core.errors.ConvergenceWarning")
def test_variances_settle_on_a_long_series_that_has_almost_none():
    years = np.arange(110)[:, None]
    deaths = np.random.default_rng(1).poisson(2e5 * np.exp(-9.5 + 0.09 * AGES - 0.01 * years))
    fit = af.ShocksAndTrends(sampling=BRIEF).fit(from_counts(deaths, 2e5, 1900 + years[:, 0], AGES), seed=1)
    assert not [problem for problem in fit.problems if "settle" in problem]
    assert np.log(fit.fitted_rates()).diff("year").mean() == pytest.approx(-0.01, rel=0.02)
