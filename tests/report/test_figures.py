"""Each figure draws the numbers that it says."""

import numpy as np
import pytest
import xarray as xr
from helpers import synthetic_causes

import aftershock as af


def line(ax, label):
    (found,) = (each for each in ax.lines if each.get_label() == label)
    return found.get_ydata()


def bars(ax):
    return [bar.get_height() for bar in ax.patches]


@pytest.fixture(scope="module")
def old(men):
    return men.select(ages=(60, 90))


def test_parameters_and_residuals(both_sexes):
    fit = af.LeeCarter().fit(both_sexes.select(ages=(60, 90)))
    for ax, name in zip(af.plot.parameters(fit).axes, "abk", strict=True):
        np.testing.assert_allclose(line(ax, "male"), fit.params[name].sel(sex="male"))
    drawn = af.plot.residuals(fit).axes[1].collections[0].get_array()
    np.testing.assert_allclose(drawn, fit.residuals().sel(sex="male").transpose("age", "year"))


def test_jump_years(jumps):
    chances, excess = af.plot.jump_years(jumps).axes
    np.testing.assert_allclose(bars(chances), 100 * jumps.params["jumped"].mean(("chain", "draw")))
    assert chances.patches[np.argmax(bars(chances))].get_center()[0] == pytest.approx(2020)
    rise = 100 * np.expm1(jumps.params["jump_level"] / jumps.params.sizes["age"])
    np.testing.assert_allclose(excess.lines[-1].get_ydata(), rise.median(("chain", "draw")), atol=1e-9)


def test_index_fans(pool):
    fit = af.LiLee(target="A").fit(pool.select(sex="male"))
    future = fit.simulate_indices(2000, 1, 5)
    for ax, name in zip(af.plot.index_fans(fit, horizon=5, interval=0.8, seed=1).axes, ("common_k", "k"), strict=True):
        past, *fan = (each.get_ydata() for each in ax.lines)
        np.testing.assert_allclose(past, fit.params[name])
        np.testing.assert_allclose(fan, future[name].quantile([0.1, 0.9, 0.5], "path"))


@pytest.mark.slow
def test_trend_changes(old):
    fit = af.LeeCarter(trend=af.TrendChanges(starts=20)).fit(old)
    index, years, counts = af.plot.trend_changes(fit).axes
    np.testing.assert_allclose(
        [line(index, "index"), line(index, "fitted trend")], [fit.params["k"], fit.params["trend"]]
    )
    np.testing.assert_allclose(bars(years), 100 * fit.params["trend_changed"])
    np.testing.assert_allclose(bars(counts), 100 * fit.params["weight"])


@pytest.mark.slow
def test_pandemic_pattern(old):
    fit = af.PandemicLayer(years=[2020, 2021]).fit(old)
    pattern, severity = af.plot.pandemic_pattern(fit).axes
    np.testing.assert_allclose(line(pattern, "2021"), 100 * fit.rise(2021))
    np.testing.assert_allclose(bars(severity), np.log1p(fit.rise()).sum("age"))


def test_uncertainty_sources_are_stacked_as_shares():
    variance = xr.DataArray([[1.0, 1], [3, 1]], coords={"source": ["trend", "imputation"], "year": [2030, 2031]})
    lower, upper = af.plot.uncertainty_sources(variance).axes[0].collections
    assert {tuple(point) for point in lower.get_paths()[0].vertices} == {(2030, 0), (2031, 0), (2030, 25), (2031, 50)}
    assert (upper.get_label(), upper.get_paths()[0].vertices[:, 1].max()) == ("imputation", 100)


@pytest.mark.slow
def test_shock_map_and_lingering_curves():
    data = synthetic_causes()[0]
    fit = af.LingeringJumps().fit(data)
    jump = fit.params["jump_mean"]
    np.testing.assert_allclose(af.plot.shock_map(fit).axes[0].images[0].get_array(), 100 * np.expm1(jump))
    excess, curves = af.plot.lingering_curves(fit).axes
    rise = np.expm1(np.outer(fit.params["lingering"].sel(cause="other"), jump.sel(cause="other")))
    expected = np.average(100 * rise, axis=1, weights=data.deaths.sel(cause="other", year=2022))
    np.testing.assert_allclose(line(excess, "other"), expected)
    np.testing.assert_allclose(curves.lines[2].get_ydata(), fit.params["lingering"].sel(cause="other"))


def test_bond_losses_and_cash_flows():
    losses = xr.DataArray([0, 0, 0, 0.5, 1], dims="path")
    chances = line(af.plot.bond_losses({"a": losses}).axes[0], "a")
    assert chances[[0, 49, 51, -1]].tolist() == [40, 40, 20, 20]
    flows = xr.DataArray([[0, 1, 10], [0, 2, 20], [0, 6, 60]], coords={"path": range(3), "year": [2030, 2031, 2032]})
    cash, gaps = af.plot.cash_flow_fans({"a": flows, "b": 2 * flows}).axes
    assert (line(cash, "b").tolist(), line(gaps, "b").tolist(), line(gaps, "a").tolist()) == ([4, 40], [2, 20], [0, 0])


@pytest.mark.slow
def test_backtest_scores_and_calibration(old):
    result = af.backtest(old, ["lee-carter", "cbd"], origins=[2010], horizon=3, paths=100)
    own = result.scores.query("model == 'cbd' and measure == 'log_rate'")
    by_horizon, _, _, coverage_by_age = af.plot.backtest_scores(result).axes
    np.testing.assert_allclose(line(by_horizon, "cbd"), own.groupby("horizon")["crps"].mean())
    np.testing.assert_allclose(coverage_by_age.lines[1].get_ydata(), 100 * own.groupby("age")["coverage"].mean())
    for draw in (af.plot.backtest_scores, af.plot.calibration):
        assert [draw(result, synthetic=each).get_suptitle() for each in (False, True)] == ["", "Synthetic data"]
    below = line(af.plot.calibration(result).axes[0], "cbd")
    np.testing.assert_allclose(below[[25, 50, 75]], [100 * (own["rank"] < level).mean() for level in (0.25, 0.5, 0.75)])


@pytest.mark.slow
@pytest.mark.draws
def test_a_users_matplotlib_settings_do_not_reach_the_report(lee_carter):
    import matplotlib

    from aftershock.report.drawing import drawn

    pictures = [af.extend.Picture(lambda: af.plot.residuals(lee_carter), "Residuals")]
    usual = drawn(pictures)
    with matplotlib.rc_context({"font.size": 30, "axes.facecolor": "black", "savefig.bbox": "tight"}):
        assert drawn(pictures) == usual
