"""Assembly of parsed rows into the arrays of one `MortalityData`. Input that is ambiguous is refused.

A `virtual` cell holds counts that were constructed, for example by ungrouping, and not observed.
"""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from aftershock.core.errors import Caution, DataError, DataWarning, listing, spans
from aftershock.data.ages import age_label
from aftershock.data.countries import find_population, matching
from aftershock.data.labels import LABELS
from aftershock.data.layouts import refuse_overlaps, shared_groups, sum_into
from aftershock.data.limits import require_cells
from aftershock.data.measures import as_deaths_and_exposure, with_known_measures, with_sexes_summed
from aftershock.data.records import Records, Rows, group_numbers
from aftershock.data.tidying import refuse_negatives, with_widths, without_age_totals, without_label_totals
from aftershock.numerics.arrays import Floats, Ints


class WeeklyDataError(DataError):
    """Weekly deaths were given where annual data is needed."""


def assemble(
    parts: Sequence[Records],
    *,
    populations: Sequence[str] = (),
    years: tuple[int, int] | None = None,
) -> tuple[xr.Dataset, list[str], bool]:
    """Join deaths and exposures, and return the cells, the notes, and whether the data is synthetic.

    `populations` and `years` are selected first, so that data which is left out cannot coarsen the age groups.
    """
    for part in parts:
        refuse_negatives(part)
        if "week" in part.frame:
            raise WeeklyDataError(
                f"{part.origin}: these are weekly deaths, not annual data. Read them with `read_weekly`, or under "
                "[data.weekly] in a study file, to add recent years to annual data."
            )
    origins = listing(dict.fromkeys(part.origin for part in parts))
    parts = with_same_labels(with_sexes_summed(with_known_measures(parts)))
    parts = _select_populations(parts, populations)
    parts = [with_widths(without_age_totals(part)) for part in without_label_totals(parts)]
    notes = [note for part in parts for note in part.notes]
    if not (parts := [part for part in parts if len(part.frame)]):
        raise DataError(f"{origins}: found no rows of data by age.")
    parts = as_deaths_and_exposure(parts)
    notes += [note for part in parts for note in part.notes]
    parts = _in_shared_years(parts, years, notes)
    deaths, exposure = (Rows([part for part in parts if part.measure == name]) for name in ("deaths", "exposure"))
    for rows in (deaths, exposure):
        refuse_overlaps(rows)
    cells = _arrays(deaths, exposure, notes)
    names = cells["population"].values.tolist() if "population" in cells.dims else []
    notes += [
        f"{twin} and {name} are one country, but were kept apart."
        for i, name in enumerate(names)
        if (twin := matching(name, names[:i]))
    ]
    for note in dict.fromkeys(note for note in notes if isinstance(note, Caution)):
        warnings.warn(str(note), DataWarning, stacklevel=3)
    return cells, [str(note) for note in notes], any(part.synthetic for part in parts)


def with_same_labels(parts: Sequence[Records]) -> list[Records]:
    """Fill in the population or sex of parts that name none, from the other parts or from the part's own title."""
    out = list(parts)
    if all("sex" in part.frame or part.sex_hint for part in out):
        out = [part if "sex" in part.frame else part.labelled(sex=part.sex_hint or "") for part in out]
        split = {part.measure: part.origin for part in out if (part.frame["sex"] != "total").any()}
        if split and (both := [part.origin for part in out if part.measure not in split]):
            raise DataError(f"{listing(both)} is for both sexes together, but {listing(split.values())} is by sex.")
    elif hinted := [part for part in out if part.sex_hint in ("female", "male")]:
        silent = listing(part.origin for part in out if not part.sex_hint)
        note = f"{hinted[0].origin} is for one sex. {silent} names none, and was taken to be for the same."
        out[0] = replace(out[0], notes=(*out[0].notes, note))
    for dim in ("population", "sex"):
        names = {name for part in out if dim in part.frame for name in part.frame[dim].unique()}
        without = [part.origin for part in out if dim not in part.frame]
        if names and without:
            if len(names) > 1 or (dim == "sex" and names != {"total"}):
                raise DataError(
                    f"{listing(dict.fromkeys(without))}: no {dim} is given, though the other files give one."
                )
            out = [part if dim in part.frame else part.labelled(**{dim: min(names)}) for part in out]
    return out


def _select_populations(parts: list[Records], populations: Sequence[str]) -> list[Records]:
    if not populations:
        return parts
    if "population" not in parts[0].frame:
        raise DataError(f"The data has no population {populations[0]!r}. It is not split by population.")
    known = list(dict.fromkeys(name for part in parts for name in part.frame["population"].unique()))
    found = [find_population(name, known) for name in populations]
    return [part.keep(part.frame["population"].isin(found)) for part in parts]


