"""An output file that another program holds open, as Excel does on Windows."""

import errno
import json
import os
from pathlib import Path

import pandas as pd
import pytest

import aftershock as af
from aftershock.io.folder import output_folder


def write(folder, text):
    (folder / "results.xlsx").write_text(text)
    (folder / "results.json").write_text(json.dumps({"files": ["results.xlsx"], "versions": {"aftershock": text}}))


def hold_open(path, monkeypatch):
    """Windows refuses to rename or replace such a file."""
    for name in ("rename", "replace"):

        def move(source, target, usual=getattr(os, name)):  # noqa: B008  The function as it is now.
            if path in (Path(source), Path(target)):
                raise PermissionError(
                    errno.EACCES, "The file is used by another process", str(source), None, str(target)
                )
            return usual(source, target)

        monkeypatch.setattr(os, name, move)


@pytest.fixture
def out(tmp_path):
    with output_folder(tmp_path / "out") as folder:
        write(folder, "old")
    return (tmp_path / "out").resolve()


def test_an_open_file_is_named_before_any_work(out, monkeypatch):
    hold_open(out / "results.xlsx", monkeypatch)
    with pytest.raises(af.AftershockError, match=r"results\.xlsx, which may be open"), output_folder(out):
        pytest.fail("the run began")


def test_a_file_that_is_opened_during_the_run_loses_neither_set_of_results(out, monkeypatch):
    def run():
        with output_folder(out) as folder:
            write(folder, "new")
            hold_open(out / "results.xlsx", monkeypatch)

    with pytest.raises(af.AftershockError, match=r"results\.xlsx, which may be open") as error:
        run()
    (kept,) = out.parent.glob("out-*")
    assert str(kept) in str(error.value)
    assert [(each / "results.xlsx").read_text() for each in (out, kept)] == ["old", "new"]
    assert sorted(os.listdir(out)) == sorted(os.listdir(kept))


def test_a_table_that_is_wider_than_a_sheet_is_refused(tmp_path):
    with pytest.raises(af.OptionError, match="16,385 columns"):
        af.write_workbook({"wide": pd.DataFrame([range(16_385)])}, tmp_path / "wide.xlsx")
