"""Rows from any source, and their assembly into one MortalityData."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
import pandas as pd
import xarray as xr

from aftershock.data.ages import age_label
from aftershock.data.dataset import LABELS, MortalityData, Source
from aftershock.errors import DataError, listing
from aftershock.numerics.arrays import Floats, Ints

MAX_CELLS = 50_000_000


@dataclass(frozen=True)
class Records:
    """Parsed rows of one file or table.

    The frame has `year`, `age`, `age_width` (NaN if not stated) and `line`; `deaths`, `exposure` or both; and perhaps
    `population`, `sex`, `cause` and `virtual`.
    """

    frame: pd.DataFrame
    origin: str
    unit: str = "line"
    notes: tuple[str, ...] = ()
    synthetic: bool = False


def assemble(parts: Sequence[Records], sources: Iterable[Source] = ()) -> MortalityData:
    """Join rows into arrays, refusing anything that could be read in two ways."""
    notes = [note for part in parts for note in part.notes]
    for measure, other in (("deaths", "exposure"), ("exposure", "deaths")):
        if not any(measure in part.frame for part in parts):
            raise DataError(
                f"{listing(part.origin for part in parts)}: found {other} but no {measure}. "
                "Give both, in one file or in two."
            )
    rows = _Rows(parts, notes)
    rows.drop_totals()
    coords = rows.coords()
    if (size := math.prod(len(labels) for labels in coords.values())) > MAX_CELLS:
        raise DataError(f"The labels imply {size:,} cells; the limit is {MAX_CELLS:,}. Look for a wrong year or age.")
    cells = xr.Dataset(coords=coords).assign_coords(age_width=("age", rows.widths(coords["age"])))
    cells["deaths"] = rows.spread("deaths", coords)
    shared = {dim: labels for dim, labels in coords.items() if dim != "cause"}
    cells["exposure"] = rows.spread("exposure", shared)
    if "virtual" in rows.frame:
        flags = np.zeros(cells["exposure"].shape, dtype=bool)
        flags.flat[_positions(rows.frame[rows.frame["virtual"].eq(True)], shared)] = True
        cells["virtual"] = (tuple(shared), flags)
    _require_pairs(cells)
    return MortalityData(cells, sources=sources, notes=notes, synthetic=any(part.synthetic for part in parts))


class _Rows:
    """All rows together, each remembering where it stood."""

    def __init__(self, parts: Sequence[Records], notes: list[str]) -> None:
        self.parts, self.notes = parts, notes
        for dim in ("population", "sex"):
            without = [part.origin for part in parts if dim not in part.frame]
            if 0 < len(without) < len(parts):
                raise DataError(f"{listing(without)}: no {dim} is given, though the other files give one.")
        frames = [part.frame.assign(part=i, **self._marks(part)) for i, part in enumerate(parts)]
        self.frame = pd.concat(frames, ignore_index=True)
        if self.frame.empty:
            raise DataError(f"{listing(part.origin for part in parts)}: found no rows of data.")

    @staticmethod
    def _marks(part: Records) -> dict[str, bool]:
        return {f"has_{measure}": measure in part.frame for measure in ("deaths", "exposure")}

    def where(self, row: int) -> str:
        part = self.parts[self.frame.at[row, "part"]]
        return f"{part.origin}, {part.unit} {self.frame.at[row, 'line']}"

    def cell(self, row: int) -> str:
        at = self.frame.loc[row]
        labels = [str(at[dim]) for dim in LABELS if dim in at and pd.notna(at[dim])]
        return " ".join([*labels, str(at["year"]), "age", str(at["age"])])

    def refuse(self, row: int, message: str) -> NoReturn:
        raise DataError(f"{self.where(row)}: {message}.")

    def drop_totals(self) -> None:
        if "sex" not in self.frame or not (total := self.frame["sex"] == "total").any() or total.all():
            return
        group = self.frame["population"] if "population" in self.frame else pd.Series(0, index=self.frame.index)
        if (self.frame["sex"][~total].groupby(group[~total]).nunique().reindex(group.unique()) != 2).any():
            self.refuse(
                total.idxmax(), "found totals of both sexes beside single sexes that do not add up to them; give either"
            )
        self.frame = self.frame[~total]
        self.notes.append("Rows for both sexes together were left out: they are the sum of female and male.")

    def coords(self) -> dict[str, Sequence[str] | Ints]:
        coords: dict[str, Sequence[str] | Ints] = {}
        for dim in LABELS:
            if dim in self.frame:
                labels = [str(label) for label in self.frame[dim].dropna().unique()]
                coords[dim] = sorted(labels) if dim == "sex" else labels
        if "cause" in self.frame and (blank := self.frame["cause"].isna() & self.frame["has_deaths"]).any():
            self.refuse(blank.idxmax(), "these deaths have no cause, though others do")
        coords["year"] = np.arange(self.frame["year"].min(), self.frame["year"].max() + 1)
        coords["age"] = self._ages()
        return coords

    def _ages(self) -> Ints:
        stated = self.frame.groupby("age")["age_width"].agg(["min", "max"])
        for age in stated.index[stated["min"] < stated["max"]]:
            rows = self.frame[self.frame["age"] == age]["age_width"]
            self.refuse(
                rows.idxmax(),
                f"found the age group {age_label(age, rows.max())}, but {self.where(rows.idxmin())} has "
                f"{age_label(age, rows.min())}; expected the same groups throughout",
            )
        ages, widths = stated.index.to_numpy(), stated["min"].to_numpy(dtype=float, copy=True)
        steps = np.diff(ages)
        # Bare numbers are single ages if most are one apart; otherwise each starts a group that runs to the next.
        if not steps.size or np.mean(steps == 1) > 0.5:
            widths[np.isnan(widths)] = 1
        else:
            widths[:-1] = np.where(np.isnan(widths[:-1]), steps, widths[:-1])
            if np.isnan(widths[-1]):
                widths[-1] = np.inf
                self.notes.append(f"The last age group was taken as open ({ages[-1]}+), since its end is not given.")
        self._widths = dict(zip(ages.tolist(), widths.tolist(), strict=True))
        for age, width, following in zip(ages, widths, ages[1:], strict=False):
            if age + width > following:
                row = (self.frame["age"] == following).idxmax()
                self.refuse(row, f"age {following} overlaps the group {age_label(age, width)}")
            gap = range(int(age + width), following)
            self._widths |= dict.fromkeys(gap, 1.0) if width == 1 else {start: float(len(gap)) for start in gap[:1]}
        return np.array(sorted(self._widths))

    def widths(self, ages: Iterable[object]) -> Floats:
        return np.array([self._widths[age] for age in ages])

    def spread(self, measure: str, coords: dict[str, Sequence[str] | Ints]) -> tuple[tuple[str, ...], Floats]:
        rows = self.frame[self.frame[f"has_{measure}"]]
        values = rows[measure].to_numpy(dtype=float)
        if (bad := (values < 0) | np.isinf(values)).any():
            self.refuse(rows.index[bad.argmax()], f"found {measure} of {values[bad.argmax()]:g}; expected zero or more")
        positions = _positions(rows, coords)
        keys = pd.DataFrame({"at": positions}, index=rows.index)
        if "cause" in rows and "cause" not in coords:
            keys["cause"] = rows["cause"]
        if (repeated := keys.duplicated()).any():
            row = repeated.idxmax()
            first = (keys["at"] == keys.at[row, "at"]).idxmax()
            self.refuse(row, f"duplicate row for {self.cell(row)}; the first is at {self.where(first)}")
        out = np.full([len(labels) for labels in coords.values()], np.nan)
        known = ~np.isnan(values)
        out.flat[positions[known]] = values[known]
        if (differs := known & ~np.isclose(out.flat[positions], values, rtol=1e-9, atol=0)).any():
            cells = listing((self.cell(row) for row in rows.index[differs]), 5)
            self.refuse(rows.index[differs.argmax()], f"exposure differs between causes at {cells}; expected one value")
        return tuple(coords), out


def _positions(rows: pd.DataFrame, coords: dict[str, Sequence[str] | Ints]) -> Ints:
    index = [pd.Index(labels).get_indexer(rows[dim]) for dim, labels in coords.items()]
    return np.asarray(np.ravel_multi_index(index, [len(labels) for labels in coords.values()]))


def _require_pairs(cells: xr.Dataset) -> None:
    both = cells["deaths"].notnull() & cells["exposure"].notnull()
    paired = both.any([dim for dim in both.dims if dim != "population"])
    if not paired.all():
        names = f" for {listing(paired['population'].values[~paired.values])}" if paired.ndim else ""
        raise DataError(f"No cell has both deaths and exposure{names}. Give both, for the same years and ages.")
