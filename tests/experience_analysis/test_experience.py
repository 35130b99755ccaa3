"""Exposure against a count by days, and multiples against schemes whose own is known."""

import datetime
import os
from dataclasses import replace

import numpy as np
import pandas as pd
import plain_valuer as plain
import pytest
import soa
from typer.testing import CliRunner

import aftershock as af
from aftershock.cli import app

HEADER = "id,sex,birth_date,entry_date,exit_date,died\n"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*Other exits may have been counted")
def test_exposure_equals_a_count_by_days():
    rng, count = np.random.default_rng(1), 150
    born = np.datetime64("1952-02-20") + rng.integers(0, 3000, count)
    born[:10] = np.datetime64("1952-02-29")
    entry = np.datetime64("2014-12-25") + rng.integers(0, 1500, count)
    left = entry + rng.integers(0, 1500, count)
    entry[:4], left[:4] = (
        np.datetime64("2015-01-01"),
        np.array(["2016-02-29", "2017-02-28", "2017-03-01", "2018-01-01"], "datetime64[D]"),
    )
    columns = {
        "id": range(count),
        "sex": rng.choice(["female", "male"], count),
        "birth_date": born,
        "entry_date": entry,
    }
    frame = pd.DataFrame(
        columns
        | {
            "exit_date": left,
            "died": (rng.random(count) < 0.5) | (np.arange(count) < 4),
            "amount": rng.uniform(1, 9, count),
        }
    )
    start, end, days = datetime.date(2015, 3, 10), datetime.date(2020, 2, 29), []
    for row in frame.itertuples():
        for day in pd.date_range(max(row.entry_date.date(), start), min(row.exit_date.date(), end)):
            age = day.year - row.birth_date.year - ((day.month, day.day) < (row.birth_date.month, row.birth_date.day))
            days.append(
                (row.sex, day.year, age, row.died * (day == row.exit_date), (day < row.exit_date) / 365.25, row.amount)
            )
    days = pd.DataFrame(days, columns=["sex", "year", "age", "deaths", "exposure", "amounts"]).set_index(
        ["sex", "year", "age"]
    )
    records = af.MemberRecords.from_frame(frame, start=start, end=end)
    for weight in ("lives", "amounts"):
        found = records.to_data(weight).to_frame().set_index(["sex", "year", "age"])
        counted = days[["deaths", "exposure"]].mul(days.get(weight, 1), axis=0).groupby(level=[0, 1, 2]).sum()
        np.testing.assert_allclose(*found.align(counted, fill_value=0), atol=1e-9)


def test_every_bad_record_is_listed_by_line(tmp_path):
    rows = {
        "a,f,1950-01-01,2015-01-01,2014-01-01,0": "exit_date: the exit is before the entry",
        "b,f,1950-01-01,2015-01-01,,1": "exit_date: a death with no date",
        "c,f,1850-01-01,2015-01-01,2016-01-01,0": "birth_date: an impossible age",
        "d,f,1950-01-01,2010-01-01,2016-01-01,0": None,
        "d,f,1950-01-01,2015-01-01,2017-01-01,1": "entry_date: overlaps another spell",
        "d,f,1950-01-01,2018-01-01,2019-01-01,1": "died: a second death",
        "e,f,1950-01-01,2015-01-01,2016-01-01,perhaps": "died: found 'perhaps'",
    }
    (path := tmp_path / "members.csv").write_text(HEADER + "\n".join(rows) + "\n")
    with pytest.raises(af.DataError, match="6 of 7 rows") as caught:
        af.read_members(path)
    assert [
        message
        for line, message in enumerate(rows.values(), 2)
        if message and f"line {line}, {message}" not in str(caught.value)
    ] == []


def test_repeats_and_open_spells_are_counted_in_a_warning(tmp_path):
    rows = ["a,f,1950-01-01,2015-01-01,2016-01-01,0"] * 3 + ["a,f,1950-01-01,2016-01-01,,0"]
    (path := tmp_path / "members.csv").write_text(HEADER + "\n".join(rows) + "\n")
    with pytest.warns(af.DataWarning, match="2 records repeat an earlier one.*line 3"):
        assert af.read_members(path, end="2016-12-31").to_data().exposure.sum() == pytest.approx(731 / 365.25)


