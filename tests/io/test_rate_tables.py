"""Base tables and scales, against `pymort`'s own reading of the same files."""

import collections
import os
import re
import warnings

import numpy as np
import pymort
import pytest
import soa

import aftershock as af

# EVERY_TABLE=1 reads all 3,012, in a few minutes. Otherwise: every twentieth, and one of each odd kind.
NUMBERS = sorted(int(path.stem[1:]) for path in soa.FOLDER.glob("t*.xml"))
ODD = (352, 357, 811, 1440, 1473, 1501, 1554, 1577, 2153, 2360, 2361, 2370, 2953, 2963, 2965, 3123, 3265, 3601, 3609)
SAMPLE = NUMBERS if os.environ.get("EVERY_TABLE") else sorted({*NUMBERS[::20], *ODD})
BY_ATTAINED_AGE, ULTIMATE_BY_ISSUE_AGE = "[x-t]", range(3601, 3605)
AM92 = 2360


def read_with_pymort(number):
    return pymort.MortXML(soa.files(number)[0].read_text(encoding="utf-8-sig"))


def verdict(number):
    """Return why a file is refused, or how it is read. A file that is read must have the values that `pymort` finds."""
    own = read_with_pymort(number)
    is_scale, tables = own.ContentClassification.ContentType == "Projection Scale", own.Tables
    try:
        found = af.read_scale(*soa.files(number)) if is_scale else af.read_table(*soa.files(number), base_year=2000)
    except af.DataError as error:
        return re.sub(r"^.*xml:? |[-\d.,]{2,}|: '.*", "", str(error))
    values = tables[-1].Values["vals"].dropna()
    if is_scale:
        np.testing.assert_array_equal(found.rates.squeeze("sex").T.values.ravel(), values)
        return "read as a scale"
    if "Year" in [axis.AxisName for axis in tables[0].MetaData.AxisDefs]:
        values = values.xs(2000, level=1)
    ages = values.index.get_level_values(0) + 15 * (number in ULTIMATE_BY_ISSUE_AGE)
    kept = (
        (ages <= 120) & (values.shift().eq(1).cumsum() == 0) & (values[::-1].cumsum()[::-1] > 0) & (values.cumsum() > 0)
    )
    np.testing.assert_array_equal(found.q.sel(age=ages[kept]).squeeze("sex"), values[kept])
    if len(tables) == 1:
        return "read"
    select = tables[0].Values["vals"].dropna()
    age = select.index.get_level_values(0).to_numpy()
    duration = select.index.get_level_values(1) - select.index.levels[1].min() if select.index.nlevels > 1 else 0 * age
    issue = age - duration * (BY_ATTAINED_AGE in tables[0].MetaData.TableDescription or number == AM92)
    kept = (issue + duration <= 120) & (select > 0)
    rates = found.select_q.squeeze("sex").reindex(age=range(121)).values
    np.testing.assert_array_equal(rates[issue[kept], duration[kept]], select[kept])
    return "read as select"


@pytest.mark.slow
def test_every_table_is_read_rightly_or_refused_for_what_it_is():
    with warnings.catch_warnings(record=True, action="always") as caught:
        counts = collections.Counter(map(verdict, SAMPLE))
    assert len([each for each in caught if each.category is af.DataWarning]) < 0.02 * len(SAMPLE) + 2
    print(*(f"{count:5} {text}" for text, count in counts.most_common()), sep="\n")
    reasons = r"^read|found '|its name says|survivors|months|abridged|groups of ages|several tables|changes in q"
    reasons += "|log of q|not calendar|year of birth|no ultimate ones"
    assert [text for text in counts if not re.search(reasons, text)] == []
    assert min(counts["read"], counts["read as select"], counts["read as a scale"]) >= 2


def test_several_tables_in_a_file_are_listed_by_name():
    with pytest.raises(af.DataError, match=r"several tables.*Employee-Male.*Healthy Annuitant-Male.*Disabled"):
        af.read_table(*soa.files(3123, 3124))
    table = af.read_table(*soa.files(3123, 3124), name="healthy annuitant", base_year=2014)
    assert (table.name, table.sexes) == ("RP-2014 Rates-Total Dataset-Healthy Annuitant", ["female", "male"])
    assert table.q.sel(sex="male", age=65) == read_with_pymort(3123).Tables[1].Values["vals"][65]


