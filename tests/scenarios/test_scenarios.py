from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from helpers import constant, table
from scipy import integrate, special

import aftershock as af
from aftershock.scenarios.draws import Draws


@pytest.fixture(params=["lee_carter", "jumps"])
def fit(request):
    return request.getfixturevalue(request.param)


@pytest.mark.parametrize("kind", ["period", "cohort"])
@pytest.mark.parametrize("force", [0.0, 0.02, 0.3])
def test_life_expectancy_under_a_constant_force(kind, force):
    expected = -np.expm1(-force * 55) / force if force else 55
    assert constant(force).life_expectancy(65, 2021, kind).item() == pytest.approx(expected, rel=1e-13)


def test_cohort_life_expectancy_equals_the_integral_of_survival():
    rates = 1e-4 * np.exp(0.09 * np.arange(121) - 0.02 * np.arange(125)[:, None])
    diagonal = rates[np.arange(3, 53), np.arange(70, 120)]
    hazard = np.append(0, diagonal.cumsum())
    expected = sum(integrate.quad(lambda t: np.exp(-np.interp(t, range(51), hazard)), k, k + 1)[0] for k in range(50))
    scenarios = af.Scenarios.from_rates(table(rates))
    assert scenarios.life_expectancy(70, 2023, "cohort").item() == pytest.approx(expected, rel=1e-10)
    life = scenarios.life_table(70, 2023, "cohort").isel(path=0)
    assert life["e"][0] == pytest.approx(expected, rel=1e-10)
    assert life["L"].sum() == pytest.approx(expected, rel=1e-10)
    assert (life["d"].sum(), life["q"].sel(age=120)) == pytest.approx((1, 1))


def test_closing_is_least_squares_on_logits_of_ages_85_to_95():
    given = special.expit(-11 + 0.105 * np.arange(101) + np.random.default_rng(1).normal(0, 0.05, 101))
    rates = af.Scenarios.from_rates(table(given, ages=range(101))).rates(years=2030).values[0, 0]
    line = np.polyfit(np.arange(85, 96), special.logit(given[85:96]), 1)
    np.testing.assert_array_equal(rates[:96], given[:96])
    np.testing.assert_allclose(rates[96:], special.expit(np.polyval(line, np.arange(96, 121))), rtol=1e-11)


def test_young_ages_give_rates_and_term_products_and_refuse_the_rest(men):
    scenarios = af.LeeCarter().fit(men.select(ages=(20, 64))).simulate(10, seed=1)
    assert scenarios.rates(years=2030).shape == (10, 1, 45)
    assert af.present_value(af.TermInsurance(45, 20), scenarios, 0.03).min() > 0
    with pytest.raises(af.OptionError, match=r"Life expectancy needs .* too young"):
        scenarios.life_expectancy(40)
    with pytest.raises(af.OptionError, match=r"WholeLife\(age=40\) needs"):
        af.present_value(af.WholeLife(40), scenarios, 0.03)


@pytest.mark.slow
def test_a_seed_gives_the_same_path_whatever_is_asked(fit):
    whole = fit.simulate(1100, seed=4, horizon=40).rates()
    part = fit.simulate(620, seed=4).rates(ages=[110, 3, 70], years=[2050, 2026])
    assert part.equals(whole.sel(path=range(620), age=[110, 3, 70], year=[2050, 2026]))
    wrapped = af.Scenarios.from_rates(whole).life_expectancy(85, 2025, "cohort")
    assert wrapped.equals(fit.simulate(1100, seed=4).life_expectancy(85, 2025, "cohort"))
    assert not np.any(fit.simulate(620, seed=5).rates(ages=70, years=2050) == part.sel(age=[70], year=[2050]))


@pytest.mark.slow
@pytest.mark.own_stream
def test_workers_do_not_change_a_path(fit):
    expected = fit.simulate(1200, seed=1).life_expectancy(65)
    with af.use_executor(1):
        assert fit.simulate(1200, seed=1).life_expectancy(65).equals(expected)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool, af.use_executor(pool):
        assert fit.simulate(1200, seed=1).life_expectancy(65).equals(expected)


def test_a_path_with_all_draws_zero_is_the_best_estimate(fit, monkeypatch):
    best = fit.best_estimate().rates(years=(2024, 2060))
    monkeypatch.setattr(Draws, "normal", lambda self, source, name, *shape: np.zeros((self.size, *shape)))
    monkeypatch.setattr(Draws, "events", lambda self, source, name, steps, p: np.zeros((self.size, steps), bool))
    monkeypatch.setattr(Draws, "pick", lambda *_: None)
    np.testing.assert_array_equal(fit.simulate(3, seed=1).rates(years=(2024, 2060))[2], best[0])


def test_switching_off_a_source_leaves_the_others_as_they_were(jumps):
    def log_rates(*sources):
        return np.log(jumps.simulate(300, seed=1).only(*sources).rates(ages=70, years=(2024, 2060)))

    parts = log_rates("trend") + log_rates("shock") - log_rates()
    np.testing.assert_allclose(parts, log_rates("trend", "shock"), atol=1e-12)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda s: s.life_expectancy(0, 2030, "cohort"), "horizon=125"),
        (lambda s: s.life_expectancy(65, 2000), "start in 2024"),
        (lambda s: s.life_expectancy(65, kind="chort"), "'period' or 'cohort'"),
        (lambda s: s.life_expectancy(65.5), "whole number"),
        (lambda s: s.rates(ages=121), "life ends at 120"),
    ],
)
def test_questions_out_of_range(lee_carter, ask, message):
    with pytest.raises(af.OptionError, match=message):
        ask(lee_carter.best_estimate())


def test_a_table_with_holes_is_refused():
    with pytest.raises(af.DataError, match="at ages 50 in years 2020-2144"):
        constant(np.where(np.arange(121) == 50, np.nan, 0.1))


LOGISTIC = special.expit(-11 + 0.105 * np.arange(121))


def test_a_zero_rate_does_not_bend_the_closing():
    with pytest.warns(af.DataWarning, match="zero at ages 95 in 2020-2144"):
        scenarios = af.Scenarios.from_rates(table(np.append(LOGISTIC[:95], 0), ages=range(96)))
    np.testing.assert_allclose(scenarios.rates(ages=(96, 120), years=2020).squeeze(), LOGISTIC[96:], rtol=1e-10)


def test_a_falling_slope_is_not_carried_on():
    given = np.append(LOGISTIC[:85], LOGISTIC[95:84:-1])
    with pytest.warns(af.DataWarning, match="fall over ages 85-95"):
        rates = af.Scenarios.from_rates(table(given, ages=range(96))).rates(ages=(96, 120), years=2020).squeeze()
    np.testing.assert_allclose(special.logit(rates), special.logit(LOGISTIC[90]) + 0.1 * np.arange(6, 31))


def test_closing_never_drops_below_a_last_rate_beyond_its_reach():
    given = 2e-5 * np.exp(0.105 * np.arange(111))
    scenarios = af.Scenarios.from_rates(table(given, ages=range(111)))
    assert given[-1] > 2
    np.testing.assert_array_equal(scenarios.rates(years=2020).squeeze(), np.pad(given, (0, 10), mode="edge"))
    lower = af.Scenarios.from_rates(table(given[:103], ages=range(103)), closing=af.Kannisto(last_age=102))
    assert np.all(np.diff(lower.rates(years=2020).values.ravel()) >= 0)