def simulated(rng, count, multiple, shock=None):
    """Pensioners of 2016 to 2024 on a multiple of Pri-2012, all born on 1 January. `shock` is by year and age."""
    age, sex, q = (
        rng.integers(60, 91, count),
        rng.integers(0, 2, count),
        soa.table(3533).q.reindex(age=range(121)).values,
    )
    ages = age[:, None] + np.arange(9)
    force = -np.log1p(
        -(multiple(ages) if callable(multiple) else np.resize(multiple, 2)[sex, None]) * q[sex[:, None], ages]
    )
    force = force if shock is None else force * shock[np.arange(9), ages]
    waits = rng.exponential(1 / force)
    died, year = (waits < 1).any(axis=1), (waits < 1).argmax(axis=1)
    days = np.where(died, (year + waits[np.arange(count), year]) * 365.25, 9 * 365.25).astype(int)
    columns = {
        "id": range(count),
        "sex": np.array(["female", "male"])[sex],
        "birth_date": (2016 - 1970 - age).astype("datetime64[Y]"),
    }
    columns |= {"entry_date": "2016-01-01", "exit_date": np.datetime64("2016-01-01") + days, "died": died}
    return pd.DataFrame(
        columns | {"amount": rng.lognormal(9, 0.7, count), "plant": rng.choice(["north", "south"], count)}
    )


@pytest.fixture(scope="module")
def population(both_sexes):
    return af.VanishingJumps().fit(both_sexes.select(sex="total"), seed=1)


@pytest.mark.slow
@pytest.mark.parametrize(("weight", "pandemic"), [("lives", False), ("amounts", True)])
def test_intervals_hold_a_known_multiple_nine_times_in_ten(population, weight, pandemic):
    rng, basis, schemes = (
        np.random.default_rng(1),
        af.Basis(table=soa.table(3533)),
        int(os.environ.get("SCHEMES", "80")),
    )
    logs = (
        (population.params["jump_level"] * population.params["beta_jump"])
        .mean(("chain", "draw"))
        .sel(year=slice(2016, None))
    )
    shock = np.exp([np.interp(range(121), logs["age"] + 2, year) for year in logs.transpose("year", "age").values])
    options, held = {"weight": weight, "shock": population if pandemic else None}, np.zeros(2)
    for _ in range(schemes):
        # From the prior, since one multiple near its middle is held more often.
        women, truth = np.exp(0.3 * rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]]))
        records = af.MemberRecords.from_frame(simulated(rng, 800, [women, truth], shock if pandemic else None))
        posterior = af.experience(records, basis, **options).multiple().sel(sex="male")
        ratio = (
            af.experience(records, replace(basis, multiple={"female": women, "male": truth}), **options).table().iloc[0]
        )
        held += [posterior["lower"] < truth < posterior["upper"], ratio["lower"] < 1 < ratio["upper"]]
    print(weight, held / schemes)
    assert np.abs(held / schemes - 0.9).max() < 3.5 * np.sqrt(0.09 / schemes)


@pytest.mark.slow
def test_a_pandemic_spoils_the_ratio_unless_it_is_taken_out(population, both_sexes):
    data = both_sexes.select(sex="total", ages=(60, 90))
    trend = af.LeeCarter().fit(data.select(years=(1975, 2019))).best_estimate()
    basis = af.Basis(table=af.BaseTable.from_q(af.q_table(trend, years=2019)), scale=af.improvement_scale(trend))
    ratios = [af.experience(data.select(years=(2020, 2022)), basis, shock=shock).ratio for shock in (None, population)]
    assert ratios[0] > 1.08
    assert abs(ratios[1] - 1) < (ratios[0] - 1) / 3


@pytest.fixture(scope="module")
def scheme():
    """The records of 3,000 pensioners, and a basis to compare them with."""
    records = af.MemberRecords.from_frame(simulated(np.random.default_rng(2), 3000, 0.9))
    return records, af.Basis(table=soa.table(3533), scale=soa.scale(3609))


@pytest.mark.slow
def test_groups_add_up_to_the_total(scheme):
    records, basis = scheme
    found, sums = af.experience(records, basis, weight="amounts"), ["exposure", "deaths", "actual", "expected"]
    for by in (["age"], ["year", "sex"], ["amount"], ["plant", "age"]):
        np.testing.assert_allclose(found.table(*by)[sums].sum(), found.table()[sums].iloc[0])


