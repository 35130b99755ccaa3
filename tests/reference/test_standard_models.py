"""The standard family against StMoMo, and trend changes against Schupp."""

import numpy as np
import pandas as pd
import pytest

import aftershock as af

MODELS = {
    3: af.CBD(likelihood="binomial-logit"),
    4: af.CBD(likelihood="poisson-log"),
    5: af.APC(),
    6: af.M6(),
    7: af.M7(),
    8: af.RenshawHaberman(),
    9: af.Plat(reduced=True),
}


@pytest.mark.parametrize("number", MODELS)
def test_deviances_equal_stmomos(reference, hmd, number):
    row = pd.read_csv(reference / "reference/deviances.csv").iloc[number]
    fit = MODELS[number].fit(hmd("GBRTENW").select(sex="male", ages=(55, 89), years=(1961, 2019)))
    assert fit.deviance == pytest.approx(row.deviance, abs=0.01) if row.converged else fit.deviance < row.deviance
    assert (fit.statistics["parameters"], fit.statistics["cells"]) == (row.parameters, row.cells)


def test_renshaw_haberman_without_a_maximum_says_so_and_the_way_out_works(hmd):
    data = hmd("SWE").select(sex="male", ages=(50, 89), years=(1980, 2009))
    with pytest.warns(af.ConvergenceWarning, match="cohort_slope='zero'"):
        af.RenshawHaberman().fit(data)
    cohort = af.RenshawHaberman(cohort_slope="zero").fit(data).params["cohort"].dropna("birth_year")
    assert np.polyfit(cohort.birth_year, cohort, 1)[0] == pytest.approx(0, abs=1e-9)


def test_swedens_drift_changes_in_1979(hmd):
    fit = af.CBD(trend=af.ChangingDrift()).fit(hmd("SWE").select(sex="male", ages=(50, 89), years=(1860, 2017)))
    assert fit.trend_check()["correlation"][0] == pytest.approx(-0.112, abs=5e-4)
    assert fit.params["trend_changed"].sel(factor=1).idxmax() == 1979


def test_england_and_wales_have_the_reference_indices_and_four_trend_changes(hmd):
    data = hmd("GBRTENW").select(sex="male", ages=(60, 109), years=(1841, 2016))
    fit = af.CBD(trend=af.TrendChanges(criterion="plain")).fit(data, seed=1)
    np.testing.assert_allclose(fit.trend_check()["correlation"], [-0.47, -0.50], atol=5e-3)
    np.testing.assert_allclose(fit.params["k"].sel(year=2016), [-2.2954, 0.1127], atol=5e-5)
    assert fit.params["weight"].sel(factor=1).idxmax() == 4


def test_no_trend_line_is_favoured_by_scoring_rivals_at_its_variances(hmd):
    """Scored at the variances of the line that slows in 2011, that line would get 99.4% and its rival 0.5%."""
    data = hmd("GBRTENW").select(sex="male", ages=(60, 109), years=(1841, 2016))
    weights = af.CBD(trend=af.TrendChanges()).fit(data, seed=1).params["weight"].sel(factor=1)
    assert weights.idxmax() == 4
    assert weights.sel(changes=3) > 0.05
