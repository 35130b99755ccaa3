"""Random numbers for one block of paths, in named streams, so that scenarios share common random numbers."""

import math
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal, cast

import numpy as np
from scipy.special import ndtri

from aftershock.core.choices import Whole, checked
from aftershock.core.internal import internal
from aftershock.numerics.arrays import Bools, Floats, Ints, floats
from aftershock.numerics.jit import kernel  # Functions with this decorator are compiled by Numba.

BLOCK = 500
"""Paths in a block. Changing it would change every seeded result."""
QUANTILES = 2**16
"""The number of equally likely values that `Draws.quick_normals` draws from."""

Source = Literal["trend", "shock", "noise", "parameters", "multiple"]
Present = Literal["own", "off", "peak"]
SOURCES: tuple[Source, ...] = ("trend", "shock", "noise", "parameters")
"""The sources of uncertainty of a model. A basis may add "multiple", the uncertainty of its mortality multiple."""


def fresh_seed(seed: int | None) -> int:
    """The seed given, or a new one that can be recorded."""
    return int(np.random.default_rng().integers(2**31)) if seed is None else int(checked("seed", seed, Whole))


def stream(seed: int, name: str, number: int = 0) -> np.random.Generator:
    """Return the independent random generator for this seed, stream name and block number."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(zlib.crc32(name.encode()), number)))


@cache
def _normal_quantiles() -> Floats:
    quantiles = ndtri((np.arange(QUANTILES) + 0.5) / QUANTILES)
    return np.asarray(quantiles / quantiles.std(), dtype=np.float32)


@kernel
def _look_up(state: Ints, table: Floats, out: Floats) -> None:
    """Fill `out` with random entries of a `table` of `QUANTILES` values, and advance the generator's `state`.

    The generator is NumPy's SFC64. Each 64-bit output gives four 16-bit indices. Calling NumPy takes twice as long.
    """
    a, b, c, counter = state[0], state[1], state[2], state[3]
    for i in range(out.size // 4):
        bits = a + b + counter
        rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
        a, b, c, counter = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3)), rotated + bits, counter + np.uint64(1)
        first = np.uint64(4 * i)
        out[first] = table[np.uint16(bits)]
        out[first + np.uint64(1)] = table[np.uint16(bits >> np.uint64(16))]
        out[first + np.uint64(2)] = table[np.uint16(bits >> np.uint64(32))]
        out[first + np.uint64(3)] = table[np.uint16(bits >> np.uint64(48))]
    state[0], state[1], state[2], state[3] = a, b, c, counter


@dataclass(frozen=True)
class Draws:
    """The random numbers of one block, by source of uncertainty and by name.

    Each name has a stream of its own, filled year by year, so asking for more years, or for other names, changes
    nothing already drawn. A source that is not active gives its central value: with none active, that is the best
    estimate.

    Attributes:
        seed: The seed of the scenarios.
        block: The number of the block.
        active: The sources that are switched on.
        scope: A prefix for all names, which keeps the streams of two processes of one kind apart.
        frequency: Multiplies the chance of every future shock.
        severity: Multiplies the size of every future shock, on the log scale.
        present: What to do with the shock under way at the jump-off: keep it (`"own"`), remove it (`"off"`), or put the
            shock of the worst fitted year in the jump-off year (`"peak"`).
        edits: Functions that change single causes of death in a surface.
    """

    seed: int
    block: int
    active: frozenset[Source]
    scope: str = ""
    frequency: float = 1.0
    severity: float = 1.0
    present: Present = "own"
    edits: tuple[Callable[[Any], Any], ...] = ()
    _view_years: int | None = None
    """If set, the shocks that views add can strike only within this many years of the jump-off."""

    @property
    def size(self) -> int:
        """The number of paths to simulate."""
        return BLOCK if self.active else 1

    def normal(self, source: Source, name: str, steps: int, *shape: int) -> Floats:
        """Return standard normals `(paths, steps, *shape)`, or zeros if the source is not active."""
        if source not in self.active:
            return np.zeros((self.size, steps, *shape))
        return self._stream(source, name).standard_normal((steps, self.size, *shape)).swapaxes(0, 1)

    @internal
    def quick_normals(self, source: Source, name: str, *shape: int) -> Iterator[Floats]:
        """Yield arrays `(*shape, paths)` of discretised normals, for an active source that sums dozens of them.

        Each normal is one of `QUANTILES` equally likely values, which reach 4.3 standard deviations. Drawing these is
        ten times as quick as drawing exact normals.
        """
        seeds, table = self._stream(source, name).bit_generator.seed_seq, _normal_quantiles()
        state = np.random.SFC64(cast(np.random.SeedSequence, seeds)).state["state"]["state"]
        while True:
            normals = np.empty((*shape, BLOCK), dtype=table.dtype)
            _look_up(state, table, normals.reshape(-1))
            yield normals

    def uniform(self, source: Source, name: str, steps: int, *shape: int) -> Floats:
        """Return uniforms `(paths, steps, *shape)`, or 0.5 if the source is not active."""
        if source not in self.active:
            return np.full((self.size, steps, *shape), 0.5)
        return self._stream(source, name).random((steps, self.size, *shape)).swapaxes(0, 1)

    def events(self, source: Source, name: str, steps: int, chance: Floats | float) -> Bools:
        """Return Bernoulli events `(paths, steps)` of probability `chance`; all false if the source is not active."""
        if source not in self.active:
            return np.zeros((self.size, steps), dtype=bool)
        return self.uniform(source, name, steps) < chance

    @internal
    def open_to_views(self, steps: int) -> Bools:
        """For each future year, whether a shock that a view adds can strike in it."""
        return np.arange(steps) < (steps if self._view_years is None else self._view_years)

    def pick(self, name: str, count: int) -> Ints | None:
        """Return each path's index among `count` parameter sets, or `None` if parameter uncertainty is off."""
        if "parameters" not in self.active:
            return None
        return (self.uniform("parameters", name, 1)[:, 0] * count).astype(np.int64)

    def choose(self, name: str, weights: Floats) -> Ints | None:
        """Return each path's index, drawn with probabilities `weights`, or `None` if parameter uncertainty is off."""
        if "parameters" not in self.active:
            return None
        return np.asarray(
            np.searchsorted(np.cumsum(weights)[:-1], self.uniform("parameters", name, 1)[:, 0], side="right")
        )

    def _stream(self, source: Source, name: str) -> np.random.Generator:
        return stream(self.seed, f"{self.scope}/{source}/{name}", self.block)


