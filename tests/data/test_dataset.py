import numpy as np
import pandas as pd
import pytest
from helpers import edited, synthetic_causes

import aftershock as af

FRAME = pd.DataFrame(
    {
        "year": [2000, 2000, 2001, 2001],
        "age": [60, 61, 60, 61],
        "deaths": [1, 2.5, 0, 4],
        "exposure": [10.0, 20, 30, 40],
    }
)


def test_a_frame_comes_back_as_it_went_in():
    pd.testing.assert_frame_equal(af.MortalityData.from_frame(FRAME.iloc[::-1]).to_frame(), FRAME)


def test_groups_keep_their_widths_through_a_frame(both_sexes):
    grouped = both_sexes.group_ages([0, 1, 5, 85])
    again = af.MortalityData.from_frame(grouped.to_frame())
    assert again.age_labels == ["0", "1-4", "5-84", "85-100"]
    assert again.to_dataset().identical(grouped.to_dataset())
    assert again.synthetic


def test_bare_group_starts_end_in_an_open_group_and_say_so():
    data = af.MortalityData.from_frame(FRAME.assign(age=[60, 70, 60, 70]))
    assert data.age_labels == ["60-69", "70+"]
    assert "taken as open" in data.notes[0]


def test_gaps_become_missing_cells():
    frame = pd.DataFrame({"year": [2000] * 4 + [2002], "age": [1, 2, 3, 5, 1], "deaths": 1, "exposure": 9})
    data = af.MortalityData.from_frame(frame)
    assert data.deaths.shape == (3, 5)
    assert data.deaths.count() == 5


def test_data_cannot_be_changed(men):
    with pytest.raises(ValueError, match="read-only"):
        men.deaths[0, 0] = 1


def test_ranges_include_both_ends_and_total_sums_the_sexes(both_sexes):
    part = both_sexes.select(sex="total", ages=(60, 62), years=(2000, 2001))
    assert part.deaths.dims == ("year", "age")
    expected = both_sexes.to_frame().query("60 <= age <= 62 and 2000 <= year <= 2001")
    assert part.deaths.sum() == expected["deaths"].sum()
    assert part.deaths.shape == (2, 3)


def test_a_sum_with_a_missing_part_is_missing(both_sexes):
    data = edited(both_sexes, "sex == 'male' and year == 2000 and age == 7", deaths=np.nan)
    assert data.select(sex="total").group_ages([0, 5, 15]).deaths.isnull().sum() == 1


def test_a_range_beyond_the_data_warns(men):
    with pytest.warns(af.DataWarning, match="2000-2030; the data gives 2000-2024"):
        men.select(years=(2000, 2030))


@pytest.mark.parametrize(
    ("selection", "message"),
    [
        ({"years": (1900, 1910)}, "is empty: the data has years 1975-2024"),
        ({"ages": (70, 60)}, "is empty"),
        ({"ages": "0-100"}, r"expected \(first, last\)"),
        ({"sex": "mael"}, "Did you mean 'male'"),
        ({"sex": "total"}, "only the sex 'male'"),
        ({"cause": "cancer"}, "not split by cause"),
    ],
)
def test_bad_selections(men, selection, message):
    with pytest.raises(af.DataError, match=message):
        men.select(**selection)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (FRAME.assign(deaths=[1, -2, 3, 4]), "row 1: found deaths of -2"),
        (FRAME.assign(exposure=[1, 2, np.inf, 4]), "row 2: found exposure of inf"),
        (FRAME.assign(deaths=[1, 2, "x", 4]), "row 2: found 'x'; expected a number"),
        (FRAME.assign(year=2000), "row 2: duplicate row for 2000 age 60; the first is at The table, row 0"),
        (FRAME.assign(age=["60-64", "62-69"] * 2), "overlaps"),
        (FRAME.assign(year=[2000, 2000, 20001, 2001]), "found the year '20001'"),
        (FRAME.drop(columns="exposure"), "deaths but no exposure"),
        (FRAME.assign(year=2000, cause=list("aabb")), "exposure differs between causes"),
        (FRAME.iloc[:0], "no rows"),
    ],
)
def test_bad_tables(frame, message):
    with pytest.raises(af.DataError, match=message):
        af.MortalityData.from_frame(frame)


@pytest.mark.slow
def test_a_fit_to_some_causes_says_which_it_leaves_out():
    data = synthetic_causes()[0]
    assert not af.LeeCarter().fit(data.select(cause=["other", "cancer", "external"])).notes
    for causes in ("cancer", ["cancer", "other"]):
        with pytest.warns(af.DataWarning, match="leave out the deaths from external"):
            af.LeeCarter().fit(data.select(cause=causes))


def test_a_population_is_not_read_from_a_file_that_names_none(tmp_path):
    FRAME.to_csv(tmp_path / "plain.csv", index=False)
    with pytest.raises(af.DataError, match="no population 'Portugal'"):
        af.read(tmp_path / "plain.csv", population="Portugal")
