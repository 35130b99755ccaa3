import numpy as np
import pandas as pd
import pytest

import aftershock as af
from aftershock.data.bucket_shapes import shift_evenly, split_open

STARTS = [0, 15, 65, 75, 90]


@pytest.fixture(scope="module")
def truth(both_sexes):
    frame = both_sexes.to_frame()
    return af.MortalityData.from_frame(frame.assign(age_width=np.where(frame["age"] == 100, np.inf, 1)))


@pytest.mark.parametrize("method", ["cohort", "paper", "pro-rata"])
def test_bucket_totals_are_kept_over_several_years(truth, method):
    built = af.ungroup(truth.select(years=(1975, 2019)), truth.group_ages(STARTS), until=2022, method=method)
    expected = truth.select(years=(1975, 2022)).group_ages(STARTS)
    np.testing.assert_allclose(built.group_ages(STARTS).deaths, expected.deaths)
    np.testing.assert_allclose(built.group_ages(STARTS).exposure, expected.exposure)
    assert built.virtual.any(["sex", "age"]).values.tolist() == [False] * 45 + [True] * 3
    assert built.exposure.min() >= 0


def test_the_papers_exposures_are_last_years_moved_up_one_age(truth):
    built = af.ungroup(truth.select(years=(1975, 2019)), truth.group_ages(STARTS), until=2020, method="paper").exposure
    last, new = built.sel(sex="male", year=[2019, 2020]).values
    assert np.ptp(new[15:65] / last[14:64]) < 1e-12
    assert new[0] == pytest.approx(2 * new[1] - new[2])
    assert np.ptp((new - last)[90:]) < 1e-8


def test_an_even_shift_stops_at_zero():
    np.testing.assert_allclose(shift_evenly(np.array([10.0, 6, 1]), 10), [7, 3, 0])


def test_the_open_buckets_change_in_deaths_is_shared_out():
    np.testing.assert_allclose(split_open(np.array([20.0, 60, 20]), 150, 0.2), [30, 90, 30])
    np.testing.assert_allclose(split_open(np.array([10.0, 60, 30]), 150, None), [15, 90, 45])


@pytest.mark.slow
def test_virtual_cells_stay_marked_in_frames_and_saved_fits(truth, tmp_path):
    built = af.ungroup(truth.select(years=(1975, 2023)), truth.group_ages(STARTS))
    af.LeeCarter().fit(af.MortalityData.from_frame(built.to_frame())).save(tmp_path / "fit.nc")
    fit = af.load(tmp_path / "fit.nc")
    assert fit.data.virtual.sum() == 202
    assert "202 cells of 2024 are virtual" in fit.notes[0]


def test_a_year_that_cannot_be_built_is_named(truth):
    with pytest.raises(af.DataError, match="Cannot build 2025"):
        af.ungroup(truth.select(years=(1975, 2023)), truth.group_ages(STARTS), until=2025)


def test_data_without_an_open_age_group_is_refused(truth):
    with pytest.raises(af.DataError, match="select ages after"):
        af.ungroup(truth.select(ages=(0, 90)), truth.group_ages(STARTS))


def test_deaths_from_all_causes_are_not_added_to_one(truth):
    frame = truth.select(years=(2010, 2019)).to_frame()
    halves = pd.concat(frame.assign(cause=cause, deaths=frame["deaths"] / 2) for cause in ("cancer", "other"))
    with pytest.raises(af.DataError, match="not count the same causes"):
        af.ungroup(af.MortalityData.from_frame(halves).select(cause="cancer"), truth.group_ages(STARTS))
