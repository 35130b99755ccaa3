"""The pieces of filtering and reweighting, against brute force."""

import numpy as np
import pytest
from scipy import stats

from aftershock.numerics.mcmc.reweighting import UnsoundShortcutError, gaussian_extension, resampled
from aftershock.numerics.mixture_filter import Case, signal_means, target_means
from aftershock.numerics.smoothing import PENALTIES, smooth_log_ratio


def test_a_mixture_of_two_normals_against_a_grid():
    laws, grid, seen = [(0.9, 0.0, 0.5), (0.1, 4.0, 1.5)], np.linspace(-12, 16, 5001), np.array([[-1.0], [2.0], [6.0]])
    one = np.ones((1, 1))
    cases = [Case.of(np.array([p]), mean * one, mean * one, (sd**2 + 1) * one, sd**2 * one) for p, mean, sd in laws]
    posterior = sum(p * stats.norm.pdf(grid, mean, sd) for p, mean, sd in laws) * stats.norm.pdf(seen - grid)
    for means in (target_means, signal_means):
        np.testing.assert_allclose(means(cases, seen)[:, 0], posterior @ grid / posterior.sum(axis=1), atol=1e-7)


def test_an_extension_against_weighted_draws_from_the_prior():
    rng, count = np.random.default_rng(1), 200_000
    mean, root = np.array([0.5, -1]), np.array([[1, 0], [0.5, 0.7]])
    score, information = np.array([0.8, -0.3]), np.array([[1.0, 0.4], [0.4, 0.6]])
    prior = mean + rng.standard_normal((count, 2)) @ root.T
    weights = np.exp(prior @ score - (prior @ information * prior).sum(axis=1) / 2)
    found = gaussian_extension(rng, np.tile(mean, (count, 1)), root, np.tile(score, (count, 1)), information)
    assert found.log_weight[0] == pytest.approx(np.log(weights.mean()), abs=0.01)
    np.testing.assert_allclose(found.values.mean(axis=0), np.average(prior, 0, weights), atol=0.01)
    np.testing.assert_allclose(np.cov(found.values.T), np.cov(prior.T, aweights=weights), atol=0.01)


def test_resampling_follows_the_weights():
    rng = np.random.default_rng(1)
    assert resampled(rng, np.log([2, 1e-30, 1, 1, 1, 1, 1, 1]), 2).tolist() == [0, 0, 2, 3, 4, 5, 6, 7]


def test_resampling_refuses_uneven_weights():
    with pytest.raises(UnsoundShortcutError):
        resampled(np.random.default_rng(1), 50.0 * (np.arange(200) == 7), 2)


@pytest.mark.parametrize("size", [3, 40])
def test_the_banded_smoother_against_a_dense_one(size):
    rng, roughness = np.random.default_rng(1), np.diff(np.eye(size), 2, axis=0).T @ np.diff(np.eye(size), 2, axis=0)
    expected = rng.uniform(20, 200, (2, size))
    deaths = rng.poisson(expected * np.exp(np.sin(np.arange(size) / 6))).astype(float)
    for found, dead, exposed in zip(smooth_log_ratio(deaths, expected), deaths, expected, strict=True):
        curves = {}
        for penalty in PENALTIES:
            curve = np.zeros(size)
            for _ in range(30):
                inverse = np.linalg.inv(np.diag(mean := exposed * np.exp(curve)) + penalty * roughness)
                curve = curve + inverse @ (dead - mean - penalty * roughness @ curve)
            curves[2 * (mean.sum() - dead @ curve) + np.log(size) * inverse.diagonal() @ mean] = curve
        np.testing.assert_allclose(found, curves[min(curves)], atol=1e-6)
