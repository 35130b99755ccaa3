"""A tidy frame is taken as it is, and gives what the spreadsheet parser would."""

import numpy as np
import pytest
from helpers import synthetic_causes

import aftershock as af
from aftershock.data.assembly import assemble
from aftershock.io.readers import frames

EDITS = {
    "as it is": lambda frame: frame,
    "shuffled": lambda frame: frame.sample(frac=1, random_state=1),
    "gaps": lambda frame: frame.assign(deaths=frame["deaths"].mask(frame.index % 7 == 0)).iloc[3:],
    "floats": lambda frame: frame.astype({"year": float, "age": float}),
    "categories": lambda frame: frame.astype({name: "category" for name in ("sex", "cause") if name in frame}),
    "bare ages": lambda frame: frame.drop(columns="age_width", errors="ignore"),
    "labels": lambda frame: frame.assign(age=frame["age"].astype(str)).drop(columns="age_width", errors="ignore"),
    "virtual": lambda frame: frame.assign(virtual=frame["year"] > 2020),
}


@pytest.mark.slow
@pytest.mark.parametrize("edit", EDITS)
def test_tidy_frames_need_no_parser(edit, both_sexes, monkeypatch):
    for data in (both_sexes.select(ages=(60, 70)), both_sexes.group_ages([0, 1, 5, 50, 85]), synthetic_causes()[0]):
        frame = EDITS[edit](data.to_frame())
        cells, notes, synthetic = assemble(frames.parse_frame(frame, "The table"))
        with monkeypatch.context() as patch:
            patch.setattr(frames, "parse_frame", None)
            found = af.MortalityData.from_frame(frame)
        expected = af.MortalityData(cells, notes=notes)
        assert found.to_dataset().identical(expected.to_dataset())
        assert (found.notes, found.synthetic) == (expected.notes, synthetic)


def test_a_loose_frame_is_still_read(men):
    frame = men.to_frame()
    loose = frame.astype({"deaths": str}).assign(sex="M").rename(columns={"year": "Year", "exposure": "Exposures"})
    np.testing.assert_array_equal(af.MortalityData.from_frame(loose).rates, men.rates)


def test_a_bad_value_in_a_tidy_frame_is_named_by_its_row(men):
    frame = men.to_frame()
    with pytest.raises(af.DataError, match="row 3: found deaths of -1"):
        af.MortalityData.from_frame(frame.assign(deaths=frame["deaths"].mask(frame.index == 3, -1)))
