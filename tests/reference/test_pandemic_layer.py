"""Against Zhou and Li (2022), recomputed on today's US files."""

import numpy as np
import pytest

import aftershock as af


@pytest.fixture(scope="module")
def usa(hmd):
    return hmd("USA").select(sex="total", ages=(20, 100), years=(1970, 2023))


@pytest.fixture(scope="module", params=[90, 85])
def mid_pandemic(usa, request):
    """The one-stage and two-stage fits to an outbreak in 2020, for each age of the open group's knot."""
    outbreak = af.Outbreak(ratios="ferguson-2020", infected=0.8, open_age=request.param, imputations=0)
    return {
        method: af.PandemicLayer(years=[2020], outbreak=outbreak, method=method).fit(usa.select(years=(1970, 2019)))
        for method in ("one-stage", "two-stage")
    }


def test_drift_and_severity_in_mid_pandemic(mid_pandemic):
    fit = mid_pandemic["one-stage"]
    at_80, at_25 = {90: (45.7, 17.6), 85: (48.0, 18.6)}[fit.model.outbreak.open_age]
    assert fit.params["drift"].item() == pytest.approx(-0.796, abs=0.001)
    assert fit.params["severity"].item() == pytest.approx(at_80, abs=0.5)
    assert fit.severity_at([0.25]).item() == pytest.approx(at_25, abs=0.5)


def test_interpolated_severity_is_a_little_below_the_refitted_severity(mid_pandemic):
    fit = mid_pandemic["one-stage"]
    gap = fit.severity_at([0.25]) - fit.severity_at([0.25], method="interpolate")
    assert gap.item() == pytest.approx(0.08, abs=0.02)


def test_only_the_two_stage_index_dips_in_the_pandemic_year(mid_pandemic):
    one, two = mid_pandemic["one-stage"], mid_pandemic["two-stage"]
    assert two.params["k"].diff("year")[-1] < -10 < -1 < one.params["k"].diff("year")[-1]


def test_sigma_is_the_sample_one_with_the_divisor_of_a_likelihood(usa):
    sample = af.LeeCarter().fit(usa.select(years=(1970, 2019))).params["sigma_trend"].item()
    assert sample == pytest.approx(0.823, abs=0.001)
    fit = af.PandemicLayer(years=range(2020, 2024)).fit(usa)
    assert fit.params["sigma_trend"].item() == pytest.approx(sample * np.sqrt(48 / 49), abs=0.005)
    assert fit.params["severity"].idxmax() == 2021
