"""Simulate the shock in a forecast: the remainder of past jumps, plus future jumps.

Their decay, age pattern, arrival and size are equations (10) to (13) of docs/models/shocks-and-trends.md.
A jump's `rise` is its first year's increase in log rates, and its `dip` the share offset later (harvesting).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from aftershock.models.shocks_and_trends.picking import Picker, picked
from aftershock.models.shocks_and_trends.shock_shapes import add_jumps
from aftershock.models.shocks_and_trends.specification import Shocks
from aftershock.numerics.arrays import Bools, Floats, Ints, floats, ints
from aftershock.numerics.jit import kernel  # Functions with this decorator are compiled by Numba.
from aftershock.scenarios.draws import Draws, correlate
from aftershock.shocks.jumps import size_quantile

LEVELS = SIZE, DECAY, HAS_DIP, DIP = range(4)
"""The positions of a future jump's random numbers that serve as quantile levels. Its normal departures follow."""


class PastJumps(NamedTuple):
    """Posterior draws of past jumps `(draws, populations, jumps, ...)`, latest first. Unused entries have size 0."""

    ago: Floats
    kind: Floats
    size: Floats
    decay: Floats
    dip: Floats
    rise: Floats


@dataclass(frozen=True)
class ShockPaths:
    """Simulates shocks `(paths, populations, steps + 1, shapes)` from the jump-off year on, in the shock's age basis.

    Attributes:
        law: The constants of the jump process, as saved with the fit.
        past: The posterior draws of past jumps.
        peak: `(draws, populations, shapes)`: the shock in its worst year.
        probability: `(draws, populations)`: the yearly probability of a jump when no jump is recent.
        size_mean: `(draws, populations)`: the mean jump size, for kinds without their own size distribution.
        size_sd: `(draws, populations)`: the standard deviation of jump sizes for those kinds.
        loadings: `(populations, kinds, shapes, shapes)`: maps departures and size to a rise; see `kind_loadings`.
        elsewhere: For each population, the years from the last pandemic elsewhere to the jump-off.
        goes_on: The yearly probability that a known pandemic of the jump-off year goes on; 0 if there is none.
        picker: Chooses the posterior draws, and holds the populations' correlation.
    """

    law: Shocks
    past: PastJumps
    peak: Floats
    probability: Floats
    size_mean: Floats
    size_sd: Floats
    loadings: Floats
    elsewhere: Ints
    goes_on: float
    picker: Picker

    def shock(self, draws: Draws, picks: Ints | None, steps: int) -> Floats:
        """Return the shock from future jumps, plus the version of the present shock that `draws.present` names."""
        shock = self.future(draws, picks, steps)
        if draws.present == "own":
            shock += self.present(picks, steps)
        elif draws.present == "peak":
            shock[:, :, 0] += picked(self.peak, picks)
        return shock

    def future(self, draws: Draws, picks: Ints | None, steps: int) -> Floats:
        """Return the shock from future jumps, which begin everywhere at once, with correlated sizes and patterns."""
        law, (populations, _, shapes, _) = self.law, self.loadings.shape
        shock = np.zeros((draws.size, populations, steps + 1, shapes))
        # With no draw of the parameters, whether a pandemic is under way is still a matter of chance.
        known = self.picker.picks(draws, "shock") if picks is None else picks
        if known is None or "shock" not in draws.active:
            return shock
        struck, kinds = self._arrivals(draws, picked(self.probability, picks).mean(axis=1, keepdims=True), known, steps)
        path, year, population = np.nonzero(struck)
        kind = kinds[struck]
        uniforms = draws.uniform("shock", "jumps", steps, len(LEVELS) + shapes - 1, populations)[path, year]
        normals = correlate(ndtri(uniforms.clip(min=1e-300)), self.picker.root)[np.arange(path.size), :, population]
        levels, departures = ndtr(normals[:, : len(LEVELS)]).clip(1e-15, 1 - 1e-15), normals[:, len(LEVELS) :]

        own_mean, own_sd = floats([each.size or (0, 0) for each in law.kinds.values()])[kind].T
        mean, sd = (
            np.where(own_sd > 0, own, np.broadcast_to(picked(common, picks), shock.shape[:2])[path, population])
            for own, common in ((own_mean, self.size_mean), (own_sd, self.size_sd))
        )
        size = draws.severity * size_quantile(levels[:, SIZE], mean, sd, law.smallest)
        typical = np.where(own_sd > 0, own_mean, law.typical_size)
        values = np.column_stack([departures * (size / typical)[:, None], size])
        rise = (self.loadings[population, kind] * values[:, None]).sum(axis=2)
        decay, dip = np.zeros(path.size), law.dip_quantile(levels[:, HAS_DIP], levels[:, DIP])
        fades = year + 1 < steps  # The beta quantile is slow, and a jump in the last year needs no decay.
        decay[fades] = law.decay_quantile(levels[fades, DECAY])
        flat = shock.reshape(-1, steps + 1, shapes)
        add_jumps(ints(path * populations + population), ints(year + 1), decay, dip, rise, law.dip_memory, flat)
        return shock

    def _arrivals(self, draws: Draws, after_calm: Floats, picks: Ints, steps: int) -> tuple[Bools, Ints]:
        """Return jump indicators and kinds `(paths, steps, populations)`. A pandemic's later waves keep its kind."""
        shares = np.array([kind.share if kind.recurs else 0.0 for kind in self.law.kinds.values()])
        levels = draws.uniform("shock", "kinds", steps)
        new_kinds = (levels > (np.cumsum(shares) / shares.sum())[:, None, None]).sum(axis=0)
        uniforms, comeback_years = draws.uniform("shock", "arrivals", steps), len(self.law.comeback)
        ago, kind, size = (picked(each[..., 0], picks) for each in self.past[:3])
        own = np.where(size > 0, ago, comeback_years).astype(np.int64)
        since = np.minimum(own, self.elsewhere)
        kind = np.where((own < comeback_years) & (shares[ints(kind)] > 0), kind, shares.argmax())

        # A what-if scales how often pandemics begin. Later waves keep their probability, unless the frequency is 0.
        comeback = np.append(self.law.comeback, 0) if draws.frequency > 0 else np.zeros(comeback_years + 1)
        chances = np.maximum(comeback[:, None, None], draws.frequency * after_calm)
        struck = np.empty((draws.size, steps, len(self.elsewhere)), dtype=bool)
        kinds = np.empty(struck.shape, dtype=np.int64)
        chances = floats(np.broadcast_to(chances[..., 0], (comeback_years + 1, draws.size)))
        every_year = bool(np.isinf(draws.frequency))
        # The number of further years of a known pandemic is geometric.
        ongoing = np.zeros(draws.size)
        if self.goes_on and draws.frequency > 0:
            ongoing = np.log1p(-draws.uniform("shock", "goes on", 1)[:, 0]) / np.log(self.goes_on)
        start = (ints(since), ints(kind), ints(ongoing), self.law.pandemic_wave)
        _follow_waves(floats(uniforms), chances, ints(new_kinds), every_year, *start, struck, kinds)
        return struck, kinds

    def present(self, picks: Ints | None, steps: int) -> Floats:
        """Return the shock from past jumps as it decays, or its posterior mean if `picks` is `None`."""
        past = self.past if picks is None else PastJumps(*(picked(each, picks) for each in self.past))
        count, populations, _, shapes = past.rise.shape
        jumped = past.size > 0
        path, population, _ = np.nonzero(jumped)
        shock = np.zeros((1 if picks is None else count, populations, steps + 1, shapes))
        place = population if picks is None else path * populations + population
        listed = past.decay[jumped], past.dip[jumped], past.rise[jumped]
        add_jumps(
            ints(place), ints(-past.ago[jumped]), *listed, self.law.dip_memory, shock.reshape(-1, steps + 1, shapes)
        )
        return shock / count if picks is None else shock


