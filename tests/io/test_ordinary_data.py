"""Deaths and exposures as offices, R and spreadsheets write them."""

import sys

import numpy as np
import pandas as pd
import pytest
from helpers import from_counts
from typer.testing import CliRunner

import aftershock as af
from aftershock.cli import app
from aftershock.data import limits
from aftershock.data.ages import parse_age

HEADER = "year,age,deaths,exposure"
CELLS = [(year, age) for year in (2001, 2002, 2003) for age in (70, 71)]
PEOPLE = [["Age", 2001, 2002], [70, 900, 910], [71, 800, 810]]
DEATHS = [[3, 4], [5, 6]]


def long(header=HEADER, row="{year},{age},7,1000"):
    return "\n".join([header, *(row.format(year=year, age=age) for year, age in CELLS), ""])


def test_a_quote_that_never_closes_names_its_line(file):
    text = long(f"{HEADER},note", "{year},{age},7,1000,").replace("2002,70,7,1000,", '2002,70,7,1000,"late')
    for tail in ("", "2004,70,7,1000,\n" * 20_000):
        with pytest.raises(af.DataError, match="line 4: a quote opens"):
            af.read(file(text + tail))
    with pytest.warns(af.DataWarning, match="opens on line 4 and closes on line 6"):
        af.read(file(text.replace("2003,70,7,1000,", '2003,70,7,1000,5"')))
    assert not np.isnan(af.read(file(text.replace('"late', '"late,\nsee page two"'))).deaths).any()


@pytest.mark.parametrize("delimiter", "\t;|")
@pytest.mark.parametrize("number", ["12,000", "12.000", "12,345"])
def test_thousands_beside_a_plain_number_are_never_a_decimal(file, delimiter, number):
    path = file(long().replace(",", delimiter).replace("1000", number, 1))
    with pytest.raises(af.DataError, match="decimal or thousands"):
        af.read(path)
    assert af.read(path, decimal="." if "," in number else ",").exposure[0, 0] > 11_999


def test_a_last_number_that_looks_cut_is_doubted(file):
    with pytest.warns(af.DataWarning, match="may be cut short"):
        af.read(file(long()[:-3]))
    assert af.read(file(long()[:-1])).exposure[-1, -1] == 1000


@pytest.mark.parametrize(
    "name", ["Population (thousands)", "Initial exposure", "Bevölkerung in 1000", "pop x 1 000", "lives '000"]
)
def test_other_units_are_refused_in_a_header_that_the_user_names(file, name):
    with pytest.raises(af.DataError, match="header says"):
        af.read(file(long(f"year,age,deaths,{name}")), columns={"exposure": name})


def test_a_footnote_can_give_the_unit(file):
    with pytest.raises(af.DataError, match="thousands"):
        af.read(file(long() + "Exposures are in thousands.\n"))


@pytest.mark.parametrize(
    ("header", "years", "first"),
    [
        ("Population au 1er janvier\nAnnée,Âge,Décès,Population", [2001, 2002], 2001.5),
        ("Jaar,Leeftijd,Overledenen,Bevolking op 1 januari", [2001, 2002], 2001.5),
        ("Año,Edad,Defunciones,Población a 1 de enero", [2001, 2002], 2001.5),
        ("Anno,Età,Decessi,Popolazione al 1° gennaio", [2001, 2002], 2001.5),
        ("Jahr,Alter,Gestorbene,Bevölkerung am 31.12.", [2002, 2003], 2001.5),
        ("Jahr,Alter,Gestorbene,Durchschnittliche Bevölkerung", [2001, 2002, 2003], 2001),
    ],
)
def test_the_day_of_a_count_in_other_languages(file, header, years, first):
    data = af.read(file(long(header, "{year},{age},7,{year}")))
    assert (data.years.tolist(), data.exposure[0, 0]) == (years, first)


@pytest.mark.parametrize(
    ("labels", "group"),
    [
        (
            "5 à 9 ans|De 5 a 9 años|da 5 a 9 anni|5 bis 9 Jahre|5 bis unter 10 Jahre|5 tot 10 jaar|5 tot en met 9|5 to under 10",
            (5, 5),
        ),
        ("unter 1 Jahr|Moins de 1 an|Menos de 1 año|jonger dan 1 jaar|meno di 1 anno", (0, 1)),
        (
            "90 ans et plus|90 ans ou plus|90 Jahre und älter|90 jaar of ouder|90 y más años|90 anni e più|90+ [note 2]",
            (90, np.inf),
        ),
    ],
)
def test_ages_in_other_languages(labels, group):
    assert {parse_age(label) for label in labels.split("|")} == {group}


