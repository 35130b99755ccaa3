"""Selecting populations, sexes, causes, ages and years from the cells of a `MortalityData`.

A `virtual` cell holds counts that were constructed, for example by ungrouping, and not observed.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from aftershock.core.errors import DataError, suggest
from aftershock.data.countries import matching


def summed(cells: xr.Dataset, dim: str) -> xr.Dataset:
    """Sum over a dimension. A sum with a missing part is missing."""
    out = cells.drop_dims(dim)
    for name, array in cells.data_vars.items():
        if dim in array.dims:
            out[name] = array.any(dim) if name == "virtual" else array.sum(dim, skipna=False)
    return out


def pick(cells: xr.Dataset, dim: str, wanted: list[str], known: list[str]) -> xr.Dataset:
    """Select the `wanted` populations, sexes or causes. `["total"]` sums over the sexes or causes."""
    if wanted == ["total"] and dim != "population" and "total" not in known:
        if dim in cells.dims:
            cells = summed(cells, dim)
        elif dim == "sex" and known:
            raise DataError(f"The data holds only the sex {known[0]!r}, so it has no total of both sexes.")
        return cells.assign_coords(sex="total") if dim == "sex" else cells.drop_vars(dim, errors="ignore")
    if dim == "population":
        wanted = [matching(name, known) or name for name in wanted]
    if not wanted or len(set(wanted)) < len(wanted):
        raise DataError(f"The selection of {dim} is {wanted}; expected one name or more, each once.")
    for name in wanted:
        if name not in known:
            total = ["total"] if dim != "population" and len(known) > 1 else []
            hint = suggest(name, known + total) if known else f"It is not split by {dim}."
            raise DataError(f"The data has no {dim} {name!r}. {hint}")
    return cells.sel({dim: wanted}) if dim in cells.dims else cells


def trim(cells: xr.Dataset, dim: str) -> xr.Dataset:
    """Drop leading and trailing years or ages that have no data, as after selecting one population of several."""
    known = cells["deaths"].notnull() & cells["exposure"].notnull()
    present = np.flatnonzero(known.any([d for d in known.dims if d != dim]).values)
    return cells.isel({dim: slice(present[0], present[-1] + 1)}) if present.size else cells


def cut(cells: xr.Dataset, dim: str, span: Any) -> tuple[xr.Dataset, str | None]:
    """Select the ages or years in `span`. Also return a note if the data does not cover exactly that range."""
    labels = cells[dim].values
    end = labels[-1] + (cells["age_width"].values[-1] - 1 if dim == "age" else 0)
    low, high = _ends(dim, span)
    if low is not None and high is not None and low > high:
        raise DataError(f"The selection of {dim}s {low}-{high} is empty: give the first and then the last.")
    low = labels[0] if low is None else low
    high = end if high is None else high
    kept = cells.isel({dim: (labels >= low) & (labels <= high)})
    covered = f"{labels[0]}-{f'{labels[-1]}+' if np.isinf(end) else int(end)}"
    if not kept.sizes[dim]:
        raise DataError(f"The selection of {dim}s {low}-{high:g} is empty: the data has {dim}s {covered}.")
    first, last = kept[dim].values[[0, -1]]
    top = last + (kept["age_width"].values[-1] - 1 if dim == "age" else 0)
    if first == low and (top == high or (np.isinf(top) and high >= last)):
        return kept, None
    return kept, f"Asked for {dim}s {low}-{high:g}; the data gives {first}-{top:g}.".replace("-inf", " and over")


def _ends(dim: str, span: Any) -> tuple[int | None, int | None]:
    if isinstance(span, int | np.integer):
        return int(span), int(span)
    ends = list(span) if isinstance(span, Iterable) and not isinstance(span, str) else []
    if ends and all(end is None or isinstance(end, int | np.integer) for end in ends):
        if len(ends) == 2:
            return ends[0], ends[1]
        if None not in ends and np.all(np.diff(ends) == 1):
            return ends[0], ends[-1]
    raise DataError(f"The {dim}s are {span!r}; expected (first, last) as whole numbers.")
