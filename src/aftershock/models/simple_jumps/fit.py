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
        """Return the standardised residuals of the yearly changes in log rates, after the trend and the jumps."""
        errors = self.fitted_series.stack(
            self._params["_errors"] / self._params["sigma_noise"] / np.sqrt(2), "_change", "age"
        )
        return self._groups.label(np.pad(errors, ((0, 0), (1, 0), (0, 0))), "residual").isel(year=slice(1, None))

    @cached_property
    def _groups(self) -> Counts:
        return grouped(self.data, tuple(self._params["age"].values.tolist()))

    def likelihood_cells(self) -> Floats:
        return changes(self._groups)

    def _as_draw(self, name: str, *dims: str) -> Floats:
        """Return a point estimate as a single draw `(1, series, *dims)`, which all simulated paths share."""
        return self.fitted_series.stack(self._params[name], *dims)[None]

    def jump_draws(self) -> JumpDraws:
        permanent, probability = self.model.is_permanent, self._as_draw("jump_probability")
        levels = self._as_draw("_level", "_change")
        if permanent:  # Past jumps are part of the starting rates and never fade.
            levels = np.zeros_like(levels)
        return JumpDraws(
            pattern=self._as_draw("b_jump" if self.model.has_own_pattern else "b", "age"),
            probability=probability,
            decay=np.full((*probability.shape, 1), float(permanent)),
            mean=self._as_draw("jump_mean"),
            sd=self._as_draw("jump_sd").clip(min=1e-12),
            level=levels[..., -1],
            peak=levels.max(axis=-1),
            recent=levels[..., -1:],
            smallest=-np.inf,
            autoregressive=True,
            shared=True,
        )

    def project(self) -> Projection:
        frame, level, maps = starting_point(self.data, self._groups)
        jumps, root = self.jump_draws(), self._as_draw("sigma_trend")[..., None]
        if len(maps) > 1:
            root = root * square_root(self._params["trend_correlation"].values)
        drift = self._as_draw("drift") - self.model.is_permanent * jumps.probability * jumps.mean
        frame = replace(frame, shocked=bool(jumps.peak.max() > 0))
        swings = None
        if "swing" in self._params:
            swings = self._as_draw("swing", "age"), square_root(self._params["_swing_correlation"].values)
        return JumpProjection(frame, level, maps, self._as_draw("b", "age"), drift, root, None, jumps, swings=swings)
