import numpy as np
import pandas as pd
import pytest
import scoringrules
from helpers import edited, from_counts, synthetic_pool
from monte_carlo import assert_mean
from scipy import stats

import aftershock as af
from aftershock.evaluation import backtests
from aftershock.evaluation.scoring import score, years_lived

MODELS = {"plain": af.LeeCarter(), "cbd": af.CBD()}


@pytest.fixture(scope="module")
def old(men):
    return men.select(ages=(60, 89))


@pytest.mark.slow
@pytest.mark.parametrize("model", [af.LeeCarter(), af.LiLee(), af.APC(), af.ShocksAndTrends()], ids=repr)
def test_no_model_sees_past_its_origin(model):
    data = synthetic_pool("AB", (60, 75)).select(sex="male")
    options = {"origins": [2005], "horizon": 3, "history": 25, "paths": 50}
    first, second = (
        af.backtest(each, model, **options).scores for each in (data, edited(data, "year > 2005", deaths=7.0))
    )
    np.testing.assert_array_equal(first["forecast"], second["forecast"])
    assert (first["observed"] != second["observed"]).all()


def test_scores_equal_their_closed_forms():
    paths, observed = np.tile(stats.norm.ppf((np.arange(20000) + 0.5) / 20000), (3, 1)), np.array([0, 1, -2.0])
    found = score(observed, paths, 0.9, np.zeros(3))
    np.testing.assert_allclose(found["crps"], scoringrules.crps_normal(observed, 0, 1, backend="numpy"), rtol=1e-3)
    np.testing.assert_allclose(found["log_score"], -stats.norm.logpdf(observed), atol=0.04)
    np.testing.assert_allclose(found["rank"], stats.norm.cdf(observed), atol=1e-4)
    np.testing.assert_allclose(
        [found["coverage"], found["mse"], found["mae"]], [[1, 1, 0], [0, 1, 4], [0, 1, 2]], atol=1e-9
    )


def test_life_expectancy_under_a_constant_force_is_its_inverse():
    np.testing.assert_allclose(years_lived(np.full(3, 0.1), np.array([1, 5, np.inf])), 10)


@pytest.mark.slow
def test_a_true_model_covers_what_it_says():
    rng = np.random.default_rng(1)
    rates = np.exp(rng.normal(-0.02, 0.02, (60, 45, 1)).cumsum(axis=1) + np.linspace(-5, -3, 5))
    data = from_counts(
        rng.poisson(1e5 * rates), 1e5, range(1975, 2020), range(60, 65), population=list(map(str, range(60)))
    )
    result = af.backtest(data, af.LeeCarter(trend=af.RandomWalk(parameter_uncertainty=True)), history=40, horizon=5)
    assert_mean(result.summary("population")["coverage"], 0.9)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::aftershock.DataWarning")
def test_failed_fits_are_counted_and_pairs_use_common_cells(old):
    models = MODELS | {"picky": af.PandemicLayer(years=[2008])}
    with pytest.warns(af.ConvergenceWarning, match="1 of 6"):
        result = af.backtest(old, models, origins=[2004, 2009], horizon=5, paths=100)
    assert result.summary()["failed"].tolist() == [0, 0, 1]
    assert "2008" in result.fits.query("status == 'failed'")["message"].item()
    assert result.paired()["cells"].tolist() == [300, 150]
    assert result.paired()["difference"][0] == pytest.approx(result.summary()["crps"].diff()[1])


@pytest.mark.slow
def test_an_interrupted_backtest_resumes(old, tmp_path, monkeypatch):
    options, made, real = {"origins": [2004, 2009], "paths": 50}, [], backtests.run_case

    def counted(job, case):
        made.append(case)
        if len(made) == 3:
            raise KeyboardInterrupt
        return real(job, case)

    whole = af.backtest(old, MODELS, **options)
    monkeypatch.setattr(backtests, "run_case", counted)
    with af.use_executor(1):
        with pytest.raises(KeyboardInterrupt):
            af.backtest(old, MODELS, resume=tmp_path, **options)
        pd.testing.assert_frame_equal(
            af.backtest(old, MODELS, resume=tmp_path, **options).scores, whole.scores, check_exact=True
        )
        relabelled = af.backtest(old, {"other": MODELS["plain"]}, resume=tmp_path, **options)
        assert (len(made), set(relabelled.scores["model"])) == (5, {"other"})
        af.backtest(edited(old, "year == 2000", deaths=50.0), MODELS, resume=tmp_path, **options)
        assert len(made) == 9


