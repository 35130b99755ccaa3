import numpy as np
import pytest
from helpers import edited, from_counts, synthetic_causes
from monte_carlo import share_bound

import aftershock as af

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def simulated():
    return synthetic_causes()


@pytest.fixture(scope="module")
def fit(simulated):
    return af.LingeringJumps(likelihood="full").fit(simulated[0])


@pytest.mark.parametrize("likelihood", ["pairwise", "full"])
def test_parameters_and_the_year_are_recovered(simulated, likelihood):
    data, truth = simulated
    fit = af.LingeringJumps(likelihood=likelihood).fit(data)
    assert fit.params["jump_year_probability"].sel(year=2018) > 0.999
    for name, value in truth.items():
        errors = (fit.params[name] - value) / fit.all_params[f"_{name}_se"].clip(min=1e-9)
        assert abs(errors).max() < 3.5, name
    assert fit.summary().loc["jump_mean[other, 60]", "se"] < 0.03


def test_causes_sum_to_all(fit):
    scenarios = fit.simulate(20, seed=1, horizon=15).adjusted(af.MedicalBreakthrough(probability=0.3))
    np.testing.assert_allclose(scenarios.cause_rates().sum("cause"), scenarios.rates(), rtol=1e-12)


def test_the_present_shock_lingers_on(fit):
    p, rates = fit.params.sel(age=60), fit.best_estimate().cause_rates(ages=[64, 65], years=(2022, 2028))
    moved = np.log(rates / rates.sel(year=2022)).isel(path=0).mean("age")
    trend = (p["common_b"] * p["common_drift"] + p["cause_loading"] * p["b"] * p["drift"]).values
    jump = (p["jump_mean"] * (p["lingering"] - p["lingering"].sel(lag=4))).sel(lag=slice(4, 10)).values.T
    np.testing.assert_allclose(moved, np.arange(7)[:, None] * trend + jump, atol=3e-3)


def test_a_coding_break_is_not_read_as_trend_or_shock(simulated):
    frame = simulated[0].to_frame()
    frame.loc[frame.eval("cause == 'cancer' and year >= 1999"), "deaths"] *= 3
    declared = af.LingeringJumps(coding_breaks=[1999])
    broken, whole = (declared.fit(data) for data in (af.MortalityData.from_frame(frame), simulated[0]))
    np.testing.assert_allclose(broken.params["jump_mean"], whole.params["jump_mean"], atol=1e-3)


def test_a_census_break_is_not_read_as_lingering(simulated, fit):
    frame = simulated[0].to_frame()
    frame.loc[frame.eval("year >= 2019 and age == 80"), "exposure"] *= 0.8
    rebased = af.LingeringJumps(likelihood="full", census_breaks=[2019]).fit(af.MortalityData.from_frame(frame))
    np.testing.assert_allclose(rebased.params["lingering"], fit.params["lingering"], atol=1e-3)


def test_zero_cells_are_stated(simulated):
    where = "cause == 'cancer' and year == 1990 and age == 30"
    assert "count as 0.5 deaths: 1 (cancer 1990 age 30-39)" in " ".join(
        af.LingeringJumps(jumps=False).fit(edited(simulated[0], where, deaths=0)).notes
    )


def test_missing_cells_are_refused(simulated):
    where = "cause == 'cancer' and year == 1990 and age == 30"
    with pytest.raises(af.DataError, match="no value at cancer 1990 age 30-39"):
        af.LingeringJumps().fit(edited(simulated[0], where, deaths=np.nan))


def test_a_jump_in_calm_data_is_called_no_pandemic(simulated):
    with pytest.warns(af.DataWarning, match="no pandemic"):
        af.LingeringJumps().fit(simulated[0].select(years=(1980, 2017)))


@pytest.fixture(scope="module")
def scenarios(fit):
    return fit.simulate(1500, seed=1)


