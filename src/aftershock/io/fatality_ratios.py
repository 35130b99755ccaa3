"""Reading infection fatality ratios."""

from typing import Any

from aftershock.core.files import PathLike
from aftershock.io.readers.columns import read_columns

_WORDINGS = {
    "age": "age|ages|age group",
    "ratio": "ratio|ifr|infection fatality ratio",
    "lower": "lower|low",
    "upper": "upper|high",
}


def ratio_columns(path: PathLike, decimal: str | None, encoding: str | None) -> dict[str, Any]:
    """A file's columns, as the options of `FatalityRatios`."""
    table = read_columns(path, _WORDINGS, required=("age", "ratio"), decimal=decimal, encoding=encoding)
    best, lower, upper = (tuple(table.numbers(n).tolist()) if n in table else None for n in ("ratio", "lower", "upper"))
    return {"ages": tuple(table.texts("age")), "ratios": best, "lower": lower, "upper": upper}