@pytest.mark.slow
def test_stacking_favours_the_better_model(old):
    weights = af.backtest(
        old, {"good": af.CBD(), "bad": af.CustomStructure(loadings=("constant",), static=False)}
    ).stacked_weights()
    assert weights["good"] > 0.8
    assert sum(weights.values()) == pytest.approx(1)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"pool": ("C", "A", "B")}, {"target": ("C", "A")}], ids=str)
def test_each_population_is_scored_on_its_own_forecast(pool, options):
    data, plan = pool.select(sex="male", ages=(60, 89)), {"separately": (), "origins": [2009], "paths": 400}
    usual, other = (
        af.backtest(data, [model], **plan)
        .scores.query("measure == 'log_rate'")
        .groupby("population")["forecast"]
        .mean()
        for model in (af.LiLee(), af.LiLee(**options))
    )
    np.testing.assert_allclose(other, usual[other.index], atol=0.01)


def test_weights_on_years_that_a_fit_does_not_see_lapse(old):
    calm = af.LeeCarter(year_weights={2020: 0, 1976: 0}, cell_weights=[(2021, 70, 0)])
    result = af.backtest(old, {"plain": af.LeeCarter(), "calm": calm}, origins=[2009], paths=50)
    assert result.paired()["difference"].item() == 0
    with pytest.raises(af.DataError, match="2202"):
        af.backtest(old, [af.LeeCarter(year_weights={2202: 0})], origins=[2009])


def test_a_model_without_scores_is_not_left_out_of_a_stack_in_silence(old):
    with pytest.warns(af.ConvergenceWarning):
        result = af.backtest(old, ["lee-carter", af.PandemicLayer(years=[2020])], origins=[2009], paths=50)
    with pytest.warns(af.DataWarning, match="pandemic-layer"):
        assert result.stacked_weights() == {"lee-carter": 1, "pandemic-layer": 0}


@pytest.mark.slow
def test_improvements_are_scored_from_the_year_before(old):
    result = af.backtest(old, af.LeeCarter(), origins=[2009], score_years=(2010, 2012), counting_noise=False, paths=200)
    late = af.backtest(old, af.LeeCarter(), origins=[2009], score_years=(2012, 2012), counting_noise=False, paths=200)
    logs = np.log(old.rates.sel(age=70, year=slice(2009, 2012))).values
    found, levels = (result.scores.query(f"measure == '{name}' and age == 70") for name in ("improvement", "log_rate"))
    np.testing.assert_allclose(found["observed"], np.diff(logs))
    np.testing.assert_allclose(found["forecast"], np.diff([logs[0], *levels["forecast"]]))
    assert late.summary("age", "improvement")["crps"][10] == pytest.approx(found["crps"].iloc[-1])


@pytest.mark.slow
def test_views_are_scored_beside_the_model_or_in_its_place(men):
    data, model, view = men.select(ages=(60, 89)), af.PandemicLayer(years=[2020, 2021]), af.TaperingExcess(decay=0.45)
    plan = {"origins": [2020], "horizon": 2, "paths": 200}
    beside = af.backtest(data, model, views={"tapers": view}, **plan).summary().set_index("model")["crps"]
    assert beside["pandemic-layer + tapers"] < beside["pandemic-layer"] / 2  # The synthetic excess does taper so.
    assert af.backtest(data, model, views=[view], **plan).summary()["crps"].item() == beside["pandemic-layer + tapers"]
    with pytest.warns(af.ConvergenceWarning):
        fits = af.backtest(data, "lee-carter", views={"tapers": view}, **plan).fits
    assert fits["status"].tolist() == ["converged", "failed"]
