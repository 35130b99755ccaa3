"""A fitted model with transitory or permanent jumps."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import xarray as xr

from aftershock.extend.counts import Counts
from aftershock.extend.grouping import changes, grouped, starting_point
from aftershock.extend.jump_fit import RandomJumpFit
from aftershock.extend.jump_projection import JumpDraws, JumpProjection
from aftershock.models.simple_jumps.choices import SimpleJumpsChoices
from aftershock.numerics.arrays import Floats
from aftershock.numerics.walks import square_root
from aftershock.scenarios.surfaces import Projection


class SimpleJumpsFit(RandomJumpFit[SimpleJumpsChoices]):
    """Estimates of `AgeJumps`, `TransitoryJumps` or `PermanentJumps`."""

    def residuals(self) -> xr.DataArray:
        """What the trend and the jumps leave of each change, in units of its noise."""
        errors = self.fitted_series.stack(
            self._params["_errors"] / self._params["sigma_noise"] / np.sqrt(2), "_change", "age"
        )
        return self._groups.label(np.pad(errors, ((0, 0), (1, 0), (0, 0))), "residual").isel(year=slice(1, None))

    @cached_property
    def _groups(self) -> Counts:
        return grouped(self.data, tuple(self._params["age"].values.tolist()))

    def likelihood_cells(self) -> Floats:
        return changes(self._groups)

    def _set(self, name: str, *dims: str) -> Floats:
        """A parameter as the one set `(1, series, *dims)` that all paths take."""
        return self.fitted_series.stack(self._params[name], *dims)[None]

    def jump_draws(self) -> JumpDraws:
        permanent, chance = self.model.is_permanent, self._set("jump_probability")
        levels = self._set("_level", "_change") * (not permanent)
        return JumpDraws(
            pattern=self._set("b_jump" if self.model.has_own_pattern else "b", "age"),
            probability=chance,
            decay=np.full((*chance.shape, 1), float(permanent)),
            mean=self._set("jump_mean"),
            sd=self._set("jump_sd").clip(min=1e-12),
            level=levels[..., -1],
            peak=levels.max(axis=-1),
            recent=levels[..., -1:],
            smallest=-np.inf,
            autoregressive=True,
            shared=True,
        )

    def project(self) -> Projection:
        frame, level, maps = starting_point(self.data, self._groups)
        jumps, root = self.jump_draws(), self._set("sigma_trend")[..., None]
        if len(maps) > 1:
            root = root * square_root(self._params["trend_correlation"].values)
        drift = self._set("drift") - self.model.is_permanent * jumps.probability * jumps.mean
        frame = replace(frame, shocked=bool(jumps.peak.max() > 0))
        swings = None
        if "swing" in self._params:
            swings = self._set("swing", "age"), square_root(self._params["_swing_correlation"].values)
        return JumpProjection(frame, level, maps, self._set("b", "age"), drift, root, None, jumps, swings=swings)
