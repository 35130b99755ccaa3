"""Files whose numbers are not what they seem."""

import datetime

import numpy as np
import pytest
import xlsxwriter
from helpers import hmd_text, synthetic_causes

import aftershock as af

DEATHS = "Deaths\nage,2000,2001,2002\n60,1,2,3\n61,4,5,6\n"
PEOPLE = "age,2000,2001,2002\n60,100,200,400\n61,100,200,400\n"
RATES = "age,2000,2001,2002\n60,0.01,0.01,0.01\n61,0.02,0.02,0.02\n"
WONDER = "Notes,Year,Year Code,Age Group,Age Group Code,{0},{0} Code,Deaths,Population\n"


@pytest.fixture
def read(tmp_path):
    def read(*texts, names=("a.csv", "b.csv"), **options):
        for name, text in zip(names, texts, strict=False):
            (tmp_path / name).write_text(text)
        return af.read(*(tmp_path / name for name in names[: len(texts)]), **options)

    return read


@pytest.fixture
def workbook(tmp_path):
    def workbook(*rows):
        """A cell is a value, or a value with its number format."""
        with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
            sheet = book.add_worksheet()
            for i, row in enumerate(rows):
                for j, cell in enumerate(row):
                    value, form = cell if isinstance(cell, tuple) else (cell, "General")
                    if str(value).startswith("#"):
                        sheet.write_formula(i + 2, j + 1, "=NA()", None, value)
                    else:
                        sheet.write(i + 2, j + 1, value, book.add_format({"num_format": form}))
        return tmp_path / "book.xlsx"

    return workbook


@pytest.mark.parametrize("cell", [(0.03, "0.00%"), (0.03, "0.000 %"), 3, (3, '0.0"%"'), "3%"], ids=str)
def test_a_percentage_in_a_workbook_is_divided_once(workbook, cell):
    assert af.read_curve(workbook(["Term", "Spot rate (%)"], [1, cell])).rates == pytest.approx((0.03,))


