"""Array types."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# NumPy's stubs lose the element type in most arithmetic, so these names inform the reader more than the checker.
Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[Any]
Labelled = Any
"""An `xarray.Variable`, which is generic only in some versions of xarray."""


def floats(values: Any) -> Floats:
    """A writable, C-ordered float array: the one layout that the kernels are compiled for."""
    return _writable(np.asarray(values, np.float64, order="C"))


def ints(values: Any) -> Ints:
    """A writable, C-ordered integer array."""
    return _writable(np.asarray(values, np.int64, order="C"))


def _writable(array: NDArray[Any]) -> NDArray[Any]:
    """Return the array, or a copy if it is read-only. `np.require` is slow enough to matter in a block of paths."""
    return array if array.flags.writeable else array.copy()
