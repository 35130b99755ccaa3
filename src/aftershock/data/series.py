"""The series of a data set: the combinations of population and sex that are fitted and projected side by side."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from aftershock.numerics.arrays import Floats, Labelled

SERIES_DIMS = ("population", "sex")


@dataclass(frozen=True)
class Series:
    """Labels of every combination of population and sex, in the order in which kernels number them.

    Attributes:
        labels: The labels of each dimension, by the dimension's name.
    """

    labels: Mapping[str, tuple[Any, ...]]

    @classmethod
    def of(cls, array: xr.DataArray | xr.Dataset) -> "Series":
        """Return the series that an array's `population` and `sex` coordinates define."""
        present = [dim for dim in SERIES_DIMS if dim in array.coords]
        return cls({dim: tuple(str(label) for label in np.atleast_1d(array.coords[dim].values)) for dim in present})

    @property
    def dims(self) -> tuple[str, ...]:
        """The dimensions that vary, and any added by `times`."""
        return tuple(dim for dim, labels in self.labels.items() if len(labels) > 1 or dim not in SERIES_DIMS)

    @property
    def shape(self) -> tuple[int, ...]:
        """The sizes of `dims`."""
        return tuple(len(self.labels[dim]) for dim in self.dims)

    @property
    def coords(self) -> dict[str, Any]:
        """Coordinates for xarray; scalar where a dimension does not vary."""
        return {dim: list(labels) if dim in self.dims else labels[0] for dim, labels in self.labels.items()}

    @property
    def keys(self) -> list[dict[str, str]]:
        """For each series, its label on each of `dims`, as a mapping that selects the series from an array."""
        combinations = itertools.product(*(self.labels[dim] for dim in self.dims))
        return [dict(zip(self.dims, labels, strict=True)) for labels in combinations]

    @property
    def names(self) -> list[str]:
        """For each series, a short name, which is empty if there is only one series."""
        return [" ".join(str(label) for label in key.values()) for key in self.keys]

    @property
    def whom(self) -> list[tuple[str, str]]:
        """For each series, its population and sex. The defaults for unlabelled data are `""` and `"total"`."""
        return list(itertools.product(self.labels.get("population", ("",)), self.labels.get("sex", ("total",))))

    def times(self, dim: str, labels: Iterable[Any]) -> "Series":
        """Return the series crossed with a further dimension, such as a model's factors."""
        return Series({**self.labels, dim: tuple(labels)})

    def __len__(self) -> int:
        return math.prod(self.shape)

    def stack(self, array: xr.DataArray, *dims: str) -> Floats:
        """Return the array's values with all series on one leading axis, followed by `dims`."""
        sizes = dict(zip(self.dims, self.shape, strict=True)) | {dim: array.sizes[dim] for dim in dims}
        values: Floats = array.variable.set_dims(sizes).values  # type: ignore[no-untyped-call]
        return values.reshape(len(self), *values.shape[len(self.dims) :])

    def unstack(self, values: Floats, *dims: str) -> Labelled:
        """Split the leading axis of `values` into the series' dimensions. This is the inverse of `stack`."""
        values = np.asarray(values)
        return xr.Variable((*self.dims, *dims), values.reshape((*self.shape, *values.shape[1:])))


def rows(columns: Mapping[str, xr.DataArray], **fixed: object) -> pd.DataFrame:
    """Tabulate arrays that have the same dimensions: `fixed` columns, then labels, then a column for each array.

    Args:
        columns: The arrays, by the names of their columns.
        **fixed: Columns with one value in every row.

    Returns:
        A row for each element.

    Examples:
        >>> import aftershock as af
        >>> deaths = af.synthetic_data().deaths.sel(year=2024, age=65)
        >>> af.extend.rows({"deaths": deaths}, year=2024)
           year     sex  deaths
        0  2024  female   722.0
        1  2024    male  1136.0
    """
    first = next(iter(columns.values()))
    series = Series.of(first).dims
    dims = [*series, *(dim for dim in first.dims if dim not in series)]
    cells = xr.Dataset({name: array.reset_coords(drop=True) for name, array in columns.items()})
    frame = cells.to_dataframe(dim_order=dims).reset_index() if dims else cells.expand_dims("row").to_dataframe()
    return pd.concat([pd.DataFrame(fixed, index=frame.index), frame], axis=1).reset_index(drop=True)
