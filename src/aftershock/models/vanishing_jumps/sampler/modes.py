"""Pilot runs that find the posterior's modes and measure their shapes."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from aftershock.models.vanishing_jumps.sampler.chain import advance, survey
from aftershock.models.vanishing_jumps.sampler.coordinates import coordinate_blocks
from aftershock.models.vanishing_jumps.sampler.hops import Modes
from aftershock.models.vanishing_jumps.sampler.starts import pilot_starts
from aftershock.models.vanishing_jumps.sampler.state import Problem, view
from aftershock.numerics.arrays import Floats

Years = tuple[int, ...]

NEGLIGIBLE = 12.0
"""Modes whose estimated log mass is this far below the greatest are dropped."""


class Mode(NamedTuple):
    """A set of jump years, a state in it, and the shape and approximate log mass of the posterior there."""

    years: Years
    vector: Floats
    mean: Floats
    lower: Floats
    mass: float


def find_modes(rng: Generator, problem: Problem, lags: int, effort: int, visited: Iterable[Floats] = ()) -> list[Mode]:
    """The modes that matter, heaviest first. `visited` are draws of earlier chains."""
    # 1. Short runs from many starts, each first settling with its jump years held.
    runs = list(visited)
    for vector in pilot_starts(rng, problem, lags, effort):
        advance(rng, problem._replace(hold_years=True), lags, vector, 1, 25)
        runs.append(advance(rng, problem, lags, vector, 50, 1))
    # 2. Count how often each set of jump years was visited.
    shares: Counter[Years] = Counter()
    examples: dict[Years, Floats] = {}
    for run in runs:
        for vector, jumped in zip(run, view(run, problem, lags).jumped, strict=True):
            found = tuple(np.flatnonzero(jumped).tolist())
            shares[found] += 1
            examples[found] = vector
    # 3. Measure the commonest roughly, and the heaviest of those well.
    rough = [_measure(rng, problem, lags, years, examples[years], 30) for years, _ in shares.most_common(16 * effort)]
    heavy = _heaviest(rough, 6 * effort)
    if len(heavy) == 1:
        return heavy
    return _heaviest(
        [_measure(rng, problem, lags, mode.years, mode.vector, 300 * effort) for mode in heavy], len(heavy)
    )


def hop_table(modes: list[Mode], problem: Problem) -> Modes:
    """The modes as the sampler takes them."""
    jumped = np.zeros((len(modes), problem.z.shape[1]))
    for row, mode in zip(jumped, modes, strict=True):
        row[list(mode.years)] = 1
    # The masses are rough, so light modes are tried more often than they would suggest.
    chance = np.exp(0.5 * np.array([mode.mass - modes[0].mass for mode in modes]))
    return Modes(jumped, np.array([m.mean for m in modes]), np.array([m.lower for m in modes]), chance / chance.sum())


def _heaviest(modes: list[Mode], count: int) -> list[Mode]:
    ranked = sorted(modes, key=lambda mode: -np.nan_to_num(mode.mass, nan=-np.inf))[:count]
    return ranked[:1] + [mode for mode in ranked[1:] if mode.mass > ranked[0].mass - NEGLIGIBLE]


def _measure(rng: Generator, problem: Problem, lags: int, years: Years, vector: Floats, draws: int) -> Mode:
    held = problem._replace(hold_years=True)
    vector = vector.copy()
    blocks = coordinate_blocks(problem, lags)
    advance(rng, held, lags, vector, 1, 10)
    points, densities = survey(rng, held, lags, vector, draws)
    covariance = np.cov(points.T) * np.equal.outer(blocks, blocks)
    # A ridge keeps a short run's covariance invertible.
    lower = np.linalg.cholesky(covariance + np.diag(covariance.diagonal() * 0.1 / draws + 1e-12))
    return Mode(years, vector, points.mean(axis=0), lower, float(densities.mean() + np.log(lower.diagonal()).sum()))
