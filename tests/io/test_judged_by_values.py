"""A scheme's files are judged by their values, and a guess that changes a number is said or is not made."""

import numpy as np
import pandas as pd
import pytest
import soa
import xlsxwriter

import aftershock as af

AGES = np.arange(60, 91)
MEN = (0.006 * 1.1 ** (AGES - 60)).round(8)
WOMEN = (0.7 * MEN).round(8)
RECORDS = "id,sex,birth_date,entry_date,exit_date,"


def by_age(header, *columns, title="", ages=AGES):
    rows = (",".join(map(str, row)) for row in zip(ages, *columns, strict=True))
    return "\n".join([*filter(None, [title]), header, *rows, ""])


def assert_both_sexes(table):
    np.testing.assert_allclose(table.q.sel(sex=["female", "male"]), [WOMEN, MEN], rtol=1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (by_age("age,px male,px female", 1 - MEN, 1 - WOMEN), "survival probabilities"),
        (by_age("age,mx_male,mx_female", -np.log1p(-MEN), -np.log1p(-WOMEN)), "central death rates"),
        (
            by_age("age,male,female", -np.log1p(-MEN), -np.log1p(-WOMEN), title="Central death rates"),
            "central death rates",
        ),
    ],
    ids=["px", "mx", "title"],
)
def test_other_measures_are_converted_with_a_warning(file, text, message):
    with pytest.warns(af.DataWarning, match=message):
        assert_both_sexes(af.read_table(file(text)))


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (af.read_table, by_age("age,qx", 1 - MEN), "chances of surviving"),
        (
            af.read_table,
            by_age("age,qx", 0.013 * 1.1 ** np.arange(45), ages=range(20, 65)),
            "percentages or rates per 1,000",
        ),
        (af.read_table, by_age("age,qx x 100", MEN), "says 'x 100'"),
        (af.read_table, by_age("age,male", 0 * MEN + 0.015), "This is an improvement scale"),
        (af.read_table, by_age("age,q", np.linspace(0.02, 0.001, AGES.size)), "This is an improvement scale"),
        (af.read_table, by_age("age,improvement", MEN), "this is an improvement scale"),
        (af.read_table, by_age("age,1950,1960", MEN, MEN, title="q by year of birth"), "not by year of birth"),
        (af.read_table, by_age("age,male,2012", MEN, MEN), "are years and some are not"),
        (af.read_table, by_age(",".join(["age", *map(str, range(5000))]), *[MEN] * 5000), "the limit for this kind"),
        (af.read_scale, by_age("age,male", MEN), "This is a table of q"),
        (af.read_scale, by_age("age,qx male,qx female", MEN, WOMEN), "this is a table of death probabilities"),
        (af.read_scale, by_age("age,2020,2021,2022", *(0 * MEN + 1 - 0.985**n for n in (1, 2, 3))), "look cumulative"),
        (af.read_scale, by_age("age,2020", 0 * MEN + 0.01, title="Cumulative since 2010"), "says 'cumulative'"),
        (af.read_scale, by_age("age,male", 0 * MEN - 0.015), "all negative.*positive='worsens'"),
        (af.read_curve, "Forward rates\nterm,rate\n1,2%\n5,3%\n", "says 'forward rates'"),
        (af.read_portfolio, "Monthly\nid,sex,age,product,amount\na,M,70,annuity,900\n", "it says 'monthly'"),
        (af.read_portfolio, ",,,,Weekly\nid,sex,age,product,amount\na,M,70,annuity,900\n", "it says 'weekly'"),
        (af.read_portfolio, "id,sex,age,sum assured\na,M,40,90000\n", "do not look like pensions"),
        (af.read_portfolio, "id,sex,age,product,amount,frequency\na,M,70,annuity,900,?\n", "frequency: found '\\?'"),
        (af.read_members, RECORDS + "died\na,F,1940-05-21,2015-01-01,2019-07-02,\u2713\n", "died: found '\u2713'"),
        (
            af.read_members,
            RECORDS + "status\na,F,1940-05-21,2015-01-01,2019-07-02,1\n",
            "'1' may or may not mean death",
        ),
        (
            af.read_members,
            RECORDS + "status\na,F,1970-05-21,2015-01-01,2019-07-02,D\n",
            "'D' may or may not mean death",
        ),
        (
            af.read_members,
            RECORDS + "died\na,F,1940-05-21,2015-01-01,2016-01-01,0\na,M,1940-05-21,2016-01-01,2017-01-01,0\n",
            "line 3, sex",
        ),
        (
            af.read_members,
            RECORDS + "died,date of death\na,F,1940-05-21,2015-01-01,2019-07-02,0,2019-07-02\n",
            "has a date of death",
        ),
    ],
    ids=lambda each: each if isinstance(each, str) and "\n" not in each else "",
)
def test_what_is_impossible_or_unclear_is_refused_for_what_it_is(file, reader, text, message):
    with pytest.raises(af.DataError, match=message):
        reader(file(text))


