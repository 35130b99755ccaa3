"""Every model through every verb."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from every_model import MODELS, data_for
from test_saved_files import FORMATS, expected

import aftershock as af

# The chains here are far too short to converge, and the models' own tests judge their fits.
pytestmark = pytest.mark.filterwarnings("ignore::aftershock.core.errors.AftershockWarning")


def test_no_model_is_left_out():
    assert {model._kind() for model in MODELS} == {
        kind for kind, cls in af.Model._kinds.items() if cls.__module__.startswith("aftershock")
    }


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model._kind())
def test_every_verb(model, tmp_path):
    data = data_for(model)
    fit = model.fit(data, seed=1)
    assert len(fit.summary()) > 5
    assert set(expected(FORMATS[-1], model._kind())["params"]) <= set(fit.params)
    assert len(repr(fit)) < 200
    fit.save(tmp_path / "fit.nc")
    scenarios, again = (each.simulate(100, seed=1) for each in (fit, af.load(tmp_path / "fit.nc")))
    xr.testing.assert_equal(scenarios.rates(years=2030), again.rates(years=2030))
    assert 5 < scenarios.life_expectancy(75, kind="cohort").median() < 30
    book = af.Portfolio.from_frame(pd.DataFrame({"id": [1], "sex": "m", "age": 75, "product": "annuity", "amount": 1}))
    gained = scenarios.adjusted(af.PermanentGain(gain=0.1))
    assert (af.present_value(book, gained, 0.03) > af.present_value(book, scenarios, 0.03)).all()
    assert af.standard_formula(book, fit.best_estimate(), 0.03).longevity > 0
    assert np.isfinite(af.one_year_view(book, fit, 0.03, refits=2, seed=1).capital)
    tested = af.backtest(data, model, origins=[int(data.years[-2])], history=data.years.size - 1, paths=50)
    assert 0 < tested.summary()["crps"].item() < 0.5
    data.to_frame().to_csv(tmp_path / "data.csv", index=False)
    af.run_study(
        af.Study.from_dict({"data": {"files": [str(tmp_path / "data.csv")]}, "models": [model], "paths": 50}),
        tmp_path / "out",
    )
    assert (tmp_path / "out/report.html").read_text().count("<img") >= 4