def _in_shared_years(parts: list[Records], wanted: tuple[int, int] | None, notes: list[str]) -> list[Records]:
    """Keep the `wanted` years, less any first or last years in which separate files give only deaths or exposure."""
    valued = {"deaths": set[int](), "exposure": set[int]()}
    for part in parts:
        valued[part.measure].update(part.frame["year"][part.frame["value"].notna()].unique().tolist())
    shared = valued["deaths"] & valued["exposure"]
    if not shared:
        have = "; ".join(f"{measure} for {spans(years) or 'no year'}" for measure, years in valued.items())
        raise DataError(f"No year has both deaths and exposure: found {have}.")
    first, last = min(shared), max(shared)
    if len(parts) == 2 and parts[0].origin == parts[1].origin and len(parts[0].frame) == len(parts[1].frame):
        first = int(parts[0].frame["year"].min())
        last = int(parts[0].frame["year"].max())
    low, high = wanted or (first, last)
    if max(low, first) > min(high, last):
        raise DataError(f"The selection of years {low}-{high} is empty: the data has years {first}-{last}.")
    for measure, years in valued.items():
        if alone := [year for year in years if not first <= year <= last and (not wanted or low <= year <= high)]:
            notes.append(f"{spans(alone)} had only {measure}, and {'was' if len(alone) == 1 else 'were'} left out.")
    kept = [part.keep(part.frame["year"].between(max(low, first), min(high, last))) for part in parts]
    if {part.measure for part in kept if len(part.frame)} != set(valued):
        raise DataError(f"The selection of years {low}-{high} is empty: the data has years {spans(shared)}.")
    return [part for part in kept if len(part.frame)]


def _arrays(deaths: Rows, exposure: Rows, notes: list[str]) -> xr.Dataset:
    """Sum the rows into labelled arrays of deaths and exposure, in the age groups that all rows share."""
    if "cause" in deaths.frame and (blank := (deaths.frame["cause"] == "").to_numpy()).any():
        raise DataError(f"{deaths.where(blank.argmax())}: these deaths have no cause, though others do.")
    frames = (deaths.frame, _without_causes(exposure))
    coords: dict[str, Any] = {}
    for dim in LABELS:
        if dim in deaths.frame:
            names = dict.fromkeys(name for frame in frames if dim in frame for name in frame[dim].cat.categories)
            coords[dim] = sorted(names) if dim == "sex" else list(names)
    coords["year"] = np.arange(min(f["year"].min() for f in frames), max(f["year"].max() for f in frames) + 1)
    edges, widths = shared_groups(*frames)
    require_cells(math.prod(map(len, coords.values())) * edges.size, "The data's labels")
    notes += _notes_on_merged_ages(frames, edges, widths)
    cells = xr.Dataset(coords={**coords, "age": edges, "age_width": ("age", widths)})
    for name, frame in zip(("deaths", "exposure"), frames, strict=True):
        dims = [dim for dim in coords if dim in frame]
        shape = [len(coords[dim]) for dim in dims]
        places = np.ravel_multi_index([_places(frame[dim], coords[dim]) for dim in dims], shape)
        cells[name] = ((*dims, "age"), sum_into(frame, places, math.prod(shape), edges, widths).reshape(*shape, -1))
        if name == "exposure" and "virtual" in frame:
            flags = np.zeros((math.prod(shape), edges.size), dtype=bool)
            marked = frame["virtual"].eq(True).to_numpy()
            flags[places[marked], np.searchsorted(edges, frame["age"][marked], side="right") - 1] = True
            cells["virtual"] = cells[name].copy(data=flags.reshape(*shape, -1))
    both = cells["deaths"].notnull() & cells["exposure"].notnull()
    paired = both.any([dim for dim in both.dims if dim != "population"])
    if not paired.all():
        whom = f" for {listing(paired['population'].values[~paired.values])}" if paired.ndim else ""
        raise DataError(f"No cell has both deaths and exposure{whom}. Give both, for the same sexes, years and ages.")
    return cells


def _places(column: pd.Series, labels: Any) -> Ints:
    """Return each row's index among the `labels` of one dimension."""
    if column.name == "year":
        return np.asarray(column.to_numpy() - labels[0])
    return np.asarray(pd.Index(labels).get_indexer(column.cat.categories)[column.cat.codes])


def _without_causes(rows: Rows) -> pd.DataFrame:
    """Return one row of exposure for each cell, after checking that all causes give the same exposure."""
    frame = rows.frame
    if "cause" not in frame:
        return frame
    cells = group_numbers(frame, ("population", "sex", "year", "age", "age_width"))
    first = frame["value"].groupby(cells).transform("first")
    if (differs := frame["value"].notna().to_numpy() & ~np.isclose(frame["value"], first, rtol=1e-9, atol=0)).any():
        named = listing((rows.cell(row) for row in np.flatnonzero(differs)[:5]), 5)
        more = f" and {differs.sum() - 5:,} more cells" if differs.sum() > 5 else ""
        raise DataError(
            f"{rows.where(differs.argmax())}: exposure differs between causes at {named}{more}; expected one value."
        )
    return frame.assign(value=first)[~pd.Series(cells).duplicated().to_numpy()].drop(columns="cause")


def _notes_on_merged_ages(frames: Sequence[pd.DataFrame], edges: Ints, widths: Floats) -> list[str]:
    """Return a note if finer age groups were summed, naming the years whose coarse groups made that necessary."""
    groups: set[int] = set()
    coarse: set[int] = set()
    for frame in frames:
        group = np.searchsorted(edges, frame["age"], side="right") - 1
        groups.update(np.unique(group[frame["age_width"].to_numpy() != widths[group]]).tolist())
    if not groups:
        return []
    for frame in frames:
        whole = frame["age"].isin(edges[sorted(groups)]) & (
            frame["age_width"] == widths[np.searchsorted(edges, frame["age"], side="right") - 1]
        )
        coarse.update(frame["year"][whole].unique().tolist())
    labels = listing(age_label(edges[group], widths[group]) for group in sorted(groups))
    advice = (
        f" Some of the data for {spans(coarse)} is no finer; `years` or `population` in `read` can leave it out."
        if coarse
        else ""
    )
    return [f"The age groups differ across the data, so finer ones were summed into {labels}.{advice}"]
