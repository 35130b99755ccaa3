"""The one verdict on whether chains have converged."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from aftershock.core.errors import listing
from aftershock.numerics.arrays import Floats

HIGHEST_R_HAT = 1.01
FEWEST_EFFECTIVE_DRAWS = 400
TAILS = (0.05, 0.95)


class Verdict(NamedTuple):
    """Rank-normalised R-hat and effective draws (Vehtari et al. 2021) of each series that varies, and what is wrong."""

    names: NDArray[np.str_]
    r_hat: Floats
    ess_bulk: Floats
    ess_tail: Floats
    problems: tuple[str, ...]

    @property
    def statistics(self) -> dict[str, float]:
        """The worst of each."""
        return {
            "r_hat": float(self.r_hat.max()),
            "ess_bulk": float(self.ess_bulk.min()),
            "ess_tail": float(np.nanmin(self.ess_tail)),
        }


def diagnose(monitored: dict[str, Floats]) -> Verdict:
    """The verdict on named series of draws `(chains, draws)`. A series that is constant is left out."""
    from arviz_stats.base import array_stats  # It is slow to import.

    monitored = {name: draws.astype(float) for name, draws in monitored.items() if not np.all(draws == draws.flat[0])}
    names, draws = np.array(list(monitored)), np.array(list(monitored.values()))
    r_hat, bulk, tail = np.empty((3, len(draws)))
    # An indicator has no tails, and its folded form can be constant, so it is judged by its mean alone.
    binary = np.all((draws == 0) | (draws == 1), axis=(1, 2))
    with np.errstate(divide="ignore", invalid="ignore"):
        if binary.any():
            r_hat[binary] = array_stats.rhat(draws[binary], method="split")
            bulk[binary] = tail[binary] = array_stats.ess(draws[binary], method="mean")
        if not binary.all():
            r_hat[~binary] = array_stats.rhat(draws[~binary], method="rank")
            bulk[~binary] = array_stats.ess(draws[~binary], method="bulk")
            tail[~binary] = array_stats.ess(draws[~binary], method="tail", prob=TAILS)
    problems = []
    if (bad := ~(r_hat <= HIGHEST_R_HAT)).any():
        worst = np.nan_to_num(r_hat, nan=math.inf, posinf=math.inf).max()
        problems.append(f"R-hat is up to {worst:.3f}, above {HIGHEST_R_HAT}, for {listing(names[bad], 4)}.")
    if (bad := ~(np.fmin(bulk, tail) >= FEWEST_EFFECTIVE_DRAWS)).any():
        problems.append(f"There are fewer than {FEWEST_EFFECTIVE_DRAWS} effective draws of {listing(names[bad], 4)}.")
    return Verdict(names, r_hat, bulk, tail, tuple(problems))
