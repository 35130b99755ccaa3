"""Forecasts of the model of shocks and changing trends. Each path takes one posterior draw."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter

from aftershock.extend.jump_projection import JumpDraws
from aftershock.models.shocks_and_trends.form import PARTS, PASSING, TREND
from aftershock.numerics.arrays import Floats, Ints
from aftershock.scenarios.draws import Draws, Source, accumulate, chosen
from aftershock.scenarios.surfaces import FactorSurface, Frame, Projection, Surface


@dataclass(frozen=True)
class ShockTrendProjection(Projection):
    """Arrays of draws are `(draws, series, ...)` at single ages, named as in `parameters`.

    `index` is `(draws, 4)`: the drift's present distance from the long run, its chance of changing, its spread, and the
    standard deviation of steps. `sd` is `(series, parts)`, and the series' own innovations have the correlation `together`.
    """

    frame: Frame
    start: Floats
    basis: Floats
    steps: Floats
    passing: Floats
    index: Floats
    jumps: JumpDraws
    present: Floats | None
    """The pattern of past jumps, where it differs from that of future ones, which spare no population."""
    sd: Floats
    kernels: Floats
    passing_sd: float
    together: float
    cohort: tuple[Floats, Floats, Floats] | None
    """The effects of those alive, the youngest's last step and noise, and the weight at each age."""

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
        """With the trend switched off, the drift takes its expected way back to the long run."""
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
        """`(paths, steps, series, columns)` for `scale` `(series, columns)`."""
        own = draws.normal(source, name, steps, *scale.shape)
        own *= scale * (1 - self.together) ** 0.5
        if self.together:
            own += draws.normal(source, f"{name}/shared", steps, 1, scale.shape[1]) * (scale * self.together**0.5)
        return own

    def _moves(self, draws: Draws, picks: Ints | None, steps: int) -> Floats:
        """The change of each column of the basis since the jump-off, `(paths, steps + 1, series, columns)`."""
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
