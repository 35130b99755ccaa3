"""`Estimate`: the result that a model's estimation step returns."""

from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from aftershock.core.internal import internal


@dataclass(frozen=True)
class Estimate:
    """Estimated parameters, with convergence problems, notes and fit statistics.

    Attributes:
        params: Labelled parameters. Parameters whose names start with `_` are saved but not shown.
        problems: Why the estimation did not converge; empty if it did.
        notes: What was left out or assumed.
        cautions: Notes that are also given as warnings.
        statistics: Named figures such as the deviance.
        data: The `MortalityData` as fitted, if the model added to the data that it was given.
        specification: The model's constants as plain values, if a forecast needs them. The constants are saved with the
            fit.
    """

    params: xr.Dataset
    problems: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    statistics: dict[str, float] = field(default_factory=dict)
    data: Any = None
    specification: dict[str, Any] | None = None

    def __post_init__(self) -> None:
        # The rounding of a sum depends on the array's memory layout, which saving or sending to a cluster would change.
        # Every array is therefore stored in C order.
        not_c_ordered = [
            name
            for name, array in self.params.variables.items()
            if array.ndim > 1 and not array.values.flags.c_contiguous
        ]
        if not_c_ordered:
            arrays = self.params.variables
            ordered = {name: arrays[name].copy(data=arrays[name].values.copy(order="C")) for name in not_c_ordered}
            object.__setattr__(self, "params", self.params.assign(ordered))

    @property
    @internal
    def shown(self) -> xr.Dataset:
        """The parameters whose names do not start with `_`."""
        return self.params.drop_vars([name for name in self.params.variables if str(name).startswith("_")])
