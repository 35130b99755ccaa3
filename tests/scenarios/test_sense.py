"""Each sense check on a forecast that was built to fail it, and on one that was built to pass."""

import warnings

import numpy as np
import pytest
from helpers import from_counts

import aftershock as af

AGES, YEARS = np.arange(0, 101), np.arange(1979, 2020)


def exact(pace=-0.015, swing=0.01, sexes=None, last=0.0):
    """Synthetic counts with no noise. Log rates change by `pace` `(sexes, ages)` a year, and zigzag with `swing`."""
    index = (YEARS - 2019 + swing / 0.01 * (YEARS % 2 == 0))[:, None]
    pace = np.broadcast_to(pace, (len(sexes or "-"), AGES.size))[:, None]
    logs = (
        -10 + 0.09 * AGES + 0.2 * np.arange(len(pace))[:, None, None] + pace * index + last * (YEARS == 2019)[:, None]
    )
    return from_counts(1e7 * np.exp(logs), 1e7, YEARS, AGES, **({"sex": sexes} if sexes else {}))


def at(age, pace):
    return np.where(age == AGES, pace, -0.015)


def test_a_sound_forecast_passes_in_silence(lee_carter, jumps):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for fit in (af.LeeCarter().fit(exact(sexes=["female", "male"])), lee_carter, jumps):
            fit.simulate(10)
            assert fit.sense_checks().empty


@pytest.mark.parametrize(
    ("options", "check", "ages", "years"),
    [
        # From 2019, the first year in which pace times years passes log 1.25 or log 10,000.
        ({"pace": at(7, 0.05)}, "explodes", "7", "2024-2119"),
        ({"pace": at(7, 0.01)}, "rises", "7", "2042-2119"),
        ({"pace": at(7, -0.12)}, "vanishes", "7", "2096-2119"),
        # Age 75 starts 0.45 below age 80, and gains on it by 0.016 a year.
        ({"pace": at(75, 0.001)}, "falls with age", "75", "2048-2119"),
        ({"swing": 0.001}, "too narrow", "0-100", "2049"),
        # Men start 0.2 above women, and gain on them by 0.0054 a year.
        ({"pace": [[-0.015], [-0.0204]], "sexes": ["female", "male"]}, "sexes cross", "0", "2057-2119"),
    ],
)
def test_each_fault_is_found_with_its_ages_and_years(options, check, ages, years):
    with pytest.warns(af.ForecastWarning):
        (fit := af.LeeCarter().fit(exact(**options))).simulate(10)
    assert fit.sense_checks().set_index("check").loc[check, ["ages", "years"]].tolist() == [ages, years]


def test_paths_may_fail_where_the_best_estimate_does_not():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit = af.LeeCarter().fit(exact(swing=0.3))
        fit.best_estimate()
    with pytest.warns(af.ForecastWarning, match="On 5% of paths, rates explode"):
        fit.simulate(10)


def test_men_may_outlive_women_on_too_many_paths():
    fit = af.LeeCarter().fit(exact(pace=[[-0.015], [-0.015]], swing=0.02, sexes=["female", "male"]))
    assert "sexes cross on paths" not in set(fit.sense_checks()["check"])  # Both sexes have equal innovations.
    frame = fit.data.to_frame()
    frame["deaths"] *= np.exp(0.03 * (frame["sex"] == "male") * (frame["year"] % 4 < 2))
    assert "sexes cross on paths" in set(af.LeeCarter().fit(af.MortalityData.from_frame(frame)).sense_checks()["check"])


def test_a_slight_fall_with_age_that_only_the_unborn_meet_is_let_pass():
    assert af.LeeCarter().fit(exact(pace=at(45, -0.0095))).sense_checks().empty
    assert af.LeeCarter().fit(exact(pace=at(85, -0.0095))).sense_checks()["check"].tolist() == ["falls with age"]


def test_a_forecast_may_turn_away_from_its_data():
    level = af.LeeCarter(trend=af.ARIMA(order=(0, 1, 0), constant=False)).fit(exact())
    assert "by +0.0% a year in 2029-2039, and the data by -1.5%" in " ".join(level.notes)


def test_a_forecast_may_start_away_from_its_data():
    young = af.CBD().fit(exact(last=np.where(AGES < 20, 0.7, 0))).sense_checks().set_index("check")
    assert young.loc["starts away", ["ages", "years"]].tolist() == ["0-19", "2019"]


@pytest.mark.slow
def test_a_loaded_fit_is_checked_too(tmp_path):
    af.LeeCarter().fit(exact(pace=at(7, 0.05))).save(tmp_path / "fit.nc")
    with pytest.warns(af.ForecastWarning, match=r"explode.* at ages 7, first in 2024\. Keep to nearer years"):
        af.load(tmp_path / "fit.nc").best_estimate()
