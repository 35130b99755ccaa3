import pytest

import aftershock as af

pytestmark = pytest.mark.filterwarnings("ignore::aftershock.core.errors.ForecastWarning")


def test_an_update_into_the_dutch_pandemic_keeps_the_long_run_drift(hmd):
    data = hmd("NLD").select(sex=["female", "male"], ages=(0, 100), years=(1964, 2020))
    updated = af.ShocksAndTrends().fit(data.select(years=(None, 2019)), seed=1).updated(data)
    assert any("by reweighting" in note for note in updated.notes)
    ours, theirs = (
        fit.best_estimate().life_expectancy(65, kind="cohort") for fit in (updated, updated.model.fit(data, 1))
    )
    assert abs(ours - theirs).max() < 0.03  # Seeds differ by about 0.01.
