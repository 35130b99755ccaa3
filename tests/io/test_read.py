import hashlib

import numpy as np
import pytest
from helpers import hmd_text

import aftershock as af

DEATHS = [(2000, "0", 1.5, 2, 3.5), (2000, "1-4", 0, 4, 4), (2000, "5+", ".", 6, ".")]
EXPOSURES = [(2000, "0", 10, 20, 30), (2000, "1-4", 30, 40, 70), (2000, "5+", 50, 60, 110)]


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "ABC").mkdir()
    (folder / "Deaths_5x1.txt").write_text(hmd_text("Synthetic, Deaths (period 5x1)", DEATHS))
    (folder / "Exposures_5x1.txt").write_text(hmd_text("Synthetic, Exposure to risk (period 5x1)", EXPOSURES))
    return folder


def test_a_folder_and_its_files_in_any_order_read_the_same(folder):
    data = af.read(folder)
    np.testing.assert_array_equal(data.deaths, [[[1.5, 0, np.nan]], [[2, 4, 6]]])
    assert data.age_labels == ["0", "1-4", "5+"]
    assert data.labels("population") == ["ABC"]
    assert data.inputs[0].sha256 == hashlib.sha256((folder / "Deaths_5x1.txt").read_bytes()).hexdigest()
    assert af.read(*sorted(folder.iterdir(), reverse=True)).to_dataset().identical(data.to_dataset())


def test_deaths_alone_are_refused(folder):
    with pytest.raises(af.DataError, match="deaths but no exposure"):
        af.read(folder / "Deaths_5x1.txt")


def test_an_error_names_the_file_and_line(folder):
    (folder / "Deaths_5x1.txt").write_text(hmd_text("Synthetic, Deaths", [*DEATHS, (2001, "0", -1, 2, 1)]))
    with pytest.raises(af.DataError, match=r"Deaths_5x1.txt, line 7: found deaths of -1"):
        af.read(folder)


def test_check_names_the_cells(folder):
    found = " ".join(af.check(af.read(folder)))
    assert "female 2000 age 5+" in found
    assert "zero deaths: 1 (female 2000 age 1-4)" in found
