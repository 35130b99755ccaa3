"""Run one population's MCMC chains, and double their length until the caller finds them converged."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from aftershock.core.parallel.tasks import run_tasks
from aftershock.models.shocks_and_trends.sampler.chain import run_chain
from aftershock.models.shocks_and_trends.sampler.state import (
    NO_JUMP,
    Prior,
    ProposalTuning,
    QuadraticLogLikelihood,
    State,
)
from aftershock.models.shocks_and_trends.sampler.tuning import extension_tuning
from aftershock.models.shocks_and_trends.variance_components import SamplerSetup
from aftershock.numerics.arrays import Floats
from aftershock.numerics.mcmc.sampling import EXTENDING, Sampling
from aftershock.scenarios.draws import stream


class Stage(NamedTuple):
    """The settings that all chains share during one run of sweeps. `name` selects their random streams."""

    likelihood: QuadraticLogLikelihood
    prior: Prior
    tuning: ProposalTuning
    warmup: int
    draws: int
    thin: int
    seed: int
    name: str


def doubling_runs(setup: SamplerSetup, sampling: Sampling, seed: int) -> Iterator[tuple[Floats, int]]:
    """Yield the draws `(chains, draws, values)` and their thinning, after the first run and after each doubling.

    Each of `sampling.extensions` allows two doublings. A doubling continues the chains and keeps every second draw.
    """
    starts = setup.pilots[np.linspace(0, len(setup.pilots) - 1, sampling.chains).astype(int)]
    stage = Stage(
        setup.likelihood, setup.prior, setup.tuning, sampling.warmup, sampling.draws, sampling.thin, seed, "chain"
    )
    vectors = np.stack(list(run_tasks(_run, stage, list(enumerate(starts)), "Sampling")))
    yield vectors, stage.thin
    for doubling in range(2 * sampling.extensions):
        jumped = State.of(vectors, stage.tuning.moves.size).kind != NO_JUMP
        stage = stage._replace(tuning=extension_tuning(stage.tuning, jumped), warmup=0, name=f"doubling {doubling}")
        more = np.stack(list(run_tasks(_run, stage, list(enumerate(vectors[:, -1])), EXTENDING, notable=True)))
        vectors, stage = np.concatenate([vectors, more], axis=1)[:, 1::2].copy(), stage._replace(thin=2 * stage.thin)
        yield vectors, stage.thin


def _run(stage: Stage, start: tuple[int, Floats]) -> Floats:
    (number, vector), burn_in = start, math.ceil(stage.warmup / stage.thin)
    rng = stream(stage.seed, stage.name, number)
    run = run_chain(rng, stage.likelihood, stage.prior, stage.tuning, vector, burn_in + stage.draws, stage.thin)
    return run.vectors[burn_in:]
