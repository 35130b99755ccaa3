"""Writing CSV files, with users' text escaped so that a spreadsheet cannot run it as a formula."""

from typing import IO

import pandas as pd

FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")


def inert(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula. The readers take it off again."""
    return f"'{value}" if isinstance(value, str) and value.lstrip("' ").startswith(FORMULA_MARKS) else value


def write_csv(frame: pd.DataFrame, stream: IO[str], *, header: bool = True) -> None:
    """Write the columns of `frame`, without its index and with numbers at full precision."""
    texts = [name for name, kind in frame.dtypes.items() if not pd.api.types.is_numeric_dtype(kind)]
    frame = frame.copy(deep=False)
    for name in texts:
        frame[name] = frame[name].map({value: inert(value) for value in frame[name].unique()})
    frame.rename(columns=inert).to_csv(stream, index=False, header=header, lineterminator="\n")
