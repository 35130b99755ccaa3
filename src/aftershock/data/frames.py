"""MortalityData to and from pandas."""

import numpy as np
import pandas as pd

from aftershock.data.assembly import assemble
from aftershock.data.dataset import DIMS, MortalityData
from aftershock.data.readers import tables
from aftershock.data.readers.options import ReadOptions
from aftershock.data.readers.sheets import Sheet
from aftershock.errors import DataError


def from_frame(frame: pd.DataFrame) -> MortalityData:
    """See `MortalityData.from_frame`."""
    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"Found a {type(frame).__name__}; expected a pandas DataFrame.")
    body = frame.to_numpy(dtype=object, copy=True)
    body[frame.isna().to_numpy()] = ""
    cells = np.vstack([np.array([str(name) for name in frame.columns], dtype=object), body])
    lines = np.append(-1, frame.index if frame.index.dtype.kind in "iu" else np.arange(len(frame)))
    return assemble(tables.parse(Sheet("The table", "", cells, lines, unit="row"), ReadOptions()))


def to_frame(data: MortalityData) -> pd.DataFrame:
    """See `MortalityData.to_frame`."""
    cells = data.to_dataset()
    frame = cells.to_dataframe(dim_order=[dim for dim in DIMS if dim in cells.dims]).reset_index()
    columns = [dim for dim in DIMS if dim in frame]
    columns += ["age_width"] if np.any(data.age_widths != 1) else []
    columns += ["deaths", "exposure"] + (["virtual"] if data.virtual.any() else [])
    return frame[columns].assign(synthetic=True) if data.synthetic else frame[columns]
