"""The one verdict on whether chains have converged."""

import math
from typing import Any, NamedTuple

import numpy as np

from aftershock.core.errors import listing

HIGHEST_R_HAT = 1.01
FEWEST_EFFECTIVE_DRAWS = 400


class Verdict(NamedTuple):
    """Rank-normalised R-hat and effective draws (Vehtari et al. 2021) of each series that varies, and what is wrong."""

    names: Any
    r_hat: Any
    ess_bulk: Any
    ess_tail: Any
    problems: tuple[str, ...]

    @property
    def statistics(self) -> dict[str, float]:
        """The worst of each."""
        return {
            "r_hat": float(self.r_hat.max()),
            "ess_bulk": float(self.ess_bulk.min()),
            "ess_tail": float(np.nanmin(self.ess_tail)),
        }


def judge(watched: dict[str, Any]) -> Verdict:
    """Judge named draws `(chains, draws)`."""
    from arviz_stats.base import array_stats

    watched = {name: draws.astype(float) for name, draws in watched.items() if not np.all(draws == draws.flat[0])}
    names = np.array(list(watched))
    draws = np.array(list(watched.values()))
    with np.errstate(divide="ignore", invalid="ignore"):
        # Ranks say nothing more about an indicator, and its folded form can be constant.
        binary = np.all((draws == 0) | (draws == 1), axis=(1, 2))
        r_hat = np.array(
            [array_stats.rhat(d, method="split" if b else "rank") for d, b in zip(draws, binary, strict=True)]
        )
        bulk = array_stats.ess(draws, method="bulk")
        tail = bulk.copy()
        tail[~binary] = array_stats.ess(draws[~binary], method="tail", prob=(0.05, 0.95))
    problems = []
    if (bad := ~(r_hat <= HIGHEST_R_HAT)).any():
        worst = np.nan_to_num(r_hat, nan=math.inf, posinf=math.inf).max()
        problems.append(f"R-hat is up to {worst:.3f}, above {HIGHEST_R_HAT}, for {listing(names[bad], 4)}.")
    if (bad := ~(np.fmin(bulk, tail) >= FEWEST_EFFECTIVE_DRAWS)).any():
        problems.append(f"There are fewer than {FEWEST_EFFECTIVE_DRAWS} effective draws of {listing(names[bad], 4)}.")
    return Verdict(names, r_hat, bulk, tail, tuple(problems))
