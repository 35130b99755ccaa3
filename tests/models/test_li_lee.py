import numpy as np
import pytest
import xarray as xr
from helpers import edited
from monte_carlo import errors_allowed
from scipy import optimize, stats

import aftershock as af
from aftershock.models.li_lee.autoregression import fit_jointly


def test_the_time_series_fit_is_the_maximum_of_the_weighted_likelihood():
    rng = np.random.default_rng(2)
    errors = rng.multivariate_normal([-0.3, 0.1], [[1, 0.6], [0.6, 1]], 25)
    values = np.column_stack([errors[:, 0].cumsum(), errors[:, 1] + 0.6 * np.roll(errors[:, 1], 1)])
    weights, seen = np.where(np.arange(24) == 9, 0.3, 1), np.arange(24) < 20

    def loss(p):
        lower = np.array([[p[3], 0], [p[4], p[5]]])
        e, covariance = values[1:] - p[:2] - [1, p[2]] * values[:-1], lower @ lower.T
        both, one = (
            stats.multivariate_normal.logpdf(e, cov=covariance),
            stats.norm.logpdf(e[:, 1], 0, covariance[1, 1] ** 0.5),
        )
        return -weights @ np.where(seen, both, one)

    best = optimize.minimize(loss, [0, 0, 0.5, 1, 0, 1], tol=1e-10).x
    fit = fit_jointly(values, np.array([True, False]), weights, seen, joint=True)
    np.testing.assert_allclose([*fit.intercept, fit.persistence[1]], best[:3], atol=1e-5)
    assert fit.covariance[0, 1] == pytest.approx(best[3] * best[4], abs=1e-5)


@pytest.mark.parametrize("weights", [{2024: 1}, {2019: 0.5, 2023: 0.2, 2024: 0.3}])
def test_the_jump_off_is_the_weighted_mean_of_observed_log_rates(pool, weights):
    fit = af.LiLee(target="B", jump_off_weights=weights).fit(pool)
    expected = sum(w * np.log(pool.rates.sel(population="B", year=year)) for year, w in weights.items())
    start = fit.best_estimate().rates(ages=(40, 90), years=2024).squeeze()
    np.testing.assert_allclose(np.log(start).T, expected, atol=1e-10)


def test_a_jump_off_with_no_death_needs_smoothing(pool):
    data = edited(pool, "population == 'B' and year == 2024 and age == 40 and sex == 'male'", deaths=0)
    with pytest.raises(af.DataError, match=r"male 2024 age 40.*smoothed"):
        af.LiLee(target="B", jump_off_weights={2024: 1}).fit(data)
    assert af.LiLee(target="B", jump_off_weights={2024: 1}, jump_off="smoothed").fit(data).converged


def test_a_target_may_have_later_years(pool):
    data = edited(pool, "population != 'B' and year > 2022", deaths=np.nan)
    fit = af.LiLee(target="B").fit(data)
    shorter = af.LiLee(target="B").fit(pool.select(years=(1975, 2022)))
    np.testing.assert_allclose(fit.params["common_k"][:, :-2], shorter.params["common_k"], atol=1e-7)
    np.testing.assert_allclose(
        fit.params["common_k"].diff("year")[:, -1], shorter.params["common_k"].diff("year").mean("year")
    )
    assert fit.best_estimate().jump_off_year == 2024


@pytest.mark.slow
def test_several_targets_share_the_pools_paths(pool):
    fit = af.LiLee(target=["A", "C"]).fit(pool)
    indices, p = fit.simulate_indices(600, seed=1, horizon=10), fit.params
    expected = p["common_a"] + p["a"] + p["common_b"] * indices["common_k"] + p["b"] * indices["k"]
    rates = fit.simulate(600, seed=1).rates(ages=(40, 90), years=(2024, 2034))
    np.testing.assert_allclose(np.log(rates), expected.transpose(*rates.dims), atol=1e-10)
    np.testing.assert_array_equal(*indices["common_k"].transpose("population", ...).values)
    np.testing.assert_allclose(p["b"], af.LiLee().fit(pool).params["b"].sel(population=["A", "C"]))


