"""What an estimation hands back."""

from dataclasses import dataclass, field
from typing import Any

import xarray as xr


@dataclass(frozen=True)
class Estimate:
    """Parameters with what must be said about them.

    Attributes:
        params: Labelled parameters.
        problems: Why the estimation did not converge; empty if it did.
        notes: What was left out or assumed.
        cautions: Notes that are also given as warnings.
        statistics: Named figures such as the deviance.
        data: The data as fitted, if the model added to what it was given.
    """

    params: xr.Dataset
    problems: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    statistics: dict[str, float] = field(default_factory=dict)
    data: Any = None
