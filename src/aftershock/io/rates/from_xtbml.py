"""XTbML files as tables of q and as scales. The Society of Actuaries' files follow several conventions."""

import re

import numpy as np
import pandas as pd

from aftershock.core.advice import advice
from aftershock.core.errors import DataError, listing
from aftershock.io.rates.parts import ULTIMATE_ALONE, Part
from aftershock.io.readers.accounts import tell
from aftershock.io.xtbml.parsing import File, Table

FIRST_CALENDAR_YEAR = 1700
OLD_AT_SELECTION = 80
_ABRIDGED_REFUSAL = "its ages come in groups, as in an abridged table; expected single ages"


def is_xtbml(content: bytes) -> bool:
    """Whether the bytes are XML."""
    return content[:200].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \r\n\t").startswith((b"<?xml", b"<XTbML"))


def q_parts(file: File) -> list[Part]:
    """Return a file's tables of q. Select and ultimate rates form one table, and the ultimate rates a second."""
    if "scale" in file.content.lower():
        raise DataError(f"{file.origin}: this is an improvement scale, not a table of q.")
    if any("month" in table.axes or "monthly" in table.description.lower() for table in file.tables):
        raise file.refusal("its rates are for months or quarters; expected yearly ones")
    file.require_deaths()
    *select_tables, last = file.tables
    if select_tables and all(map(_is_select, select_tables)) and not _is_select(last):
        return _select_and_ultimate(file, select_tables, last)
    if any(_has_age_groups(table.cells) for table in file.tables):
        raise file.refusal(_ABRIDGED_REFUSAL)
    return [_part(file, table, refusal=_why_unusable(table)) for table in file.tables]


def scale_parts(file: File) -> list[Part]:
    """Return a file's improvement scales. A file of anything but annual improvement rates is refused."""
    years = [table.cells["year"].min() for table in file.tables if "year" in table.axes]
    refusals = {
        f"it is filed as {file.content!r}": not re.search("(?i)scale|improvement", file.content),
        "it holds trends in the log of q, which follow a formula of their own": bool(
            re.search("(?i)lamb?da", file.name)
        ),
        "its years are counted from some start, and are not calendar years": min(years, default=9999)
        < FIRST_CALENDAR_YEAR,
        "it is not by age, or by age and year": any(
            sorted(table.axes) not in (["age"], ["age", "year"]) for table in file.tables
        ),
    }
    for why in (why for why, applies in refusals.items() if applies):
        raise DataError(f"{file.origin}: not a scale of yearly improvements: {why}.")
    return [_part(file, table) for table in file.tables]


def _part(
    file: File, table: Table, *, cells: pd.DataFrame | None = None, name: str | None = None, refusal: str | None = None
) -> Part:
    several = len({(each.description, each.nation) for each in file.tables}) > len({each.sex for each in file.tables})
    own = (
        f"{table.description}, {table.nation}" if len({each.nation for each in file.tables}) > 1 else table.description
    )
    title = own if several and name is None else file.name
    cells = (table.cells if cells is None else cells).dropna(subset="value")
    tell(f"{file.origin}: {file.name!r}, filed as {file.content or 'nothing'}, by {listing(table.axes)}.")
    name = name or (own if several else f"{file.name}. {own}")
    words = f"{file.name}. {table.description}"
    return Part(
        file.origin, title, name, table.sex, cells, file.notes, refusal, words, is_named=True, is_ours=file.is_ours
    )


def _why_unusable(table: Table) -> str | None:
    if "duration" in table.axes:
        return "it has select rates and no ultimate ones"
    return None if sorted(table.axes) in (["age"], ["age", "year"]) else f"it is by {listing(table.axes)}; expected age"


def _is_select(table: Table) -> bool:
    if "duration" in table.axes:
        return "age" in table.axes and table.cells["duration"].min() <= 1
    return bool(re.search("(?i)select age", table.description))


def _has_age_groups(cells: pd.DataFrame) -> bool:
    return "age" in cells and bool(np.any(np.diff(np.unique(cells["age"])) > 1))


def _select_and_ultimate(file: File, select_tables: list[Table], last: Table) -> list[Part]:
    select = pd.concat(
        table.cells if "duration" in table.axes else table.cells.assign(duration=1) for table in select_tables
    ).dropna()
    select["duration"] -= select["duration"].min()
    years, ultimate = int(select["duration"].max()) + 1, last.cells[["age", "value"]].dropna()
    refusal = (
        f"its select rates are for groups of ages. {advice('name', 'ultimate')} reads the ultimate ones"
        if _has_age_groups(select)
        else None
    )
    if _is_by_age_at_selection(ultimate, select, years):
        ultimate = ultimate.assign(age=ultimate["age"] + years)
    # Some of the CMI's select tables are by attained age already, and not all of them say so.
    if "[x-t]" not in select_tables[0].description and not _is_by_attained_age(select, ultimate):
        select["age"] += select["duration"]
    whole = _part(file, last, cells=pd.concat([select, ultimate]), name=file.name, refusal=refusal)
    return [whole, _part(file, last, cells=ultimate, name=ULTIMATE_ALONE)]


def _is_by_attained_age(select: pd.DataFrame, ultimate: pd.DataFrame) -> bool:
    """Whether a row of select rates is for one attained age, and not for one age at selection.

    At the oldest ages selection has little effect, so a row's first two rates are nearly equal only if they are for one
    age. By age at selection, the second would be higher by the rise of the ultimate rates over a year of age.
    """
    rows = select[select["value"].between(0, 1, "neither")].pivot_table("value", "age", "duration").iloc[:, :2].dropna()
    if rows.shape[1] < 2 or rows.empty or (oldest := rows.index[-1]) < OLD_AT_SELECTION:
        return False
    own = ultimate.groupby("age")["value"].first().reindex([oldest, oldest + 1]).to_numpy()
    return bool(0 <= np.log(rows.iloc[-1, 1] / rows.iloc[-1, 0]) < np.log(own[1] / own[0]) / 10)


def _is_by_age_at_selection(ultimate: pd.DataFrame, select: pd.DataFrame, years: int) -> bool:
    """Whether the ultimate rates are indexed by age at selection, as one more column after the select rates."""
    last_select = select[select["duration"] == years - 1].set_index("age")["value"].loc[40:70]
    own = ultimate.set_index("age")["value"]
    if years < 10 or set(own.index) != set(select["age"]):
        return False
    return bool((own.reindex(last_select.index) / last_select).median() > 1)
