"""Models from outside the package: found by name, and never in another's place."""

import json
import os
import re
import subprocess
import sys
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import aftershock as af

pytestmark = pytest.mark.slow

MANUAL = Path(__file__).parents[2] / "docs/extending.md"


@pytest.fixture(autouse=True)
def own_names(monkeypatch):
    monkeypatch.setattr(af.Model, "registered_kinds", dict(af.Model.registered_kinds))


@pytest.fixture(scope="module")
def old(men):
    return men.select(ages=(60, 90))


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """Runs Python with the manual's model installed from a wheel, beside an entry point that is broken."""
    folder = tmp_path_factory.mktemp("package")
    info = "steady_gain-1.0.dist-info"
    files = {
        "steady_gain.py": re.search(r"```python\n(.*?)```", MANUAL.read_text(), re.S)[1],
        f"{info}/METADATA": "Metadata-Version: 2.1\nName: steady-gain\nVersion: 1.0\n",
        f"{info}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        f"{info}/entry_points.txt": "[aftershock.models]\nsteady-gain = steady_gain:SteadyGain\nbroken = absent:Model\n",
    }
    with zipfile.ZipFile(wheel := folder / "steady_gain-1.0-py3-none-any.whl", "w") as archive:
        for name, text in {**files, f"{info}/RECORD": "".join(f"{name},,\n" for name in files)}.items():
            archive.writestr(name, text)
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-index", "--no-deps", "--disable-pip-version-check"]
    subprocess.run([*pip, "--target", folder / "site", wheel], check=True)
    env = os.environ | {"PYTHONPATH": os.pathsep.join([str(folder / "site"), *sys.path])}
    return lambda *args: subprocess.run([sys.executable, *args], env=env, capture_output=True, text=True)


def test_an_installed_model_runs_from_a_study_file_and_its_fit_opens(installed, tmp_path):
    study = "paths = 50\n[data]\nsynthetic = true\nages = [60, 95]\n[models.steady-gain]\ngain = 0.02\n"
    (tmp_path / "study.toml").write_text(study)
    done = installed("-m", "aftershock", "run", tmp_path / "study.toml", "--out", out := tmp_path / "out")
    assert done.returncode == 0, done.stderr
    assert "Steady gain: converged. Rates fall by 2.0% a year." in done.stdout
    assert json.loads((out / "results.json").read_text())["models"]["steady-gain"]["kind"] == "steady-gain"
    levels = pd.read_csv(out / "tables/steady-gain-levels.csv").query("sex == 'male' and age == 70")
    rates = pd.read_csv(out / "tables/best-estimate-rates.csv").query("sex == 'male' and age == 70")
    np.testing.assert_allclose(rates["m"], levels["rate"].item() * np.exp(-0.02 * np.arange(31)))
    opened = installed(
        "-c", "import sys, aftershock; print(aftershock.load(sys.argv[1]).model)", out / "fits/steady-gain.nc"
    )
    assert opened.stdout == "SteadyGain(gain=0.02)\n"
    with pytest.raises(af.DataError, match=r"Install or import steady_gain\.SteadyGain"):
        af.load(out / "fits/steady-gain.nc")


def test_a_broken_entry_point_is_named(installed):
    done = installed("-c", "import aftershock; aftershock.Model.from_dict({'kind': 'broken'})")
    assert "OptionError: The entry point broken = absent:Model cannot be loaded" in done.stderr


def test_a_subclass_does_not_take_the_name_of_a_built_in_model(old, tmp_path):
    af.LeeCarter().fit(old).save(tmp_path / "ours.nc")
    with pytest.warns(af.AftershockWarning, match="'lee-carter' stays with aftershock"):
        theirs = type("LeeCarter", (af.LeeCarter,), {"__module__": "their.models"})
    theirs().fit(old).save(tmp_path / "theirs.nc")
    assert type(af.load(tmp_path / "ours.nc").model) is af.LeeCarter
    assert type(af.load(tmp_path / "theirs.nc").model) is theirs
    models = af.Study(data={"synthetic": True}, models=["lee-carter", theirs()]).models
    assert {label: type(model) for label, model in models.items()} == {
        "lee-carter": af.LeeCarter,
        "their-models-lee-carter": theirs,
    }


def test_a_class_that_comes_before_the_built_in_model_gives_way():
    code = "from aftershock.extend import Model\nclass CBD(Model): pass\nimport aftershock as af\n"
    code += "print(af.CBD is type(Model.from_dict({'kind': 'cbd'})), Model.registered_kinds['main-cbd'] is CBD)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.split() == ["True", "True"]
    assert "'cbd' stays with aftershock" in done.stderr


def test_a_chosen_name_must_be_free_but_a_class_may_be_defined_again():
    with pytest.raises(af.OptionError, match="cannot be named 'cbd'"):
        type("Mine", (af.LeeCarter,), {"__module__": "their"}, name="cbd")
    for _ in range(2):
        mine = type("Mine", (af.LeeCarter,), {"__module__": "their"}, name="my-own")
        assert type(af.Model.from_dict({"kind": "my-own"})) is mine
    assert type("Child", (mine,), {"__module__": "their"})().to_dict()["kind"] == "child"


def test_a_saved_fit_finds_its_own_class_whichever_was_imported_first(old, tmp_path):
    def defined(module):
        return type("Twin", (af.LeeCarter,), {"__module__": module})

    defined("first")().fit(old).save(tmp_path / "fit.nc")
    del af.Model.registered_kinds["twin"]
    defined("second")
    with pytest.warns(af.DataWarning, match=r"saved by first\.Twin, and is opened as second\.Twin"):
        af.load(tmp_path / "fit.nc")
    with pytest.warns(af.AftershockWarning, match="'first-twin'"):
        first = defined("first")
    assert type(af.load(tmp_path / "fit.nc").model) is first


def test_a_model_that_follows_the_first_releases_manual_still_works(old, tmp_path):
    from aftershock.estimate import Estimate
    from aftershock.models.counts import Counts, age_coords
    from aftershock.scenarios.tables import TableProjection

    class FlatFit(af.Fit):
        def residuals(self):
            return Counts.of(self.data).residuals(self.params["level"].expand_dims(year=self.data.years))

        def _project(self):
            return TableProjection.of(self.params["level"].expand_dims(year=self.data.years[-1:]))

    @dataclass(frozen=True, kw_only=True)
    class Flat(af.Model):
        title: ClassVar[str] = "Flat"

        def _estimate(self, data, seed):
            return Estimate(xr.Dataset({"level": data.rates.isel(year=-1, drop=True)}, coords=age_coords(data)))

        def _fit_class(self):
            return FlatFit

    Flat().fit(old).save(tmp_path / "flat.nc")
    rate = af.load(tmp_path / "flat.nc").best_estimate().rates(ages=70, years=2050)
    assert rate.item() == old.rates.sel(age=70, year=2024).item()


def test_a_former_hook_may_come_from_a_mixin(old):
    class Older:
        def _prepare(self, data):
            return data.select(ages=(70, 90))

    assert type("OlderLeeCarter", (Older, af.LeeCarter), {})().fit(old).data.ages[0] == 70


def test_a_model_whose_rates_are_not_numbers_is_told_so(old):
    class Holed(af.LeeCarter):
        def estimate(self, data, seed):
            params = super().estimate(data, seed).params
            return af.extend.Estimate(params.assign(a=params["a"].where(params["age"] != 62)))

    found = Holed().fit(old).sense_checks().set_index("check")
    assert "62" in found.loc["not a number", "ages"]
    assert not {"explodes", "turns away"} & set(found.index)
