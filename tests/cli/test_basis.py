"""Studies on a basis."""

from pathlib import Path

import pandas as pd
import pytest
import soa
from typer.testing import CliRunner

import aftershock as af
from aftershock.cli import app

pytestmark = pytest.mark.slow

SCHEME = Path(__file__).parents[2] / "examples/synthetic-scheme.csv"


@pytest.fixture(scope="module", autouse=True)
def _skip_rendering():
    """Build figures but do not render them. The patch in conftest.py comes too late for module-scoped fixtures."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("aftershock.report.drawing.svg", lambda *_: b"<svg/>")
        yield


@pytest.fixture(scope="module")
def without_data(tmp_path_factory):
    """The output folder of a run that has a basis and a portfolio, and no data to fit."""
    out = tmp_path_factory.mktemp("without-data")
    flags = [
        (flag, str(file))
        for flag, first in (("--table", 3533), ("--before-payment", 3531), ("--scale", 3609))
        for file in soa.files(first, first + 1)
    ]
    flags += [
        ("--base-year", "2012"),
        ("--valuation-date", "2026-06-30"),
        ("--portfolio", str(SCHEME)),
        ("--multiple", "0.9"),
    ]
    result = CliRunner().invoke(app, ["run", *(word for pair in flags for word in pair), "--out", str(out)])
    assert result.exit_code == 0, result.output
    return out


@pytest.fixture(scope="module")
def value():
    """The library's value of the portfolio on the basis of `without_data`."""
    basis = af.Basis(table=soa.table(3533), before_payment=soa.table(3531), scale=soa.scale(3609), multiple=0.9)
    return af.present_value(af.read_portfolio(SCHEME), basis.scenarios(valuation_date="2026-06-30"), 0.03).item()


@pytest.fixture(scope="module")
def sensitivities(without_data):
    """The value under each changed assumption, from running the written study file again."""
    return af.compute_study(without_data / "study.toml").tables["basis-sensitivity"].set_index("change")["value"]


def test_a_basis_needs_no_data_to_give_the_librarys_value(without_data, value):
    assert pd.read_csv(without_data / "tables/capital.csv")["best_estimate"].item() == pytest.approx(value, rel=1e-12)


def test_the_written_study_of_a_basis_gives_the_same_value(sensitivities, value):
    assert sensitivities["as valued"] == pytest.approx(value, rel=1e-12)


def test_lower_mortality_raises_the_value_and_higher_interest_lowers_it(sensitivities, value):
    assert sensitivities["multiple -10%"] > value > sensitivities["interest +1 point"]


def test_the_value_rises_with_the_long_term_rate(sensitivities):
    assert sensitivities.filter(like="long-term").is_monotonic_increasing


@pytest.fixture(scope="module")
def with_a_model(tmp_path_factory):
    """The capital table and output folder of a run that has both a scale and a fitted model."""
    out = tmp_path_factory.mktemp("with-a-model")
    basis = {"table": soa.files(3533, 3534), "before_payment": soa.files(3531, 3532), "scale": soa.files(3609, 3610)}
    basis = {name: list(map(str, files)) for name, files in basis.items()} | {
        "base_year": 2012,
        "long_term_rate": 0.015,
    }
    study = af.Study(
        data={"synthetic": True, "ages": [20, 95]},
        models=["lee-carter"],
        paths=50,
        basis=basis | {"valuation_date": "2026-06-30"},
        portfolio={"file": str(SCHEME), "refits": 1000},
        exports={"ages": [60, 61], "years": [2025, 2026]},
    )
    return af.run_study(study, out).tables["capital"].set_index("model"), out


def test_the_scale_stands_beside_the_models_with_their_capital(with_a_model):
    capital, _ = with_a_model
    assert capital.index.tolist() == ["scale", "lee-carter"]


def test_the_one_year_view_on_a_basis_is_below_the_standard_formula(with_a_model):
    capital, _ = with_a_model
    assert 0 < capital.loc["lee-carter", "one_year"] < capital.loc["lee-carter", "standard_formula"]


def test_an_exported_scale_starts_the_year_after_the_base_year(with_a_model):
    _, out = with_a_model
    assert af.read_scale(out / "exports/lee-carter-scale.csv").first_year == 2013


