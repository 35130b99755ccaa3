import numpy as np
import pytest
from helpers import edited
from scipy import stats

import aftershock as af


def test_it_finds_the_synthetic_pandemic_and_its_decay(jumps):
    assert jumps.converged
    assert jumps.jump_years() == [2020]
    low, high = jumps.params["decay"].quantile([0.025, 0.975])
    assert low < 0.45 < high < low + 0.35
    assert jumps.params["jump_size"].where(jumps.params["jumped"] == 1).min() >= 10 * np.log(1.05)


def test_a_seed_repeats_the_fit(men, jumps):
    with af.use_executor(1):
        assert af.VanishingJumps().fit(men, seed=1).params.identical(jumps.params)


@pytest.mark.parametrize(
    ("options", "left"),
    [
        ({"decay": "ar"}, lambda p, h: p["jump_level"].sel(year=2021) * p["decay"] ** h),
        ({"decay": "none"}, lambda p, h: 0),
        (
            {"decay": "ma", "lags": 2},
            lambda p, h: sum(p["decay"].sel(lag=lag) * p["jump_size"].sel(year=2021 + h - lag) for lag in range(h, 3)),
        ),
    ],
)
def test_forecasts_carry_a_jump_that_is_still_fading(men, options, left):
    data = men.select(years=(1990, 2021), ages=(60, 69))
    fit = af.VanishingJumps(calm_years=range(1992, 2020), **options).fit(data, seed=1)
    params, mean = fit.params.sel(age=65), fit.params.sel(age=65).mean()
    rates = np.log(fit.best_estimate().rates(ages=65, years=(2021, 2025))).values.ravel()
    for h in range(1, 5):
        jump = (left(params, h) - params["jump_level"].sel(year=2021)).mean()
        assert rates[h] - rates[0] == pytest.approx(float(mean["beta"] * mean["drift"] * h + mean["beta_jump"] * jump))


def test_the_rise_of_a_future_shock_equals_direct_simulation(jumps):
    p = jumps.params.stack(sample=("chain", "draw"))
    mean, sd = p["jump_mean"].values, p["jump_sd"].values
    sizes = stats.truncnorm.rvs((10 * np.log(1.05) - mean) / sd, np.inf, mean, sd, (20, mean.size), random_state=1)
    expected = np.expm1(np.quantile(sizes * p["beta_jump"].sel(age=75).values, [0.9, 0.95, 0.99]))
    np.testing.assert_allclose(jumps.shock_rise().sel(age=75), expected, rtol=0.03)
    assert (jumps.shock_rise(given_shock=False) < jumps.shock_rise()).all()


def test_future_jumps_arrive_with_the_fitted_probability(jumps):
    shocked = jumps.simulate(20_000, seed=1).only("shock").rates(ages=75, years=2025)
    share = (shocked > jumps.best_estimate().rates(ages=75, years=2025).item()).mean()
    assert share.item() == pytest.approx(jumps.params["jump_probability"].mean().item(), abs=0.005)


def test_calm_years_and_priors_are_obeyed(men):
    priors = af.VanishingJumpsPriors(drift_mean=-1, drift_sd=1e-4)
    fit = af.VanishingJumps(calm_years=range(1990, 2019), priors=priors, decay="none").fit(men, seed=1)
    assert fit.params["jumped"].sel(year=[1975, 1976, *range(1990, 2019)]).sum() == 0
    assert fit.params["drift"].mean() == pytest.approx(-1, abs=1e-3)


def test_groups_with_no_death_are_named(men):
    fit = af.VanishingJumps().fit(edited(men, "year == 1990 and 5 <= age < 15", deaths=0), seed=1)
    assert "1990 age 5-14" in fit.notes[0]
    assert fit.residuals().isnull().sum() == 2


def test_short_chains_do_not_pass_for_converged(men):
    with pytest.warns(af.ConvergenceWarning, match="effective draws"):
        assert not af.VanishingJumps(sampling=af.Sampling(draws=50, extensions=0)).fit(men, seed=1).converged


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"decay": "arma"}, "decay is 'arma'"),
        ({"lags": 2}, "only decay='ma'"),
        ({"smallest_jump": 5}, "0.05 for 5%"),
        ({"priors": {"decay_sdd": 1}}, "Did you mean 'decay_sd'"),
        ({"priors": {"beta": [1, 2]}}, "2 weights"),
        ({"calm_years": [1900]}, "outside the data's years"),
    ],
)
def test_bad_options(men, options, message):
    with pytest.raises(af.AftershockError, match=message):
        af.VanishingJumps(**options).fit(men)
