import datetime

import numpy as np
import pytest

import aftershock as af

INPUT = "PopCode,Area,Year,Week,Sex,Age,AgeInterval,Deaths,Type,Access\n"


def weeks(year, numbers, buckets=(("0", "65", 1), ("65", "+", 3)), code="ABC"):
    return "".join(f"{code},1,{year},{w},m,{age},{width},{n},O,O\n" for w in numbers for age, width, n in buckets)


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "weekly.csv").write_text(text)
        return af.read_weekly(tmp_path / "weekly.csv")

    return read


def test_a_year_of_53_weeks_is_scaled_to_52(read):
    found = read(INPUT + weeks(2019, range(1, 53)) + weeks(2020, range(1, 54)))
    for year in (2019, 2020):
        np.testing.assert_allclose(found.deaths["ABC", "male", year].values, [52, 156])


@pytest.mark.parametrize(
    ("text", "why"),
    [
        (weeks(2020, range(1, 53)), "week 53 of 53"),
        (weeks(2020, [*range(1, 9), *range(11, 54)]), "week 9-10"),
        (weeks(2020, range(1, 53)) + weeks(2020, [53], [("0", "65", 1), ("65", "+", ".")]), "missing in week 53"),
        (weeks(2020, range(1, 53)) + weeks(2020, [53], [("TOT", ".", 4)]), "week 53"),
    ],
)
def test_a_year_with_weeks_missing_is_never_whole(read, text, why):
    found = read(INPUT + text)
    assert not found.deaths
    assert why in found.incomplete["ABC", "male", 2020]
    assert "not whole" in af.check(found)[0]


def test_unknown_weeks_and_ages_and_changing_buckets(read):
    finer = [("0", "65", 1), ("65", "20", 2), ("85", "+", 1), ("UNK", ".", 1), ("TOT", ".", 5)]
    found = read(INPUT + weeks(2019, range(1, 51)) + weeks(2019, [51, 52], finer) + weeks(2019, ["UNK"]))
    starts, values = found.deaths["ABC", "male", 2019]
    assert starts.tolist() == [0, 65]
    np.testing.assert_allclose(values, np.array([53, 159]) * 214 / 212)


def test_parts_sum_in_the_buckets_that_they_share(read):
    finer = [("0", "15", 1), ("15", "50", 1), ("65", "+", 1)]
    found = read(INPUT + weeks(2019, range(1, 53)) + weeks(2019, range(1, 53), finer, "XYZ")).sum_populations(
        "S", ["ABC", "XYZ"]
    )
    assert found.to_frame()[["population", "age", "value"]].values.tolist() == [["S", 0, 156], ["S", 65, 208]]


def test_pooled_output_gives_exposures_from_its_rates(read):
    buckets = ["0_14", "15_64", "65_74", "75_84", "85p", "Total"]
    header = ",".join(
        ["CountryCode,Year,Week,Sex", *(kind + b for kind in "DR" for b in buckets), "Split,SplitSex,Forecast"]
    )
    exposure = np.array([1e5, 4e5, 6e4, 3e4, 1e4])
    deaths = [np.array([week % 2, 20, 30, 40, 50]) for week in range(53)]
    rows = [
        ",".join(map(str, ["ABC", 2020, w + 1, "f", *d, 0, *(52 * d / exposure), 0, 0, 0, 0]))
        for w, d in enumerate(deaths)
    ]
    found = read("\n".join(["#Synthetic, for a test", "#Second comment", header, *rows]))
    np.testing.assert_allclose(found.exposure["ABC", "female", 2020].values, exposure)
    np.testing.assert_allclose(found.deaths["ABC", "female", 2020].values, np.sum(deaths, axis=0) * 52 / 53)


def test_eurostats_weeks_belong_to_their_iso_year(read):
    mondays = [datetime.date(2019, 12, 30) + datetime.timedelta(weeks=i) for i in range(54)]
    rows = "".join(f"BE,F,{age},{day},NR,2\n" for day in mondays for age in ("Y_LT5", "Y_GE5"))
    found = read("geo,sex,age,time,unit,values\n" + rows)
    assert (list(found.deaths), list(found.incomplete)) == ([("BE", "female", 2020)], [("BE", "female", 2021)])
