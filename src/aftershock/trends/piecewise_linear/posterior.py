"""Running the sampler of trend changes on one index."""

from dataclasses import dataclass

import numpy as np

from aftershock.core.parallel.tasks import run_tasks
from aftershock.numerics.arrays import Floats
from aftershock.numerics.mcmc.convergence import Verdict, diagnose
from aftershock.numerics.mcmc.sampling import Sampling
from aftershock.scenarios.draws import stream
from aftershock.trends.change_sizes import LEAST_SPREAD
from aftershock.trends.piecewise_linear.calibration import Line
from aftershock.trends.piecewise_linear.sampler import ChangePrior, sample_changes
from aftershock.trends.segments import hinges


@dataclass(frozen=True)
class ChangePosterior:
    """The draws of one index.

    Attributes:
        years: The years that may change, as times.
        lines: For each draw: the level and slope, then each year's change.
        sizes: For each draw: the mean and spread of log sizes.
        probability: For each draw: the yearly probability of a change.
        verdict: On the chains.
    """

    years: Floats
    lines: Floats
    sizes: Floats
    probability: Floats
    verdict: Verdict


def sample_posterior(
    times: Floats, values: Floats, variance: Floats, starts: list[Line], name: str, sampling: Sampling, seed: int
) -> ChangePosterior:
    """Chains start from the calibrated lines, likeliest first. The prior on sizes is wide, and centred on theirs."""
    years = np.arange(times[0] + 1, times[-1])
    root = variance[:, None] ** -0.5
    design = np.column_stack([hinges(times, years), values]) * root
    line = np.linalg.pinv(design[:, :2])
    left = design[:, 2:] - design[:, :2] @ (line @ design[:, 2:])
    typical = np.abs(next(each for each in starts if each.bends.size > 1).coefficients[2:]) + 1e-300
    prior = ChangePrior(1.0, 30.0, float(np.log(typical).mean()), 1.0, LEAST_SPREAD, 1.5)
    states = np.tile(np.append(np.zeros(years.size), [prior.centre, 0.7]), (sampling.chains, 1))
    for state, start in zip(states, starts * sampling.chains, strict=False):
        np.add.at(state, (start.bends - years[0]).round().astype(int).clip(0, years.size - 1), start.coefficients[2:])
    rng = stream(seed, f"lines/{name}")
    for warmup, thin in sampling.lengths():
        job = (
            left[:, :-1].T @ left[:, :-1],
            left[:, :-1].T @ left[:, -1],
            prior,
            states,
            (warmup, sampling.draws, thin),
            name,
            seed,
        )
        draws = np.array(list(run_tasks(_chain, job, range(sampling.chains), "Sampling trend changes")))
        changes = draws[..., :-2]
        straight = (
            line @ design[:, -1]
            - changes @ (line @ design[:, 2:-1]).T
            + rng.standard_normal((sampling.chains, sampling.draws, 2)) @ np.linalg.cholesky(line @ line.T).T
        )
        count = np.count_nonzero(changes, axis=2)
        monitored = {
            "changes": count + rng.random(count.shape),
            "last slope": straight[..., 1] + changes.sum(axis=2),
            "size": draws[..., -2],
        }
        if not (
            verdict := diagnose({f"{what} of index {name or 1}": each for what, each in monitored.items()})
        ).problems:
            break
    lines = np.concatenate([straight, changes], axis=2).reshape(sampling.chains * sampling.draws, -1)
    probability = rng.beta(prior.a + count, prior.b + years.size - count).ravel()
    return ChangePosterior(years, lines, draws[..., -2:].reshape(-1, 2), probability, verdict)


def _chain(job: tuple[Floats, Floats, ChangePrior, Floats, tuple[int, int, int], str, int], chain: int) -> Floats:
    gram, linear, prior, states, (warmup, draws, thin), name, seed = job
    out = np.empty((draws + warmup // thin, states.shape[1]))
    sample_changes(stream(seed, f"changes/{name}/{thin}", chain), gram, linear, prior, states[chain].copy(), thin, out)
    return out[-draws:]
