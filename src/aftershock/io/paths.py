"""Every path of death rates, written block by block."""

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
        ages: One, a list, or a range `(first, last)`; by default all.
        years: As for `Scenarios.rates`.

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
    first = replace(scenarios, paths=1).rates(ages=ages, years=years)
    with replacing(path) as temporary:
        if temporary.suffix.lower() == ".csv":
            with temporary.open("w", encoding="utf-8", newline="") as stream:
                _write_rows(scenarios, first, stream)
            return
        import h5netcdf

        coords = first.coords.to_dataset().drop_vars("path").assign_coords(path=np.arange(scenarios.paths))
        coords.assign_attrs(description=repr(scenarios)[1:-1]).to_netcdf(labels := io.BytesIO(), engine="h5netcdf")
        temporary.write_bytes(labels.getbuffer())
        with _QuietFile(temporary, "r+") as quiet:
            with h5netcdf.File(quiet, "a") as file:
                rate = file.create_variable("rate", first.dims, float)
                for start, values in takewhile(lambda _: not quiet.failure, _blocks(scenarios, first)):
                    rate[start : start + len(values)] = values
            if quiet.failure:
                raise quiet.failure


def _write_rows(scenarios: Scenarios, first: xr.DataArray, stream: IO[str]) -> None:
    """The labels of one path's rows serve all paths. Its `rate` says where each row's cell lies."""
    labels = rows({"rate": first[0].copy(data=np.arange(first.size).reshape(first.shape[1:]))}, path=0)
    labels = labels.assign(data="synthetic") if scenarios.synthetic else labels
    cells, at_once = labels["rate"].to_numpy(), max(ROWS_AT_ONCE // first.size, 1)
    for start, values in _blocks(scenarios, first):
        for offset in range(0, len(values), at_once):
            some = values[offset : offset + at_once].reshape(-1, cells.size)
            frame = labels.iloc[np.tile(np.arange(cells.size), len(some))]
            paths = np.repeat(start + offset + np.arange(len(some)), cells.size)
            write_csv(frame.assign(path=paths, rate=some[:, cells].ravel()), stream, header=start + offset == 0)


class _QuietFile(io.FileIO):
    """A file that keeps its failure to write from HDF5, which would crash on it."""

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


def _blocks(scenarios: Scenarios, first: xr.DataArray) -> Iterator[tuple[int, Floats]]:
    cells = Cells.grid(first["year"].values - scenarios.jump_off_year, first["age"].values)
    for paths, values in scenarios.measure_blocks(partial(_rates, cells), int(cells.steps.max()), "Writing paths"):
        for start in range(paths.start, paths.stop, BLOCK):
            yield start, np.resize(values, (min(BLOCK, paths.stop - start), *first.shape[1:]))


def _rates(cells: Cells, surfaces: Sequence[Surface]) -> Floats:
    return np.stack(np.broadcast_arrays(*(surface.rates(cells) for surface in surfaces)), axis=-1)