POLICY = "id,sex,age,product,amount,{}\na,M,70,annuity,900,{}\n"


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (af.read_table, by_age("age,q", MEN / 100), "divided by 100"),
        (af.read_table, by_age("age,q", MEN * np.where(AGES == 70, 10, 1)), "q at ages 70 is far"),
        (af.read_table, by_age("age,female,male", MEN, WOMEN), "sexes were swapped"),
        (af.read_table, by_age("age,q", 0 * MEN + 0.02), "does not rise with age"),
        (af.read_scale, by_age("age,male", 0 * MEN + 0.1), "percentages had been read as fractions"),
        (af.read_scale, by_age("age,male", ["0.015%"] * AGES.size), "marked as percentages"),
        (
            af.read_scale,
            by_age("age,male", np.where(AGES > 85, "-", "1%")),
            "dashes at ages 86-90 were taken as missing",
        ),
        (af.read_curve, "term,rate\n1,0.02%\n10,0.03%\n", "marked as percentages"),
        (af.read_curve, "term,rate\n9,3%\n10,0.3%\n11,3%\n", "from 9 to 10 years the forward rate"),
        (af.read_portfolio, POLICY.format("guarantee", 60), "looks like months.*line 2"),
        (af.read_portfolio, POLICY.format("spouse_share,spouse_age", "0.5,0"), "placeholder for an unknown age"),
        (af.read_portfolio, POLICY.format("spouse_age", 67), "no spouse's pension is valued"),
        (af.read_portfolio, POLICY.format("birth_date", "1942-03-28"), "The age counts.*about 2012"),
        (af.read_portfolio, "id,sex,age,amount\na,M,70,900\n", "taken as an annuity"),
        (
            af.read_members,
            RECORDS + "died,remark\na,F,1940-05-21,2015-01-01,2019-07-02,0,Deceased\n",
            "say 'Deceased' under 'remark'",
        ),
    ],
    ids=lambda each: each if isinstance(each, str) and "\n" not in each else "",
)
def test_what_is_unlikely_gives_one_warning_that_says_what_it_looks_like(file, reader, text, message):
    with pytest.warns(af.DataWarning, match=message) as caught:
        reader(file(text))
    assert len(caught) == 1


@pytest.mark.filterwarnings("ignore:.*not used")
def test_a_table_is_read_in_every_arrangement_of_population_data(file, book):
    men, women = ([[int(age), q] for age, q in zip(AGES, own, strict=True)] for own in (MEN, WOMEN))
    both = [[*man, woman[1]] for man, woman in zip(men, women, strict=True)]
    once = [[sex * (row is own[0]), *row] for sex, own in (("Male", men), ("Female", women)) for row in own]
    arrangements = [
        [["", "male", "female"], *both],
        [["Table 3"], ["Age", "Male", "Female"], *both, [], ["Notes:"], ["1. Graduated."], ["Source: us, 2013"]],
        [["Age", "qx", ""], ["", "Male", "Female"], *both],
        [
            ["Males", "", "", "Females"],
            ["age", "qx", "", "age", "qx"],
            *([*man, "", *woman] for man, woman in zip(men, women, strict=True)),
        ],
        [["Sex", "Age", "qx"], *once],
        [["Males"], ["Age", "qx"], *men, ["Females"], ["Age", "qx"], *women],
        [["Age", "qx"], ["Men"], *men, ["Widows of male pensioners"], *women],
        [["Age", *AGES.tolist()], ["Male", *MEN], ["Female", *WOMEN]],
    ]
    for rows in arrangements:
        assert_both_sexes(af.read_table(book(Rates=rows)))
        assert_both_sexes(af.read_table(file("".join(",".join(f'"{cell}"' for cell in row) + "\n" for row in rows))))


def test_the_table_sites_export_is_read_as_its_xtbml_is(file):
    table = af.read_table(*soa.files(3265))
    select, ultimate = table.select_q[0].dropna("age").to_pandas(), table.q[0].to_series()
    axis = '"Row, Column (if applicable)->AxisName:",Age'
    lines = [
        "Table Name:,Ours - Male",
        "Content Type:,Insured Lives Mortality",
        "",
        "Table # ,1",
        f"{axis},Duration",
        "",
    ]
    lines += [
        select.rename(columns=lambda n: n + 1).rename_axis("Row\\Column").to_csv(),
        "Table # ,2",
        axis,
        "",
        "Row\\Column,1",
    ]
    found = af.read_table(file("\n".join([*lines, ultimate.to_csv(header=False)])))
    assert found.q.equals(table.q)
    assert found.select_q.sel(age=select.index.values).equals(table.select_q.sel(age=select.index.values))


