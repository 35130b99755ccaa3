"""Pilot runs that find the posterior's modes and measure their shapes.

`problem.z` holds the yearly changes in log rates `(series, changes, ages)`.
"""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from aftershock.models.vanishing_jumps.sampler.chain import advance, sample_coordinates
from aftershock.models.vanishing_jumps.sampler.coordinates import coordinate_blocks
from aftershock.models.vanishing_jumps.sampler.hops import Modes
from aftershock.models.vanishing_jumps.sampler.starts import pilot_starts
from aftershock.models.vanishing_jumps.sampler.state import Problem, view
from aftershock.numerics.arrays import Floats

Years = tuple[int, ...]

NEGLIGIBLE_LOG_MASS = 12.0
"""Modes whose estimated log mass is this far below the greatest are dropped."""


class Mode(NamedTuple):
    """A posterior mode: its jump years, a state in it, the coordinates' mean and Cholesky factor, and log mass."""

    years: Years
    vector: Floats
    mean: Floats
    lower: Floats
    mass: float


def find_modes(rng: Generator, problem: Problem, lags: int, effort: int, visited: Iterable[Floats] = ()) -> list[Mode]:
    """Return the modes of non-negligible mass, largest first.

    `effort` multiplies the number and length of the pilot runs. `visited` holds draws of earlier chains.
    """
    # 1. Make short runs from many starts, each after a burn-in with its jump years held fixed.
    runs = list(visited)
    for vector in pilot_starts(rng, problem, lags, effort):
        advance(rng, problem._replace(hold_years=True), lags, vector, 1, 25)
        runs.append(advance(rng, problem, lags, vector, 50, 1))
    # 2. Count how often each set of jump years was visited.
    visits: Counter[Years] = Counter()
    examples: dict[Years, Floats] = {}
    for run in runs:
        for vector, jumped in zip(run, view(run, problem, lags).jumped, strict=True):
            found = tuple(np.flatnonzero(jumped).tolist())
            visits[found] += 1
            examples[found] = vector
    # 3. Estimate the mass of the most visited modes from short runs, and of the largest modes from longer runs.
    rough = [_measure(rng, problem, lags, years, examples[years], 30) for years, _ in visits.most_common(16 * effort)]
    heavy = _heaviest(rough, 6 * effort)
    if len(heavy) == 1:
        return heavy
    return _heaviest(
        [_measure(rng, problem, lags, mode.years, mode.vector, 300 * effort) for mode in heavy], len(heavy)
    )


def hop_table(modes: list[Mode], problem: Problem) -> Modes:
    """Return the modes as arrays for the compiled sampler, with the probability of proposing each mode."""
    jumped = np.zeros((len(modes), problem.z.shape[1]))
    for row, mode in zip(jumped, modes, strict=True):
        row[list(mode.years)] = 1
    # The masses are rough, so light modes are tried more often than they would suggest.
    probability = np.exp(0.5 * np.array([mode.mass - modes[0].mass for mode in modes]))
    return Modes(
        jumped, np.array([m.mean for m in modes]), np.array([m.lower for m in modes]), probability / probability.sum()
    )


def _heaviest(modes: list[Mode], count: int) -> list[Mode]:
    ranked = sorted(modes, key=lambda mode: -np.nan_to_num(mode.mass, nan=-np.inf))[:count]
    return ranked[:1] + [mode for mode in ranked[1:] if mode.mass > ranked[0].mass - NEGLIGIBLE_LOG_MASS]


def _measure(rng: Generator, problem: Problem, lags: int, years: Years, vector: Floats, draws: int) -> Mode:
    """Estimate a mode's mean, covariance and log mass (by a normal approximation) with its jump years held fixed."""
    held = problem._replace(hold_years=True)
    vector = vector.copy()
    blocks = coordinate_blocks(problem, lags)
    advance(rng, held, lags, vector, 1, 10)
    points, densities = sample_coordinates(rng, held, lags, vector, draws)
    covariance = np.cov(points.T) * np.equal.outer(blocks, blocks)
    # A ridge keeps a short run's covariance invertible.
    lower = np.linalg.cholesky(covariance + np.diag(covariance.diagonal() * 0.1 / draws + 1e-12))
    return Mode(years, vector, points.mean(axis=0), lower, float(densities.mean() + np.log(lower.diagonal()).sum()))
