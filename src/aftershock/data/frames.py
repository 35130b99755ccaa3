"""Conversion of the cells of a `MortalityData` to and from a pandas data frame.

A `virtual` cell holds counts that were constructed, for example by ungrouping, and not observed.
"""

import unicodedata
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from aftershock.core.errors import DataError
from aftershock.data.ages import OLDEST_AGE, parse_age
from aftershock.data.labels import DIMS, LABELS, SEXES
from aftershock.data.records import Measure, Records

ORIGIN = "The table"
MEASURES: tuple[Measure, ...] = ("deaths", "exposure")
FLAGS = ("virtual", "synthetic")
REQUIRED = {"year", "age", *MEASURES}
KNOWN = {*REQUIRED, *LABELS, "age_width", *FLAGS}


def records_of(frame: pd.DataFrame) -> list[Records]:
    """Convert a frame to `Records`: directly if it is tidy, or else through the spreadsheet parser and its checks."""
    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"Found a {type(frame).__name__}; expected a pandas DataFrame.")
    if (cells := _tidy_cells(frame)) is None:
        from aftershock.io.readers.frames import parse_frame

        return parse_frame(frame, ORIGIN)
    synthetic = "synthetic" in frame and bool(frame["synthetic"].any())
    return [
        Records(cells.assign(value=frame[measure].to_numpy(float)), measure, ORIGIN, "row", synthetic=synthetic)
        for measure in MEASURES
    ]


def to_frame(cells: xr.Dataset, synthetic: bool) -> pd.DataFrame:
    """Return a table with a row for each cell. The optional columns appear only if they differ from the default."""
    frame = cells.to_dataframe(dim_order=[dim for dim in DIMS if dim in cells.dims]).reset_index()
    columns = [dim for dim in DIMS if dim in frame]
    columns += ["age_width"] if np.any(cells["age_width"] != 1) else []
    columns += [*MEASURES] + (["virtual"] if cells["virtual"].any() else [])
    return frame[columns].assign(synthetic=True) if synthetic else frame[columns]


def _tidy_cells(frame: pd.DataFrame) -> pd.DataFrame | None:
    """Return each row's labels in the layout of `Records`; `None` unless all columns have exact names and types."""
    if frame.empty or not frame.columns.is_unique or not REQUIRED <= set(frame.columns) <= KNOWN:
        return None
    plain = (
        _whole(frame["year"], 1000, 2999)
        and all(_kind(frame[name]) in "iuf" and not np.isinf(frame[name]).any() for name in MEASURES)
        and all(_kind(frame[name]) == "b" for name in FLAGS if name in frame)
        and all(_plain_label(dim, label) for dim in LABELS if dim in frame for label in frame[dim].unique())
    )
    if not plain or (ages := _ages(frame)) is None:
        return None
    lines = frame.index.to_numpy() if frame.index.dtype.kind in "iu" else np.arange(len(frame))
    cells = pd.DataFrame({"line": lines, "year": frame["year"].to_numpy(int), "age": ages[0], "age_width": ages[1]})
    for dim in (dim for dim in LABELS if dim in frame):
        codes, labels = pd.factorize(frame[dim].to_numpy(object))
        cells[dim] = pd.Categorical.from_codes(codes, pd.Index(labels, dtype=object))
    return cells.assign(virtual=frame["virtual"].to_numpy()) if "virtual" in frame else cells


def _ages(frame: pd.DataFrame) -> tuple[Any, Any] | None:
    """Return each row's lowest age and width (NaN if not stated), from integers or labels such as `5-14`."""
    if _whole(frame["age"], 0, OLDEST_AGE):
        starts, widths = frame["age"].to_numpy(int), np.full(len(frame), np.nan)
    else:
        codes, labels = pd.factorize(frame["age"].to_numpy(object), use_na_sentinel=False)
        try:
            parsed = np.array([parse_age(label) for label in labels])[codes]
        except DataError:
            return None
        starts, widths = parsed[:, 0].astype(int), parsed[:, 1]
    if "age_width" in frame:
        given = frame["age_width"]
        if not _whole(given[given != np.inf], 1, OLDEST_AGE):
            return None
        widths = given.to_numpy(float)
    return (starts, widths) if starts.min() >= 0 else None


def _kind(column: pd.Series) -> str:
    """Return NumPy's letter for the column's type. Pandas extension types, which may hold NA, count as objects."""
    return str(column.dtype.kind) if isinstance(column.dtype, np.dtype) else "O"


def _whole(column: pd.Series, least: int, most: int) -> bool:
    return _kind(column) in "iuf" and bool((column.between(least, most) & (column % 1 == 0)).all())


def _plain_label(dim: str, label: object) -> bool:
    """Return whether the spreadsheet parser would leave this label unchanged."""
    if not isinstance(label, str) or not label[:1].isalpha() or not label.isprintable():
        return False
    return label in SEXES.values() if dim == "sex" else label == " ".join(unicodedata.normalize("NFKC", label).split())
