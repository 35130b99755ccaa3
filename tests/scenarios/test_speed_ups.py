"""What makes paths quick must not change them."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import aftershock as af
from aftershock.extend import Draws, FactorSurface
from aftershock.extend.trend_projection import TrendProjection
from aftershock.models.shocks_and_trends.stepping import Sparse, step
from aftershock.numerics.mcmc.rounding import to_four_digits, with_sums_of, within_spread
from aftershock.numerics.quantiles import column_quantiles
from aftershock.numerics.survival import expectation
from aftershock.scenarios import kept
from aftershock.scenarios.draws import QUANTILES, SOURCES, _look_up
from aftershock.scenarios.surfaces import Cells


def test_a_surface_equals_the_dense_sum():
    rng = np.random.default_rng(1)
    level, cohort, weight = rng.normal(size=(1, 20)), rng.normal(size=(7, 25)), rng.random(20)
    shapes = [((7, 20, 2), (1, 6, 2)), ((1, 20, 3), (7, 6, 3)), ((7, 20, 1), (7, 6, 1))]
    terms = [(rng.normal(size=a) * (rng.random(a) < 0.5), rng.normal(size=b)) for a, b in shapes]
    steps, ages = np.arange(6), np.arange(20)
    dense = level + sum(k @ b.swapaxes(1, 2) for b, k in terms) + cohort[:, steps[:, None] - ages + 19] * weight
    surface = FactorSurface(50, level, terms, cohort=cohort, cohort_weight=weight)
    np.testing.assert_allclose(np.log(surface.rates(Cells.grid(steps, 50 + ages))), dense, atol=1e-13)
    with pytest.raises(ValueError, match="cohorts do not cover"):
        FactorSurface(50, level, terms, cohort=cohort[:, 1:])


def test_sparse_steps_equal_dense_ones():
    rng = np.random.default_rng(2)
    matrix = rng.normal(size=(9, 14)) * (rng.random((9, 14)) < np.linspace(1, 0, 9)[:, None])
    sd, normals, drifts = (
        rng.random((4, 300)),
        rng.normal(size=(3, 4, 300)).astype(np.float32),
        rng.normal(size=(3, 300)),
    )
    state, states = rng.normal(size=(9, 300)), np.ones((3, 9, 300))
    step(*Sparse.of(matrix), sd, normals, drifts, last := state.copy(), 7, states)
    for t in range(3):
        state = matrix @ np.vstack([state, sd * normals[t], drifts[t]])
        np.testing.assert_allclose(states[t], np.vstack([state[:7], np.ones((2, 300))]), atol=1e-12)
    np.testing.assert_allclose(last, state, atol=1e-12)


def test_quick_normals_are_independent_and_normal():
    batches = Draws(1, 0, frozenset({"trend"})).quick_normals("trend", "test", 400)
    first, second = next(batches).ravel(), next(batches).ravel()
    assert stats.kstest(first, "norm").pvalue > 0.001
    for a, b in ((first, second), (first[1:], first[:-1])):
        assert abs(np.corrcoef(a, b)[0, 1]) < 4 / np.sqrt(first.size)


def test_quick_normals_take_their_places_from_numpys_own_generator():
    generator, places = np.random.SFC64(5), np.empty((2, 4000), dtype=np.float32)
    state = generator.state["state"]["state"]
    for row in places:
        _look_up(state, np.arange(QUANTILES, dtype=np.float32), row)
    np.testing.assert_array_equal(places.ravel(), generator.random_raw(2000).astype("<u8").view("<u2"))


@pytest.mark.parametrize("rate", [0, 1e-12, 1e-4, 0.00499, 0.00501, 0.3, 50, np.inf])
def test_years_lived_at_a_constant_rate(rate):
    exact = -np.expm1(-40 * rate) / rate if rate else 40
    assert expectation(np.full(40, float(rate))) == pytest.approx(exact, rel=1e-13, abs=0)


def test_rounded_draws_keep_their_moments_signs_and_sums():
    draws = np.random.default_rng(3).dirichlet([0.05, 1, 300], (4, 1000))
    np.testing.assert_allclose(within_spread(draws).std(axis=(0, 1)), draws.std(axis=(0, 1)), rtol=1e-3)
    rounded = with_sums_of(draws, to_four_digits(draws))
    np.testing.assert_allclose(rounded, draws, rtol=2**-13)
    np.testing.assert_allclose(rounded.sum(axis=2), 1, rtol=1e-15)


@pytest.mark.slow
def test_a_study_builds_each_block_once_and_gets_the_same_tables(monkeypatch):
    study = af.Study.from_dict(
        {"data": {"synthetic": True, "ages": [50, 95]}, "models": ["lee-carter"], "paths": 1100, "seed": 77}
    )
    built, surfaces = [], TrendProjection.surfaces

    def counted(self, draws, steps):
        if draws.seed == study.seed and len(draws.active) == len(SOURCES):
            built.append(draws.block)
        return surfaces(self, draws, steps)

    monkeypatch.setattr(TrendProjection, "surfaces", counted)
    tables = af.compute_study(study).tables
    assert sorted(built) == [0, 1, 2]
    monkeypatch.setattr(kept, "MOST_BYTES", 0)
    for name, table in af.compute_study(study).tables.items():
        pd.testing.assert_frame_equal(table, tables[name], check_exact=True)
    assert len(built) > 6


@pytest.mark.parametrize("paths", [0, 1, 5])
def test_correlating_equals_a_matrix_product_for_any_number_of_paths(paths):
    rng = np.random.default_rng(4)
    normals, root = rng.normal(size=(paths, 4, 3)), rng.normal(size=(3, 3))
    np.testing.assert_allclose(af.extend.correlate(normals, root), normals @ root.T, atol=1e-14)


@pytest.mark.parametrize("count", [1, 2, 11, 1000])
def test_quantiles_of_columns_are_numpys(count):
    draws, levels = np.random.default_rng(4).normal(size=(count, 5)), [0, 0.05, 0.5, 0.999, 1]
    draws[0, 2], draws[:, 3] = np.nan, 7
    before = draws.copy()
    np.testing.assert_allclose(column_quantiles(draws, levels), np.quantile(draws, levels, axis=0), rtol=1e-13)
    np.testing.assert_array_equal(draws, before)


@pytest.mark.parametrize("model", [af.LeeCarter(), af.CBD(), af.APC()])
def test_rates_written_in_place_equal_those_gathered_from_an_executor(model, both_sexes):
    fit = model.fit(both_sexes.select(ages=(60, 95), years=(1990, 2019)), seed=1)
    random = fit.simulate(1100, seed=1, horizon=5)  # The last block is not full.
    for scenarios in (random, fit.best_estimate(horizon=5)):
        with ThreadPoolExecutor(2) as pool, af.use_executor(pool):
            gathered = scenarios.rates()
        assert gathered["age"].max() > 95
        assert scenarios.rates().identical(gathered)
