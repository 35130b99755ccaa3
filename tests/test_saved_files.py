"""What released versions saved still opens, whole."""

import dataclasses
import json
import tomllib
from pathlib import Path

import pytest
from every_model import MODELS
from public_surface import study_tables
from saved.record import answers, facts

import aftershock as af
from aftershock.extend.saved_fits import FORMAT_VERSION

pytestmark = pytest.mark.no_figures
SAVED = Path(__file__).parent / "saved"
FORMATS = [SAVED / str(version) for version in range(1, FORMAT_VERSION + 1)]
PRESENT = {file.stem: file for name in ("", "-*") for file in SAVED.glob(f"{FORMAT_VERSION}{name}/*.nc")}


def expected(folder, name):
    return json.loads((folder / "expected.json").read_text())[name]


def holds(new, old):
    """A later version may add keys, and makes paths absolute."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    if isinstance(old, str):
        return (Path(new).name if old.endswith((".csv", ".xlsx")) or old.startswith("results-") else new) == old
    return new == pytest.approx(old, rel=1e-7, abs=1e-9)


def test_the_present_format_has_a_fit_of_each_model():
    assert {model.kind_name() for model in MODELS} <= set(PRESENT)


@pytest.mark.slow
@pytest.mark.own_stream
@pytest.mark.parametrize("file", sorted(SAVED.glob("*/*.nc")), ids=lambda file: f"{file.parent.name}-{file.stem}")
def test_fits_give_their_parameters_and_scenarios(file):
    found, old = facts(af.load(file)), expected(file.parent, file.stem)
    assert set(old.pop("summary")) <= set(found["summary"])
    assert holds(found, old)


@pytest.mark.slow
@pytest.mark.own_stream
@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
def test_study_files_keep_every_choice_and_give_their_numbers(folder):
    for file in folder.glob("every-*.toml"):
        assert holds(af.read_study(file).to_dict(), tomllib.loads(file.read_text()))
    assert answers(folder / "study.toml")[1] == pytest.approx(expected(folder, "study"), rel=1e-7)


def test_the_present_format_has_a_study_with_every_key():
    studies, missing = [tomllib.loads(file.read_text()) for file in FORMATS[-1].glob("every-*.toml")], []
    for path, cls in study_tables():
        tables = studies
        for name in filter(None, path.split(".")):
            tables = [inner for table in tables for key, inner in table.items() if name in (key, "NAME")]
        missing += [
            f"{path}.{field.name}" for field in dataclasses.fields(cls) if field.name not in set().union(*tables)
        ]
    assert missing == []


@pytest.mark.slow
def test_an_older_fit_names_the_choices_that_it_was_made_under(tmp_path):
    jumps, by_cause = (af.load(FORMATS[0] / f"{name}.nc") for name in ("vanishing-jumps", "lingering-jumps"))
    assert jumps.model.first_step == "drift"
    assert "Refit with first_step='free'" in jumps.notes[-1]
    by_cause.save(tmp_path / "again.nc")
    assert facts(af.load(tmp_path / "again.nc")) == facts(by_cause)
    assert all(each.matched for each in by_cause.model.fit(by_cause.data).sense_checker.counts.single_ages())


@pytest.mark.slow
def test_a_first_format_fit_of_the_default_model_is_checked_and_survives_saving(tmp_path):
    fit = af.load(FORMATS[0] / "two-shocks-and-trends.nc")
    assert fit.specification is None
    assert "Refit with the default priors" in fit.notes[-1]
    assert "check" in fit.sense_checks()
    assert (fit.shock_rise() > 0).all()
    fit.save(tmp_path / "again.nc")
    assert facts(af.load(tmp_path / "again.nc")) == facts(fit)
    assert set(fit.params) <= set(fit.model.fit_quietly(fit.data, 1).params)
