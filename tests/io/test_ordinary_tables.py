"""Policies, curves and ratios as people keep them."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pymort
import pytest

import aftershock as af

HEADER = ["id", "sex", "age", "product", "amount"]
ROW = ["a", "F", 70, "annuity", 100]
SOA = Path(pymort.__file__).parent / "table_xml"


def policies(*rows, header="id,sex,age,product,amount"):
    return "\n".join([header, *rows, ""])


def test_every_sheet_of_policies_is_read_or_named(book):
    term = [[*HEADER[:4], "At risk", "term"], ["b", "M", 40, "term", 5000, 20]]
    path = book(Pensions=[HEADER, ROW], Cover=term)
    with pytest.warns(af.DataWarning, match="'Cover' was not used: it has no column for amount"):
        assert len(af.read_portfolio(path)) == 1
    assert af.read_portfolio(path, columns={"amount": "At risk"}).to_frame()["amount"].tolist() == [100, 5000]
    assert len(af.read_portfolio(path, sheet="pensions")) == 1
    with pytest.raises(af.DataError, match="sheet 'Copy', row 2, id"):
        af.read_portfolio(book(Pensions=[HEADER, ROW], Copy=[HEADER, ROW]))


def test_truth_values_are_bad_fields(book):
    with pytest.raises(af.DataError, match="deferment: found 'TRUE'"):
        af.read_portfolio(book(S=[[*HEADER, "deferred"], [*ROW, 1], ["b", *ROW[1:], True]]))
    with pytest.raises(af.DataError, match="deferment: found"):
        af.Portfolio.from_frame(pd.DataFrame([ROW], columns=HEADER).assign(deferment=True))


def test_formulas_without_values_are_bad_fields(book, tmp_path):
    placeholder = book(S=[[*HEADER, "count"], [*ROW, "=2*20"]])  # XlsxWriter stores 0 for it.
    with zipfile.ZipFile(placeholder) as source, zipfile.ZipFile(blank := tmp_path / "blank.xlsx", "w") as copy:
        for name in source.namelist():
            copy.writestr(name, source.read(name).replace(b"<v>0</v></c></row>", b"</c></row>"))
    for path in (placeholder, blank):
        with pytest.raises(af.DataError, match="count: found a formula that was never calculated"):
            af.read_portfolio(path)


def test_a_last_row_that_is_cut_is_told_from_one_that_is_short(file):
    text = policies("a,F,70,annuity,9000,10", "b,M,71,annuity,90", header="id,sex,age,product,amount,term")
    assert len(af.read_portfolio(file(text))) == 2
    with pytest.raises(af.DataError, match="looks cut short"):
        af.read_portfolio(file(text.rstrip()))


@pytest.mark.parametrize(
    "header",
    [
        "Amounts in £000\namount",
        "Amounts in EUR thousands\namount",
        "Montants en k€\namount",
        "Amounts per month\namount",
        "(in thousands)\namount",
        "Amount (EUR '000)",
        "amount (£k)",
        "Monthly pension",
        "Betrag (TEUR)",
    ],
)
def test_amounts_in_other_units_are_refused(file, header):
    *title, name = header.split("\n")
    with pytest.raises(af.DataError, match="says"):
        af.read_portfolio(file(policies("a,F,70,annuity,12", header="\n".join([*title, f"id,sex,age,product,{name}"]))))


def test_common_wordings_and_signs(file):
    header = "Nr;Geschlecht;Alter;Produkt;Betrag (EUR);Term (years);Increase (% p.a.);Deferred period;Annual premium;No. of lives"
    row = af.read_portfolio(file(policies("1;w;50;Rente;12.000,50 €;10;2,500;15;EUR 500;40", header=header))).to_frame()
    numbers = row[["amount", "term", "escalation", "deferment", "premium", "count"]].iloc[0].tolist()
    assert numbers == [12000.5, 10, 0.025, 15, 500, 40]


def test_premium_years_are_no_premium(file):
    with pytest.warns(af.DataWarning, match="not used: Premium years, column 7"):
        af.read_portfolio(file(policies("a,F,70,annuity,12,5,late", header="id,sex,age,product,amount,Premium years")))


def test_two_currencies_are_refused(file):
    with pytest.raises(af.DataError, match="one currency"):
        af.read_portfolio(file(policies("a,F,70,annuity,£12", "b,F,70,annuity,$12")))


def test_labels_reach_only_the_columns_that_they_suit(file):
    path = file(policies("1,2,70,P,100,1", "2,1,70,P,100,12", header="id,sex,age,product,amount,frequency"))
    rows = af.read_portfolio(path, labels={"1": "male", "2": "female", "P": "annuity"}).to_frame()
    assert rows[["id", "sex", "frequency"]].values.tolist() == [["1", "female", "yearly"], ["2", "male", "monthly"]]


def test_totals_are_checked_and_left_out(file):
    rows = ["a,F,70,annuity,100", "Subtotal,,,,100", "b,M,70,annuity,250", ",M Total,,,250", "Grand total,,,,350"]
    with pytest.warns(af.DataWarning, match="lines 3, 5-6 were not used, being a total"):
        assert af.read_portfolio(file(policies(*rows))).to_frame()["amount"].sum() == 350
    with pytest.raises(af.DataError, match=r"total amount is 350\.00, but the rows above it add up to 100\.00"):
        af.read_portfolio(file(policies(rows[0], rows[-1])))


def test_an_error_lists_the_first_bad_rows_and_counts_the_rest(file):
    with pytest.raises(af.DataError, match=r"(?s)5,000 of 5,000 rows.*line 2, sex.*and 4,950 more$") as caught:
        af.read_portfolio(file(policies(*(f"{i},?,70,annuity,1" for i in range(5000)))))
    assert len(str(caught.value)) < 6000


@pytest.mark.parametrize(
    "text",
    [
        "tenor;rate\n6M;2,400%\n2Y;2,650%",
        "Term (months),Zins (%)\n6,2.4\n24,2.65",
        "t,Spot rate\n6 months,0.024\n2 years,0.0265",
    ],
)
def test_curves(file, text):
    curve = af.read_curve(file(text))
    assert (*curve.terms, *curve.rates) == pytest.approx((0.5, 2, 0.024, 0.0265))


def test_a_curve_that_may_be_in_percent(file):
    for rates in ((0.05, 0.12), (-0.25, -0.1), (0.01, 0.09)):
        with pytest.warns(af.DataWarning, match="If they are in percent"):
            af.read_curve(file("term,rate\n1,{}\n5,{}\n".format(*rates)))
    assert af.read_curve(file("term,rate\n1,5%\n5,12%\n")).rates == (0.05, 0.12)
    with pytest.raises(af.DataError, match="in %"):
        af.read_curve(file("Spot rates in %\nterm,rate\n1,0.03\n5,0.04\n"))


def test_ratios_take_columns_and_labels(file):
    path = file("group,risk\nyoung,0.1%\n60+,2%\n")
    ratios = af.read_fatality_ratios(path, columns={"age": "group", "ratio": "risk"}, labels={"young": "0-59"})
    assert (ratios.ages, ratios.ratios) == (("0-59", "60+"), (0.001, 0.02))


@pytest.mark.parametrize("number", [3139, 2855, 950, 2745])
def test_soa_tables_that_are_not_of_deaths(number):
    with pytest.raises(af.DataError, match="not an XTbML table of death probabilities"):
        af.read_xtbml(SOA / f"t{number}.xml", jump_off_year=2020)


def test_the_name_of_an_soa_table_decides_its_sex():
    with pytest.warns(af.DataWarning, match="name says female and its description male"):
        assert af.read_xtbml(SOA / "t662.xml", jump_off_year=2020).labels("sex") == ["female"]


def test_a_blended_soa_table_has_no_sex(file):
    blend = (SOA / "t1606.xml").read_text(encoding="utf-8-sig").replace("Male, ANB", "20% Male")
    assert af.read_xtbml(file(blend, "blend.xml"), jump_off_year=2020).labels("sex") == []


def test_sexes_that_end_at_different_ages_are_closed_separately():
    paths = [SOA / "t1605.xml", SOA / "t1606.xml"]
    alone = [af.read_xtbml(path, jump_off_year=2020).life_expectancy(100).item() for path in paths]
    np.testing.assert_allclose(
        af.read_xtbml(*paths, jump_off_year=2020).life_expectancy(100).squeeze(), alone, rtol=1e-9
    )


def test_another_columns_decimal_mark_does_not_shrink_an_amount(file):
    with pytest.raises(af.DataError, match="decimal or thousands"):
        af.read_portfolio(file("id;sex;age;product;amount;escalation\n1;w;70;Rente;12.000 €;1.5%\n"))


def test_units_in_any_spelling_of_a_header(file):
    curve = af.read_curve(file("Laufzeit in Monaten,rate_pct\n6,0.02\n12,0.04\n"))
    assert (*curve.terms, *curve.rates) == pytest.approx((0.5, 1, 0.0002, 0.0004))


def test_a_column_of_words_is_not_taken_for_a_numeric_role_by_a_fallback_wording(file):
    with pytest.warns(af.DataWarning, match="not used: nombre"):
        af.read_portfolio(file("id,nombre,sexo,edad,producto,importe\n1,A,F,70,renta,900\n"))
