"""A published table of q by age and calendar year, checked and turned into scenarios with one path."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from aftershock.core.errors import DataError, listing, spans
from aftershock.io.rates.parts import Part, title_of
from aftershock.io.rates.plausibility import sexes_doubts, table_doubts
from aftershock.io.readers.accounts import tell
from aftershock.risk.basis.tables import AGES, CLOSED_FROM, completed
from aftershock.scenarios.scenarios import DEFAULT_HORIZON, Scenarios

HIGHEST_Q = 1 - 1e-9
"""A q of 1 would be an infinite force of mortality."""


def forecast_of(parts: Mapping[str, Part]) -> tuple[Scenarios, list[str], list[str]]:
    """Return the scenarios of one table for each sex, with what to warn of and what was assumed."""
    notes, doubts = list[str](), list[str]()
    tables = {sex: _by_year(part, notes) for sex, part in sorted(parts.items())}
    if len({tuple(table["year"].values) for table in tables.values()}) > 1:
        raise DataError(f"{listing(part.origin for part in parts.values())}: expected the same years for each sex.")
    for sex, table in tables.items():
        doubts += table_doubts(table.values[0], parts[sex].origin, is_named=parts[sex].is_named)
    doubts += sexes_doubts({sex: table.values[0] for sex, table in tables.items()}, title_of(parts))

    q = xr.concat(list(tables.values()), "sex").assign_coords(sex=list(tables)).dropna("age")
    first, last = int(q["year"][0]), int(q["year"][-1])
    tell(f"Found q for {listing(tables)}, at ages {spans(q['age'].values)} in {first}-{last}.")
    notes.append(f"The rates of {last} hold for all later years.")
    # Scenarios start from a jump-off year that no value depends on. It repeats the table's first year.
    q = xr.concat([q.isel(year=[0]).assign_coords(year=[first - 1]), q], "year")
    rates = -np.log(1 - q.clip(max=HIGHEST_Q))
    forecast = Scenarios.from_rates(xr.DataArray(rates), horizon=last - first + 1 + DEFAULT_HORIZON)
    return forecast, doubts, list(dict.fromkeys(notes))


def _by_year(part: Part, notes: list[str]) -> xr.DataArray:
    """Return one sex's q over `year` and `age`, carried on to the closing age."""
    cells = part.cells[part.cells["age"] <= AGES[-1]]
    if "year" not in cells or cells["year"].nunique() < 2:
        raise DataError(f"{part.origin}: expected q by age and calendar year. A table by age alone is a base table.")
    if cells.duplicated(["year", "age"]).any():
        raise DataError(f"{part.origin}: expected one q for each age and year.")
    q = cells.pivot(index="year", columns="age", values="value")
    q = q.reindex(range(int(q.index.min()), int(q.index.max()) + 1))
    if (gaps := q.isna().any(axis=1)).any():
        raise DataError(f"{part.origin}: q is missing at some ages in {spans(q.index[gaps])}; expected a full table.")
    values = np.vstack([completed(year[None], part.origin, notes) for year in q.reindex(columns=AGES).to_numpy()])
    if np.isnan(values[:, -2]).any():
        raise DataError(
            f"{part.origin} ends at age {int(q.columns.max())}; a lifetime needs it to reach {CLOSED_FROM}."
        )
    return xr.DataArray(values, coords={"year": q.index.to_numpy(), "age": AGES})
