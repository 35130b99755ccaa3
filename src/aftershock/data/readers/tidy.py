"""CSV files with a row for each cell."""

import csv
import io
from pathlib import Path

import pandas as pd

from aftershock.data.frames import tidy_records
from aftershock.data.records import Records
from aftershock.errors import DataError


def parse(text: str, path: Path) -> Records:
    """The rows of a tidy CSV file."""
    reader = csv.reader(io.StringIO(text))
    try:
        rows = {reader.line_num: row for row in reader if any(field.strip() for field in row)}  # noqa: B035
    except csv.Error as error:
        raise DataError(f"{path}, line {reader.line_num}: {error}.") from None
    if not rows:
        raise DataError(f"{path}: found no rows of data.")
    header = rows.pop(min(rows))
    for line, row in rows.items():
        if len(row) != len(header):
            raise DataError(f"{path}, line {line}: found {len(row)} fields; expected {len(header)}, as in the header.")
    return tidy_records(pd.DataFrame(list(rows.values()), index=list(rows), columns=header, dtype=object), str(path))
