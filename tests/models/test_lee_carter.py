import numpy as np
import pytest
import statsmodels.api as sm
from helpers import edited, from_counts
from monte_carlo import correlation_bound, sd_bound

import aftershock as af


def test_exact_data_gives_back_its_parameters():
    a, b, k = np.linspace(-7, -2, 6), np.array([0.3, 0.25, 0.2, 0.15, 0.15, -0.05]), np.array([4, 1, 0.5, -2, -3.5])
    fit = af.LeeCarter().fit(from_counts(1e7 * np.exp(a + np.outer(k, b)), 1e7, range(2000, 2005), range(60, 66)))
    for name, expected in {"a": a, "b": b, "k": k, "drift": -7.5 / 4, "sigma_trend": np.diff(k).std(ddof=1)}.items():
        np.testing.assert_allclose(fit.params[name], expected, atol=1e-7)


def test_weighted_estimates_equal_a_poisson_regression_given_the_index(men):
    model = af.LeeCarter(year_weights={2020: 0.25}, cell_weights={(1990, 70): 0, (1991, 70): 2})
    fit = model.fit(men)
    weights = [{2020: 0.25, 1990: 0, 1991: 2}.get(year, 1) for year in men.years]
    cells = men.to_dataset().sel(age=70)
    design = sm.add_constant(fit.params["k"].values)
    glm = sm.GLM(
        cells.deaths.values, design, sm.families.Poisson(), exposure=cells.exposure.values, freq_weights=weights
    )
    np.testing.assert_allclose(glm.fit().params, fit.params[["a", "b"]].sel(age=70).to_dataarray(), atol=1e-8)


def test_missing_cells_get_no_weight_and_are_listed(men):
    fit = af.LeeCarter().fit(edited(men, "year == 1990 and age == 70", deaths=np.nan))
    assert fit.deviance == pytest.approx(af.LeeCarter(cell_weights={(1990, 70): 0}).fit(men).deviance)
    assert fit.unused_cells[["year", "age"]].values.tolist() == [[1990, 70]]
    assert "1990 age 70" in fit.notes[0]
    assert np.nansum(fit.residuals() ** 2) == pytest.approx(fit.deviance)


def test_dropping_the_last_years_is_fitting_without_them(men):
    dropped = af.LeeCarter(year_weights=dict.fromkeys(range(2020, 2025), 0)).fit(men)
    shorter = af.LeeCarter().fit(men.select(years=(1975, 2019)))
    cells = {"ages": 70, "years": (2024, 2040)}
    np.testing.assert_allclose(
        dropped.best_estimate().rates(**cells), shorter.best_estimate().rates(**cells), rtol=1e-7
    )
    spreads = [np.log(fit.simulate(20_000, seed=1).rates(**cells)).std("path") for fit in (dropped, shorter)]
    np.testing.assert_allclose(*spreads, rtol=sd_bound(20_000, 17, samples=2))


@pytest.fixture(scope="module")
def starts(men):
    """The rates of the jump-off year under each kind of jump-off."""
    return {
        kind: af.LeeCarter(jump_off=kind).fit(men).best_estimate().rates(ages=(0, 95), years=2024)[0, 0]
        for kind in ("fitted", "observed", "smoothed")
    }


def test_an_observed_jump_off_starts_at_the_observed_rates(men, starts):
    np.testing.assert_allclose(starts["observed"], men.rates.sel(year=2024, age=range(96)), rtol=1e-12)


def test_a_smoothed_jump_off_is_smooth_and_keeps_the_total_deaths(men, starts):
    observed = men.rates.sel(year=2024, age=range(96))
    ratio = np.log(starts["smoothed"] / starts["fitted"])
    assert np.abs(np.diff(ratio, 2)).max() < 0.01 < np.abs(np.diff(np.log(observed / starts["fitted"]), 2)).max()
    exposure = men.exposure.sel(year=2024, age=range(96))
    assert (starts["smoothed"] * exposure).sum().item() == pytest.approx((observed * exposure).sum().item(), rel=2e-3)


def test_an_observed_jump_off_refuses_a_cell_with_no_death(men):
    with pytest.raises(af.DataError, match=r"2024 age 8.*smoothed"):
        af.LeeCarter(jump_off="observed").fit(edited(men, "year == 2024 and age == 8", deaths=0))


@pytest.mark.parametrize("uncertain", [False, True])
def test_forecast_variance_is_the_walks(men, uncertain):
    fit = af.LeeCarter(trend=af.RandomWalk(parameter_uncertainty=uncertain)).fit(men)
    spread = np.log(fit.simulate(40_000, seed=1).rates(ages=70, years=2064)).std()
    expected = fit.params["b"].sel(age=70) * fit.params["sigma_trend"] * np.sqrt(40 + uncertain * 40**2 / 49)
    assert spread.item() == pytest.approx(expected.item(), rel=sd_bound(40_000))


def test_men_and_women_move_together(both_sexes):
    fit = af.LeeCarter().fit(both_sexes)
    rates = np.log(fit.simulate(5000, seed=1).rates(ages=70, years=2040)).squeeze()
    expected = np.corrcoef(fit.params["k"].diff("year"))[0, 1]
    assert np.corrcoef(rates.T)[0, 1] == pytest.approx(expected, abs=correlation_bound(expected, 5000))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.select(years=(2000, 2002)), "Too few years"),
        (lambda d: edited(d, "age == 9", deaths=0), "a death at age 9"),
        (lambda d: edited(d, "year == 1999", deaths=0), "No deaths at any age in 1999"),
    ],
)
def test_data_that_cannot_be_fitted(men, change, message):
    with pytest.raises(af.DataError, match=message):
        af.LeeCarter().fit(change(men))


@pytest.mark.slow
def test_a_failed_fit_says_so_everywhere(men, monkeypatch, tmp_path):
    monkeypatch.setattr("aftershock.numerics.structure.MAX_SWEEPS", 1)
    with pytest.warns(af.ConvergenceWarning):
        af.LeeCarter().fit(men).save(tmp_path / "fit.nc")
    fit = af.load(tmp_path / "fit.nc")
    assert not fit.converged
    assert not fit.summary()["converged"].any()
    with pytest.warns(af.ConvergenceWarning):
        assert "did not converge" in repr(fit.simulate())
