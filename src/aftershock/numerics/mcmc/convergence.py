"""The one verdict on whether chains have converged."""

import math
from typing import Any, NamedTuple

import numpy as np

from aftershock.core.errors import listing
from aftershock.numerics.mcmc import diagnostics
from aftershock.numerics.mcmc.diagnostics import effective_draws, halved, normal_scores

HIGHEST_R_HAT = 1.01
FEWEST_EFFECTIVE_DRAWS = 400
TAILS = (0.05, 0.95)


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
    watched = {name: draws.astype(float) for name, draws in watched.items() if not np.all(draws == draws.flat[0])}
    names = np.array(list(watched))
    draws = np.array(list(watched.values()))
    with np.errstate(divide="ignore", invalid="ignore"):
        # Ranks say nothing more about an indicator, and its folded form can be constant.
        binary = np.all((draws == 0) | (draws == 1), axis=(1, 2))
        halves = halved(draws)
        scores, folded = normal_scores(halves), np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True))[~binary]
        r_hat, bulk = diagnostics.r_hat(scores), effective_draws(scores)
        r_hat[~binary] = np.maximum(r_hat[~binary], diagnostics.r_hat(normal_scores(folded)))
        tail, edges = bulk.copy(), np.quantile(draws, TAILS, axis=(1, 2), keepdims=True)
        tail[~binary] = np.minimum(*(effective_draws((halves <= edge)[~binary].astype(float)) for edge in edges))
        tail[np.isnan(bulk)] = np.nan
    problems = []
    if (bad := ~(r_hat <= HIGHEST_R_HAT)).any():
        worst = np.nan_to_num(r_hat, nan=math.inf, posinf=math.inf).max()
        problems.append(f"R-hat is up to {worst:.3f}, above {HIGHEST_R_HAT}, for {listing(names[bad], 4)}.")
    if (bad := ~(np.fmin(bulk, tail) >= FEWEST_EFFECTIVE_DRAWS)).any():
        problems.append(f"There are fewer than {FEWEST_EFFECTIVE_DRAWS} effective draws of {listing(names[bad], 4)}.")
    return Verdict(names, r_hat, bulk, tail, tuple(problems))