def test_a_table_is_not_taken_for_data(tmp_path):
    result = CliRunner().invoke(app, ["run", str(*soa.files(3533)), "--out", str(tmp_path)])
    assert (result.exit_code, "Value on it with --table" in result.output) == (2, True)


UK_SCHEME = SCHEME.with_name("synthetic-uk-scheme.csv")


@pytest.mark.filterwarnings("ignore:.*kept to group by")
def test_a_schemes_run_gives_its_members_by_status_and_by_group(tmp_path):
    tables = [word for file in soa.files(2382, 2386) for word in ("--table", str(file))]
    flags = ["--valuation-date", "2026-06-30", "--portfolio", str(UK_SCHEME), "--by", "tranche", "--by", "sex"]
    result = CliRunner().invoke(app, ["run", *tables, *flags, "--interest", "0", "--out", str(tmp_path)])
    assert result.exit_code == 0, result.output
    assert "Values are taken on 2026-06-30" in result.output
    sheets, given = pd.read_excel(tmp_path / "results.xlsx", sheet_name=None, engine="calamine"), pd.read_csv(UK_SCHEME)
    assert sheets["assumptions"].iloc[0].tolist() == ["valuation date", "2026-06-30"]
    members = sheets["members"].set_index("status")
    deferred = given[given["status"] == "deferred"]
    assert members.loc["deferred", ["lives", "pension"]].tolist() == [
        deferred["life"].nunique(),
        deferred["amount"].sum(),
    ]
    ages = (pd.Timestamp("2026-06-30") - pd.to_datetime(given.drop_duplicates("life")["birth_date"])).dt.days / 365.25
    assert members.loc["all", "mean_age"] == pytest.approx(ages.mean(), abs=0.01)
    total = sheets["portfolio-risk"]["best_estimate"].item()
    assert [members.loc["all", "value"], sheets["policy-values"]["value"].sum()] == pytest.approx([total, total])
    # With no interest, a group's value is the sum of its cash flows.
    flows = sheets["cash-flows-by-group"].groupby(["tranche", "sex"])["cash_flow"].sum()
    assert flows.tolist() == pytest.approx(sheets["values-by-group"]["value"].tolist())


@pytest.mark.filterwarnings("default:.*no valuation date")
def test_a_valuation_date_needs_no_table(tmp_path):
    data = af.synthetic_data().select(sex="male", ages=(55, 95), years=(1990, 2019))
    data.to_frame().to_csv(tmp_path / "data.csv", index=False)
    (book := tmp_path / "book.csv").write_text("id,sex,birth_date,product,amount\na,m,1951-03-28,annuity,1000\n")
    words = ["run", str(tmp_path / "data.csv"), "--model", "lee-carter", "--paths", "50", "--portfolio", str(book)]
    undated = CliRunner().invoke(app, [*words, "--out", str(tmp_path / "undated")])
    assert undated.output.count("no valuation date was given") == 1
    assert "no valuation date was given" in (tmp_path / "undated/report.html").read_text()
    flags = ["--valuation-date", "2025-06-30", "--earlier", str(tmp_path / "undated"), "--out", str(tmp_path / "dated")]
    dated = CliRunner().invoke(app, [*words, *flags])
    assert "Values are taken on 2025-06-30" in dated.output
    assert "Valued on 2025-06-30" in (tmp_path / "dated/report.html").read_text()
    expected = af.present_value(
        af.read_portfolio(book), af.LeeCarter().fit(data).best_estimate().as_of("2025-06-30"), 0.03
    )
    for name, column in (("portfolio-risk", "best_estimate"), ("analysis-of-change", "provision")):
        assert pd.read_csv(tmp_path / f"dated/tables/{name}.csv")[column].iloc[-1] == pytest.approx(expected.item())
    assert af.read_study(tmp_path / "dated/study.toml").valuation_date == "2025-06-30"
    early = CliRunner().invoke(app, [*words, "--valuation-date", "2010-06-30", "--out", str(tmp_path / "early")])
    assert "the data runs to 2019-12-31" in early.output