def test_ultimate_rates_can_be_read_alone():
    assert not af.read_table(*soa.files(352), name="ultimate").select_q.size


@pytest.mark.parametrize(
    "text",
    [
        "age,sex,qx\n60,F,0.01\n61,F,0.02\n60,M,0.03\n61,M,0.04\n",
        "Alter;Frauen;Männer\n60;0,01;0,03\n61;0,02;0,04\n",
        "Age,F,M\n60,1%,3%\n61,2%,4%\nSource: our own study\n",
        "x,Female qx,Female lx,Male qx,Male lx\n60,0.01,1000,0.03,1000\n61,0.02,990,0.04,970\n",
        ",Women,,Men,\nAge,qx,ex,qx,ex\n60,0.01,25,0.03,21\n61,0.02,24,0.04,20\n",
    ],
)
@pytest.mark.filterwarnings("ignore:.*not used")
def test_tables_in_spreadsheets(file, text):
    assert af.read_table(file(text)).q.values.tolist() == [[0.01, 0.02], [0.03, 0.04]]


def test_select_rates_in_spreadsheets(file):
    wide = af.read_table(file("Issue age,1,2,Ultimate\n60,0.01,0.02,0.05\n61,0.03,0.04,0.06\n"))
    rows = ("60,0,0.01", "61,1,0.02", "61,0,0.03", "62,1,0.04", "62,,0.05", "63,ult,0.06")
    long = af.read_table(file("\n".join(["attained age,duration,q", *rows, ""])))
    for table in (wide, long):
        assert table.select_q[0].values.tolist() == [[0.01, 0.02], [0.03, 0.04]]
        assert table.q[0].to_series().to_dict() == {62: 0.05, 63: 0.06}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,lx\n60,1000\n61,990\n", "expected one of q"),
        ("age,qx per 1000\n60,0.5\n61,0.6\n", "per 1000"),
        ("age,q\n60,1.5\n61,1.6\n", "outside 0-1"),
        ("age,q\n60,0.01\n65,0.02\n", "missing at ages 61-64"),
        ("age,q\n60-64,0.01\n65-69,0.02\n", "single ages"),
        ("age,q\n60,0.01\n60,0.02\n", "line 3: age 60 comes twice"),
        ("age,1,2,ult\n60,0.01,0.02,0.03\n", "either age"),
        ("age,Employee,Retiree\n60,0.01,0.02\n", "several tables.*Retiree"),
    ],
)
def test_tables_that_are_refused(file, text, message):
    with pytest.raises(af.DataError, match=message):
        af.read_table(file(text))


def test_a_scale_as_the_soa_prints_it(book, file):
    rows = [["Scale of our own"], ["", 2020, "2021+"], ["≤ 20", 0.01, 0.02], [21, 0.03, -0.04]]
    scale = af.read_scale(book(Male=rows, Female=rows))
    assert (scale.sexes, scale.first_year, scale.last_year) == (["female", "male"], 2020, 2021)
    assert scale.rates[0].T.values.tolist() == [[0.01, 0.02], [0.03, -0.04]]


def test_a_scale_in_unmarked_percent_is_refused(file):
    with pytest.raises(af.DataError, match=r"Write 1\.5%"):
        af.read_scale(file("age,improvement\n60,0.9\n61,0.8\n"))


def test_a_scale_is_refused_as_a_base_table():
    with pytest.raises(af.DataError, match="improvement scale, not a table"):
        af.read_table(*soa.files(3609))


@pytest.mark.parametrize("suffix", ["csv", "xml", "xlsx"])
def test_our_own_exports(both_sexes, tmp_path, suffix):
    best = af.LeeCarter().fit(both_sexes.select(ages=(60, 95))).best_estimate(horizon=5)
    for scale in (af.improvement_scale(best), soa.scale(923)):
        af.write_scale(scale, path := tmp_path / f"scale.{suffix}")
        np.testing.assert_allclose(af.read_scale(path).rates, scale.rates, rtol=1e-14)
    if suffix != "xlsx":
        af.write_q_table(q := af.q_table(best), path := tmp_path / f"q.{suffix}")
        np.testing.assert_array_equal(af.read_table(path, base_year=2026).q, q.sel(year=2026).T)
