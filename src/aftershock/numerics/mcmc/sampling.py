"""Running the chains of a Bayesian model, and judging them."""

from dataclasses import dataclass
from typing import Annotated, Protocol, TypeVar

import numpy as np
import xarray as xr
from pydantic import Field

from aftershock.core.choices import Choices
from aftershock.core.estimate import Estimate
from aftershock.core.internal import internal
from aftershock.core.limits import MOST_CHAINS, MOST_DRAWS, MOST_EXTENSIONS, MOST_SWEEPS, MOST_THINNING
from aftershock.core.parallel.tasks import run_tasks
from aftershock.numerics.arrays import Floats
from aftershock.numerics.mcmc.convergence import diagnose
from aftershock.numerics.mcmc.reweighting import UnsoundShortcutError

Chain = TypeVar("Chain")

EXTENDING = "Extending the chains, which have not yet converged"


@dataclass(frozen=True, kw_only=True)
class Sampling(Choices):
    """How long a sampler runs.

    Attributes:
        chains: Independent chains, run in parallel.
        draws: Draws kept from each.
        warmup: Sweeps discarded first.
        thin: Sweeps for each draw kept.
        extensions: How often a run that did not converge may be made four times as long.
    """

    chains: Annotated[int, Field(ge=2, le=MOST_CHAINS)] = 4
    draws: Annotated[int, Field(ge=20, le=MOST_DRAWS)] = 2000
    warmup: Annotated[int, Field(ge=0, le=MOST_SWEEPS)] = 500
    thin: Annotated[int, Field(ge=1, le=MOST_THINNING)] = 2
    extensions: Annotated[int, Field(ge=0, le=MOST_EXTENSIONS)] = 2

    @internal
    def lengths(self) -> list[tuple[int, int]]:
        """The warm-up and the thinning of the first run, and of each extension."""
        return [(self.warmup * 4**extension, self.thin * 4**extension) for extension in range(self.extensions + 1)]


class Sampler(Protocol[Chain]):
    """What `sample` needs of a model. It must be picklable."""

    def start(self, chains: int, earlier: Floats | None) -> list[Chain]:
        """Starting points. `earlier` are the draws `(chains, draws, values)` of a run that did not converge."""

    def run(self, chain: Chain, warmup: int, draws: int, thin: int) -> Floats:
        """One chain's draws `(draws, values)`. The same arguments must give the same draws."""

    def label(self, draws: Floats) -> tuple[xr.Dataset, dict[str, Floats]]:
        """Parameters from `(chains, draws, values)`, and the named series whose convergence is judged."""


def sample(sampler: Sampler[Chain], sampling: Sampling) -> Estimate:
    """Run chains, and longer ones if they do not converge."""
    draws = None
    for extension, (warmup, thin) in enumerate(sampling.lengths()):
        job = (sampler, warmup, sampling.draws, thin)
        chains = sampler.start(sampling.chains, draws)
        draws = np.stack(
            list(run_tasks(_run, job, chains, EXTENDING if extension else "Sampling", notable=extension > 0))
        )
        estimate = diagnosed(*sampler.label(draws), thin)
        if not estimate.problems:
            break
    return estimate


def _run(job: tuple[Sampler[Chain], int, int, int], chain: Chain) -> Floats:
    sampler, *lengths = job
    return sampler.run(chain, *lengths)


def diagnosed_or_refused(params: xr.Dataset, monitored: dict[str, Floats], thin: int) -> Estimate:
    """`diagnosed` for draws that were reweighted, which must pass."""
    if (estimate := diagnosed(params, monitored, thin)).problems:
        raise UnsoundShortcutError("reweighting its draws left too few effective ones")
    return estimate


def diagnosed(params: xr.Dataset, monitored: dict[str, Floats], thin: int) -> Estimate:
    """The parameters with the verdict on the `monitored` draws, which came `thin` sweeps apart."""
    verdict = diagnose(monitored)
    advice = "Fit one sex or fewer years, or raise `thin` in the model's `sampling`, in a study file or in Python."
    checks = {f"_{name}": ("_watched", getattr(verdict, name)) for name in ("r_hat", "ess_bulk", "ess_tail")}
    coords = {"_watched": verdict.names, **{dim: np.arange(params.sizes[dim]) for dim in ("chain", "draw")}}
    problems = (*verdict.problems, advice) if verdict.problems else ()
    statistics = verdict.statistics | {"sweeps_per_draw": thin}
    return Estimate(params.assign(checks).assign_coords(coords), problems, statistics=statistics)
