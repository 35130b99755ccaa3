import datetime

import numpy as np
import pytest

import aftershock as af
from aftershock.data.dates import parse_dates, years_between


@pytest.mark.parametrize(
    "cell",
    ["1955-03-28", "1955/3/28", "19550328", "28.03.1955", "3/28/1955", "28 Mar 1955", "March 28th, 1955", "28. März 1955",
     "28 de marzo de 1955", "1955-03-28T00:00:00", "28/03/1955 0:00", datetime.date(1955, 3, 28), np.datetime64("1955-03-28")],
)  # fmt: skip
def test_dates_as_people_type_them(cell):
    dates, faults = parse_dates({"born": [cell, ""]})
    assert (dates["born"].tolist(), faults) == ([datetime.date(1955, 3, 28), None], [])


def test_the_order_of_day_and_month_comes_from_the_whole_file():
    assert str(parse_dates({"a": ["03/04/1950"], "b": ["04/13/1950"]})[0]["a"][0]) == "1950-03-04"
    assert str(parse_dates({"a": ["03/04/1950"]}, "day-first")[0]["a"][0]) == "1950-04-03"
    with pytest.raises(af.DataError, match="expected one order"):
        parse_dates({"a": ["13/04/1950", "04/13/1950"]})


def test_dates_that_a_spreadsheet_half_converted_are_refused():
    with pytest.raises(af.DataError, match="swapped"):
        parse_dates({"a": ["13/04/1950", *(datetime.date(1950, 5, day) for day in range(1, 10))]})


def test_ages_are_whole_on_birthdays():
    born = np.array(["1960-06-30", "1960-02-29", "1959-12-30"], dtype="datetime64[D]")
    assert years_between(born, np.datetime64("2025-06-30")).tolist() == [65, 65 + 121 / 365, 65 + 182 / 365]


def test_a_scheme_is_read_with_its_dates(tmp_path):
    (path := tmp_path / "scheme.csv").write_text(
        "Member,Sex,Date of birth,Product,Pension,Spouse's share,Spouse DOB,Married,NRA\n"
        "1,M,03/04/1960,pension,9000,50%,25/12/1962,Y,65\n2,F,01/02/1950,pension,4000,,,N,\n"
    )
    rows = af.read_portfolio(path).to_frame()
    assert rows["birth_date"].astype(str).tolist() == ["1960-04-03", "1950-02-01"]
    assert rows[["spouse_share", "married"]].values.tolist() == [[0.5, 1], [0, 0]]
    assert af.Portfolio.from_frame(rows).to_frame().equals(rows)
