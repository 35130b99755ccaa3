"""Writing every simulated path of death rates to netCDF or CSV, one block of paths at a time."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import IO, Any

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

ROWS_AT_ONCE = 100_000


def write_paths(
    scenarios: Scenarios, path: PathLike, *, ages: Labels | None = None, years: Labels | None = None
) -> None:
    """Write `scenarios.rates` to netCDF (`.nc`) or CSV (`.csv`), with only a few blocks of paths in memory.

    Args:
        scenarios: The paths of death rates.
        path: The file.
        ages: One age, a list, or a range `(first, last)`; by default all.
        years: The calendar years, chosen as in `Scenarios.rates`.

    Examples:
        >>> from pathlib import Path
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1975, 2019))
        >>> scenarios = af.LeeCarter().fit(data).simulate(paths=1000, seed=1)
        >>> af.write_paths(scenarios, "paths.csv", ages=65, years=(2020, 2021))
        >>> Path("paths.csv").read_text().splitlines()[0]
        'path,year,age,rate,data'
    """
    if Path(path).suffix.lower() not in (".csv", ".nc"):
        raise OptionError(f"{path}: expected a name that ends in .nc or .csv.")
    first_path = replace(scenarios, paths=1).rates(ages=ages, years=years)
    with replacing(path) as temporary:
        if temporary.suffix.lower() == ".csv":
            with temporary.open("w", encoding="utf-8", newline="") as stream:
                _write_rows(scenarios, first_path, stream)
            return
        import h5netcdf

        coords = first_path.coords.to_dataset().drop_vars("path").assign_coords(path=np.arange(scenarios.paths))
        coords.assign_attrs(description=repr(scenarios)[1:-1]).to_netcdf(labels := io.BytesIO(), engine="h5netcdf")
        temporary.write_bytes(labels.getbuffer())
        with _DeferredErrorFile(temporary, "r+") as guarded:
            with h5netcdf.File(guarded, "a") as file:
                rate = file.create_variable("rate", first_path.dims, float)
                for start, values in takewhile(lambda _: not guarded.failure, _blocks(scenarios, first_path)):
                    rate[start : start + len(values)] = values
            if guarded.failure:
                raise guarded.failure


def _write_rows(scenarios: Scenarios, first_path: xr.DataArray, stream: IO[str]) -> None:
    """Write a CSV row for each path and cell. The labels are built once, with each cell's flat index as its `rate`."""
    labels = rows({"rate": first_path[0].copy(data=np.arange(first_path.size).reshape(first_path.shape[1:]))}, path=0)
    labels = labels.assign(data="synthetic") if scenarios.synthetic else labels
    cells, at_once = labels["rate"].to_numpy(), max(ROWS_AT_ONCE // first_path.size, 1)
    for start, values in _blocks(scenarios, first_path):
        for offset in range(0, len(values), at_once):
            some = values[offset : offset + at_once].reshape(-1, cells.size)
            frame = labels.iloc[np.tile(np.arange(cells.size), len(some))]
            paths = np.repeat(start + offset + np.arange(len(some)), cells.size)
            write_csv(frame.assign(path=paths, rate=some[:, cells].ravel()), stream, header=start + offset == 0)


class _DeferredErrorFile(io.FileIO):
    """A file that stores a write error in `failure` and does not raise it, because HDF5 would crash on the error."""

    failure: OSError | None = None

    def write(self, content: Any) -> int:
        rest = whole = memoryview(content).cast("B")
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0


def _blocks(scenarios: Scenarios, first_path: xr.DataArray) -> Iterator[tuple[int, Floats]]:
    cells = Cells.grid(first_path["year"].values - scenarios.jump_off_year, first_path["age"].values)
    for paths, values in scenarios.measure_blocks(partial(_rates, cells), int(cells.steps.max()), "Writing paths"):
        for start in range(paths.start, paths.stop, BLOCK):
            yield start, np.resize(values, (min(BLOCK, paths.stop - start), *first_path.shape[1:]))


def _rates(cells: Cells, surfaces: Sequence[Surface]) -> Floats:
    return np.stack(np.broadcast_arrays(*(surface.rates(cells) for surface in surfaces)), axis=-1)
