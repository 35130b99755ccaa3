"""Reading DataFrames and Parquet files as sheets, so that they may be laid out as freely as a spreadsheet."""

import io

import numpy as np
import pandas as pd

from aftershock.core.errors import DataError
from aftershock.data.limits import require_table
from aftershock.data.records import Records
from aftershock.io.readers import tables
from aftershock.io.readers.documents import Document, require_unpacked_size
from aftershock.io.readers.options import ReadOptions
from aftershock.io.readers.sheets import Sheet, as_cell


def parse_frame(frame: pd.DataFrame, origin: str) -> list[Records]:
    """Return the population records in a DataFrame, which is read as a sheet with its column names as header."""
    return tables.parse(from_frame(frame, origin), ReadOptions())


def from_frame(frame: pd.DataFrame, origin: str, name: str = "") -> Sheet:
    """Return a DataFrame as a sheet. An integer index gives the row numbers that messages quote."""
    body = frame.to_numpy(dtype=object, copy=True)
    body[frame.isna().to_numpy()] = ""
    for j, kind in enumerate(frame.dtypes):
        if kind.kind not in "iuf":
            body[:, j] = [as_cell(cell) if pd.api.types.is_scalar(cell) else str(cell) for cell in body[:, j]]
    cells = np.vstack([np.array([str(name) for name in frame.columns], dtype=object), body])
    lines = np.append(-1, frame.index if frame.index.dtype.kind in "iu" else np.arange(len(frame)))
    return Sheet(origin, name, cells, lines, unit="row")


def is_parquet(content: bytes) -> bool:
    """Whether the bytes are those of a Parquet file."""
    return content.startswith(b"PAR1")


def from_parquet(document: Document) -> Sheet:
    """Return a Parquet file as a sheet with rows numbered from 1. A named pandas index becomes columns."""
    try:
        import pyarrow.parquet
    except ImportError:
        raise DataError(f"{document.origin}: Parquet needs the package pyarrow. Install it, or save as CSV.") from None
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(document.content))
        about = file.metadata
        require_table(about.num_rows, about.num_rows * about.num_columns, document.origin)
        require_unpacked_size(
            document.origin, sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        )
        frame = file.read().to_pandas()
        frame = frame.reset_index(drop=not any(frame.index.names))
    except DataError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, TypeError, LookupError) as error:
        raise DataError(f"{document.origin}: the Parquet file is damaged or cut short ({error}).") from None
    if frame.empty:
        raise DataError(f"{document.origin}: the file is empty.")
    return from_frame(frame.set_axis(frame.index + 1), document.origin, document.path.name)
