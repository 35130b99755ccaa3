import numpy as np
import pytest
import statsmodels.api as sm
from monte_carlo import errors_allowed, sd_bound

import aftershock as af
from aftershock.models.age_period.problem import Problem

MODELS = [
    af.CBD(),
    af.APC(),
    af.RenshawHaberman(cohort_slope="zero"),
    af.M6(),
    af.M7(),
    af.Plat(),
    af.Plat(reduced=True),
    af.CustomStructure(loadings=("constant", "free", {60: 1, 70: 0})),
]


@pytest.fixture(scope="module")
def old(men):
    return men.select(ages=(60, 89), years=(1985, 2019))


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_constraints_leave_the_rates_unchanged(model, old):
    problem = Problem.of(model, old)
    weights, structure = problem.weights[0], problem.structure
    raw, converged = structure.solve(problem.counts.deaths[0] * weights, problem.exposure[0] * weights)
    assert converged
    np.testing.assert_allclose(structure.identify(raw, problem.fitted_cohorts).predictor(), raw.predictor(), atol=1e-9)


def test_apc_equals_a_poisson_regression_on_dummies(old):
    t, x = np.divmod(np.arange(35 * 30), 30)
    design = np.hstack([np.eye(35)[t], np.eye(30)[x][:, 1:], np.eye(64)[t - x + 29][:, 1:-1]])
    glm = sm.GLM(old.deaths.values.ravel(), design, sm.families.Poisson(), exposure=old.exposure.values.ravel()).fit()
    fit = af.APC(clip=0).fit(old)
    assert (fit.deviance, fit.statistics["aic"]) == pytest.approx((glm.deviance, glm.aic))
    np.testing.assert_allclose(fit.residuals().values.ravel(), glm.resid_deviance, atol=1e-3)


@pytest.mark.parametrize("model", MODELS, ids=repr)
@pytest.mark.filterwarnings("ignore:.*The cohort term may be the cause")
def test_scenarios_start_at_the_fitted_rates(model, old):
    fit = model.fit(old)
    start = fit.best_estimate().rates(ages=(63, 89), years=2019).squeeze()
    np.testing.assert_allclose(start, fit.fitted_rates().sel(year=2019, age=slice(63, 89)), rtol=1e-8)


@pytest.mark.parametrize("trend", [af.ARIMA(order=(1, 0, 0)), af.RandomWalk(), af.ChangingDrift()], ids=repr)
def test_a_cohort_keeps_its_effect_as_it_ages(trend, old):
    fit = af.APC(cohort_trend=trend).fit(old)
    rates = fit.simulate(50, seed=1).rates(ages=(60, 89), years=(2019, 2060))
    left = np.log(rates.values) - fit.params["a"].values
    steps = left[:, 1:, 1:] - left[:, :-1, :-1]
    np.testing.assert_allclose(steps - steps[..., :1], 0, atol=1e-9)
    assert np.ptp(left[:, -1, 0] - left[:, -1, -1]) > 0.01


def test_bootstrap_errors_match_the_poisson_information(old):
    fit = af.LeeCarter(bootstrap=af.Bootstrap(refits=400)).fit(old, seed=1)
    errors = fit.all_params["_a_se"] * np.sqrt(old.deaths.sum("year"))
    # The ages' errors are nearly independent. Counting only a quarter of the ages allows for their correlation.
    assert errors.mean() == pytest.approx(1, abs=sd_bound(400 * errors.size // 4))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["semiparametric", "residual"])
@pytest.mark.parametrize("model", [af.LeeCarter, af.M6])
@pytest.mark.filterwarnings("ignore:.*The cohort term may be the cause")
def test_the_bootstrap_reaches_the_scenarios(model, method, old, tmp_path):
    fit = model(bootstrap=af.Bootstrap(refits=30, method=method)).fit(old, seed=1)
    fit.save(tmp_path / "fit.nc")
    values = af.load(tmp_path / "fit.nc").simulate(200, seed=1).only("parameters").life_expectancy(65, kind="cohort")
    assert 0.002 < values.std() < 0.3
    assert values.mean() == pytest.approx(
        fit.best_estimate().life_expectancy(65, kind="cohort").item(),
        abs=errors_allowed() * values.std().item() * np.sqrt(1 / 30 + 1 / 200),
    )


def test_cohort_models_refuse_grouped_ages(old):
    with pytest.raises(af.DataError, match="single ages"):
        af.APC().fit(old.group_ages([60, 70, 80]))


def test_a_cohort_model_needs_more_ages_than_it_clips(old):
    with pytest.raises(af.DataError, match="more years and ages than `clip`"):
        af.APC().fit(old.select(ages=(65, 67)))