def test_select_and_ultimate_rates_side_by_side_in_rows(file):
    rows = [
        f"{x},{x + d},{d + 1},{MEN[x + d - 60] * (0.5 if d == 0 else 1)},{MEN[x + d - 60]}"
        for x in (60, 61)
        for d in range(20)
    ]
    table = af.read_table(file("\n".join(["issue_age,attained_age,duration,select,ultimate", *rows, ""])))
    np.testing.assert_allclose(table.select_q.squeeze(), MEN[:2] / 2)
    np.testing.assert_allclose(table.q.squeeze(), MEN[:21])


def test_am92s_select_rates_are_by_attained_age():
    """The Institute and Faculty of Actuaries' Formulae and Tables have 0.008680 and 14.167. Those two were recalled."""
    table = af.read_table(*soa.files(2360))
    assert table.select_q.sel(age=60).squeeze().values.tolist() == [0.005774, 0.008680]
    policy = {"id": 1, "sex": "M", "age": 60, "product": "annuity", "amount": 1, "timing": "advance", "duration": 0}
    scenarios = af.Basis(table=table).scenarios(valuation_date="2000-12-31")
    assert af.present_value(af.Portfolio.from_frame(pd.DataFrame([policy])), scenarios, 0.04).round(3) == 14.167


def test_a_table_by_age_last_birthday_is_noted_and_converts_to_the_one_by_age_nearest():
    assert "by age last birthday" in af.read_table(*soa.files(3269)).notes[-1]
    converted, nearest = af.read_table(*soa.files(3269), age_basis="last-birthday"), af.read_table(*soa.files(3265))
    np.testing.assert_allclose(*(each.q.sel(age=slice(55, 95)) for each in (converted, nearest)), rtol=0.01)


def test_a_scales_sign_and_its_spans_of_years(file):
    path = file(by_age("age,2019-2020,2020/21", 0 * MEN - 0.01, 0 * MEN - 0.02))
    with pytest.warns(af.DataWarning, match="improvement of 2020"):
        assert af.read_scale(path, positive="worsens").rates.sel(age=70).to_series()["total"].to_dict() == {
            2020: 0.01,
            2021: 0.02,
        }
    with pytest.warns(af.DataWarning, match="improvement of 2020"):
        assert af.read_scale(path, positive="improves").rates.max() == -0.01


def test_a_curves_title_gives_its_compounding_and_its_end_is_warned_of(file):
    with pytest.warns(af.DataWarning, match="converted to yearly compounding"):
        curve = af.read_curve(file("Continuously compounded\nterm,rate\n1,2%\n20,3%\n"))
    assert curve.discount(np.array([20.0])) == pytest.approx(np.exp(-0.6))
    scenarios = af.Basis(table=af.read_table(*soa.files(3534))).scenarios(valuation_date="2025-12-31")
    with pytest.warns(af.DataWarning, match="The curve ends at 20 years") as caught:
        whole = af.present_value(af.Annuity(50), scenarios, curve).item()
    share = 1 - af.present_value(af.Annuity(50, term=20), scenarios, curve).item() / whole
    assert f"{share:.0%} of the value" in str(caught[0].message)


def test_a_hidden_sheet_is_left_out_and_a_stray_cell_is_named(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "a.xlsx") as workbook:
        for name in ("Members", "Leavers"):
            sheet = workbook.add_worksheet(name)
            sheet.write_row(0, 0, ["id", "sex", "age", "pension"])
            sheet.write_row(1, 0, [name, "M", 70, 900])
        sheet.hide()
    with pytest.warns(af.DataWarning, match="hidden sheets 'Leavers' were not used"):
        assert af.read_portfolio(path).to_frame()["id"].tolist() == ["Members"]
    assert af.read_portfolio(path, sheet="Leavers").to_frame()["id"].tolist() == ["Leavers"]
    with xlsxwriter.Workbook(path) as workbook:
        sheet = workbook.add_worksheet()
        sheet.write("A1", "age")
        sheet.write("XFD2000", "x")
    with pytest.raises(af.DataError, match="a stray cell at XFD2000"):
        af.read_table(path)


def test_a_spouses_column_is_never_the_members(file):
    text = "Member,,,,Spouse,,\nParticipant ID,Sex,DOB,Pension,Age,Sex,Reversion\na,M,1946-02-23,900,55,F,50%\n"
    row = af.read_portfolio(file(text)).to_frame().iloc[0]
    assert (np.isnan(row["age"]), row["sex"], row["spouse_age"], row["spouse_share"]) == (True, "male", 55, 0.5)


