"""Bases under scales and under models."""

import pickle

import numpy as np
import pytest
import soa
from helpers import from_counts

import aftershock as af

AGES, YEARS, PACE = np.arange(40, 96), np.arange(1995, 2025), 0.015
CELL = {"ages": [70], "years": [2035]}


def population(**excess):
    """Rates that fall by `PACE` a year, exactly, but for an excess in the years that are named as in `y2020=0.2`."""
    rise = np.array([excess.get(f"y{year}", 0.0) for year in YEARS])
    logs = -10.5 + 0.09 * AGES - PACE * (YEARS[:, None] - 2000) + np.log1p(rise)[:, None]
    return from_counts(1e6 * np.exp(logs), 1e6, YEARS, AGES)


def q_at_60(scenarios, years):
    return -np.expm1(-scenarios.rates(ages=60, years=list(years)).sel(sex="male").values.ravel())


@pytest.mark.slow
def test_a_scale_is_multiplied_out_from_the_base_year():
    table, scale = soa.table(3533), soa.scale(3609)
    basis = af.Basis(table=table, scale=scale, multiple={"female": 1, "male": 0.9})
    falls = 1 - scale.rates.sel(sex="male", age=60)
    expected = 0.9 * table.q.sel(sex="male", age=60) * falls.sel(year=slice(2013, None)).prod() * falls[-1] ** 14
    assert q_at_60(basis.scenarios(valuation_date="2026-06-30"), [2050]) == pytest.approx(expected.item(), rel=1e-12)


def test_a_scale_needs_a_table_with_a_base_year():
    with pytest.raises(af.DataError, match="no base year"):
        af.Basis(table=af.read_table(*soa.files(3533)), scale=soa.scale(3609))


@pytest.mark.parametrize("date", ["2016-03-01", "2024-12-31", "2027-06-30"])
def test_a_models_improvements_are_carried_through_the_observed_years(date):
    scenarios = af.Basis(table=soa.table(3533)).scenarios(
        af.LeeCarter().fit(population()).best_estimate(), valuation_date=date
    )
    years = scenarios.years[:30]
    expected = soa.table(3533).q.sel(sex="male", age=60).item() * np.exp(-PACE * (years - 2012))
    np.testing.assert_allclose(q_at_60(scenarios, years), expected, rtol=2e-3)


def test_a_pandemic_in_the_base_year_is_warned_of_and_can_be_left_out():
    best = af.LeeCarter(year_weights={2020: 0}).fit(population(y2020=0.2)).best_estimate()
    basis = af.Basis(table=soa.table(3533, 2020))
    with pytest.warns(af.DataWarning, match="base year 2020 had excess deaths"):
        kept = basis.scenarios(best)
    without = basis.scenarios(best, leave_out=[2020])
    assert q_at_60(without, [2030]) == pytest.approx(
        q_at_60(basis.scenarios(af.LeeCarter().fit(population()).best_estimate()), [2030]), rel=2e-3
    )
    assert q_at_60(without, [2030]) / q_at_60(kept, [2030]) == pytest.approx(1.2, rel=2e-3)


def test_a_pandemic_in_the_jump_off_year():
    basis, best = af.Basis(table=soa.table(3533)), af.LeeCarter().fit(population(y2024=0.2)).best_estimate()
    with pytest.warns(af.DataWarning, match="stay for good"):
        kept = basis.scenarios(best)
    with pytest.warns(af.DataWarning, match="still in the model's trend"):
        dropped = basis.scenarios(best, leave_out=[2024])
    assert q_at_60(kept, [2030]) / q_at_60(dropped, [2030]) == pytest.approx(1.2, rel=2e-3)


@pytest.fixture(scope="module")
def model_paths(jumps):
    return jumps.simulate(500, seed=1)


@pytest.fixture(scope="module")
def on_basis(model_paths):
    return af.Basis(table=soa.table(3533)).scenarios(model_paths, valuation_date="2027-06-30")


