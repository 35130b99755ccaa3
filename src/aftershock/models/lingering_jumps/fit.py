"""A fitted model by cause, and its projection."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
import xarray as xr

from aftershock.errors import OptionError
from aftershock.models.base import Fit
from aftershock.models.counts import Counts
from aftershock.models.lingering_jumps.choices import LingeringJumps
from aftershock.models.lingering_jumps.estimation import changes_by_cause, counts_by_cause
from aftershock.numerics.arrays import Floats
from aftershock.numerics.walks import square_root
from aftershock.scenarios.adjustments import ScaledSurface
from aftershock.scenarios.causes import CauseSurface
from aftershock.scenarios.draws import Draws, accumulate, correlate
from aftershock.scenarios.single_ages import SingleAges
from aftershock.scenarios.surfaces import Cells, FactorSurface, Frame, Projection, Surface
from aftershock.shocks.jumps import arrivals


class LingeringJumpsFit(Fit[LingeringJumps]):
    """Estimates of `LingeringJumps`. `summary` has their standard errors and 95% intervals."""

    def jump_years(self, probability: float = 0.5) -> list[int]:
        """The years whose probability of being the jump's, in any series, is above `probability`."""
        if not self.model.jumps:
            return []
        chances = self._series.stack(self._params["jump_year_probability"], "year").max(axis=0)
        return [int(year) for year in self.data.years[chances > probability]]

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

    def _likelihood_cells(self) -> Floats:
        return changes_by_cause(self.model, self.data)[:, ~np.isin(self.data.years[1:], self.model.coding_breaks)]

    def _project(self) -> Projection:
        p, series, counts = self._params, self._series, Counts.of(self.data.select(cause="total"))
        maps, (deaths, exposure) = counts.single_ages(), counts_by_cause(self.model, self.data)
        parts = []
        for s, (ages, key) in enumerate(zip(maps, series.keys, strict=True)):
            own = p.sel(key)
            trends = np.broadcast_arrays(own["common_b"].values, np.outer(own["cause_loading"], own["b"]))
            jump, gamma, chance, since = (
                np.zeros_like(trends[0]),
                np.outer([0, 1, 1], np.ones(len(trends[0]))),
                0.0,
                0,
            )
            if self.model.jumps:
                jump, chance = own["jump_mean"].values, float(own["jump_probability"])
                gamma = np.array([own[f"lingering_{name}"].values for name in ("size", "shape", "rate")])
                since = int(own["jump_year_probability"].values[::-1].argmax())
            parts.append(
                _Part(
                    ages=ages,
                    level=ages.level(np.log(deaths[s, -1] / exposure[s, -1])),
                    loadings=ages.loading(np.array([*trends, jump])).transpose(1, 2, 0),
                    drift=np.array([own["common_drift"], own["drift"]]),
                    sigma=np.array([own["common_sigma"], own["sigma_trend"]]),
                    noise=float(own["sigma_noise"]) * self.model.future_noise,
                    gamma=gamma,
                    probability=chance,
                    since=since,
                )
            )
        frame = replace(counts.frame(maps[0]), causes=tuple(self.data.labels("cause")), shocked=self.model.jumps)
        return CauseProjection(frame, parts, square_root(p["_correlation"].values), self.model.jump_sd)


@dataclass(frozen=True)
class _Part:
    """One series. `loadings` is `(causes, ages, 3)`: the common trend, the trend by cause and the jump."""

    ages: SingleAges
    level: Floats
    loadings: Floats
    drift: Floats
    sigma: Floats
    noise: float
    gamma: Floats
    probability: float
    since: int

    def lingering(self, lags: int) -> Floats:
        size, shape, rate = self.gamma
        lag = np.arange(1, lags)[:, None]
        return np.vstack(
            [np.ones_like(size), size * np.exp(shape * np.log(rate) + (shape - 1) * np.log(lag) - rate * lag)]
        )


@dataclass(frozen=True)
class CauseProjection(Projection):
    """Each cause moves from its last observed rates. The present jump lingers on, and each new one repeats it."""

    frame: Frame
    parts: Sequence[_Part]
    roots: Floats
    jump_sd: float

    def surfaces(self, draws: Draws, steps: int) -> Sequence[Surface]:
        """See `Projection`."""
        count, ahead = len(self.parts), np.arange(steps + 1)[:, None]
        walks = [
            accumulate(correlate(draws.normal("trend", f"steps/{f}", steps, count), self.roots[f])) for f in (0, 1)
        ]
        struck = arrivals(draws, steps, np.array([[part.probability for part in self.parts]]))
        surfaces = []
        for s, part in enumerate(self.parts):
            trends = np.stack([walk[..., s] for walk in walks], axis=2) * part.sigma + ahead * part.drift
            curve, events = part.lingering(part.since + steps + 4), np.argwhere(struck[..., s]).tolist()
            present = curve[part.since :][: steps + 1] * (draws.present == "own") - curve[part.since]
            present[0] += curve.max(axis=0) * (draws.present == "peak")
            jump = np.tile(present, (draws.size, 1, 1))
            for path, step in events:
                jump[path, step + 1 :] += draws.severity * curve[: steps - step]
            causes: dict[str, Surface] = {}
            for c, cause in enumerate(self.frame.causes):
                terms = [(part.loadings[None, c, :, :2], trends), (part.loadings[None, c, :, 2:], jump[..., c, None])]
                causes[cause] = FactorSurface(self.frame.first_age, part.level[None, c], terms)
                if (part.noise and "noise" in draws.active) or (self.jump_sd and events):
                    make = partial(self._deviations, draws, steps, f"{s}/{c}", part, events, curve[:, c])
                    # Many causes at single ages would not fit in memory together, so theirs are drawn again when needed.
                    small = count * part.level.shape[0] * part.ages.centres.size <= 200
                    causes[cause] = ScaledSurface(
                        causes[cause], partial(_factor, cache(make) if small else make, part.ages)
                    )
            surfaces.append(CauseSurface(causes))
        return surfaces

    def _deviations(
        self, draws: Draws, steps: int, name: str, part: _Part, events: list[list[int]], curve: Floats
    ) -> Floats:
        """One cause's noise and the random part of its jumps, `(paths, years, groups)`."""
        groups = part.ages.centres.size
        out = np.zeros((draws.size, steps + 1, groups))
        np.multiply(draws.normal("noise", name, steps, groups), part.noise, out=out[:, 1:])
        sizes = (
            draws.severity * self.jump_sd * draws.normal("shock", f"sizes/{name}", steps if self.jump_sd else 0, groups)
        )
        for path, step in events if self.jump_sd else ():
            out[path, step + 1 :] += np.outer(curve[: steps - step], sizes[path, step])
        return out


def _factor(deviations: Callable[[], Floats], ages: SingleAges, cells: Cells) -> Floats:
    values, place = deviations(), np.interp(cells.ages, ages.centres, np.arange(ages.centres.size))
    below, steps = place.astype(int), cells.steps[:, None]
    above = np.minimum(below + 1, ages.centres.size - 1)
    return np.asarray(np.exp(values[:, steps, below] * (1 - place % 1) + values[:, steps, above] * (place % 1)))