def test_a_sex_is_never_guessed(file):
    rows = [f"2001,{age},{sex},{deaths},100" for sex, deaths in (("H", 2), ("M", 1)) for age in (0, 1, 2)]
    path = file("\n".join(["year,age,sexo,deaths,exposure", *rows, ""]))
    with pytest.raises(af.DataError, match="'H': 'SEX'"):
        af.read(path)
    with pytest.raises(af.DataError, match="M may be mujer"):
        af.read(path, labels={"H": "male"})
    coded = file(path.read_text().replace("H", "1").replace("M", "2"))
    data = af.read(coded, labels={"1": "male", "2": "female"})
    assert (data.ages.tolist(), data.deaths.sum("age").values.ravel().tolist()) == ([0, 1, 2], [3, 6])


def test_a_lacking_exposure_names_the_unused_columns(file):
    with pytest.raises(af.DataError, match=r"'Risiko', name it with columns=\{'exposure'"):
        af.read(file(long("year,age,deaths,Risiko")))


def test_row_names_as_r_writes_them(file):
    numbered = "\n".join(f'"{i}" {year} {age} 7 1000' for i, (year, age) in enumerate(CELLS, start=1))
    for header in ('"Year" "Age" "Dx" "Ex"', '"X" "Year" "Age" "Dx" "Ex"'):
        for delimiter in " ,\t":
            data = af.read(file(f"{header}\n{numbered}\n".replace(" ", delimiter)))
            assert (data.ages.tolist(), float(data.deaths.sum())) == ([70, 71], 42)


def test_matrices_as_r_writes_them(file):
    deaths, people = file("2001 2002\n70 3 4\n71 5 6\n", "Dxt.txt"), file("2001 2002\n70 90 91\n71 80 81\n", "Ext.txt")
    assert af.read(deaths, people).deaths.T.values.tolist() == DEATHS


def test_the_header_decides_the_delimiter(file):
    for mark, inside in ((",", ";"), (";", ","), (",", "|"), (",", "\t")):
        text = long("year,age,cause,deaths,exposure", "{year},{age},Heart#lungs,7,1000").replace(",", mark)
        assert af.read(file(text.replace("#", f"{inside} "))).deaths.sum() == 42


@pytest.mark.parametrize("year", ["2002 [note 3]", "2002p", "2002 (p)", "2002*", "2002¹", "2002 1)", "Mid-2002"])
def test_marks_of_footnotes(book, year):
    deaths = [["Age [note 1]", 2001, year], [70, 3, "4²"], [71, "5 [p]", 6], ["1. Provisional"]]
    data = af.read(book(Deaths=deaths, Exposure=PEOPLE))
    assert data.deaths.T.values.tolist() == DEATHS
    assert "row 4 was not used, holding no data: '1. Provisional'" in data.notes[0]


def test_a_year_that_cannot_be_read_is_warned_of(book):
    with pytest.warns(af.DataWarning, match="2003 to June"):
        af.read(book(Deaths=[["Age", 2001, 2002, "2003 to June"], [70, 3, 4, 2], [71, 5, 6, 2]], Exposure=PEOPLE))


def test_a_dash_is_missing_unless_it_is_labelled(book):
    path = book(Deaths=[PEOPLE[0], [70, "-", "[x]"], [71, 5, 6]], Exposure=PEOPLE)
    assert np.isnan(af.read(path).deaths.sel(age=70)).all()
    assert af.read(path, labels={"-": "0"}).deaths[0, 0] == 0


@pytest.mark.parametrize(
    "deaths",
    [
        [["", "Women", "", "Men", ""], ["Age", 2001, 2002, 2001, 2002], [70, 3, 4, 7, 8], [71, 5, 6, 9, 10]],
        [["Age", 2001, "", 2002, ""], ["", "F", "M", "F", "M"], [70, 3, 7, 4, 8], [71, 5, 9, 6, 10]],
        [["Sex", *PEOPLE[0]], ["F", 70, 3, 4], ["", 71, 5, 6], ["M", 70, 7, 8], ["", 71, 9, 10]],
        [PEOPLE[0], ["Females"], [70, 3, 4], [71, 5, 6], ["Males"], [70, 7, 8], [71, 9, 10]],
    ],
)
def test_sexes_over_years_and_once_for_a_block(book, deaths):
    path = book(Deaths=deaths, **{"Exposure, women": PEOPLE, "Exposure, men": PEOPLE})
    assert af.read(path).deaths.transpose("sex", "age", "year").values.ravel().tolist() == list(range(3, 11))


