"""Published tables of q beside the models, and smoothed scales."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import aftershock as af

DATA = {"synthetic": True, "ages": [60, 95], "years": [1990, 2019]}


def q_of(sex, age, year):
    return np.minimum(0.006 * (1.4 if sex == "male" else 1) * 1.1 ** (age - 60) * 0.99 ** (year - 2020), 0.7)


def written(folder, sexes=("female", "male"), ages=range(50, 121), years=range(2015, 2051)):
    cells = [(sex, age, year, q_of(sex, age, year)) for sex in sexes for age in ages for year in years]
    pd.DataFrame(cells, columns=["sex", "age", "year", "q"]).to_csv(folder / "official.csv", index=False)
    return str(folder / "official.csv")


def annuity(sex, age):
    """A plain sum, in which the table's last year holds for ever."""
    alive = np.cumprod([1 - q_of(sex, age + t, min(2020 + t, 2050)) for t in range(120 - age)])
    return alive @ 1.03 ** -np.arange(1.0, alive.size + 1)


def test_a_published_table_stands_beside_the_models(tmp_path):
    study = af.Study(data=DATA, models=["lee-carter"], paths=500, published={"official": written(tmp_path)})
    tables = af.compute_study(study).tables
    found = tables["published"].query("measure == 'annuity'")
    np.testing.assert_allclose(found["published"], [annuity(sex, 65) for sex in found["sex"]], rtol=1e-7)
    np.testing.assert_allclose(found["best_estimate"], tables["annuity"]["best_estimate"])
    assert ((found["paths_below"] > 0.5) == (found["published"] > tables["annuity"]["median"].values)).all()


@pytest.mark.slow
def test_the_report_shows_a_published_table_and_the_book_under_it(tmp_path):
    (tmp_path / "book.csv").write_text("id,product,sex,age,amount\n1,annuity,male,70,100\n")
    published, book = {"official": written(tmp_path)}, {"file": str(tmp_path / "book.csv")}
    study = af.Study(data=DATA, models=["lee-carter"], paths=500, published=published, portfolio=book)
    af.run_study(study, tmp_path / "out")
    assert "Beside published tables" in (tmp_path / "out/report.html").read_text()
    found = pd.read_csv(next((tmp_path / "out").rglob("published.csv"))).query("measure == 'value of the book'")
    assert found["published"].item() == pytest.approx(100 * annuity("male", 70), rel=1e-5)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"sexes": ["male"]}, "the data has"),
        ({"years": range(2022, 2051)}, "valuation_date = 2021-12-31"),
        ({"years": [2020]}, "by age and calendar year"),
        ({"years": [2020, 2025]}, "missing at some ages in 2021-2024"),
        ({"ages": range(50, 85)}, "ends at age 84"),
    ],
)
def test_a_table_that_cannot_be_compared_is_refused(tmp_path, table, message):
    study = af.Study(data=DATA, models=["lee-carter"], published={"official": written(tmp_path, **table)})
    with pytest.raises(af.AftershockError, match=message):
        af.compute_study(study)


def test_a_smoothed_scale_loses_its_ripples_and_keeps_a_straight_line():
    ages, years = np.arange(60, 121), np.arange(2020, 2031)
    line, ripple = 0.02 - 0.0002 * (ages - 60), 0.01 * (-1) ** ages
    q = 0.01 * 1.05 ** (ages - 60) * np.exp(-np.outer(years - 2020, line + ripple))
    best = af.Scenarios.from_rates(xr.DataArray(-np.log1p(-q), coords={"year": years, "age": ages}))
    rough, smooth = (af.improvement_scale(best, smooth=each).rates.sel(year=2025).squeeze() for each in (False, True))
    np.testing.assert_allclose(rough, 1 - np.exp(-line - ripple))
    np.testing.assert_allclose(smooth[10:-10], 1 - np.exp(-line[10:-10]), atol=2e-4)
