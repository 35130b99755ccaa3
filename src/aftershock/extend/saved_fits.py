"""Saved fits: one netCDF file, with nothing pickled. docs/saved-fits.md gives the format."""

import hashlib
import io
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from aftershock.core.errors import DataError
from aftershock.core.estimate import Estimate
from aftershock.core.files import PathLike, replacing
from aftershock.core.version import __version__
from aftershock.data.dataset import MortalityData
from aftershock.data.inputs import InputFile
from aftershock.extend.counts import UNMATCHED
from aftershock.scenarios.single_ages import CHILDHOOD

FORMAT = "aftershock-fit"
FORMAT_VERSION = 2
MOST_IN_A_CHUNK = 1000
"""The most elements along each dimension of one compressed chunk."""
COMPRESSION = 1
"""zlib's quickest level. Level 4 makes the file 6% smaller, and takes a third longer."""
CHECKSUM_MARK = b"\naftershock-sha256:"


class SavedFit(NamedTuple):
    """All that a file holds. `model_class` says where a model from another package was defined."""

    model: dict[str, Any]
    model_class: str | None
    data: MortalityData
    seed: int
    estimate: Estimate


def write_fit(fit: SavedFit, path: PathLike) -> None:
    """Write the file atomically."""
    content = file_of(fit)
    with replacing(path) as temporary:
        temporary.write_bytes(content)


def file_of(fit: SavedFit) -> bytes:
    """The bytes of the saved fit: the netCDF file, and then its checksum."""
    estimate, data, public = fit.estimate, fit.data, fit.estimate.shown
    record = {
        "model": fit.model,
        **({"model_class": fit.model_class} if fit.model_class else {}),
        **({"specification": estimate.specification} if estimate.specification else {}),
        "seed": fit.seed,
        "matches_groups": True,
        "has_checksum": True,
        "problems": estimate.problems,
        "notes": estimate.notes,
        "cautions": estimate.cautions,
        "statistics": estimate.statistics,
        "data": {"inputs": [asdict(s) for s in data.inputs], "notes": data.notes, "synthetic": data.synthetic},
    }
    attrs = {"format": FORMAT, "format_version": FORMAT_VERSION, "written_by": __version__, "fit": json.dumps(record)}
    groups = {
        "posterior" if "draw" in public.dims else "params": public,
        "internal": estimate.params.drop_vars(list(public.data_vars)),
        "data": data.to_dataset(),
    }
    encoding = {
        f"/{group}": {name: _packing(array) for name, array in cells.data_vars.items() if array.size > 1}
        for group, cells in groups.items()
    }
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), **{k: v.drop_encoding() for k, v in groups.items()}})
    # The file is made in memory, since HDF5 crashes after a write of its own has failed.
    tree.to_netcdf(content := io.BytesIO(), engine="h5netcdf", encoding=encoding)
    return content.getvalue() + _checksum(content.getbuffer())


def _packing(array: xr.DataArray) -> dict[str, Any]:
    """Shuffling puts the zeros of rounded draws together. A chunk is one chain: HDF5's own small ones are slow."""
    packing: dict[str, Any] = {"zlib": True, "complevel": COMPRESSION, "shuffle": True}
    if "draw" in array.dims:
        packing["chunksizes"] = tuple(
            1 if dim == "chain" else min(size, MOST_IN_A_CHUNK) for dim, size in array.sizes.items()
        )
    return packing


def _checksum(content: bytes | memoryview) -> bytes:
    """What follows the netCDF file, whose readers ignore it."""
    return CHECKSUM_MARK + hashlib.sha256(content).hexdigest().encode()


def read_fit(path: PathLike) -> SavedFit:
    """Read a file of this or any earlier release."""
    if not Path(path).is_file():
        raise DataError(f"{path}: no such file.")
    try:
        content, length = Path(path).read_bytes(), len(_checksum(b""))
        if (has_checksum := content[-length:].startswith(CHECKSUM_MARK)) and content[-length:] != _checksum(
            content[:-length]
        ):
            raise ValueError("it does not match its checksum")
        with xr.open_datatree(io.BytesIO(content), engine="h5netcdf", phony_dims="access") as tree:
            _require_format(path, tree.attrs)
            record = json.loads(tree.attrs["fit"])
            if "has_checksum" in record and not has_checksum:
                raise ValueError("its checksum is gone")
            groups = {name: _text_labels(node.to_dataset().load()) for name, node in tree.children.items()}
        about = record["data"]
        data = MortalityData(
            groups["data"] if "matches_groups" in record else _as_first_released(groups["data"]),
            inputs=[InputFile(**file) for file in about["inputs"]],
            notes=about["notes"],
            synthetic=about["synthetic"],
        )
        params = groups["posterior" if "posterior" in groups else "params"].merge(
            groups["internal"], compat="override", join="exact"
        )
        problems, notes, cautions = (tuple(record[key]) for key in ("problems", "notes", "cautions"))
        estimate = Estimate(params, problems, notes, cautions, record["statistics"], None, record.get("specification"))
        return SavedFit(dict(record["model"]), record.get("model_class"), data, record["seed"], estimate)
    except DataError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise DataError(f"{path}: not a saved fit, or cut short or damaged ({error}).") from None


def _as_first_released(cells: xr.Dataset) -> xr.Dataset:
    """Such a fit keeps its own curve through adult age groups. With groups of children that curve was wrong, and is mended."""
    ages, widths = cells["age"].values, cells["age_width"].values
    wide = (widths > 1) & np.isfinite(widths)
    return cells.assign_attrs({UNMATCHED: 1}) if wide.any() and ages[0] >= len(CHILDHOOD) else cells


def _require_format(path: PathLike, attrs: dict[Any, Any]) -> None:
    if attrs.get("format") != FORMAT:
        raise DataError(f"{path}: a netCDF file, but not a fit saved by aftershock.")
    if attrs["format_version"] > FORMAT_VERSION:
        raise DataError(
            f"{path}: saved in format {attrs['format_version']} by a newer aftershock ({attrs.get('written_by')}); "
            f"this one reads up to format {FORMAT_VERSION}. Upgrade aftershock."
        )


def _text_labels(cells: xr.Dataset) -> xr.Dataset:
    texts = {name: (c.dims, c.values.astype(str)) for name, c in cells.coords.items() if c.dtype.kind in "OT"}
    return cells.assign_coords(texts).drop_encoding()