def test_a_deviation_that_explodes_warns_and_can_be_held(pool):
    frame = pool.to_frame()
    frame["deaths"] *= np.exp(0.004 * 1.12 ** (frame["year"] - 1975) * (frame["population"] == "A"))
    data = af.MortalityData.from_frame(frame)
    with pytest.warns(af.DataWarning, match="drifts away from the pool"):
        af.LiLee(target="A").fit(data)
    assert af.LiLee(target="A", highest_persistence=0.98).fit(data).params["persistence"].max() == 0.98


@pytest.mark.parametrize("model", [af.LiLee(target="B"), af.LeeCarter(), af.VanishingJumps()])
@pytest.mark.parametrize(
    ("missing", "message"),
    [("year < 1980", "A, B 1975-2024; C 1980-2024. They share 1980-2024"), ("age > 80", "C 40-80. They share 40-80")],
)
def test_populations_that_do_not_line_up(pool, model, missing, message):
    with pytest.raises(af.DataError, match=message):
        model.fit(edited(pool, f"population == 'C' and {missing}", deaths=np.nan))


def test_a_splice_is_the_sum_before_its_year_and_the_successor_after(pool):
    spliced = pool.splice_populations("S", before=["A", "B"], after="C", year=1990).deaths
    np.testing.assert_array_equal(spliced[:, :15], pool.deaths[:2, :, :15].sum("population"))
    np.testing.assert_array_equal(spliced[:, 15:], pool.deaths[2, :, 15:])


def test_a_sum_replaces_its_members_and_needs_a_new_name(pool):
    assert pool.sum_populations("AB", ["A", "B"]).labels("population") == ["C", "AB"]
    with pytest.raises(af.DataError, match="another population called 'C'"):
        pool.sum_populations("C", ["A", "B"])


def test_an_observed_jump_off_is_all_weight_on_the_last_year(pool):
    named, weighted = (
        af.LiLee(target="A", **o).fit(pool) for o in ({"jump_off": "observed"}, {"jump_off_weights": {2024: 1}})
    )
    xr.testing.assert_allclose(named.params, weighted.params)
    np.testing.assert_allclose(named.fitted_rates().sel(year=2024), pool.select(population="A").rates.sel(year=2024))


@pytest.mark.parametrize("target", ["B", ("C", "A"), ("C", "B", "A")])
def test_next_years_deaths_belong_to_their_own_populations(pool, target):
    fit = af.LiLee(target=target).fit(pool)
    scenarios = fit.simulate(400, seed=1)
    deaths = fit.next_years_deaths(scenarios).reshape(400, 3, 2, -1)
    for name in scenarios.labels("population"):
        rates = scenarios.rates(years=2025, ages=pool.ages).isel(year=0)
        own = rates.sel(population=name) if "population" in rates.dims else rates
        expected = (own * pool.exposure.sel(population=name, year=2024)).sum("age").transpose("path", "sex")
        assert np.abs((deaths[:, "ABC".index(name)].sum(axis=2) - expected) / np.sqrt(expected)).max() < errors_allowed(
            800
        )
    p = fit.params
    common = np.exp(p["common_a"] + p["common_b"] * (p["common_k"].sel(year=2024) + p["drift"]))
    pooled = float((common * pool.exposure.sel(year=2024).sum("population")).sum())
    assert deaths.sum() / 400 == pytest.approx(pooled, rel=0.01)


def test_a_fit_that_is_tied_to_its_years_has_no_one_year_view(pool):
    fit = af.LiLee(target="A", jump_off_weights={2023: 0.5, 2024: 0.5}).fit(pool.select(sex="male"))
    with pytest.raises(af.OptionError, match="tied to those years"):
        af.one_year_view(af.Annuity(65), fit, 0.03, refits=2)


def test_a_sweep_at_full_weight_is_the_model_itself(pool):
    model, data = af.LiLee(target="A", jump_off="observed"), pool.select(sex="male")
    swept = af.WeightSweep(years=[2024], weights=[1], treatments=["likelihood"], at_ages=[65]).run(
        model, data, paths=10
    )
    expected = model.fit(data).best_estimate().life_expectancy(65, 2024, "cohort").item()
    assert swept.life_expectancy["best_estimate"].item() == pytest.approx(expected)
