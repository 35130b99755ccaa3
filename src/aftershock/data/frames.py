"""Tidy tables to and from MortalityData."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from aftershock.data.ages import parse_age
from aftershock.data.dataset import DIMS, LABELS, MortalityData
from aftershock.data.records import Records, assemble
from aftershock.errors import DataError, listing

_SEXES = {"female": "female", "f": "female", "male": "male", "m": "male", "total": "total", "t": "total"}
_MISSING = {"", ".", "na", "nan", "n/a"}


def from_frame(frame: pd.DataFrame) -> MortalityData:
    """See `MortalityData.from_frame`."""
    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"Found a {type(frame).__name__}; expected a pandas DataFrame.")
    return assemble([tidy_records(frame, "The table", unit="row")])


def to_frame(data: MortalityData) -> pd.DataFrame:
    """See `MortalityData.to_frame`."""
    cells = data.to_dataset()
    frame = cells.to_dataframe(dim_order=[dim for dim in DIMS if dim in cells.dims]).reset_index()
    columns = [dim for dim in DIMS if dim in frame]
    columns += ["age_width"] if np.any(data.age_widths != 1) else []
    columns += ["deaths", "exposure"] + (["virtual"] if data.virtual.any() else [])
    return frame[columns].assign(synthetic=True) if data.synthetic else frame[columns]


def tidy_records(table: pd.DataFrame, origin: str, unit: str = "line") -> Records:
    """Parse a table with a row for each cell. Its index says where each row stood."""
    table = table.rename(columns=lambda name: str(name).strip().lower())
    if table.columns.has_duplicates:
        raise DataError(f"{origin}: the column {table.columns[table.columns.duplicated()][0]!r} appears twice.")
    if not {"year", "age"} <= set(table) or not {"deaths", "exposure"} & set(table):
        raise DataError(
            f"{origin}: found the columns {listing(table.columns, 12)}; expected year, age, deaths and exposure."
        )

    def parsed(column: str, parse: Callable[[Any], Any], dtype: type = object) -> Any:
        codes, labels = pd.factorize(table[column], use_na_sentinel=False)
        values = []
        for code, label in enumerate(labels):
            try:
                values.append(parse(label))
            except DataError as error:
                raise DataError(f"{origin}, {unit} {table.index[np.argmax(codes == code)]}: {error}.") from None
        return np.array(values, dtype=dtype)[codes]

    def numbers(column: str) -> Any:
        try:
            return table[column].to_numpy(dtype=object).astype(float)
        except (TypeError, ValueError):
            return parsed(column, lambda text: _number(text, column), float)

    ages = parsed("age", parse_age, float).reshape(-1, 2)
    frame = pd.DataFrame({"line": table.index.to_flat_index(), "year": parsed("year", _year, int)})
    frame["age"], frame["age_width"] = ages[:, 0].astype(int), ages[:, 1]
    if "age_width" in table:
        frame["age_width"] = parsed("age_width", _width, float)
    for dim in LABELS:
        if dim in table:
            frame[dim] = parsed(dim, _sex if dim == "sex" else _name)
    for measure in ("deaths", "exposure"):
        if measure in table:
            frame[measure] = numbers(measure)
    if "virtual" in table:
        frame["virtual"] = parsed("virtual", _flag, bool)
    return Records(frame, origin, unit, synthetic="synthetic" in table and parsed("synthetic", _flag, bool).any())


def _number(text: Any, column: str) -> float:
    if pd.isna(text) or str(text).strip().lower() in _MISSING:
        return math.nan
    try:
        return float(text)
    except (TypeError, ValueError):
        raise DataError(f"found {text!r} under {column}; expected a number") from None


def _year(text: Any) -> int:
    year = _number(text, "year")
    if not (year.is_integer() and 1000 <= year <= 2999):
        raise DataError(f"found the year {text!r}; expected one like 2020")
    return int(year)


def _width(text: Any) -> float:
    width = _number(text, "age_width")
    if not (width == math.inf or (width.is_integer() and 1 <= width <= 130)):
        raise DataError(f"found the age_width {text!r}; expected a whole number of years, or inf for an open group")
    return width


def _sex(text: Any) -> str:
    if (sex := _SEXES.get(str(text).strip().lower())) is None:
        raise DataError(f"found the sex {text!r}; expected female, male or total")
    return sex


def _name(text: Any) -> str:
    if pd.isna(text) or not str(text).strip():
        raise DataError("a population or cause is blank; expected a name")
    return str(text).strip()


def _flag(text: Any) -> bool:
    if (word := str(text).strip().lower()) not in {"true", "false", "1", "0"}:
        raise DataError(f"found {text!r}; expected true or false")
    return word in {"true", "1"}
