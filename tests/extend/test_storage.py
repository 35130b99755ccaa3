import os

import h5netcdf
import numpy as np
import pytest
import xarray as xr

import aftershock as af


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lee_carter", "jumps"])
def test_a_saved_fit_opens_whole(request, name, tmp_path):
    fit = request.getfixturevalue(name)
    fit.save(tmp_path / "fit.nc")
    again = af.load(tmp_path / "fit.nc")
    assert (again.model, again.seed, again.statistics, again.data.synthetic) == (fit.model, 1, fit.statistics, True)
    assert again.summary().equals(fit.summary())
    assert again.data.to_dataset().identical(fit.data.to_dataset())
    assert again.simulate(20, seed=1).rates().identical(fit.simulate(20, seed=1).rates())


@pytest.mark.slow
def test_files_that_are_not_whole_fits_are_refused(lee_carter, tmp_path):
    lee_carter.save(path := tmp_path / "fit.nc")
    (tmp_path / "cut.nc").write_bytes(path.read_bytes()[:30_000])
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "foreign.nc", engine="h5netcdf")
    with h5netcdf.File(path, "a") as file:
        file.attrs["format_version"] = 99
    for name, message in {"cut": "cut short", "foreign": "not a fit saved", "fit": "newer", "no": "no such"}.items():
        with pytest.raises(af.DataError, match=message):
            af.load(tmp_path / f"{name}.nc")


def test_a_failed_save_leaves_the_earlier_file(lee_carter, tmp_path, monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "fit.nc").write_text("earlier")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(af.AftershockError, match="No space"):
        lee_carter.save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.slow
def test_no_bit_of_a_saved_fit_can_flip_unnoticed(lee_carter, tmp_path):
    lee_carter.save(path := tmp_path / "fit.nc")
    whole, rng = path.read_bytes(), np.random.default_rng(1)
    drift = whole.index(lee_carter.params["drift"].values.tobytes())
    for place in [drift + 6, *rng.integers(len(whole), size=300), *range(len(whole) - 90, len(whole), 3)]:
        flipped = bytearray(whole)
        flipped[place] ^= 1 << rng.integers(8)
        path.write_bytes(flipped)
        with pytest.raises(af.DataError, match="checksum"):
            af.load(path)
