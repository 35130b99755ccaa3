"""A DataFrame that is laid out as a spreadsheet might be: with other headers, numbers as text, totals, or ages by years."""

import numpy as np
import pandas as pd

from aftershock.data.records import Records
from aftershock.io.readers import tables
from aftershock.io.readers.options import ReadOptions
from aftershock.io.readers.sheets import Sheet


def parse_frame(frame: pd.DataFrame, origin: str) -> list[Records]:
    """Read it as a sheet whose first row is the header."""
    body = frame.to_numpy(dtype=object, copy=True)
    body[frame.isna().to_numpy()] = ""
    cells = np.vstack([np.array([str(name) for name in frame.columns], dtype=object), body])
    lines = np.append(-1, frame.index if frame.index.dtype.kind in "iu" else np.arange(len(frame)))
    return tables.parse(Sheet(origin, "", cells, lines, unit="row"), ReadOptions())
