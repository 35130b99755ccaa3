"""The one verdict on whether chains have converged."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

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
        # The library would rank the same draws twice, and slowly.
        half = draws.shape[2] // 2
        halves = np.concatenate([draws[..., :half], draws[..., -half:]], axis=2)
        scores, folded = _normal_scores(halves), np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True))[~binary]
        r_hat, bulk = array_stats.rhat(scores, method="split"), array_stats.ess(scores, method="mean")
        r_hat[~binary] = np.maximum(r_hat[~binary], array_stats.rhat(_normal_scores(folded), method="split"))
        tail = bulk.copy()
        tail[~binary] = array_stats.ess(draws[~binary], method="tail", prob=(0.05, 0.95))
    problems = []
    if (bad := ~(r_hat <= HIGHEST_R_HAT)).any():
        worst = np.nan_to_num(r_hat, nan=math.inf, posinf=math.inf).max()
        problems.append(f"R-hat is up to {worst:.3f}, above {HIGHEST_R_HAT}, for {listing(names[bad], 4)}.")
    if (bad := ~(np.fmin(bulk, tail) >= FEWEST_EFFECTIVE_DRAWS)).any():
        problems.append(f"There are fewer than {FEWEST_EFFECTIVE_DRAWS} effective draws of {listing(names[bad], 4)}.")
    return Verdict(names, r_hat, bulk, tail, tuple(problems))


def _normal_scores(draws: Any) -> Any:
    """Blom's, from the ranks over all chains. Ties take their mean rank."""
    size = math.prod(draws.shape[1:])
    by_twice_the_rank = ndtri((np.arange(2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4))
    scores = np.empty((len(draws), size))
    for own, values in zip(scores, draws.reshape(-1, size), strict=True):
        _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
        own[:] = by_twice_the_rank[2 * counts.cumsum() - counts + 1][places]
    return np.where(np.isnan(draws), np.nan, scores.reshape(draws.shape))