def test_an_age_that_disagrees_with_the_date_of_birth_is_warned_of_on_the_valuation_date():
    policy = {"id": "a", "sex": "M", "age": 62, "birth_date": "1950-03-28", "product": "annuity", "amount": 1}
    scenarios = af.Basis(table=soa.table(3533)).scenarios(valuation_date="2026-03-28")
    with pytest.warns(af.DataWarning, match="Policy 'a' has 62 for 76.0. The age counts"):
        af.present_value(af.Portfolio.from_frame(pd.DataFrame([policy])), scenarios, 0.04)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (RECORDS + "died\na,F,1940-05-21,2015-01-01,2019-07-02,1\nb,M,1938-11-23,2015-01-01,9999-12-31,0\n", {}),
        ("id,sex,DOB,entry date,date of death\na,F,21/05/1940,01/01/2015,02/07/2019\nb,M,23/11/1938,01/01/2015,\n", {}),
        (RECORDS + "died\na,F,14752,42005,43648,1\nb,M,14207,42005,,0\n", {"dates": "serial"}),
        (
            RECORDS
            + "status,cause of exit\na,F,1940-05-21,2015-01-01,2019-07-02,Retired,Death\nb,M,1938-11-23,2015-01-01,,Retired,\n",
            {},
        ),
        (
            RECORDS + "Status\na,2,1940-05-21,2015-01-01,2019-07-02,2\nb,1,1938-11-23,2015-01-01,,1\n",
            {"labels": {"1": "male", "2": "female", "status:1": "alive", "status:2": "died"}},
        ),
    ],
    ids=["9999", "date of death", "serial", "cause of exit", "labels"],
)
def test_records_in_administrators_forms(file, text, options):
    rows = af.read_members(file(text), end="2020-12-31", **options).to_frame()
    assert rows[["sex", "died"]].values.tolist() == [["female", True], ["male", False]]
    assert rows[["birth_date", "exit_date"]].astype(str).values.tolist() == [
        ["1940-05-21", "2019-07-02"],
        ["1938-11-23", "NaT"],
    ]


@pytest.mark.parametrize(
    ("years", "message"),
    [
        (range(2010, 2016), "exposure runs on to 2019-12-30, but the last death is on 2015"),
        (range(2014, 2020), "no death in 2010-2013"),
        ((), "there are 0 deaths"),
    ],
)
def test_records_must_have_deaths_in_the_years_where_many_are_expected(years, message):
    exits = [f"{year}-12-01" for year in years for _ in range(50)]
    frame = pd.DataFrame({"id": range(2000), "sex": "M", "birth_date": "1935-06-15", "entry_date": "2010-01-01"})
    frame = frame.assign(exit_date=exits + ["2019-12-31"] * (2000 - len(exits)), died=frame["id"] < len(exits))
    with pytest.warns(af.DataWarning, match=message):
        af.MemberRecords.from_frame(frame)


@pytest.mark.parametrize("name", ["exposure", "deaths", "ratio", "group", "force"])
def test_experience_groups_by_a_column_with_the_name_of_a_result(file, name):
    text = f"{RECORDS}died,{name}\na,F,1940-05-21,2015-01-01,2019-07-02,1,high\nb,M,1938-11-23,2015-01-01,2019-12-31,0,low\n"
    table = af.experience(af.read_members(file(text)), af.Basis(table=soa.table(3533))).table(name)
    assert (table.iloc[:, 0].tolist(), table["deaths"].tolist()) == (["high", "low"], [1, 0])


@pytest.mark.parametrize(
    ("reader", "text"),
    [
        (af.read, "year,age,deaths,exposure\n2000,60,7,900\n"),
        (af.read_table, by_age("age,q", MEN)),
        (af.read_scale, by_age("age,improvement", 0 * MEN + 0.01)),
        (af.read_curve, "term,rate\n1,2%\n"),
        (af.read_portfolio, "id,sex,age,pension\na,M,70,900\n"),
        (af.read_members, RECORDS + "died\na,F,1940-05-21,2015-01-01,2019-07-02,1\n"),
    ],
    ids=lambda each: getattr(each, "__name__", ""),
)
def test_an_option_that_matches_nothing_gives_a_warning(file, reader, text):
    with pytest.warns(af.DataWarning, match="`labels` has 'X', which applied to no cell"):
        reader(file(text), labels={"X": "male"})
    with pytest.warns(af.DataWarning, match="`sheet` was not used"):
        reader(file(text), sheet="A")
