"""A fitted model with transitory or permanent jumps."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import xarray as xr

from aftershock.models.counts import Counts
from aftershock.models.fit import Fit
from aftershock.models.grouping import changes, grouped, starting_point
from aftershock.models.jump_projection import JumpDraws, JumpProjection
from aftershock.models.simple_jumps.choices import SimpleJumps
from aftershock.numerics.arrays import Floats
from aftershock.numerics.walks import square_root
from aftershock.scenarios.surfaces import Projection


class SimpleJumpsFit(Fit[SimpleJumps]):
    """Estimates of `AgeJumps`, `TransitoryJumps` or `PermanentJumps`."""

    def jump_years(self, probability: float = 0.5) -> list[int]:
        """The years whose probability of a jump, in any series, is above `probability`."""
        chances = self._series.stack(self._params["jump_year_probability"], "year").max(axis=0)
        return [int(year) for year in self.data.years[chances > probability]]

    def residuals(self) -> xr.DataArray:
        """What the trend and the jumps leave of each change, in units of its noise."""
        errors = self._series.stack(
            self._params["_errors"] / self._params["sigma_noise"] / np.sqrt(2), "_change", "age"
        )
        return self._groups.label(np.pad(errors, ((0, 0), (1, 0), (0, 0))), "residual").isel(year=slice(1, None))

    @cached_property
    def _groups(self) -> Counts:
        return grouped(self.data, tuple(self._params["age"].values.tolist()))

    def _likelihood_cells(self) -> Floats:
        return changes(self._groups)

    def _project(self) -> Projection:
        p, permanent = self._params, self.model.permanent

        def one(name: str, *dims: str) -> Floats:
            return self._series.stack(p[name], *dims)[None]

        frame, level, maps = starting_point(self.data, self._groups)
        levels = one("_level", "_change") * (not permanent)
        chance = one("jump_probability")
        jumps = JumpDraws(
            pattern=one("b_jump" if self.model.own_pattern else "b", "age"),
            probability=chance,
            decay=np.full((*chance.shape, 1), float(permanent)),
            mean=one("jump_mean"),
            sd=one("jump_sd").clip(min=1e-12),
            level=levels[..., -1],
            peak=levels.max(axis=-1),
            recent=levels[..., -1:],
            smallest=-np.inf,
            autoregressive=True,
            shared=True,
        )
        root = one("sigma_trend")[..., None] * (square_root(p["trend_correlation"].values) if len(maps) > 1 else 1)
        drift = one("drift") - permanent * chance * jumps.mean
        return JumpProjection(
            replace(frame, shocked=bool(jumps.peak.max() > 0)), level, maps, one("b", "age"), drift, root, None, jumps
        )
