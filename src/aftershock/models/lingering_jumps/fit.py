"""A fitted model by cause."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import xarray as xr

from aftershock.errors import OptionError
from aftershock.models.counts import Counts
from aftershock.models.doubts import turned_trends
from aftershock.models.jump_fit import JumpFit
from aftershock.models.lingering_jumps.choices import LingeringJumps
from aftershock.models.lingering_jumps.estimation import changes_by_cause, counts_by_cause
from aftershock.models.lingering_jumps.projection import CauseProjection, SeriesPart
from aftershock.numerics.arrays import Floats
from aftershock.numerics.walks import square_root
from aftershock.scenarios.surfaces import Projection


class LingeringJumpsFit(JumpFit[LingeringJumps]):
    """Estimates of `LingeringJumps`. `summary` has their standard errors and 95% intervals."""

    def rise(self) -> xr.DataArray:
        """The excess as a fraction of death rates, by cause, age and years since the jump."""
        if not self.model.jumps:
            raise OptionError("This model was fitted with jumps=False, so it has no shock.")
        rise: xr.DataArray = xr.ufuncs.expm1(self._params["jump_mean"] * self._params["lingering"])
        return rise.rename("rise")

    def residuals(self) -> xr.DataArray:
        """What the trends and the jump leave of each change, in units of its noise."""
        errors = self._params["_errors"].rename(_change="year").assign_coords(year=self.data.years[1:])
        return errors.transpose(*self.data.deaths.dims).rename("residual")

    @cached_property
    def _doubts(self) -> list[str]:
        """Judged before the jump, and once it has faded."""
        used = np.ones(self.data.years.size, dtype=bool)
        if self.model.jumps:
            chances = self._series.stack(self._params["jump_year_probability"], "year")
            used[max(chances.argmax(axis=1).min(), self.model.fewest_years) :] = False
        why = "All cells count alike in its two trends, whatever their deaths"
        return turned_trends(self, used, (10, 20), 0.005, why, (*self.model.coding_breaks, *self.model.census_breaks))

    def _likelihood_cells(self) -> Floats:
        return changes_by_cause(self.model, self.data)[:, ~np.isin(self.data.years[1:], self.model.coding_breaks)]

    def _project(self) -> Projection:
        p = self._params
        series = self._series
        counts = Counts.of(self.data.select(cause="total"))
        maps = counts.single_ages()
        deaths, exposure = counts_by_cause(self.model, self.data)
        parts = []
        for s, (ages, key) in enumerate(zip(maps, series.keys, strict=True)):
            own = p.sel(key)
            trends = np.broadcast_arrays(own["common_b"].values, np.outer(own["cause_loading"], own["b"]))
            jump = np.zeros_like(trends[0])
            gamma = np.outer([0, 1, 1], np.ones(len(trends[0])))
            chance = 0.0
            since = 0
            if self.model.jumps:
                jump = own["jump_mean"].values
                chance = float(own["jump_probability"])
                gamma = np.array([own[f"lingering_{name}"].values for name in ("size", "shape", "rate")])
                since = int(own["jump_year_probability"].values[::-1].argmax())
            parts.append(
                SeriesPart(
                    ages=ages,
                    level=ages.level(np.log(deaths[s, -1] / exposure[s, -1])),
                    loadings=ages.loading(np.array([*trends, jump])).transpose(1, 2, 0),
                    drift=np.array([own["common_drift"], own["drift"]]),
                    sigma=np.array([own["common_sigma"], own["sigma_trend"]]),
                    noise=float(own["sigma_noise"]) if self.model.future_noise == "all" else 0.0,
                    gamma=gamma,
                    probability=chance,
                    since=since,
                )
            )
        frame = replace(counts.frame(maps[0]), causes=tuple(self.data.labels("cause")), shocked=self.model.jumps)
        return CauseProjection(frame, parts, square_root(p["_correlation"].values), self.model.jump_sd)
