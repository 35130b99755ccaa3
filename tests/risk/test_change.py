"""The analysis of change, on rates whose move is known."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import soa
from helpers import from_counts
from typer.testing import CliRunner

import aftershock as af
from aftershock.cli import app

pytestmark = pytest.mark.filterwarnings("ignore::aftershock.core.errors.AftershockWarning")
AGES, YEARS, ANNUITY = np.arange(50, 96), np.arange(1995, 2025), af.Annuity(65)


def population(rise=0.0):
    """Rates that fall by 1.5% a year exactly, but for a `rise` in their logs by year."""
    logs = -10.5 + 0.09 * AGES + (rise - 0.015 * (YEARS - 2000))[:, None]
    return from_counts(1e7 * np.exp(logs), 1e7, YEARS, AGES)


def fitted(data, last=2024, model=None):
    return (model or af.LeeCarter()).fit(data.select(years=(None, last)), seed=1)


def value(scenarios):
    return af.present_value(ANNUITY, scenarios, 0.03).item()


def moved(change):
    return change.parts.index[change.parts.abs() > 1e-5].tolist()


def test_a_year_as_expected_moves_only_by_time():
    before, after = fitted(population(), 2023), fitted(population())
    change = af.analysis_of_change(ANNUITY, before, after, 0.03)
    assert moved(change) == ["time passing"]
    assert (change.opening, change.closing) == pytest.approx(
        (value(before.best_estimate()), value(after.best_estimate()))
    )
    assert change.parts.sum() == pytest.approx(change.closing - change.opening, abs=1e-12)


@pytest.mark.slow
def test_a_bad_year_under_lee_carter_is_level_and_trend():
    change = af.analysis_of_change(
        ANNUITY, fitted(population(), 2023), fitted(population(0.05 * (YEARS == 2024))), 0.03
    )
    assert moved(change) == ["time passing", "new level", "trend"]
    # The next year is higher by the rise, and by the drift's share of it.
    higher = fitted(population(np.full(YEARS.size, 0.05 * 30 / 29))).best_estimate()
    assert change.parts["new level"] == pytest.approx(
        value(higher) - value(fitted(population()).best_estimate()), rel=0.01
    )


def test_revised_data_has_its_own_part():
    before, revised = fitted(population(), 2023), fitted(population(np.full(YEARS.size, 0.01)))
    assert moved(af.analysis_of_change(ANNUITY, before, revised, 0.03)) == ["time passing", "revised data"]


def test_changed_choices_have_their_own_part():
    other = af.analysis_of_change(ANNUITY, fitted(population()), fitted(population(), model=af.CBD()), 0.03)
    assert moved(other) == ["changed choices"]


def test_fits_in_the_wrong_order_are_refused():
    with pytest.raises(af.OptionError, match="earlier one first"):
        af.analysis_of_change(ANNUITY, fitted(population()), fitted(population(), 2023), 0.03)


@pytest.mark.slow
def test_a_pandemic_is_a_shock_also_on_a_basis(men):
    before, after = (fitted(men.select(ages=(50, 95)), last, af.ShocksAndTrends()) for last in (2019, 2020))
    book = af.Portfolio.from_frame(
        pd.DataFrame([{"id": 1, "sex": "m", "age": 70, "product": "term", "term": 3, "amount": 1}])
    )
    basis = af.Basis(table=soa.table(3533))
    for options in ({}, {"basis": basis}):
        change = af.analysis_of_change(book, before, after, 0.03, **options)
        assert change.parts.idxmax() == "shock"
    assert change.closing == af.present_value(book, basis.scenarios(after.best_estimate()), 0.03).item()
    assert af.plot.waterfall(change).axes[0].patches[6].get_height() == pytest.approx(change.parts["shock"])


@pytest.mark.slow
def test_the_command_line_goes_from_one_reports_provision_to_the_next(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    population().to_frame().to_csv("data.csv", index=False)

    def run(out, amount, *words):
        rows = f"id,age,product,amount,term\na,65,annuity,{amount},\nb,55,term,20,10\n"
        (tmp_path / "book.csv").write_text(
            rows.replace("id,", "id,sex,").replace("\na,", "\na,m,").replace("\nb,", "\nb,m,")
        )
        options = ["--model", "lee-carter", "--paths", "50", "--portfolio", "book.csv", "--out", out]
        return CliRunner().invoke(app, ["run", "data.csv", *options, *words])

    assert run("a", 1, "--years", "1995-2023").exit_code == 0
    assert run("b", 2, "--earlier", "a").exit_code == 0
    steps = pd.read_csv("b/tables/analysis-of-change.csv", index_col="step")
    signed = [pd.read_csv(f"{out}/tables/portfolio-risk.csv")["best_estimate"].item() for out in "ab"]
    assert steps["provision"][["opening", "closing"]].tolist() == pytest.approx(signed)
    assert steps["change"]["book, basis, interest"] == pytest.approx(value(fitted(population(), 2023).best_estimate()))
    assert pd.read_csv("b/tables/capital-by-book.csv")["best_estimate"].sum() == pytest.approx(signed[1])
    assert [run("a", 1, "--earlier", folder).exit_code for folder in ("a", "nowhere")] == [2, 2]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::aftershock.core.errors.AftershockWarning")
def test_a_new_release_of_the_model_is_no_revision_of_the_data():
    before = af.load(Path(__file__).parents[1] / "saved/1/shocks-and-trends.nc")
    frame = before.data.to_frame()
    frame.loc[0, "deaths"] += 1
    change = af.analysis_of_change(
        af.Annuity(70), before, before.model.fit(af.MortalityData.from_frame(frame), 1), 0.03
    )
    assert change.parts["revised data"] == 0 != change.parts["changed choices"]
    assert "this release's constants" in " ".join(change.notes)
