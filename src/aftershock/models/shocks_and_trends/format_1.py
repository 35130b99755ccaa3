"""Forecasts of fits that were saved in file format 1, under the version of the model that wrote that format.

The arithmetic is frozen, so that those files keep their forecasts: no edit may change a number. New fits do not use it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from aftershock.extend.counts import Counts
from aftershock.extend.jump_projection import JumpDraws
from aftershock.numerics.arrays import Floats, Ints
from aftershock.scenarios.draws import Draws, Source, accumulate, chosen
from aftershock.scenarios.surfaces import FactorSurface, Frame, Projection, Surface

TREND, PASSING = 0, 1
"""The columns of the age basis that hold the trend and the transitory year effect."""


class Part(NamedTuple):
    """A Gaussian component, whose yearly terms have the AR(1) coefficient `memory`.

    The `process` "line" is a constant slope, "steps" accumulates its yearly terms, and "passing" is transitory.
    """

    process: str
    memory: float


PARTS = {
    "long_run": Part("line", 1),
    "long_run_by_age": Part("line", 1),
    "own_steps": Part("steps", 0),
    "own_drift": Part("steps", 0.92),
    "passing": Part("passing", 0),
    "passing_by_age": Part("passing", 0),
    "shock_by_age": Part("shock", 0),
    "steps_by_age": Part("steps", 0),
    "drift_by_age": Part("steps", 0.85),
    "cohort_drift": Part("steps", 0.9),
    "cohort_noise": Part("passing", 0.3),
}


@dataclass(frozen=True)
class FormatOneProjection(Projection):
    """The projection of a format 1 fit. Arrays of posterior draws are `(draws, series, ...)` at single ages.

    `index` is `(draws, 4)`: the drift's present deviation from the long-run drift, the probability that it changes, the
    standard deviation of a new drift, and the standard deviation of the trend's innovations. `sd` is `(series, parts)`,
    and `together` is the correlation between the series' innovations.
    """

    frame: Frame
    start: Floats
    basis: Floats
    steps: Floats
    passing: Floats
    index: Floats
    jumps: JumpDraws
    present: Floats | None
    """The age pattern of past jumps, if it differs from the pattern of future jumps, which spare no population."""
    sd: Floats
    kernels: Floats
    passing_sd: float
    together: float
    cohort: tuple[Floats, Floats, Floats] | None
    """The effects of living cohorts, the youngest cohort's last step and noise, and the cohort weight by age."""

    def surfaces(self, draws: Draws, steps: int) -> Sequence[Surface]:
        picks = draws.pick("posterior", len(self.start))
        start = chosen(self.start, picks)
        pattern = chosen(self.jumps.pattern, picks)
        shocks = [(pattern, self.jumps.level_change(draws, picks, steps))]
        if self.present is not None:
            future = self.jumps.future_level(draws, picks, steps)
            shocks = [(pattern, future), (chosen(self.present, picks), shocks[0][1] - future)]
        moves = self._moves(draws, picks, steps)
        moves[..., TREND] += self._index(draws, picks, steps)[:, :, None]
        moves[:, 1:, :, PASSING] += self.passing_sd * draws.normal("noise", "passing", steps, 1)
        cohorts = None if self.cohort is None else self._cohorts(draws, picks, steps, *self.cohort[:2])
        return [
            FactorSurface(
                self.frame.first_age,
                start[:, s],
                [(self.basis[None], moves[:, :, s]), *((each[:, s, :, None], level) for each, level in shocks)],
                cohort=None if cohorts is None else cohorts[:, s],
                cohort_weight=None if self.cohort is None else self.cohort[2],
            )
            for s in range(len(self.sd))
        ]

    def _index(self, draws: Draws, picks: Ints | None, steps: int) -> Floats:
        """Return the trend index's change `(paths, steps + 1)`. With trend risk off, the drift follows its mean."""
        index = self.index if picks is None else self.index[picks]
        ahead = np.arange(1, steps + 1)
        if "trend" not in draws.active:
            expected = index[:, :1] * (1 - index[:, 1:2]) ** ahead
            return accumulate(expected.mean(axis=0, keepdims=True) if picks is None else expected)
        drift, chance, spread, sigma = chosen(self.index, picks).T[..., None]
        latest = np.maximum.accumulate(draws.events("trend", "changes", steps, chance) * ahead, axis=1)
        drifts = np.hstack([np.broadcast_to(drift, (draws.size, 1)), spread * draws.normal("trend", "drifts", steps)])
        return accumulate(np.take_along_axis(drifts, latest, axis=1) + sigma * draws.normal("trend", "steps", steps))

    def _innovations(self, draws: Draws, source: Source, name: str, steps: int, scale: Floats) -> Floats:
        """Return innovations `(paths, steps, series, columns)` with standard deviations `scale` `(series, columns)`."""
        own = draws.normal(source, name, steps, *scale.shape)
        own *= scale * (1 - self.together) ** 0.5
        if self.together:
            own += draws.normal(source, f"{name}/shared", steps, 1, scale.shape[1]) * (scale * self.together**0.5)
        return own

    def _moves(self, draws: Draws, picks: Ints | None, steps: int) -> Floats:
        """Return each basis coefficient's change since the jump-off, `(paths, steps + 1, series, columns)`."""
        last = iter(np.moveaxis(chosen(self.steps, picks), 2, 0))
        lasting, passing = (np.zeros((steps, draws.size, *self.passing.shape[1:])) for _ in range(2))
        for i, (name, part) in enumerate(PARTS.items()):
            if not (used := np.flatnonzero(self.kernels[i])).size or part.process == "shock":
                continue
            at = slice(used[0], used[-1] + 1)
            scale = np.outer(self.sd[:, i], np.sqrt(self.kernels[i, at] * (1 - part.memory**2)))
            source: Source = "noise" if part.process == "passing" else "trend"
            random = source in draws.active and scale.any()
            new = (
                self._innovations(draws, source, name, steps, scale).swapaxes(0, 1)
                if random
                else np.zeros((steps, 1, 1, 1))
            )
            if part.memory:
                step = next(last)[..., at]
                for t in range(steps):
                    lasting[t, ..., at] += (step := part.memory * step + new[t])
            else:
                (passing if source == "noise" else lasting)[..., at] += new
        moves = np.zeros((steps + 1, *lasting.shape[1:]))
        for t in range(steps):
            np.add(moves[t], lasting[t], out=moves[t + 1])
        moves[1:] += passing
        moves[1:] -= chosen(self.passing, picks)
        return moves.swapaxes(0, 1)

    def _cohorts(self, draws: Draws, picks: Ints | None, steps: int, alive: Floats, state: Floats) -> Floats:
        from scipy.signal import lfilter  # It is slow to import.

        alive, state = (np.broadcast_to(chosen(x, picks), (draws.size, *x.shape[1:])) for x in (alive, state))
        paths = []
        for j, name in enumerate(("cohort_drift", "cohort_noise")):
            memory = PARTS[name].memory
            sd = self.sd[:, list(PARTS).index(name), None]
            new = self._innovations(replace(draws, scope="cohort"), "trend", name, steps, sd * (1 - memory**2) ** 0.5)[
                ..., 0
            ]
            paths.append(lfilter([1], [1, -memory], np.concatenate([state[:, None, :, j], new], axis=1), axis=1)[:, 1:])
        future = (paths[0].cumsum(axis=1) + paths[1]).swapaxes(1, 2) + alive[..., -1:] - state[..., 1:]
        return np.concatenate([alive, future], axis=2)


