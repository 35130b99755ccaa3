"""Forecasts of models with a random walk and jumps. Each path takes one parameter set, such as a posterior draw."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aftershock.numerics.arrays import Floats, Ints, floats
from aftershock.scenarios.draws import Draws, accumulate, chosen, correlate
from aftershock.scenarios.single_ages import AgeKnots
from aftershock.scenarios.surfaces import FactorSurface, Frame, Projection, Surface
from aftershock.shocks.jumps import fade, future_sizes


@dataclass(frozen=True)
class JumpDraws:
    """Parameter sets of the jump process. Every array is `(draws, series, ...)`.

    A jump adds `pattern` (by age) times the jump level to the log rates. Jumps arrive with a yearly `probability`.
    Their sizes are normal with `mean` and `sd`, truncated below at `smallest`, and with `shared` all series take the
    same quantile of their sizes. `decay` (by lag) is an AR(1) coefficient if `autoregressive`, and otherwise holds
    moving-average coefficients.
    """

    pattern: Floats
    probability: Floats
    decay: Floats
    mean: Floats
    sd: Floats
    level: Floats
    """The jump level in the last fitted year."""
    peak: Floats
    """The highest jump level of any fitted year."""
    recent: Floats
    """The jump sizes in the last fitted years, one for each lag of `decay`, latest first."""
    smallest: float
    autoregressive: bool
    shared: bool

    def future_level(self, draws: Draws, picks: Ints | None, steps: int) -> Floats:
        """Simulate the jump level `(paths, steps + 1, series)` of future jumps. `picks` is each path's draw."""
        probability, mean, sd, decay = (chosen(x, picks) for x in (self.probability, self.mean, self.sd, self.decay))
        sizes = future_sizes(draws, steps, probability, mean, sd, self.smallest, shared=self.shared)
        return fade(np.pad(sizes, ((0, 0), (1, 0), (0, 0))), decay, autoregressive=self.autoregressive)

    def level_change(self, draws: Draws, picks: Ints | None, steps: int) -> Floats:
        """Simulate the change in the jump level since the jump-off. `draws.present` sets the present shock."""
        level = self.future_level(draws, picks, steps)
        if draws.present == "own":
            return level + self.present_change(picks, steps)
        level -= chosen(self.level, picks)[:, None]
        if draws.present == "peak":
            level[:, 0] += chosen(self.peak, picks)
        return level

    def present_change(self, picks: Ints | None, steps: int) -> Floats:
        """Return the change in the jump level `(paths, steps + 1, series)` as past jumps fade."""
        rows = slice(None) if picks is None else picks
        level = self.level[rows]
        decay = self.decay[rows]
        recent = self.recent[rows]
        change = np.zeros((1 if picks is None else len(picks), steps + 1, level.shape[1]))
        left = level
        lags = decay.shape[2]
        for ahead in range(1, steps + 1):
            if self.autoregressive:
                left = left * decay[..., 0]
            else:
                left = (decay[..., ahead - 1 :] * recent[..., : max(lags - ahead + 1, 0)]).sum(axis=2)
            change[:, ahead] = (left - level).mean(axis=0) if picks is None else left - level
        return change


@dataclass(frozen=True)
class JumpProjection(Projection):
    """A random walk with drift plus jumps, by age group, interpolated to single ages by `maps`.

    log m[x, t] = level[x] + beta[x] (k[t] - k[0]) + pattern[x] (J[t] - J[0]) + accumulated noise[x, t], where k is the
    random walk and J the jump level. `level` `(series, ages)` is the jump-off log rates. `beta` and the noise's
    standard deviations `noise` are `(draws, series, groups)`. `root` is a square root of the covariance of the walk's
    innovations between series.
    """

    frame: Frame
    level: Floats
    maps: Sequence[AgeKnots]
    beta: Floats
    drift: Floats
    root: Floats
    noise: Floats | None
    jumps: JumpDraws | None
    noise_roots: Floats | None = None
    """For each age group, a square root of the correlation matrix of its noise between series."""
    swings: tuple[Floats, Floats] | None = None
    """A second random walk with no drift: its age patterns, and a square root of its correlation between series."""
    group_drift: Floats | None = None
    """Each age group's yearly change in log rates, on top of the change that the trend gives it."""

    def surfaces(self, draws: Draws, steps: int) -> Sequence[Surface]:
        """Simulate one block of paths, and return a surface of rates for each series."""
        picks = draws.pick("posterior", len(self.beta))
        _, count, groups = self.beta.shape
        walk = correlate(accumulate(draws.normal("trend", "steps", steps, count)), chosen(self.root, picks))
        factors = [
            (chosen(self.beta, picks), walk + np.arange(steps + 1)[:, None] * chosen(self.drift, picks)[:, None])
        ]
        if self.jumps is not None:
            factors.append((chosen(self.jumps.pattern, picks), self.jumps.level_change(draws, picks, steps)))
        if self.group_drift is not None:
            factors.append((chosen(self.group_drift, picks), np.tile(np.arange(steps + 1.0)[:, None], (1, 1, count))))
        if self.swings is not None:
            pattern, root = self.swings
            factors.append((pattern, correlate(accumulate(draws.normal("trend", "swings", steps, count)), root)))
        noise = self._noise(draws, picks, steps)
        surfaces = []
        for s, ages in enumerate(self.maps):
            terms = [(ages.loading(pattern[:, s])[..., None], index[..., s, None]) for pattern, index in factors]
            if noise is not None:
                terms.append((ages.loading(np.eye(groups)).T[None], noise[s].transpose(2, 0, 1)))
            surfaces.append(FactorSurface(self.frame.first_age, self.level[s, None], terms))
        return surfaces

    def _noise(self, draws: Draws, picks: Ints | None, steps: int) -> Floats | None:
        """Simulate the accumulated noise as `(series, steps + 1, groups, paths)`, which a surface need not copy."""
        if self.noise is None or "noise" not in draws.active:
            return None
        _, count, groups = self.beta.shape
        walks = np.zeros((count, steps + 1, groups, draws.size))
        normals = [draws.normal("noise", f"groups/{s}", steps, groups).transpose(1, 2, 0).copy() for s in range(count)]
        for s, sd in enumerate(floats(chosen(self.noise, picks).transpose(1, 2, 0))):
            own = walks[s, 1:]
            if self.noise_roots is None:
                own += normals[s]
            else:
                for weights, each in zip(self.noise_roots[:, s].T, normals, strict=True):
                    own += weights[:, None] * each
            own *= sd
        for t in range(steps):
            walks[:, t + 1] += walks[:, t]
        return walks
