"""The models `AgeJumps`, `TransitoryJumps` and `PermanentJumps`: Lee-Carter with jumps of normal size."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from aftershock.core.estimate import Estimate
from aftershock.data.dataset import MortalityData
from aftershock.extend.exhibits import Exhibits, Request
from aftershock.extend.fit import Fit
from aftershock.extend.jump_exhibits import jump_headlines, jump_items
from aftershock.models.simple_jumps.choices import SimpleJumpsChoices
from aftershock.models.simple_jumps.estimation import estimate, usable_counts
from aftershock.models.simple_jumps.fit import SimpleJumpsFit

NOTABLE_MOVE = 0.02
"""The report mentions a jump in the last year if its end moves death rates by more than this fraction."""


@dataclass(frozen=True, kw_only=True)
class SimpleJumps(SimpleJumpsChoices[SimpleJumpsFit], abstract=True):
    """Base class of the Lee-Carter models with normal jumps, fitted to yearly changes by pairwise likelihood."""

    fit_class: ClassVar[type[Fit[Any]]] = SimpleJumpsFit

    def require(self, data: MortalityData) -> None:
        usable_counts(self, data)

    def estimate(self, data: MortalityData, seed: int) -> Estimate:
        return estimate(self, data)

    def exhibits(self, fit: SimpleJumpsFit, request: Request) -> Exhibits:
        """Return the report's items on jumps, with a remark if the last year of the data has a jump."""
        jumps = fit.jump_draws()
        moves = np.expm1(-jumps.level[0] * jumps.pattern[0].mean(axis=-1))
        ending = [
            f"The last year counts as a jump{f' ({name})' if name else ''}, so rates then move by {move:+.0%} at once."
            for name, move in zip(fit.fitted_series.names, moves, strict=True)
            if abs(move) > NOTABLE_MOVE
        ]
        return Exhibits([" ".join([*jump_headlines(fit), *ending])], jump_items(fit))


@dataclass(frozen=True, kw_only=True)
class AgeJumps(SimpleJumps):
    """Liu and Li's model J1 (2015): jumps last one year and have an age pattern of their own.

    `log m = a[x] + b[x] k[t] + b_jump[x] N[t] Y[t] + noise`, where N says whether the year jumps and Y is normal. `fit`
    gives a `SimpleJumpsFit`.

    Examples:
        >>> import aftershock as af
        >>> fit = af.AgeJumps().fit(af.synthetic_data().select(sex="male"))
        >>> 2020 in fit.jump_years()
        True
    """

    title: ClassVar[str] = "Liu-Li J1"
    has_own_pattern: ClassVar[bool] = True


@dataclass(frozen=True, kw_only=True)
class TransitoryJumps(SimpleJumps):
    """Chen and Cox (2009): jumps in the index last one year, so they share the trend's age pattern.

    `log m = a[x] + b[x] (k[t] + N[t] Y[t]) + noise`, where N says whether the year jumps and Y is normal. `fit` gives a
    `SimpleJumpsFit`.

    Examples:
        >>> import aftershock as af
        >>> fit = af.TransitoryJumps().fit(af.synthetic_data().select(sex="male"))
        >>> 2020 in fit.jump_years()
        True
    """

    title: ClassVar[str] = "Chen-Cox"


@dataclass(frozen=True, kw_only=True)
class PermanentJumps(SimpleJumps):
    """Cox, Lin and Wang (2006): jumps in the index are permanent. `drift` is the mean step, jumps included.

    `log m = a[x] + b[x] k[t] + noise`, where each step of k holds N[t] Y[t]: N says whether the year jumps, and Y is
    normal. `fit` gives a `SimpleJumpsFit`.

    Examples:
        >>> import aftershock as af
        >>> fit = af.PermanentJumps().fit(af.synthetic_data().select(sex="male"))
        >>> 2020 in fit.jump_years()
        True
    """

    title: ClassVar[str] = "Permanent jumps"
    is_permanent: ClassVar[bool] = True
