"""The shock in a forecast: what is left of past jumps, and the jumps to come. Equations (10) to (13) of the manual."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from aftershock.models.shocks_and_trends.shock_shapes import add_jumps
from aftershock.models.shocks_and_trends.specification import Shocks
from aftershock.numerics.arrays import Bools, Floats, Ints, floats, ints
from aftershock.scenarios.draws import Draws, chosen, correlate
from aftershock.shocks.jumps import size_quantile

SIZE, DECAY, DIPS, DIP = range(4)
"""The places of a future jump's random numbers. Its departures follow."""


class PastJumps(NamedTuple):
    """`(draws, populations, jumps, ...)`, latest first. Places that are left over have a size of 0."""

    ago: Ints
    kind: Ints
    size: Floats
    decay: Floats
    dip: Floats
    rise: Floats


@dataclass(frozen=True)
class ShockPaths:
    """Shocks are `(paths, populations, steps + 1, shapes)`, from the jump-off year on.

    Attributes:
        law: The constants that the fit was made under.
        past: The posterior draws of past jumps.
        peak: `(draws, populations, shapes)`: the shock in its worst year.
        probability: `(draws, populations)`: the chance of a jump after calm years.
        size_mean: Likewise, the mean of the sizes of kinds that have none of their own.
        size_sd: Their standard deviation.
        loadings: `(populations, kinds, shapes, shapes)`, as `kind_loadings` gives them.
        elsewhere: For each population, how many years before the jump-off a pandemic was last under way in others.
        root: Of the populations' correlation.
    """

    law: Shocks
    past: PastJumps
    peak: Floats
    probability: Floats
    size_mean: Floats
    size_sd: Floats
    loadings: Floats
    elsewhere: Ints
    root: Floats

    def shock(self, draws: Draws, picks: Ints | None, steps: int) -> Floats:
        """All of it, with the present shock as `draws` asks."""
        shock = self.future(draws, picks, steps)
        if draws.present == "own":
            shock += self._present(picks, steps)
        elif draws.present == "peak":
            shock[:, :, 0] += chosen(self.peak, picks)
        return shock

    def future(self, draws: Draws, picks: Ints | None, steps: int) -> Floats:
        """That of the jumps to come. A pandemic begins everywhere at once, with sizes and patterns that are correlated."""
        law, (populations, _, shapes, _) = self.law, self.loadings.shape
        shock = np.zeros((draws.size, populations, steps + 1, shapes))
        if "shock" not in draws.active:
            return shock
        struck, kinds = self._arrivals(draws, picks, steps)
        path, year, population = np.nonzero(struck)
        kind, event = kinds[struck], np.arange(path.size)
        normals = draws.normal("shock", "jumps", steps, DIP + shapes, populations)[path, year]
        normals = correlate(normals, self.root)[event, :, population]
        levels = ndtr(normals[:, : DIP + 1]).clip(1e-15, 1 - 1e-15)

        own = floats([each.size or (0, 0) for each in law.kinds.values()])[kind]
        mean, sd = (
            np.where(own[:, 1] > 0, own[:, j], np.broadcast_to(chosen(each, picks), shock.shape[:2])[path, population])
            for j, each in enumerate((self.size_mean, self.size_sd))
        )
        size = draws.severity * size_quantile(levels[:, SIZE], mean, sd, law.smallest)
        departures = normals[:, DIP + 1 :] / np.where(own[:, 1:] > 0, own[:, :1], law.typical_size)
        values = size[:, None] * np.column_stack([departures, np.ones(path.size)])
        rise = (self.loadings[population, kind] * values[:, None]).sum(axis=2)
        decay, dip = law.decay_quantile(levels[:, DECAY]), levels[:, DIP] * (levels[:, DIPS] < law.dip_chance)
        flat = shock.reshape(-1, steps + 1, shapes)
        add_jumps(ints(path * populations + population), ints(year + 1), decay, dip, rise, law.dip_memory, flat)
        return shock

    def _arrivals(self, draws: Draws, picks: Ints | None, steps: int) -> tuple[Bools, Ints]:
        """Whether each year has a jump, and its kind, `(paths, steps, populations)`. A later wave keeps its kind."""
        shares = np.array([kind.share * kind.recurs for kind in self.law.kinds.values()])
        fresh = np.searchsorted(np.cumsum(shares) / shares.sum(), draws.uniform("shock", "kinds", steps))
        luck = draws.uniform("shock", "arrivals", steps)[..., None]
        # With no draw of the parameters, whether a pandemic is under way is still a matter of chance.
        rows = (draws.uniform("shock", "state", 1)[:, 0] * len(self.peak)).astype(int) if picks is None else picks
        near = len(self.law.comeback)
        own = np.where(self.past.size[rows, :, 0] > 0, self.past.ago[rows, :, 0], near)
        since, kind = np.minimum(own, self.elsewhere), self.past.kind[rows, :, 0]
        kind = np.where((own < near) & (shares[kind] > 0), kind, shares.argmax())

        after_calm = draws.frequency * chosen(self.probability, picks)
        comeback = np.append(self.law.comeback, 0) * min(draws.frequency, 1)
        struck = np.empty((draws.size, steps, len(self.root)), dtype=bool)
        kinds = np.empty(struck.shape, dtype=np.int64)
        for t in range(steps):
            comes_back = luck[:, t] < comeback[np.minimum(since, near)]
            struck[:, t] = comes_back | (luck[:, t] < after_calm)
            begins = struck[:, t] & ((since >= near) | np.isinf(draws.frequency))
            kinds[:, t] = kind = np.where(begins, fresh[:, t, None], kind)
            since = np.where(struck[:, t], 0, since + 1)
        return struck, kinds

    def _present(self, picks: Ints | None, steps: int) -> Floats:
        past = self.past if picks is None else PastJumps(*(each[picks] for each in self.past))
        count, populations, _, shapes = past.rise.shape
        jumped = past.size > 0
        path, population, _ = np.nonzero(jumped)
        shock = np.zeros((1 if picks is None else count, populations, steps + 1, shapes))
        place = population if picks is None else path * populations + population
        listed = past.decay[jumped], past.dip[jumped], past.rise[jumped]
        add_jumps(ints(place), -past.ago[jumped], *listed, self.law.dip_memory, shock.reshape(-1, steps + 1, shapes))
        return shock / count if picks is None else shock
