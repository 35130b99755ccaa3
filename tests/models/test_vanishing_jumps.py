import numpy as np
import pytest
from helpers import edited
from monte_carlo import quantile_range, share_bound
from scipy import stats

import aftershock as af
from aftershock.extend.jump_fit import RISE_PATHS

pytestmark = pytest.mark.slow


def test_it_finds_the_synthetic_pandemic_and_its_decay(jumps):
    assert jumps.converged
    assert jumps.jump_years() == [2020]
    low, high = jumps.params["decay"].quantile([0.025, 0.975])
    assert low < 0.45 < high < low + 0.35
    sizes = jumps.params["jump_size"].where(jumps.params["jumped"] == 1)
    deaths = jumps.data.group_ages(jumps.params["age"].values.tolist()).deaths.sum("year")
    assert sizes.min() >= 9 * np.log(1.05)  # The group 5-14 has too few deaths to count.
    # Saved patterns are rounded to four digits.
    assert (sizes * jumps.params["beta_jump"].weighted(deaths).mean("age")).min() >= 0.999 * np.log(1.05)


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
    trend = mean["beta"] * mean["drift"] + mean["group_drift"]
    for h in range(1, 5):
        jump = (left(params, h) - params["jump_level"].sel(year=2021)).mean()
        assert rates[h] - rates[0] == pytest.approx(float(trend * h + mean["beta_jump"] * jump))


@pytest.fixture(scope="module")
def rises(jumps):
    """The rise at age 75 from a future shock, simulated directly from each posterior draw."""
    p = jumps.params.stack(sample=("chain", "draw"))
    mean, sd = p["jump_mean"].values, p["jump_sd"].values
    sizes = stats.truncnorm.rvs((10 * np.log(1.05) - mean) / sd, np.inf, mean, sd, (20, mean.size), random_state=1)
    return np.expm1(sizes * p["beta_jump"].sel(age=75).values)


def test_the_rise_of_a_future_shock_equals_direct_simulation(jumps, rises):
    for found in jumps.shock_rise().sel(age=75):
        low, high = quantile_range(rises.ravel(), found["level"].item(), RISE_PATHS)
        assert low < found < high


def test_next_year_has_a_shock_only_with_the_fitted_probability(jumps, rises):
    p = jumps.params.stack(sample=("chain", "draw"))
    struck = np.random.default_rng(1).random(rises.shape) < p["jump_probability"].values
    found = jumps.shock_rise([0.995], given_shock=False).sel(age=75)
    low, high = quantile_range((rises * struck).ravel(), 0.995, RISE_PATHS)
    assert (low < found.item() < high, found["year"]) == (True, 2025)


def test_the_rise_in_a_named_year_is_that_of_the_scenarios(jumps):
    shocked = jumps.simulate(50_000, seed=2).only("shock", "parameters")
    rates = [each.rates(ages=90, years=2040).values.ravel() for each in (shocked, shocked.only("parameters"))]
    low, high = quantile_range(rates[0] / rates[1] - 1, 0.95, RISE_PATHS)
    assert low < jumps.shock_rise([0.95], given_shock=False, year=2040).sel(age=85).item() < high
    assert high < jumps.shock_rise([0.95]).sel(age=85).item()


def test_the_rise_in_a_named_year_refuses_bad_options(jumps):
    for options, message in (
        ({"year": 2040}, "given_shock=False"),
        ({"given_shock": False, "year": 2024}, "a future one"),
    ):
        with pytest.raises(af.OptionError, match=message):
            jumps.shock_rise(**options)


def test_the_papers_figure_5_has_the_observed_rise(men, jumps):
    oldest = men.select(ages=(85, 100))
    rates = oldest.deaths.sum("age") / oldest.exposure.sum("age")
    expected = rates.sel(year=2020) / rates.sel(year=slice(2016, 2019)).mean() - 1
    (ax,) = af.plot.shock_rise(jumps, given_shock=False).axes
    assert (ax.lines[-1].get_label(), ax.get_title("left")) == ("observed in 2020", "in 2025, shock or not")
    assert ax.lines[-1].get_ydata()[-1] == pytest.approx(100 * expected.item())


def test_the_orthonormal_identification_is_a_qr_decomposition(jumps):
    found, given = (each.isel(chain=0, draw=0) for each in (jumps.orthonormal_params(), jumps.params))
    q, r = np.linalg.qr(np.column_stack([given["beta"], given["beta_jump"]]))
    signs = np.sign(np.diag(r))
    np.testing.assert_allclose([found["beta"], found["beta_jump"]], (q * signs).T, atol=1e-12)
    indices = (signs[:, None] * r) @ [given["k"], given["jump_level"]]
    np.testing.assert_allclose([found["k"], found["jump_level"]], indices, atol=1e-12)


def test_only_the_papers_model_ties_its_first_step():
    paper = af.VanishingJumps.as_published(calm_last_year=False)
    assert (af.VanishingJumps().first_step, paper.first_step) == ("free", "drift")


def test_the_papers_model_is_recognised_without_its_trend_options():
    paper = af.VanishingJumps.as_published(calm_last_year=False)
    spelt_out = {key: value for key, value in paper.to_dict().items() if key not in ("first_step", "group_drifts")}
    assert af.Model.from_dict(spelt_out) == paper


def test_future_jumps_arrive_with_the_fitted_probability(jumps):
    shocked = jumps.simulate(20_000, seed=1).only("shock").rates(ages=75, years=2025)
    share = (shocked > jumps.best_estimate().rates(ages=75, years=2025).item()).mean()
    expected = jumps.params["jump_probability"].mean().item()
    assert share.item() == pytest.approx(expected, abs=share_bound(expected, 20_000))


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
