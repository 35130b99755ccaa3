import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter

from aftershock.numerics.mcmc.convergence import diagnose


def autoregressive(ar_coefficient, chains, length, seed=1):
    return lfilter([1], [1, -ar_coefficient], np.random.default_rng(seed).standard_normal((chains, length)))


@pytest.mark.slow
@pytest.mark.parametrize("length", [20, 21, 22, 23, 501, 2000])
@pytest.mark.parametrize("chains", [2, 4])
def test_the_verdict_has_arvizs_own_figures(chains, length):
    monitored = {}
    for seed, ar_coefficient in enumerate([-0.95, -0.5, 0, 0, 0, 0.3, 0.7, 0.99, 1]):
        draws = autoregressive(ar_coefficient, chains, length, seed)
        monitored |= {
            f"plain {seed}": draws,
            f"tied {seed}": draws.round(1),
            f"apart {seed}": draws + np.arange(chains)[:, None],
            f"wider {seed}": draws * (1 + np.arange(chains))[:, None],
            f"piled up {seed}": np.minimum(draws, np.quantile(draws, 0.8)),
        }
    verdict, draws = diagnose(monitored), np.array(list(monitored.values()))
    np.testing.assert_allclose(verdict.r_hat, array_stats.rhat(draws), rtol=1e-9)
    np.testing.assert_allclose(verdict.ess_bulk, array_stats.ess(draws), rtol=1e-9)
    np.testing.assert_allclose(verdict.ess_tail, array_stats.ess(draws, method="tail", prob=(0.05, 0.95)), rtol=1e-9)


def test_an_indicator_has_the_effective_draws_of_its_mean():
    draws = (autoregressive(0.9, 4, 1000) > 3).astype(float)
    verdict = diagnose({"jumped": draws})
    assert verdict.ess_bulk[0] == verdict.ess_tail[0] == pytest.approx(array_stats.ess(draws, method="mean"))


@pytest.mark.parametrize("ar_coefficient", [0, 0.5, 0.9])
def test_the_effective_draws_of_an_autoregression_have_a_closed_form(ar_coefficient):
    found = diagnose({"draws": autoregressive(ar_coefficient, 4, 50_000)}).ess_bulk[0]
    assert found == pytest.approx(200_000 * (1 - ar_coefficient) / (1 + ar_coefficient), rel=0.05)


@pytest.mark.parametrize("fault", [np.nan, "stuck"])
def test_chains_that_broke_or_never_moved_do_not_pass(fault):
    draws = autoregressive(0, 4, 1000)
    if fault == "stuck":
        draws[:] = draws[:, :1]
    else:
        draws[2, 7] = fault
    r_hat, effective = diagnose({"bad": draws, "good": autoregressive(0, 4, 1000)}).problems
    assert (r_hat.endswith("for bad."), effective.endswith("draws of bad.")) == (True, True)