def test_a_label_in_the_middle_of_its_columns_is_refused(book):
    deaths = [["", "", "Women", "", "Men"], ["Age", 2001, 2002, 2001, 2002], [70, 3, 4, 7, 8]]
    with pytest.raises(af.DataError, match="over its first column"):
        af.read(book(Deaths=deaths, Exposure=PEOPLE))


def test_populations_by_sex_are_summed_under_deaths_of_both(book):
    path = book(Deaths=[PEOPLE[0], [70, 3, 4], [71, 5, 6]], **{"Exposure, women": PEOPLE, "Exposure, men": PEOPLE})
    with pytest.warns(af.DataWarning, match="were summed"):
        assert af.read(path).exposure.values.ravel().tolist() == [1800, 1600, 1820, 1620]


def test_a_life_table_is_refused(file):
    with pytest.raises(af.DataError, match="life table"):
        af.read(file(long("Year,Age,dx,ex,l(x)", "{year},{age},700,15,90000")))


def test_a_life_tables_dx_and_ex_alone_stop_a_run(file, tmp_path):
    stripped = file(long("Year,Age,dx,ex", "{year},{age},700,15"))
    result = CliRunner().invoke(app, ["run", str(stripped), "--out", str(tmp_path / "out")])
    assert (result.exit_code, "Deaths exceed exposure in 6 of 6" in result.output) == (2, True)


def test_a_step_in_the_population_is_found_before_and_after_averaging(file):
    rows = [f"{t},{x},9,{1000 * (1.26 if t > 1990 else 1)}" for t in range(1984, 1998) for x in range(40, 70)]
    with pytest.warns(af.DataWarning, match=r"during 1990 age 40-44 \(\+26.0%\)"):
        data = af.read(file("\n".join(["year,age,deaths,population on 1 January", *rows, ""])))
    averaged = from_counts(data.deaths.values, data.exposure.values, data.years, data.ages)
    assert "1991 age 40-44 (+11.5%)" in af.check(averaged)[0]


def test_wonder_filters_are_compared_whole(file):
    def export(year, cause, header="Notes\t"):
        rows = [f"\t{year}\t{year}\t{age}-{age + 9} years\t{age}\t50\t9000" for age in (25, 35)]
        footer = [
            "---",
            "Query Parameters:",
            "ICD-10 Codes: C25.0 (Head of pancreas); C25.1 (Body of",
            f"pancreas); {cause}",
        ]
        header += "Year\tYear Code\tAge Groups\tAge Groups Code\tDeaths\tPopulation"
        return file("\n".join([header, *rows, *footer, "Group By: Year", "---", ""]), f"{year}.txt")

    assert af.read(export(2001, "C25.2"), export(2002, "C25.2", header="")).deaths.sum() == 200
    with pytest.raises(af.DataError, match=r"cannot be joined.*C25\.2.*C34"):
        af.read(export(2001, "C25.2"), export(2002, "C34"))


def test_parquet(men, tmp_path, monkeypatch):
    men.to_frame().set_index(["year", "age"]).to_parquet(path := tmp_path / "data.parquet")
    pd.testing.assert_frame_equal(af.read(path).to_frame(), men.to_frame())
    monkeypatch.setattr(limits, "MAX_ROWS", 100)
    with pytest.raises(af.DataError, match="more rows than the limit"):
        af.read(path)
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(af.DataError, match="needs the package pyarrow"):
        af.read(path)


@pytest.mark.parametrize(
    "text",
    [
        "Unit: thousand persons\n" + long(),
        "Bevölkerung in 1000 Personen\n" + long(),
        long().replace("\n", "\n,,(number),(thousands)\n", 1),
        long("year,age,deaths,pop_thousands"),
        long("year,age,deaths,InitialExposure"),
        long(f"{HEADER},note", "{year},{age},7,12,000,ok"),
        long("X,year,AgeGrp,Dx,Ex", "#,{year},{age},7,1000").replace("#", "{}").format(*range(1, 7)),
        long("Año,Edad,H,M"),
    ],
)
def test_other_units_and_misleading_columns_are_refused(file, text):
    with pytest.raises(af.DataError, match=r"says|found 6 fields|numbers the rows|mujer"):
        af.read(file(text))


def test_dates_over_a_population_give_the_day_of_its_count(file):
    people = file("Alter;31.12.2000;31.12.2001;31.12.2002\n70;100;200;400\n71;100;200;400\n", "Bevölkerung.csv")
    assert af.read(file("Age,2001,2002\n70,3,4\n71,5,6\n", "deaths.csv"), people).exposure[:, 0].values.tolist() == [
        150,
        300,
    ]
