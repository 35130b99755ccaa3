"""XTbML tables of q as scenarios with one path."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from aftershock.core.choices import checked
from aftershock.core.errors import DataError, listing, spans
from aftershock.core.files import PathLike
from aftershock.core.limits import Horizon, Year
from aftershock.data.limits import require_cells
from aftershock.io.readers.columns import warn_of
from aftershock.io.readers.documents import documents
from aftershock.io.xtbml.parsing import File, Table, parse
from aftershock.risk.basis.projection import CERTAIN_DEATH
from aftershock.scenarios.ages import CLOSING_AGE
from aftershock.scenarios.closing import YOUNGEST_CLOSING, Kannisto
from aftershock.scenarios.scenarios import DEFAULT_HORIZON, Scenarios


def read_xtbml(*paths: PathLike, jump_off_year: int | None = None, horizon: int | None = None) -> Scenarios:
    """Read tables of q by age, or by age and year, as one path. Several tables must differ in sex or nation.

    A table by age alone needs `jump_off_year`, and applies in every year. A table by age and year starts at its first
    year by default, and its last year's rates stay constant up to the `horizon`. The rates in a table are never
    replaced: a table that ends before age 119 with q below 1 is extrapolated above its last age by Kannisto's law.

    Args:
        *paths: The files.
        jump_off_year: The first year of the scenarios.
        horizon: The number of years after the jump-off year.

    Returns:
        Scenarios with one path.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1975, 2019))
        >>> fit = af.LeeCarter().fit(data)
        >>> af.write_q_table(af.q_table(fit.best_estimate()), "best.xml")
        >>> round(af.read_xtbml("best.xml").life_expectancy(65, kind="cohort").item(), 2)
        20.09
    """
    horizon, jump_off_year = (
        checked("horizon", horizon, Horizon | None),
        checked("jump_off_year", jump_off_year, Year | None),
    )
    files = [parse(document) for path in paths for document in documents(Path(path), [])]
    if not files:
        raise DataError("Name at least one XTbML file.")
    for file in files:
        file.require_deaths()
    cells = pd.concat(_cells(file, table, jump_off_year) for file in files for table in file.tables)
    labels = [name for name in ("population", "sex") if not cells[name].isin(["Unknown", "total"]).all()]
    q = cells.set_index([*labels, "year", "age"])["value"]
    if q.index.has_duplicates:
        raise DataError(f"{listing(map(str, paths))}: the same sex, year and age comes twice.")
    require_cells(int(np.prod(q.index.levshape)), "The tables")
    table = q.to_xarray()
    if jump_off_year is not None and jump_off_year not in table["year"]:
        raise DataError(f"jump_off_year is {jump_off_year}, but the table has {spans(table['year'].values)}.")
    notes = [note for file in files for note in file.notes]
    table = _at_the_same_ages(table.sel(year=slice(jump_off_year, None)), labels, notes)
    warn_of(notes)
    return replace(
        _scenarios(table, DEFAULT_HORIZON if horizon is None and table["year"].size == 1 else horizon),
        name=files[0].name,
    )


def _cells(file: File, table: Table, year: int | None) -> pd.DataFrame:
    if sorted(table.axes) not in (["age"], ["age", "year"]):
        raise file.refusal(f"it is by {listing(table.axes)}; expected age, or age and year")
    if "year" not in table.axes and year is None:
        raise file.refusal("it is by age alone, so give `jump_off_year`")
    if (blank := table.cells["value"].isna()).any():
        raise file.refusal(f"q is missing at ages {spans(table.cells['age'][blank])}")
    return table.cells.assign(population=table.nation, sex=table.sex, **{} if "year" in table.axes else {"year": year})


def _scenarios(q: xr.DataArray, horizon: int | None) -> Scenarios:
    last = int(q["age"].max())
    if last == CLOSING_AGE - 1 or (q.isel(age=-1) == 1).all():
        q = q.reindex(age=np.union1d(q["age"], np.arange(last, CLOSING_AGE + 1)), fill_value=1.0)
    with np.errstate(divide="ignore"):
        rates = q.copy(data=np.minimum(-np.log1p(-q.values), CERTAIN_DEATH))
    closing = Kannisto(last_age=last) if YOUNGEST_CLOSING <= q["age"].max() < CLOSING_AGE else None
    return Scenarios.from_rates(rates, horizon=horizon, closing=closing)


def _at_the_same_ages(q: xr.DataArray, labels: list[str], notes: list[str]) -> xr.DataArray:
    """Extrapolate each series from its own last age, and then leave out the ages that some series still lacks."""
    keys = [dict(zip(labels, key, strict=True)) for key in np.ndindex(*(q.sizes[dim] for dim in labels))]
    own = [q[key].dropna("age", how="all") for key in keys]
    if all(each.sizes["age"] == q.sizes["age"] for each in own) or not all(each.size for each in own):
        return q
    if len({int(each["age"].max()) for each in own}) > 1:
        q = q.reindex(age=np.arange(int(q["age"].min()), CLOSING_AGE + 1))
        for key, each in zip(keys, own, strict=True):
            rates = _scenarios(each.drop_vars(labels), None).rates().isel(path=0, drop=True)
            q[key] = q[key].fillna(-np.expm1(-rates.reindex(age=q["age"])))
    shared = q.notnull().any("year").all(labels).values
    if not shared.any():
        raise DataError("The tables have no age in common.")
    if lost := spans(age for age in q["age"].values[~shared] if any(age in each["age"] for each in own)):
        notes.append(f"Ages {lost} are not in all the tables, and were left out.")
    return q.isel(age=shared)
