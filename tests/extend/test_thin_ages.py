import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import from_counts

import aftershock as af

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*too few deaths for a trend", "ignore:.*refits are too few", "ignore:Counting noise explains"
)

AGES, YEARS = np.arange(30, 96), np.arange(2000, 2020)


@pytest.fixture(scope="module")
def small():
    """Synthetic: every age improves by 2% a year, and the youngest have about one death a year."""
    rates = np.exp(-10.5 + 0.1 * AGES - 0.02 * (YEARS[:, None] - 2000))
    return from_counts(np.random.default_rng(1).poisson(2000 * rates), 2000, YEARS, AGES)


def yearly_change(fit):
    return np.log(fit.best_estimate().rates(ages=AGES, years=[2030, 2031])).diff("year").values.ravel()


@pytest.mark.parametrize(
    "kind", [af.LeeCarter, lambda **options: af.PandemicLayer(years=[2019], pattern="smooth", **options)]
)
def test_pooled_ages_find_the_true_trend(small, kind):
    own, pooled = (yearly_change(kind(thin_ages=each).fit(small)) for each in ("own", "pooled"))
    assert np.abs(pooled + 0.02).max() < 0.025 < 0.05 < np.abs(own + 0.02).max()
    np.testing.assert_allclose(own[-10:], pooled[-10:])


def test_a_pooled_loading_is_a_poisson_regression_on_its_window(small):
    fit = af.LeeCarter().fit(small)
    window = small.select(ages=AGES[fit.likelihood_problem.poolings[0].windows[0]].tolist()).to_frame()
    design = pd.get_dummies(window["age"], dtype=float).assign(k=fit.params["k"].sel(year=window["year"].values).values)
    slope = sm.GLM(window["deaths"], design, sm.families.Poisson()).fit().params["k"]
    assert yearly_change(fit)[0] == pytest.approx(slope * fit.params["drift"].item(), rel=1e-6)


def test_bootstrap_refits_are_pooled_too(small):
    fit = af.LeeCarter(bootstrap=af.Bootstrap(refits=20)).fit_quietly(small, 1)
    rates = np.log(fit.simulate_quietly(200, 1).only("parameters").rates(ages=(30, 40), years=[2030, 2031]))
    assert rates.diff("year").max() < 0.005


@pytest.mark.slow
def test_one_year_refits_are_pooled_too(small):
    view = af.one_year_view(af.TermInsurance(30, 10), af.LeeCarter().fit(small), 0.03, refits=200, seed=1)
    assert view.values.median() == pytest.approx(view.best_estimate, rel=0.03)