@pytest.mark.slow
def test_a_groups_ratio_equals_the_ratio_of_its_own_records(scheme):
    records, basis = scheme
    found = af.experience(records, basis, weight="amounts")
    north = af.MemberRecords.from_frame(records.to_frame().query("plant == 'north'"))
    assert found.table("plant")["ratio"][0] == pytest.approx(af.experience(north, basis, weight="amounts").ratio)


@pytest.mark.slow
def test_aggregated_deaths_give_the_same_ratio_as_records(scheme):
    records, basis = scheme
    assert af.experience(records.to_data(), basis).ratio == pytest.approx(af.experience(records, basis).ratio)


@pytest.mark.slow
def test_a_smooth_multiple_follows_the_ages():
    def true(ages):
        return np.interp(ages, [60, 100], [0.6, 1.05])

    records = af.MemberRecords.from_frame(simulated(np.random.default_rng(3), 60_000, true))
    found = af.experience(records, af.Basis(table=soa.table(3533))).multiple(smooth=True).sel(age=[70, 80, 90])
    assert (abs(found["median"] - true(found["age"])) < found["upper"] - found["lower"]).all()


@pytest.mark.slow
def test_a_small_schemes_multiple_is_its_largest_risk(lee_carter):
    records = af.MemberRecords.from_frame(simulated(np.random.default_rng(4), 200, 0.9))
    found = af.experience(records, af.Basis(table=soa.table(3533)))
    scenarios, own = found.basis().scenarios(lee_carter.simulate(4000, seed=1)), found.multiple().sel(sex="male")
    assert (
        af.risk_sources(af.Annuity(65), scenarios, 0.03).set_index("source")["share"].drop("all").idxmax() == "multiple"
    )
    q = -np.expm1(-scenarios.only("multiple").rates(ages=70, years=2030))
    plain = -np.expm1(-found.against.scenarios(lee_carter.best_estimate()).rates(ages=70, years=2030).item())
    np.testing.assert_allclose(
        np.quantile(q / plain, [0.05, 0.5, 0.95]), [own["lower"], own["median"], own["upper"]], rtol=0.025
    )


@pytest.mark.slow
def test_the_command_writes_a_report_and_a_workbook(tmp_path):
    frame = simulated(np.random.default_rng(5), 500, 0.9)
    frame.to_csv(path := tmp_path / "members.csv", index=False)
    tables = [word for file in soa.files(3533, 3534) for word in ("--table", str(file))]
    result = CliRunner().invoke(
        app,
        ["experience", str(path), *tables, "--by", "plant", "--amounts", "--smooth", "--out", str(tmp_path / "out")],
    )
    assert result.exit_code == 0, result.output
    sheets = pd.read_excel(tmp_path / "out/results.xlsx", sheet_name=None, engine="calamine")
    assert sheets["experience"]["actual"].item() == pytest.approx(frame["amount"][frame["died"]].sum())
    assert sheets["experience-by-column"]["value"].tolist() == ["north", "south"]
    study = af.read_study(tmp_path / "out/study.toml").to_dict()
    (tmp_path / "book.csv").write_text("id,sex,age,product,amount\n1,m,70,annuity,1\n")
    sources = af.compute_study(
        af.Study.from_dict(study | {"paths": 500, "portfolio": {"file": str(tmp_path / "book.csv")}})
    ).tables["portfolio-sources"]
    assert sources.set_index("source")["share"]["multiple"] == pytest.approx(1)


def test_summed_data_keeps_a_death_with_no_exposure_and_names_a_cell_that_is_missing(tmp_path):
    pd.DataFrame({"age": range(60, 100), "q": 0.007 * 1.1 ** np.arange(40)}).to_csv(tmp_path / "table.csv", index=False)
    basis = af.Basis(table=af.read_table(tmp_path / "table.csv", base_year=2024))
    cells = {"age": [70, 71, 72], "deaths": [85, 1, 100], "exposure": [5000, 0, np.nan]}
    with pytest.warns(af.DataWarning, match="lack their deaths or their exposure"):
        found = af.experience(af.MortalityData.from_frame(pd.DataFrame(cells).assign(year=2024, sex="male")), basis)
    assert found.table()["deaths"].item() == 86
    assert "2024 age 72" in found.notes[-1]


