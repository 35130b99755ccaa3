"""Studies on a basis."""

from pathlib import Path

import pandas as pd
import pytest
import soa
from typer.testing import CliRunner

import aftershock as af
from aftershock.cli import app

SCHEME = Path(__file__).parents[2] / "examples/synthetic-scheme.csv"


def test_a_basis_needs_no_data_and_its_study_runs_again(tmp_path):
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
    result = CliRunner().invoke(app, ["run", *(word for pair in flags for word in pair), "--out", str(tmp_path)])
    assert result.exit_code == 0, result.output
    basis = af.Basis(table=soa.table(3533), before_payment=soa.table(3531), scale=soa.scale(3609), multiple=0.9)
    value = af.present_value(af.read_portfolio(SCHEME), basis.scenarios(valuation_date="2026-06-30"), 0.03).item()
    assert pd.read_csv(tmp_path / "tables/capital.csv")["best_estimate"].item() == pytest.approx(value, rel=1e-12)
    changes = af.compute_study(tmp_path / "study.toml").tables["basis-sensitivity"].set_index("change")["value"]
    assert changes["as valued"] == pytest.approx(value, rel=1e-12)
    assert changes["multiple -10%"] > value > changes["interest +1 point"]
    assert changes.filter(like="long-term").is_monotonic_increasing


def test_the_scale_stands_beside_the_models_with_their_capital(tmp_path):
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
    capital = af.run_study(study, tmp_path).tables["capital"].set_index("model")
    assert capital.index.tolist() == ["scale", "lee-carter"]
    assert 0 < capital.loc["lee-carter", "one_year"] < capital.loc["lee-carter", "standard_formula"]
    assert af.read_scale(tmp_path / "exports/lee-carter-scale.csv").first_year == 2013


def test_a_table_is_not_taken_for_data(tmp_path):
    result = CliRunner().invoke(app, ["run", str(*soa.files(3533)), "--out", str(tmp_path)])
    assert (result.exit_code, "Value on it with --table" in result.output) == (2, True)