@kernel
def _follow_waves(
    uniforms: Floats,
    chances: Floats,
    new_kinds: Ints,
    always_new_kind: bool,
    since: Ints,
    kind: Ints,
    ongoing: Ints,
    pandemic_wave: float,
    struck: Bools,
    kinds: Ints,
) -> None:
    """Fill `struck` and `kinds` by running the Markov chain of pandemic waves from the state `since` and `kind`.

    `chances` `(years since the last jump, paths)` are jump probabilities. The last row applies to all longer gaps.
    A known pandemic is `ongoing` for so many years of each path, in which a jump has at least the chance `pandemic_wave`.
    """
    paths, steps, populations = struck.shape
    # The number of years after which a jump is no longer recent.
    calm = len(chances) - 1
    for p in range(paths):
        for c in range(populations):
            years, own = since[p, c], kind[p, c]
            for t in range(steps):
                chance, is_ongoing = chances[years if years < calm else calm, p], t < ongoing[p]
                struck[p, t, c] = uniforms[p, t] < (max(chance, pandemic_wave) if is_ongoing else chance)
                if struck[p, t, c] and (years >= calm or always_new_kind):
                    own = new_kinds[p, t]
                kinds[p, t, c] = own
                years = 0 if struck[p, t, c] or is_ongoing else years + 1
