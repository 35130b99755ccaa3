from itertools import combinations

import numpy as np
import pytest
import statsmodels.api as sm
from helpers import from_counts
from monte_carlo import FALSE_ALARM, assert_mean
from scipy import special, stats
from trend_process import held_share

import aftershock as af
from aftershock.trends.piecewise_linear.calibration import Calibration
from aftershock.trends.piecewise_linear.sampler import ChangePrior, sample_changes
from aftershock.trends.segments import best_partitions, hinges, muggeo


def fitted(index, trend, **options):
    """Fit the trend to noise-free synthetic counts whose only period index is `index`."""
    deaths = 1e12 * np.exp(index[:, None] + np.linspace(-5, -2, 30))
    data = from_counts(deaths, 1e12, range(2020 - index.size, 2020), range(60, 90))
    return af.CustomStructure(loadings=("constant",), trend=trend, **options).fit(data, seed=1)


def bent(seed, changes=(-0.02, 0.015, -0.02)):
    """Return 120 years of a noisy line whose slope changes by `changes` in years 30, 60 and 90."""
    line = hinges(np.arange(120.0), np.array([30, 60, 90])) @ [0, -0.002, *changes]
    return line + np.random.default_rng(seed).normal(0, 0.01, 120)


@pytest.mark.parametrize("seed", range(5))
def test_the_dynamic_programme_equals_exhaustive_search(seed):
    rng = np.random.default_rng(seed)
    values, weights = rng.normal(size=16), rng.uniform(0.5, 2, 16)

    def squares(starts):
        parts = np.split(np.arange(16), starts)
        if min(map(len, parts)) < 3:
            return np.inf
        return sum(weights[p] @ (values[p] - np.average(values[p], weights=weights[p])) ** 2 for p in parts)

    for count, found in enumerate(best_partitions(values, weights, 3, 3)):
        assert tuple(found) == min(combinations(range(1, 16), count), key=squares)


def test_muggeo_is_no_worse_than_a_fine_grid():
    times, rng = np.linspace(0, 1, 25), np.random.default_rng(1)
    values = hinges(times, np.array([0.3, 0.7])) @ [0, 1, -3, 4] + rng.normal(0, 0.05, 25)
    pairs = (pair for pair in combinations(np.linspace(0.1, 0.9, 81), 2) if pair[1] - pair[0] >= 0.1)
    grid = min(np.linalg.lstsq(hinges(times, np.array(pair)), values)[1][0] for pair in pairs)
    found = muggeo(times, values, np.ones(25), np.sort(rng.uniform(0.1, 0.9, (50, 2))), 0.1)[0].min()
    assert 0.98 * grid < found <= grid * (1 + 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"criterion": "plain"},
        {"criterion": "pseudo"},
        {"sizes": "pareto"},
        {"sizes": "normal"},
        {"method": "sampler"},
    ],
    ids=str,
)
def test_planted_bends_are_recovered(options):
    changed = fitted(bent(1), af.TrendChanges(**options)).params["trend_changed"].squeeze()
    assert all(changed.sel(year=slice(year - 1, year + 1)).sum() > 0.9 for year in (1930, 1960, 1990))
    assert changed.sum() == pytest.approx(3, abs=0.5)


@pytest.mark.parametrize("seed", range(4))
def test_a_straight_line_gets_no_change_and_a_stated_future(seed):
    line = bent(seed, (0, 0, 0))
    for fit in (
        fitted(line, af.TrendChanges()),
        fitted(line.cumsum() - np.polyval([-0.001, 0, 0], np.arange(120)), af.ChangingDrift()),
    ):
        assert fit.params["weight"].squeeze().idxmax() == 0
        assert "too few to estimate their size" in " ".join(fit.notes)
        assert 0.01 < np.log(fit.simulate(500, seed=1).rates(ages=70, years=2060)).std() < 1


