"""Files that are ambiguous, incomplete or too large."""

import gzip
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from helpers import edited, hmd_text

import aftershock as af
from aftershock.data import limits

HEADER = "year,age,deaths,exposure\n"


@pytest.fixture
def read(tmp_path):
    def read(*texts, names=("a.csv", "b.csv", "c.csv"), **options):
        for name, text in zip(names, texts, strict=False):
            (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return af.read(*(tmp_path / name for name in names[: len(texts)]), **options)

    return read


@pytest.mark.parametrize(
    ("text", "message", "options", "deaths"),
    [
        ("year;age;deaths;exposure\n2000;1;1.234;5.678\n", "line 2.*'1.234'.*decimal=','", {"decimal": ","}, 1234),
        ("year\tage\tdeaths\texposure\n2000\t1\t1,234\t900\n", "decimal=','", {"decimal": ","}, 1.234),
        (HEADER + "2000,05-Sep,7,9\n", "turned into a date.*labels=", {"labels": {"05-Sep": "5-9"}}, 7),
        (HEADER + "2000,10/14/2024,7,9\n", "turned into a date", {"labels": {"10/14/2024": "10-14"}}, 7),
        ("year,age,tote,exposure\n2000,1,7,9\n", "no deaths", {"columns": {"deaths": "Tote"}}, 7),
        ("a,age,deaths,exposure\n2000,1,7,9\n", "columns=", {"columns": {"year": "a"}}, 7),
        ("sex," + HEADER + "1,2000,5,7,9\n", "the sex '1'.*labels=", {"labels": {"1": "male"}}, None),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(read, text, message, options, deaths):
    with pytest.raises(af.DataError, match=message):
        read(text)
    if deaths is None:
        assert read(text, **options).labels("sex") == ["male"]
    else:
        assert read(text, **options).deaths.item() == deaths


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<!DOCTYPE html>\n<html>Log in</html>", "web page saved as data"),
        (HEADER + "2000,1,1,234,5678\n", "line 2: found 5 fields"),
        (HEADER + "2000,1,7,9\n2000,2,7", "line 3: found 3 fields"),
        ("year;age;deaths;exposure\n2000;1;1.5;9,5\n", "one decimal mark"),
        (HEADER + "2000,1,7,9\nMMI,1,7,9\n", "line 3: found the year 'MMI'"),
        ("age,2000,2001\n1,7,8\n", "nothing says whether"),
        (hmd_text("Synthetic, Death rates (period 1x1)", [(2000, "0", 0.1, 0.1, 0.1)]), "death rates but no exposure"),
        (hmd_text("Synthetic, Death rates (cohort 1x1)", [(2000, "0", 0.1, 0.1, 0.1)]), "cohort data"),
        (hmd_text("Synthetic, Deaths (period 1x5)", [("2000-2004", "0", 1, 1, 2)]), "expected single years"),
        ("Synthetic\n\nYear Age mx qx ax\n2000 0 0.1 0.1 0.5\n", "life table"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "a.csv"),
    ],
)
def test_files_that_cannot_be_read_say_why(read, text, message):
    with pytest.raises(af.DataError, match=message):
        read(text)


def test_a_change_of_territory_counts_each_year_on_its_own_side(read):
    people = [
        ("1958", "0", 10, 10, 20),
        ("1959-", "0", 12, 12, 24),
        ("1959+", "0", 100, 100, 200),
        ("1960", "0", 104, 104, 208),
    ]
    deaths = [(year, "0", 1, 1, 2) for year in (1958, 1959)]
    data = read(hmd_text("Synthetic, Population size", people), hmd_text("Synthetic, Deaths", deaths))
    assert data.exposure.sel(sex="male").values.ravel().tolist() == [11, 102]


def test_rates_with_exposures_give_deaths(read):
    rates = hmd_text("Synthetic, Death rates (period 1x1)", [(2000, "0", 0.1, ".", 0.1)])
    data = read(rates, hmd_text("Synthetic, Exposure to risk", [(2000, "0", 50, 0, 50)]))
    assert data.deaths.values.ravel().tolist() == [5, 0]


def test_open_groups_that_change_are_summed_to_the_lowest(read):
    rows = "2000,84,1,10\n2000,85+,9,90\n2001,84,1,10\n2001,85,2,20\n2001,86+,3,30\n"
    data = read(HEADER + rows)
    assert (data.age_labels, data.deaths.values.tolist()) == (["84", "85+"], [[1, 9], [1, 5]])
    assert "summed into 85+" in data.notes[0]
    assert read(HEADER + rows, years=(2001, 2001)).age_labels == ["84", "85", "86+"]


def test_totals_are_not_counted_twice(read):
    data = read("cause," + HEADER + "a,2000,1,2,9\nb,2000,1,3,9\nAll causes,2000,1,5,9\na,2000,Unknown,1,\n")
    assert data.deaths.sum() == 5
    assert "1 deaths of unknown age" in " ".join(af.check(data))


def test_names_in_a_windows_code_page(read):
    for name, page, options in [
        ("Österreich", "cp1252", {}),
        ("Москва", "cp1251", {}),
        ("Plzeň", "cp1250", {"encoding": "cp1250"}),
    ]:
        assert read(f"population,{HEADER}{name},2000,1,7,9".encode(page), **options).labels("population") == [name]


def wonder(*rows, chapters):
    header = [
        "Notes",
        "Year",
        "Year Code",
        "Age Group",
        "Age Group Code",
        *["ICD Chapter", "ICD Chapter Code"] * chapters,
    ]
    lines = [
        [*header, "Deaths", "Population"],
        *(["", year, year, "85+ years", "85+", *rest, "900"] for year, *rest in rows),
    ]
    return "\n".join("\t".join(line) for line in lines)


@pytest.mark.slow
def test_wonder_chapters_of_three_revisions_join(read):
    codes = {"1978": "390-458", "1979": "390-459", "1999": "I00-I99"}
    rows = [
        row
        for year, code in codes.items()
        for row in ((year, "Heart", code, "30"), (year, "Eye", "H00-H57", "Suppressed"))
    ]
    exports = [wonder(*rows[i : i + 2], chapters=True) for i in (0, 2, 4)]
    data = read(*exports)
    assert data.deaths.sel(cause="circulatory").dropna("year").values.ravel().tolist() == [30, 30, 30]
    assert data.deaths.sel(cause="other").isnull().all()
    assert read(exports[2], wonder(("1999", "34"), chapters=False)).deaths.values.ravel().tolist() == [30, 4]
    assert read(exports[2], cause_groups={"Heart": "heart"}).labels("cause") == ["heart", "other"]
    with pytest.raises(af.DataError, match="Did you mean 'Heart'"):
        read(exports[2], cause_groups={"Haert": "heart"})


def test_check_finds_gaps_steps_and_impossible_cells(men):
    frame = men.to_frame().query("year != 1990 and age != 30")
    frame.loc[frame.eval("year >= 2010 and age >= 85"), "exposure"] *= 0.88
    found = " ".join(af.check(edited(af.MortalityData.from_frame(frame), "year == 2000 and age == 99", deaths=1e6)))
    for expected in (
        "years: no data for 1990",
        "ages: no data for 30",
        "above exposure: 1 (2000 age 99)",
        "2010 age 85-100 (-",
    ):
        assert expected in found
    assert af.check(men) == []


@pytest.mark.slow
def test_limits_are_refused_without_using_the_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 30_000_000)
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    (tmp_path / "packed.gz").write_bytes(gzip.compress(bytes(60_000_000), 1))
    with zipfile.ZipFile(tmp_path / "packed.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("a.csv", bytes(60_000_000))
    with xlsxwriter.Workbook(tmp_path / "sparse.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", 1)
        sheet.write("XFD1048576", 1)
    rows = (f"{i},{1000 + i * 2},{i % 120},1,9\n" for i in range(999))
    (tmp_path / "labels.csv").write_text("country," + HEADER + "".join(rows))
    (tmp_path / "sizes.json").write_text('{"id": ["a", "b"], "size": [100000, 100000], "dimension": {}, "value": {}}')
    for path in tmp_path.iterdir():
        tracemalloc.start()
        with pytest.raises(af.DataError, match="limit"):
            af.read(path)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 25_000_000, path.name


def test_a_missing_age_does_not_shift_bare_single_ages(read):
    data = read(HEADER + "".join(f"2000,{age},1,9\n" for age in (1, 2, 3, 6)))
    np.testing.assert_array_equal(data.deaths, [[1, 1, 1, np.nan, np.nan, 1]])


@pytest.mark.parametrize("form", ["plain", "quoted", "semicolons", "blank later", "quoted comma"])
def test_a_long_file_reads_as_a_short_one_does(file, monkeypatch, form):
    rng, count = np.random.default_rng(1), 9000
    frame = pd.DataFrame({"id": np.char.mod("%07d", np.arange(count)), "sex": rng.choice(["F", "M"], count), "age": 70})
    frame = frame.assign(
        product="annuity", amount=rng.lognormal(9, 1, count), multiple=rng.uniform(1, 2, count).round(2)
    )
    frame.loc[8000, "multiple"] = np.nan if form == "blank later" else 1.0
    frame.loc[8000, "id"] = "a,b" if form == "quoted comma" else "a"
    options = {"quoted": {"quoting": 1}, "semicolons": {"sep": ";", "decimal": ","}}.get(form, {})
    path = file(frame.to_csv(index=False, lineterminator="\n", **options))
    long = af.read_portfolio(path).to_frame()
    np.testing.assert_array_equal(long[["id", "amount", "multiple"]], frame[["id", "amount", "multiple"]].fillna(1.0))
    monkeypatch.setattr("aftershock.io.readers.delimited._long_rectangle", lambda *_: None)
    pd.testing.assert_frame_equal(long, af.read_portfolio(path).to_frame())


def test_a_bad_row_of_a_long_file_is_named_by_its_line(file):
    rows = [f"{i},M,70,annuity,{i}.25" for i in range(20_000)]
    for row, message in (("x,M,70,annuity,many", "line 15002, amount"), ("x,M,70", "line 15002, all fields")):
        with pytest.raises(af.DataError, match=message):
            af.read_portfolio(file("\n".join(["id,sex,age,product,amount", *rows[:15_000], row, *rows[15_000:], ""])))
