"""Reading infection fatality ratios."""

from typing import Any

from aftershock.core.files import PathLike
from aftershock.io.readers import wordings
from aftershock.io.readers.column_names import Layout
from aftershock.io.readers.columns import read_tables, warn_of
from aftershock.io.readers.options import TableOptions

RATIOS = ("ratio", "lower", "upper")
LAYOUT = Layout(
    {
        "age": f"age|ages|age group;age band|{wordings.AGE_TRANSLATIONS}|{wordings.AGE_GROUP_TRANSLATIONS}",
        "ratio": "ratio|ifr|infection fatality ratio;infection fatality rate|fatality ratio",
        "lower": "lower|low;lower bound",
        "upper": "upper|high;upper bound",
    },
    required=("age", "ratio"),
    numbers=RATIOS,
    in_years=("age",),
    fractions=RATIOS,
)


def ratio_columns(path: PathLike, **options: object) -> dict[str, Any]:
    """Read a file's age groups, ratios and bounds, and return them as the arguments of `FatalityRatios`."""
    found = read_tables(path, LAYOUT, TableOptions.from_arguments(**options))
    table = found.only()
    best, lower, upper = (tuple(table.numbers(name).tolist()) if name in table else None for name in RATIOS)
    ages = tuple(table.texts("age"))
    warn_of(found.final_notes([table]))
    return {"ages": ages, "ratios": best, "lower": lower, "upper": upper}