def test_a_planted_drift_is_recovered():
    steps = np.random.default_rng(1).normal(np.where(np.arange(100) > 60, -0.03, 0), 0.01)
    params = fitted(steps.cumsum(), af.ChangingDrift()).params.squeeze()
    assert (params["trend_changed"].idxmax(), params["drift"]) == (
        pytest.approx(1980, abs=1),
        pytest.approx(-0.03, abs=0.004),
    )


@pytest.mark.slow
def test_a_pandemic_that_is_left_out_bends_nothing():
    index = bent(2) + 0.2 * (np.arange(120) >= 118)
    fit = fitted(index, af.TrendChanges(), year_weights={2018: 0, 2019: 0})
    assert fit.params["drift"].item() == pytest.approx(-0.027, abs=0.001)


@pytest.mark.parametrize("trend", [af.TrendChanges(), af.ChangingDrift(), af.ARIMA(order=(3, 1, 3))], ids=repr)
def test_a_short_series_falls_back_and_says_so(trend):
    with pytest.warns(af.DataWarning, match="random walk"):
        fit = fitted(bent(1)[:12], trend)
    assert fit.simulate(100, seed=1).life_expectancy(65, 2040).std() > 0.05


def test_arima_without_terms_is_the_random_walk():
    index = np.random.default_rng(1).normal(-0.02, 0.02, 60).cumsum()
    arima, walk = (fitted(index, trend) for trend in (af.ARIMA(order=(0, 1, 0)), af.RandomWalk()))
    np.testing.assert_allclose(*(f.simulate(50, seed=1).rates(ages=70, years=2050) for f in (arima, walk)), rtol=0.01)


@pytest.mark.slow
def test_the_sampler_is_calibrated():
    """Ranks of the truth among posterior draws are uniform when the truth comes from the prior (Talts et al. 2018)."""
    rng, prior, ranks = np.random.default_rng(1), ChangePrior(2.0, 10.0, -1.0, 0.5, 0.25, 1.0), []
    design = hinges(np.arange(14.0), np.arange(1.0, 13))[:, 2:]
    for _ in range(500):
        mean, spread = rng.normal(-1, 0.5), rng.uniform(0.25, 1)
        changes = (rng.random(12) < rng.beta(2, 10)) * rng.choice([-1, 1], 12) * rng.lognormal(mean, spread, 12)
        values, draws = design @ changes + rng.normal(size=14), np.empty((70, 14))
        sample_changes(rng, design.T @ design, design.T @ values, prior, np.append(np.zeros(12), [-1, 0.6]), 8, draws)
        both = np.vstack([np.append(changes, [mean, spread]), draws[21:]])
        monitored = np.column_stack([np.count_nonzero(both[:, :12], axis=1), both[:, :12].sum(axis=1), both[:, 12:]])
        monitored += 1e-9 * rng.random(monitored.shape)
        ranks.append((monitored[1:] < monitored[0]).sum(axis=0))
    assert min(stats.chisquare(np.bincount(each // 5)).pvalue for each in np.transpose(ranks)) > FALSE_ALARM / len(
        ranks[0]
    )


@pytest.mark.slow
def test_the_samplers_intervals_have_nominal_coverage_on_schupps_process():
    trend = af.TrendChanges(
        method="sampler", starts=10, sampling=af.Sampling(chains=2, draws=100, warmup=300, thin=3, extensions=0)
    )
    assert_mean([held_share(trend, 100, 20, number) for number in range(200)], 0.9)


def test_the_weights_are_each_lines_own_profile_likelihood():
    """With a constant variance, the criterion is the usual BIC of a regression: n log(RSS) plus a penalty."""
    times, values = np.arange(-119.0, 1), bent(3, (-0.002, 0.001, -0.002))
    calibration = Calibration(times, values, "plain", "lognormal", 100, 4, changing_variance=False)
    lines, weights = calibration.run(np.random.default_rng(1))
    bic = [sm.OLS(values, hinges(times, line.bends)).fit().bic + line.bends.size * np.log(120) for line in lines]
    np.testing.assert_allclose(weights, special.softmax(-np.array(bic) / 2), atol=1e-6)
    assert np.sort(weights)[-2] > 0.01
