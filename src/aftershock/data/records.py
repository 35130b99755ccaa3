"""`Records`, the common form in which every reader returns its parsed rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from aftershock.data.ages import age_label
from aftershock.data.labels import LABELS
from aftershock.numerics.arrays import Ints

Measure = Literal["deaths", "exposure", "population", "rate", "deaths or exposure", "deaths or population"]
"""`population` is the count on 1 January. The values with `or` are for a file that does not name its measure."""


@dataclass(frozen=True)
class Records:
    """Values of one measure from one file or table.

    The frame has `line`, `year`, `age`, `age_width` (NaN if not stated) and `value`. Optional columns are
    `population`, `sex` and `cause`, as categories; `virtual`; `week` (0 if unknown); and `border` (-1 before and
    1 after a change of territory). In messages, `origin` names the input and `unit` is the word for a row.
    """

    frame: pd.DataFrame
    measure: Measure
    origin: str
    unit: str = "line"
    notes: tuple[str, ...] = ()
    synthetic: bool = False
    sex_hint: str | None = None
    """The sex that the file's name or title suggests."""
    headers: tuple[str, ...] = ()
    unused: tuple[str, ...] = ()
    """The headers of the columns that were not recognised."""

    def keep(self, rows: Any, *notes: str) -> "Records":
        """Return the records with only the selected `rows`, and with the `notes` added."""
        return replace(self, frame=self.frame[rows], notes=(*self.notes, *notes))

    def labelled(self, **labels: str) -> "Records":
        """Return the records with the given population, sex or cause on every row."""
        zeros = np.zeros(len(self.frame), dtype=np.int8)
        columns = {dim: pd.Categorical.from_codes(zeros, [label]) for dim, label in labels.items()}
        return replace(self, frame=self.frame.assign(**columns))


class Rows:
    """The rows of several `Records` in one frame. Each row keeps its source file and line, for error messages."""

    def __init__(self, parts: Sequence[Records]) -> None:
        self.parts = parts
        labels = [dim for dim in LABELS if any(dim in part.frame for part in parts)]
        frames = [part.frame.drop(columns=labels, errors="ignore").assign(part=i) for i, part in enumerate(parts)]
        self.frame = pd.concat(frames, ignore_index=True)
        for dim in labels:
            columns = [(part if dim in part.frame else part.labelled(**{dim: ""})).frame[dim] for part in parts]
            names = list(dict.fromkeys(name for column in columns for name in column.unique()))
            index = pd.Index(sorted(names) if dim == "sex" else names)
            codes = [index.get_indexer(column.cat.categories)[column.cat.codes] for column in columns]
            self.frame[dim] = pd.Categorical.from_codes(np.concatenate(codes), index)

    def where(self, row: int) -> str:
        """Return the file and line of the row at this position."""
        part = self.parts[self.frame["part"].iloc[row]]
        return f"{part.origin}, {part.unit} {self.frame['line'].iloc[row]}"

    def cell(self, row: int) -> str:
        """Return the labels, year and age of the row at this position, for a message."""
        at = self.frame.iloc[row]
        week = [f"week {at['week']}"] if "week" in at else []
        labels = [str(at[dim]) for dim in LABELS if at.get(dim)]
        return " ".join([*labels, f"{at['year']:.0f}", *week, "age", age_label(int(at["age"]), at["age_width"])])


def group_numbers(frame: pd.DataFrame, columns: Sequence[str]) -> Ints:
    """Return each row's group number when grouping by `columns`. Columns that the frame lacks are ignored."""
    present = [name for name in columns if name in frame]
    return np.asarray(frame.groupby(present, observed=True, sort=False, dropna=False).ngroup().to_numpy())