def test_a_permanent_gain_scales_the_rates_of_a_basis(on_basis):
    np.testing.assert_allclose(
        on_basis.adjusted(af.PermanentGain(gain=0.1)).rates(**CELL), 0.9 * on_basis.rates(**CELL)
    )


@pytest.mark.parametrize(
    "view", [af.TaperingExcess(decay=0.9), af.NewPandemics(return_period=5), af.LongTermRate(rate=0.02)], ids=repr
)
def test_a_view_on_a_basis_equals_the_view_on_its_model(model_paths, on_basis, view):
    basis = af.Basis(table=soa.table(3533))
    on_model = basis.scenarios(model_paths.adjusted(view), valuation_date="2027-06-30").rates(**CELL)
    assert on_basis.adjusted(view).rates(**CELL).equals(on_model)
    assert not on_model.equals(on_basis.rates(**CELL))


def test_sources_of_risk_work_on_a_basis(on_basis):
    shares = af.risk_sources(af.Annuity(65), on_basis, 0.03).set_index("source")["share"]
    assert shares["trend"] > shares["shock"] > 0


def test_scenarios_on_a_basis_survive_pickling(on_basis):
    assert pickle.loads(pickle.dumps(on_basis.bare())).rates(**CELL).equals(on_basis.rates(**CELL))


def test_the_long_term_rate_is_reached_smoothly(lee_carter):
    view, best = af.LongTermRate(rate=0.01), lee_carter.best_estimate()
    falls = af.improvement_scale(best.adjusted(view)).rates.squeeze("sex")
    np.testing.assert_allclose(
        falls.sel(year=2050, age=[40, 70, 85, 100, 110]), [0.01, 0.01, 0.01, 0.004, 0], atol=1e-12
    )
    own = af.improvement_scale(best).rates.squeeze("sex")
    assert falls.sel(year=2025).equals(own.sel(year=2025))
    assert np.abs(falls.sel(age=slice(30, 90)).diff("year").isel(year=slice(1, None))).max() < 0.003


@pytest.mark.slow
def test_paths_keep_their_departures_under_a_long_term_rate(lee_carter):
    view, paths, best = af.LongTermRate(rate=0.01), lee_carter.simulate(20, seed=1), lee_carter.best_estimate()
    np.testing.assert_allclose(
        paths.adjusted(view).rates().values / best.adjusted(view).rates().values,
        paths.rates().values / best.rates().values,
    )


def test_with_no_model_the_long_term_rate_extends_the_scale():
    scenarios = af.Basis(table=soa.table(3533), scale=soa.scale(3609)).scenarios(valuation_date="2026-06-30")
    extended = scenarios.adjusted(af.LongTermRate(rate=0.02))
    assert q_at_60(extended, [2036]) == pytest.approx(q_at_60(scenarios, [2036]), rel=1e-12)
    before, after = q_at_60(extended, [2060, 2061])
    assert 1 - after / before == pytest.approx(0.02)


@pytest.mark.parametrize("leave_out", [(), (2020, 2021, 2022, 2023, 2024)])
def test_an_exported_scale_gives_the_best_estimates_values(jumps, leave_out):
    table, best = soa.table(3533), jumps.best_estimate()
    scale = af.improvement_scale(best, base_year=2012, leave_out=leave_out)
    by_scale = af.Basis(table=table, scale=scale).scenarios(valuation_date="2026-06-30")
    by_model = af.Basis(table=table).scenarios(best, valuation_date="2026-06-30", leave_out=leave_out)
    assert af.present_value(af.Annuity(65), by_scale, 0.03).item() == pytest.approx(
        af.present_value(af.Annuity(65), by_model, 0.03).item(), rel=1e-12
    )


def test_improvements_must_reach_the_base_year(lee_carter):
    with pytest.raises(af.DataError, match="needed from 1950, but the model's data starts in 1975"):
        af.Basis(table=soa.table(3533, 1950)).scenarios(lee_carter.best_estimate())