def lived_on(members, start, years, rng):
    """Records of these people, whose deaths are drawn from the plain valuer's survival curves."""
    rows, days = members.to_frame().drop_duplicates("life"), np.arange(0, 365 * years + 1, 5)
    frames = []
    for row in rows.to_dict("records"):
        born = (
            row["birth_date"].date() if np.isnan(row["age"]) else start - datetime.timedelta(int(365.25 * row["age"]))
        )
        age = plain.exact_age(born, start)
        retires = plain.start_of(row, age)
        alive = plain.survival(
            days / 365.25,
            start,
            False,
            row["sex"],
            age,
            lambda time, row=row, retires=retires: "before" if time < retires else row["table"] or "main",
            cuts=[retires],
            duration=row["duration"],
            rating=row["age_rating"],
            multiple=row["multiple"],
        )
        uniforms = rng.random(3000)
        lived = np.interp(-uniforms, -alive, days).round().astype(int)
        own = {
            name: row[name]
            for name in ("sex", "table", "status", "retirement_age", "deferment", "duration", "age_rating", "multiple")
        }
        dates = {"birth_date": born, "entry_date": start, "exit_date": np.datetime64(start) + lived}
        frames.append(pd.DataFrame(own | dates | {"died": uniforms > alive[-1]}))
    return pd.concat(frames, ignore_index=True).rename_axis("id").reset_index()


@pytest.mark.slow
def test_lives_that_die_as_the_basis_says_have_a_multiple_of_one():
    rng, start = np.random.default_rng(6), datetime.date(2017, 3, 14)
    members = plain.random_members(rng, 80, start, ages=(45, 85)).to_frame().query("product == 'annuity'")
    frame = lived_on(af.Portfolio.from_frame(members), start, 6, rng)
    found = af.experience(af.MemberRecords.from_frame(frame), plain.basis(), interval=0.999)
    assert found.table()["deaths"].item() > 20_000
    for by in ((), ("table",), ("status",), ("table", "policy_year"), ("age_rating",)):
        table = found.table(*by)
        assert ((table["lower"] < 1) & (table["upper"] > 1)).all(), table
    assert ((found.multiple()["lower"] < 1) & (found.multiple()["upper"] > 1)).all()
    # Without the columns, the same deaths are far from the basis.
    bare = af.MemberRecords.from_frame(frame[HEADER.strip().split(",")])
    with pytest.warns(af.DataWarning, match="no status or retirement_age"):
        assert af.experience(bare, plain.basis(), interval=0.999).table()["lower"].item() > 1.2


def test_a_records_expected_deaths_are_the_hazard_of_its_valuation(tmp_path):
    header = HEADER.strip() + ",Mortality table,Member status,NRA,Duration,Age rating,Multiple\n"
    (path := tmp_path / "members.csv").write_text(
        header + "a,m,1958-09-20,2021-05-01,2025-05-01,0,ill,D,63.5,0.75,2.5,150%\n"
    )
    found = af.experience(af.read_members(path, labels={"D": "deferred"}), plain.basis())
    row = {
        "id": "a",
        "sex": "m",
        "birth_date": "1958-09-20",
        "product": "annuity",
        "amount": 0,
        "table": "ill",
        "life": "a",
    }
    row |= {"duration": 0.75, "age_rating": 2.5, "multiple": 1.5}
    rows = [row | {"retirement_age": 63.5}, row | {"id": "b", "product": "term", "term": 4, "amount": 1}]
    scenarios = plain.basis().scenarios(valuation_date="2021-04-30")
    dying = af.present_value(af.Portfolio.from_frame(pd.DataFrame(rows)), scenarios, 0.0).item()
    assert found.table()["expected"].item() == pytest.approx(
        -np.log1p(-dying), rel=0.002
    )  # A day is 0.0007 of the period.
    by_year = found.table("policy_year")
    assert by_year["policy_year"].tolist() == [1, 2, 3, 4, 5]
    np.testing.assert_allclose(by_year["exposure"], [0.25, 1, 1, 1, 0.75], atol=0.006)
