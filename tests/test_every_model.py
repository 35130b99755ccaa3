"""Every model through every verb."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from every_model import MODELS, data_for
from test_saved_files import PRESENT, expected

import aftershock as af

# The chains here are far too short to converge, and the models' own tests judge their fits.
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::aftershock.core.errors.AftershockWarning")]


def test_no_model_is_left_out():
    assert {model.kind_name() for model in MODELS} == {
        kind for kind, cls in af.Model.registered_kinds.items() if cls.__module__.startswith("aftershock")
    }


def assert_lifetimes_follow_the_data(fit):
    """Years lived from 70 to 90, by the textbook sum over the observed rates and over the model's own."""

    def years_lived(rates):
        alive = np.exp(rates - np.cumsum(rates))
        return float((alive * -np.expm1(-rates) / rates).sum())

    best = fit.best_estimate()
    data = fit.data.of_series(best.series).select(ages=(70, 89))
    men = {"sex": "male"} if "sex" in data.deaths.dims else {}
    # Gompertz's line through the last year's rates serves single ages and groups alike.
    line = np.polyfit(data.ages + (data.age_widths - 1) / 2, np.log(data.rates.sel(men).values[-1]), 1)
    observed = years_lived(np.exp(np.polyval(line, np.arange(70, 90))))
    rates = best.rates(ages=(70, 119), years=best.years[:51]).sel(men).values[0]
    assert years_lived(rates[0, :20]) == pytest.approx(observed, rel=0.02)
    # The data improves by 1 to 3% a year, which adds a few percent to a life that follows it.
    gain = years_lived(rates[1:].diagonal()[:20]) / years_lived(rates[1, :20])
    if isinstance(fit.model, af.M7):  # Its cohort term turns the trend round here, and the sense checks must say so.
        assert gain < 1
        assert "turns away" in set(fit.sense_checks()["check"])
    else:
        assert 1.005 < gain < 1.06
    cohort = best.life_expectancy(70, kind="cohort").sel(men).item()
    assert cohort == pytest.approx(years_lived(rates[1:].diagonal()), rel=1e-9)


def with_own_pictures(model):
    own = af.CBD | af.LiLee | af.PandemicLayer | af.ShocksAndTrends | af.LingeringJumps
    return pytest.param(model, marks=[pytest.mark.draws] * isinstance(model, own), id=model.kind_name())


@pytest.mark.parametrize("model", list(map(with_own_pictures, MODELS)))
def test_every_verb(model, tmp_path):
    data = data_for(model)
    fit = model.fit(data, seed=1)
    assert len(fit.summary()) > 5
    assert set(expected(PRESENT[model.kind_name()].parent, model.kind_name())["params"]) <= set(fit.params)
    assert len(repr(fit)) < 200
    fit.save(tmp_path / "fit.nc")
    scenarios, again = (each.simulate(100, seed=1) for each in (fit, af.load(tmp_path / "fit.nc")))
    xr.testing.assert_equal(scenarios.rates(years=2030), again.rates(years=2030))
    assert_lifetimes_follow_the_data(fit)
    for source in scenarios.sources:  # No source alone can spread a rate more than twice as far as all together.
        alone, whole = (
            np.log(each.rates(ages=80, years=2030)).std("path") for each in (scenarios.only(source), scenarios)
        )
        assert (alone <= 2 * whole).all(), source
    book = af.Portfolio.from_frame(pd.DataFrame({"id": [1], "sex": "m", "age": 75, "product": "annuity", "amount": 1}))
    gained = scenarios.adjusted(af.PermanentGain(gain=0.1))
    assert (af.present_value(book, gained, 0.03) > af.present_value(book, scenarios, 0.03)).all()
    assert af.standard_formula(book, fit.best_estimate(), 0.03).longevity > 0
    if not isinstance(model, af.LingeringJumps | af.PandemicLayer):  # These are slow, or need their last years.
        earlier = model.fit(data.select(years=(None, 2023)), seed=1)
        xr.testing.assert_equal(earlier.updated(data).params, fit.params)
    assert np.isfinite(af.one_year_view(book, fit, 0.03, refits=2, seed=1).capital)
    tested = af.backtest(data, model, origins=[int(data.years[-2])], history=data.years.size - 1, paths=50)
    # Log rates move by a few percent in a year, and span more than 1 over these ages.
    assert 0 < tested.summary()["crps"].item() < 0.1
    data.to_frame().to_csv(tmp_path / "data.csv", index=False)
    af.run_study(
        af.Study.from_dict({"data": {"files": [str(tmp_path / "data.csv")]}, "models": [model], "paths": 50}),
        tmp_path / "out",
    )
    assert (tmp_path / "out/report.html").read_text().count("<img") >= 4
