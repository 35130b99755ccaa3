"""Tidying parsed rows: dropping totals and unknown ages, and resolving the widths of age groups."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from aftershock.core.errors import DataError, listing
from aftershock.data.ages import OPEN, TOTAL, UNKNOWN
from aftershock.data.labels import CAUSES_LEFT_OUT
from aftershock.data.records import Records, Rows, group_numbers

UNIT = ("population", "sex", "cause", "year", "week", "border")
"""Rows that agree in these columns form one age distribution."""

_ALL_CAUSES = re.compile(
    r"all causes of death \(a00-y89\).*|"
    r"(?:total|all)(?:[\W_]+(?:all|causes?|of|deaths?|mortality|combined|a00\W[yz]\d\d))*\W*"
)


def refuse_negatives(part: Records) -> None:
    """Raise an error that names the first negative or infinite value."""
    values = part.frame["value"].to_numpy()
    if (bad := (values < 0) | np.isinf(values)).any():
        line = part.frame["line"].iloc[bad.argmax()]
        measure = part.measure if " or " not in part.measure else "a value"
        raise DataError(
            f"{part.origin}, {part.unit} {line}: found {measure} of {values[bad.argmax()]:g}; expected zero or more."
        )


def without_age_totals(part: Records) -> Records:
    """Drop the rows for all ages together and for unknown age, and add notes that say so."""
    age, notes = part.frame["age"], []
    if (age == TOTAL).any():
        notes.append("Totals over all ages were left out.")
    if (unknown := part.frame["value"][age == UNKNOWN].sum()) > 0:
        share = unknown / part.frame["value"][age != TOTAL].sum()
        what = "deaths" if part.measure == "deaths" else "people"
        notes.append(f"{part.origin}: {unknown:,.0f} {what} of unknown age ({share:.3%}) were left out.")
    return part.keep(~age.isin([TOTAL, UNKNOWN]), *notes) if notes or (age == UNKNOWN).any() else part


def with_widths(part: Records) -> Records:
    """Infer the widths of ages given as bare numbers, and the starting age of an open group that states none."""
    frame, notes = part.frame, part.notes
    age = frame["age"].to_numpy()
    width = frame["age_width"].to_numpy()
    if (bare := np.isnan(width) & (age >= 0)).any():
        starts = np.flatnonzero(np.bincount(age[age >= 0]))
        steps = np.diff(starts)
        # Bare numbers are single ages if most are one apart; otherwise each starts a group that runs to the next.
        if not steps.size or np.mean(steps == 1) > 0.5:
            width = np.where(bare, 1.0, width)
        else:
            width = np.where(bare, np.append(steps, np.inf)[np.searchsorted(starts, age)], width)
            if (bare & (age == starts[-1])).any():
                notes += (f"The last age group was taken as open ({starts[-1]}+), since its end is not given.",)
        frame = frame.assign(age_width=width)
    if (unplaced := age == OPEN).any():
        # The open group starts after the last age that has a value, and absorbs the empty rows above that age.
        ends = pd.Series(np.where((age >= 0) & frame["value"].notna() & np.isfinite(width), age + width, -1))
        units = group_numbers(frame, UNIT)
        start = ends.groupby(units).transform("max").to_numpy()
        filled = pd.Series(unplaced & frame["value"].notna().to_numpy()).groupby(units).transform("any").to_numpy()
        start = np.where(filled, start, np.where(np.isfinite(width), age + width, -1).max())
        frame = frame.assign(
            age=np.where(unplaced, start, age).astype(int), age_width=np.where(unplaced, np.inf, width)
        )
        frame = frame[(start > 0) & (unplaced | (age < start) | np.isinf(width)) | ~unplaced & (start <= 0)]
    return replace(part, frame=frame, notes=notes)


def without_label_totals(parts: Sequence[Records]) -> list[Records]:
    """Drop the rows for both sexes, or for all causes, where the data also has the separate sexes or causes."""
    out = list(parts)
    for dim, what in (("sex", "both sexes"), ("cause", "all causes")):
        totals = ["total"] if dim == "sex" else _all_causes(out)
        marks = {i: part.frame[dim].isin(totals) for i, part in enumerate(out) if dim in part.frame}
        if all(total.all() for total in marks.values()) or not any(total.any() for total in marks.values()):
            continue
        whole = _populations(out, marks, True)
        split = _populations(out, marks, False)
        if whole - split:
            raise DataError(
                f"{listing(sorted(whole - split))}: only {what} together are given, but others are split by {dim}."
            )
        death_rows = [(out[i].frame, total) for i, total in marks.items() if out[i].measure == "deaths"]
        given, summed = _deaths_in_totals_and_parts(death_rows)
        named = f" ({listing(totals)})" if dim == "cause" else ""
        notes = [f"Totals for {what}{named} were left out."]
        if given and abs(given - summed) > 1e-3 * given:
            notes[0] += f" Their {given:,.0f} deaths differ from the {summed:,.0f} kept."
            if dim == "cause" and summed < given:
                notes.append(f"{CAUSES_LEFT_OUT} causes that only the totals hold, {1 - summed / given:.1%} of all.")
        for i, total in marks.items():
            out[i] = out[i].keep(~total, *notes)
    return out


def _deaths_in_totals_and_parts(deaths: Sequence[tuple[pd.DataFrame, pd.Series]]) -> tuple[float, float]:
    """Sum the deaths in the rows marked as totals, and in the other rows, over populations and years with both."""
    if not deaths:
        return 0.0, 0.0
    rows = pd.concat(frame.filter(["population", "year", "value"]).assign(total=total) for frame, total in deaths)
    units = group_numbers(rows, ("population", "year"))
    given, summed = (np.bincount(units, rows["value"].fillna(0) * (rows["total"] == side)) for side in (True, False))
    both = (given > 0) & (summed > 0)
    return float(given[both].sum()), float(summed[both].sum())


def _all_causes(parts: Sequence[Records]) -> list[str]:
    """Return the labels for all causes together: by their wording, or else a cause that is the sum of the others."""
    names = {name for part in parts if "cause" in part.frame for name in part.frame["cause"].cat.categories}
    worded = [name for name in names if _ALL_CAUSES.fullmatch(name.lower())]
    deaths = [part for part in parts if "cause" in part.frame and part.measure in ("deaths", "rate")]
    if worded or len(names) < 3 or not deaths:
        return worded
    frame = Rows(deaths).frame
    largest = frame.groupby("cause", observed=True)["value"].sum().idxmax()
    if re.search("(?i)other|rest|remain", largest):
        return []
    cells, values = group_numbers(frame, ("population", "sex", "year", "age")), frame["value"].fillna(0)
    own, every = (np.bincount(cells, weights) for weights in (values * (frame["cause"] == largest), values))
    return [largest] if cells.max() >= 9 and np.abs(every - 2 * own).sum() < 0.002 * own.sum() else []


def _populations(parts: Sequence[Records], marks: dict[int, pd.Series], total: bool) -> set[str]:
    """Return the populations that have rows marked as totals if `total` is true, or else unmarked rows."""
    frames = [parts[i].frame[mark == total] for i, mark in marks.items()]
    return {
        name
        for frame in frames
        if len(frame)
        for name in (frame["population"].unique() if "population" in frame else [""])
    }