@pytest.fixture(scope="module")
def all_cause_scenarios(jumps):
    return jumps.simulate(1500, seed=1)


def test_a_catastrophic_event_changes_only_its_cause_and_ages(scenarios):
    cells = {"ages": [34, 35, 64, 65], "years": (2022, 2062)}
    ratio = scenarios.adjusted(af.CatastrophicEvent()).cause_rates(**cells) / scenarios.cause_rates(**cells)
    struck = ratio.sel(cause="external", age=[35, 64])
    assert set(np.unique(struck.round(9))) == {1, 10}
    assert (struck > 2).mean().item() == pytest.approx(0.01 * 40 / 41, abs=share_bound(0.01, 1500 * 40))
    np.testing.assert_allclose(ratio.drop_sel(cause="external"), 1)
    np.testing.assert_allclose(ratio.sel(age=[34, 65]), 1)


def log_rate(scenarios):
    return np.log(scenarios.rates(ages=70, years=2040))


def test_no_future_pandemics_removes_only_the_shocks(scenarios, all_cause_scenarios):
    for each in (scenarios, all_cause_scenarios):
        calm = log_rate(each.only("trend", "noise", "parameters"))
        np.testing.assert_allclose(log_rate(each.adjusted(af.NoFuturePandemics())), calm)


def test_half_the_severity_halves_the_shocks_in_log_rates(all_cause_scenarios):
    calm, usual = log_rate(all_cause_scenarios.only("trend", "noise", "parameters")), log_rate(all_cause_scenarios)
    np.testing.assert_allclose(log_rate(all_cause_scenarios.adjusted(af.ScaleShocks(severity=0.5))), (calm + usual) / 2)


def test_a_breakthrough_needs_scenarios_by_cause(all_cause_scenarios):
    with pytest.raises(af.OptionError, match="no cause 'cancer'"):
        all_cause_scenarios.adjusted(af.MedicalBreakthrough())


@pytest.mark.parametrize("model", [af.AgeJumps(), af.TransitoryJumps(), af.PermanentJumps()])
def test_the_comparators_recover_their_own_process(model):
    rng, b = np.random.default_rng(4), np.array([0.4, 0.3, 0.2, 0.1])
    sizes = (rng.random(400) < 0.05) * rng.normal(1.2, 0.3, 400)
    level = np.outer(sizes.cumsum() if model.is_permanent else sizes, b[::-1] if model.has_own_pattern else b)
    eta = np.outer(rng.normal(-0.06, 0.1, 400).cumsum(), b) + level + rng.normal(-3, 0.01, (400, 4))
    fit = model.fit(from_counts(1e9 * np.exp(eta), 1e9, range(1600, 2000), range(60, 64)))
    truth = {
        "b": b,
        "sigma_trend": 0.1,
        "sigma_noise": 0.01,
        "jump_probability": 0.05,
        "jump_mean": 1.2,
        "jump_sd": 0.3,
    }
    for name, value in truth.items():
        assert abs((fit.params[name] - value) / fit.all_params[f"_{name}_se"]).max() < 3.5, name
    assert fit.jump_years() == (1600 + np.flatnonzero(sizes)).tolist()


def test_excess_deaths_are_those_that_the_jump_planted(simulated, fit):
    data, truth = simulated
    planted = data.deaths[:, -5:] * -np.expm1(-truth["lingering"][:, :5, None] * truth["jump_mean"][:, None])
    found = fit.excess_deaths()
    assert found.dims == data.deaths.dims
    assert not found.sel(year=slice(None, 2017)).any()
    # A jump is measured against the trend's step in its year, so it carries that step's error on every death.
    step = truth["common_sigma"] * truth["common_b"][-1] * data.deaths.sel(year=2018).sum().item()
    np.testing.assert_allclose(found.sum(["cause", "age"])[-5:], planted.sum(["cause", "age"]), atol=3 * step)
    assert 3 * step < planted.sel(year=2018).sum() / 5
