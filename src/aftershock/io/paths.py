"""Every path of death rates, written block by block."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from aftershock.core.errors import OptionError
from aftershock.core.files import PathLike, replacing
from aftershock.data.series import rows
from aftershock.io.csv_output import write_csv
from aftershock.numerics.arrays import Floats
from aftershock.scenarios.draws import BLOCK
from aftershock.scenarios.scenarios import Labels, Scenarios
from aftershock.scenarios.surfaces import Cells, Surface


def write_paths(
    scenarios: Scenarios, path: PathLike, *, ages: Labels | None = None, years: Labels | None = None
) -> None:
    """Write `scenarios.rates` to netCDF (`.nc`) or CSV (`.csv`), with only a few blocks of paths in memory."""
    if Path(path).suffix.lower() not in (".csv", ".nc"):
        raise OptionError(f"{path}: expected a name that ends in .nc or .csv.")
    first = replace(scenarios, paths=1).rates(ages=ages, years=years)
    with replacing(path) as temporary:
        if temporary.suffix.lower() == ".csv":
            with temporary.open("w", encoding="utf-8", newline="") as stream:
                for start, values in _blocks(scenarios, first):
                    for i, one in enumerate(values, start):
                        frame = rows({"rate": first[0].copy(data=one)}, path=i)
                        write_csv(
                            frame.assign(data="synthetic") if scenarios.synthetic else frame, stream, header=i == 0
                        )
            return
        import h5netcdf

        coords = first.coords.to_dataset().drop_vars("path").assign_coords(path=np.arange(scenarios.paths))
        coords.assign_attrs(description=repr(scenarios)[1:-1]).to_netcdf(temporary, engine="h5netcdf")
        with h5netcdf.File(temporary, "a") as file:
            rate = file.create_variable("rate", first.dims, float)
            for start, values in _blocks(scenarios, first):
                rate[start : start + len(values)] = values


def _blocks(scenarios: Scenarios, first: xr.DataArray) -> Iterator[tuple[int, Floats]]:
    cells = Cells.grid(first["year"].values - scenarios.jump_off_year, first["age"].values)
    for paths, values in scenarios._blocks(partial(_rates, cells), int(cells.steps.max()), "Writing paths"):
        for start in range(paths.start, paths.stop, BLOCK):
            yield start, np.resize(values, (min(BLOCK, paths.stop - start), *first.shape[1:]))


def _rates(cells: Cells, surfaces: Sequence[Surface]) -> Floats:
    return np.stack(np.broadcast_arrays(*(surface.rates(cells) for surface in surfaces)), axis=-1)
