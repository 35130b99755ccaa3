"""Posterior draws in ArviZ's container: an `xarray.DataTree` from ArviZ 1.0 on, and `InferenceData` before."""

from functools import cache
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import xarray as xr


def for_arviz(groups: dict[str, xr.Dataset]) -> Any:
    """Return the groups in the container that the installed ArviZ takes, or in a `DataTree` if there is no ArviZ."""
    try:
        old = version("arviz").startswith("0.")
    except PackageNotFoundError:
        old = False
    if not old:
        return xr.DataTree.from_dict(groups)
    return _inference_data()(**{name: _Group(group.data_vars, group.coords) for name, group in groups.items()})


class _Group(xr.Dataset):  # type: ignore[no-untyped-call]
    """A dataset that answers as a node of a `DataTree` does, for programs that were written against one."""

    __slots__ = ()

    def to_dataset(self, inherit: bool = True) -> xr.Dataset:
        """Return the group as a plain dataset."""
        return xr.Dataset(self.data_vars, self.coords)

    ds = dataset = property(to_dataset)


@cache
def _inference_data() -> type:
    import arviz

    class InferenceData(arviz.InferenceData):  # type: ignore[misc]
        """ArviZ's `InferenceData`, with the `children` and the path indexing of a `DataTree`."""

        @property
        def children(self) -> dict[str, Any]:
            """The groups by name."""
            return dict(self.items())

        def __getitem__(self, path: str) -> Any:
            group, _, name = path.strip("/").partition("/")
            return super().__getitem__(group)[name] if name else super().__getitem__(group)

        def __reduce__(self) -> tuple[Any, ...]:
            return for_arviz, (self.children,)

    return InferenceData