def chosen(sets: Floats, picks: Ints | None) -> Floats:
    """Return the rows `picks` of the parameter `sets`, or one row with their mean if `picks` is `None`."""
    return np.asarray(sets.mean(axis=0, keepdims=True) if picks is None else sets[picks])


def accumulate(steps: Floats) -> Floats:
    """Running sums over the years, which are axis 1, with a zero in front for the jump-off year."""
    paths, years, *rest = steps.shape
    out, width = np.zeros((years + 1, paths, *rest)), paths * math.prod(rest)
    _add_up(floats(steps.swapaxes(0, 1)).reshape(years, width), out.reshape(years + 1, width))
    return out.swapaxes(0, 1)


@kernel
def _add_up(steps: Floats, sums: Floats) -> None:
    """Fill `sums[1:]` with cumulative sums of `steps`. `np.cumsum` takes one path at a time, and holds the GIL."""
    for t in range(len(steps)):
        for i in range(steps.shape[1]):
            sums[t + 1, i] = sums[t, i] + steps[t, i]


def correlate(normals: Floats, root: Floats) -> Floats:
    """Return `normals` `(paths, steps, n)` correlated by a covariance root `(n, n)` or `(paths, n, n)`.

    The sum runs in a fixed order, so a year's result does not depend on how many years there are.

    Args:
        normals: Independent standard normals.
        root: A matrix R such that R R' is the covariance, such as the Cholesky factor.

    Returns:
        R times each vector of normals.

    Examples:
        >>> import numpy as np
        >>> import aftershock as af
        >>> af.extend.correlate(np.ones((1, 1, 2)), np.array([[2.0, 0.0], [1.0, 3.0]]))
        array([[[2., 4.]]])
    """
    root = root.reshape(-1, 1, *root.shape[-2:])
    out = np.empty((*np.broadcast_shapes(normals.shape[:-1], root.shape[:-2]), root.shape[2]))
    for i in range(root.shape[2]):  # One series at a time, since NumPy is slow over a short last axis.
        total = normals[..., 0] * root[..., i, 0]
        for j in range(1, normals.shape[-1]):
            total += normals[..., j] * root[..., i, j]
        out[..., i] = total
    return out