@dataclass(frozen=True)
class FormatOneBuilder:
    """Builds the projection of a format 1 fit from its saved parameters."""

    params: xr.Dataset
    counts: Counts
    smallest_jump: float

    def _draws(self, name: str, *dims: str) -> Floats:
        values = self.counts.series.stack(self.params[name], "chain", "draw", *dims)
        return np.moveaxis(values.reshape(len(values), -1, *values.shape[3:]), 0, 1)

    def _shared(self, name: str) -> Floats:
        """Return a parameter that all series share, as `(draws of all chains, values)`."""
        array = self.params[name]
        return np.asarray(array.values.reshape(array.sizes["chain"] * array.sizes["draw"], -1))

    def _pattern(self, name: str) -> Floats:
        return self._draws(name, "age") * self._shared("_jump_unit")[..., None]

    def jump_draws(self) -> JumpDraws:
        """Return the posterior draws of the jump process."""
        unit = self._shared("_jump_unit")
        level = self._shared("jump_level") / unit
        return JumpDraws(
            pattern=self._pattern("_future_jump" if "_future_jump" in self.params else "beta_jump"),
            probability=self._shared("jump_probability"),
            decay=self._shared("decay")[..., None],
            mean=self._shared("jump_mean") / unit,
            sd=self._shared("jump_sd") / unit,
            level=level[:, -1:].copy(),
            peak=level.max(axis=1, keepdims=True),
            recent=np.zeros((len(unit), 1, 1)),
            smallest=float(np.log1p(self.smallest_jump)),
            autoregressive=True,
            shared=True,
        )

    def projection(self, *, shocked: bool) -> Projection:
        """Return the fit's projection. `shocked` says whether the fit found a shock."""
        p, series, maps = self.params, self.counts.series, self.counts.single_ages()
        ages, jumps, start = maps[0], self.jump_draws(), self._draws("_start", "age")
        trend = p["_basis"].values[:, TREND].sum()
        cohort = None
        if "_cohort" in p:
            # An open group adds single ages, over which the cohorts' weight tapers to zero.
            alive = self._draws("_cohort", "_alive")
            extra = ages.ages.size - self.counts.data.ages.size
            weights = ages.loading(p["_cohort_weight"].values)
            cohort = (
                np.pad(alive, ((0, 0), (0, 0), (extra, 0)), mode="edge"),
                self._draws("_cohort_state", "_pair"),
                weights,
            )
        return FormatOneProjection(
            frame=replace(self.counts.frame(ages), shocked=shocked),
            start=np.stack([each.level(start[:, s]) for s, each in enumerate(maps)], axis=1),
            basis=ages.loading(p["_basis"].values.T).T,
            steps=self._draws("_steps", "_part", "_column"),
            passing=self._draws("_passing", "_column"),
            index=np.hstack(
                [
                    self._shared("_drift"),
                    self._shared("change_probability"),
                    self._shared("drift_spread") / trend,
                    self._shared("sigma_trend") / trend,
                ]
            ),
            jumps=replace(jumps, pattern=ages.loading(jumps.pattern)),
            present=ages.loading(self._pattern("beta_jump")) if "_future_jump" in p else None,
            sd=series.stack(p["_own_sd"], "_every_part"),
            kernels=p["_kernels"].values,
            passing_sd=float(p["_passing_sd"]),
            together=float(p["_together"]),
            cohort=cohort,
        )