def test_a_failed_formula_is_no_blank(workbook, tmp_path):
    rows = [["id", "sex", "age", "product", "amount", "term"], ["a", "m", 65, "annuity", 1, "#DIV/0!"]]
    (text := tmp_path / "book.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    for path in (workbook(*rows), text):
        with pytest.raises(af.DataError, match="term: found a spreadsheet's error"):
            af.read_portfolio(path)


def test_text_in_a_workbook_may_group_thousands(workbook):
    path = workbook(["id", "sex", "age", "product", "amount"], ["a", "m", 65, "annuity", "12.000"])
    with pytest.raises(af.DataError, match="decimal or thousands"):
        af.read_portfolio(path)
    assert af.read_portfolio(path, decimal=",").to_frame()["amount"].item() == 12_000


@pytest.mark.parametrize("label", ["All causes of death", "Total deaths", "All causes (A00-Y89)", "Insgesamt"])
def test_all_causes_are_not_counted_beside_their_parts(read, label):
    data = synthetic_causes()[0]
    total = data.select(cause="total").to_frame().assign(cause=label)[data.to_frame().columns]
    found = read(data.to_frame().to_csv(index=False) + total.to_csv(index=False, header=False))
    np.testing.assert_allclose(found.deaths, data.deaths)


def test_causes_that_only_the_total_holds_draw_a_warning(read):
    frame = synthetic_causes()[0].to_frame()
    frame.loc[frame["cause"] == "other", ["cause", "deaths"]] = ["all", 1e7]
    with pytest.warns(af.DataWarning, match="causes that only the totals hold"):
        af.LeeCarter().fit(read(frame.to_csv(index=False)))


@pytest.mark.parametrize(
    ("first", "second", "said"),
    [
        ("Mortality rates (qx)\n" + RATES, "Exposure\n" + PEOPLE, "qx"),
        ("Death rates per 1000\n" + RATES, "Exposure\n" + PEOPLE, "per 1000"),
        ("Death rates (%)\n" + RATES, "Exposure\n" + PEOPLE, "%"),
        (DEATHS, "Initial exposure\n" + PEOPLE, "initial"),
        (DEATHS, "Population (thousands)\n" + PEOPLE, "thousands"),
        ("Male " + DEATHS, "Exposure of both sexes\n" + PEOPLE, "both sexes together"),
    ],
)
def test_a_title_that_says_other_units_is_refused(read, first, second, said):
    with pytest.raises(af.DataError, match=said):
        read(first, second)


@pytest.mark.parametrize(
    ("title", "exposure", "note"),
    [
        ("Population at 1 January", {2000: 150, 2001: 300}, "mean of the populations"),
        ("Population on 1 January, persons, Metropolitan France, 2000-2002", {2000: 150, 2001: 300}, "mean of the pop"),
        ("Population of Midlothian on 1 January 2000-2002", {2000: 150, 2001: 300}, "mean of the populations"),
        ("Population up to the year end valuation", {2000: 100, 2001: 200, 2002: 400}, "each year's mean"),
        ("Population as at 31 December 2023", {2000: 100, 2001: 200, 2002: 400}, "each year's mean"),
        ("Population as of January 1", {2000: 150, 2001: 300}, "mean of the populations"),
        ("Population size on 31 December", {2001: 150, 2002: 300}, "next 1 January"),
        ("Population", {2000: 100, 2001: 200, 2002: 400}, "each year's mean"),
    ],
)
def test_a_population_is_placed_in_its_year(read, title, exposure, note):
    data = read(DEATHS, f"{title}\n{PEOPLE}")
    assert data.exposure.sel(age=60).to_series().to_dict() == exposure
    assert note in " ".join(data.notes)


def test_a_sex_in_one_title_alone_is_noted(read):
    assert "for one sex" in " ".join(read("Male " + DEATHS, "Exposure\n" + PEOPLE).notes)


def test_the_isle_of_man_names_no_sex(read):
    assert not read("Isle of Man " + DEATHS, "Isle of Man exposure\n" + PEOPLE).labels("sex")


@pytest.mark.parametrize("options", [{"columns": {"exposure": "Central_ERT"}}, {"cause_groups": {"U00-U99": "covid"}}])
def test_an_option_that_reaches_no_file_is_refused(read, options):
    with pytest.raises(af.DataError, match=r"Did you mean 'Central ETR'|no file is one"):
        read("year,age,deaths,exposure,Central ETR\n2000,1,7,9,8\n", **options)


def test_wonders_population_is_not_summed_over_kinds_of_death(read):
    with pytest.raises(af.DataError, match="divides deaths and not people"):
        read(WONDER.format("Injury Intent") + ",2000,2000,1-4 years,1-4,Suicide,2,7,900\n")


def test_a_cause_group_has_no_deaths_before_its_chapter_began(read):
    header, row = WONDER.format("ICD Chapter"), ",{0},{0},1-4 years,1-4,{1},{1},{2},900\n"
    late = header + row.format(1999, "U00-U99", 2) + row.format(1999, "C00-D48", 5)
    data = read(header + row.format(1998, "140-239", 7), late, cause_groups={"U00-U99": "covid"})
    assert data.select(cause="total").deaths.values.ravel().tolist() == [7, 7]


@pytest.mark.parametrize(
    ("name", "extra", "said"), [("demo_mager.csv", "freq", "age reached"), ("deaths.csv", "icd10", "only the icd10")]
)
def test_other_eurostat_deaths_are_refused(read, name, extra, said):
    with pytest.raises(af.DataError, match=said):
        read(f"geo,sex,age,time,unit,{extra},values\nBE,F,Y1,2020,NR,C,2\n", names=[name])


def test_a_table_beside_an_hmd_download_is_named(tmp_path):
    for name, title in (("Deaths", "Deaths"), ("Exposures", "Exposure to risk")):
        (tmp_path / f"{name}_1x1.txt").write_text(hmd_text(f"Nowhere, {title}", [(2000, "0", 1, 2, 3)]))
    (tmp_path / "later.csv").write_text(DEATHS)
    assert "and not later.csv" in " ".join(af.read(tmp_path).notes)


def test_one_country_under_two_names_is_noted_and_not_summed_twice(read):
    assert "one country" in " ".join(read("country,year,age,deaths,exposure\nBE,2000,1,7,9\nBEL,2000,1,7,9\n").notes)
    with pytest.raises(af.DataError, match="each once"):
        read("country,year,age,deaths,exposure\nBEL,2000,1,7,9\nNLD,2000,1,7,9\n").sum_populations("X", ["NL", "NLD"])


def test_weekly_totals_given_twice_are_refused(tmp_path):
    mondays = [datetime.date(2019, 12, 30) + datetime.timedelta(weeks=i) for i in range(53)]
    rows = "".join(f"BE,F,{age},{day},NR,2\n" for day in mondays for age in ("Y_LT5", "Y_GE5", "TOTAL", "TOTAL"))
    (tmp_path / "weekly.csv").write_text("geo,sex,age,time,unit,values\n" + rows)
    with pytest.raises(af.DataError, match="duplicate row for all ages"):
        af.read_weekly(tmp_path / "weekly.csv")


def test_a_table_of_other_decrements_is_refused(lee_carter, tmp_path):
    af.write_q_table(af.q_table(lee_carter.best_estimate(), years=(2024, 2026)), path := tmp_path / "q.xml")
    path.write_text(path.read_text().replace("Generational Mortality", "Claim Incidence"))
    with pytest.raises(af.DataError, match="Claim Incidence"):
        af.read_xtbml(path)


@pytest.mark.parametrize(
    "name",
    ["nld_31Dec2023", "nld_1jan2024", "year_end_valuation", "mortality%20rates", "data (1000 lives)", "100% mx and qx"],
)
def test_innocent_names_change_nothing(read, name):
    data = read("year,age,mx,population\n2000,1,0.5,8\n2001,1,0.5,10\n", names=[f"{name}.csv"])
    assert data.deaths.sel(age=1).to_series().to_dict() == {2000: 4, 2001: 5}


def test_causes_that_only_look_like_totals_are_kept(read):
    for shares in ({"Total C00-D48": 3, "All I00-I99": 4, "rest": 2}, {"other": 5, "cancer": 3, "heart": 2}):
        rows = "".join(f"2000,{age},{cause},{deaths},90\n" for age in range(12) for cause, deaths in shares.items())
        assert read("year,age,cause,deaths,exposure\n" + rows).labels("cause") == list(shares)


def test_totals_for_more_years_than_their_parts_do_not_differ_from_them(read):
    data = read("year,age,cause,deaths,exposure\n2000,1,total,5,90\n2001,1,total,5,90\n2001,1,a,2,90\n2001,1,b,3,90\n")
    assert "differ" not in " ".join(data.notes)


def test_rows_of_filled_down_errors_in_a_workbook_are_skipped(workbook):
    assert af.read(workbook(["year", "age", "deaths", "exposure"], [2000, 1, 2, 9], ["#N/A"] * 4)).deaths.item() == 2


def test_a_percentage_typed_as_text_in_a_workbook(workbook):
    assert af.read_curve(workbook(["term", "rate"], [1, "2.125%"])).rates == pytest.approx((0.02125,))


@pytest.mark.parametrize("first", ["1.5e3", "NaN", "#N/A"])
def test_a_column_of_populations_is_numeric_whatever_its_first_number(read, first):
    assert read(f"year,age,deaths,population\n2000,1,7,{first}\n2000,2,7,900\n").exposure.sel(age=2).item() == 900
