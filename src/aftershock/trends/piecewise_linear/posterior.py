"""Run the MCMC sampler of trend changes on one index, and check its convergence."""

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
    """The posterior draws of one index's piecewise-linear trend.

    Attributes:
        years: The years in which the slope may change, relative to the last year.
        lines: For each draw, the level, the slope, and then each year's change of slope.
        sizes: For each draw, the mean and standard deviation of the log sizes of changes.
        probability: For each draw, the yearly probability of a change.
        verdict: The convergence diagnostics of the chains.
    """

    years: Floats
    lines: Floats
    sizes: Floats
    probability: Floats
    verdict: Verdict


def sample_posterior(
    times: Floats, values: Floats, variance: Floats, starts: list[Line], name: str, sampling: Sampling, seed: int
) -> ChangePosterior:
    """Sample the posterior, with chains that start from the calibrated lines `starts`, likeliest first.

    The prior on the size of a change is wide, and centred on the likeliest line that has at least two changes.
    """
    years = np.arange(times[0] + 1, times[-1])
    root = variance[:, None] ** -0.5
    design = np.column_stack([hinges(times, years), values]) * root
    # The level and slope are integrated out by projecting them out of the other columns, and drawn afterwards.
    pseudoinverse = np.linalg.pinv(design[:, :2])
    detrended = design[:, 2:] - design[:, :2] @ (pseudoinverse @ design[:, 2:])
    typical_sizes = np.abs(next(each for each in starts if each.bends.size > 1).coefficients[2:]) + 1e-300
    centre = float(np.log(typical_sizes).mean())
    prior = ChangePrior(a=1.0, b=30.0, centre=centre, centre_sd=1.0, least_spread=LEAST_SPREAD, most_spread=1.5)
    states = np.tile(np.append(np.zeros(years.size), [prior.centre, 0.7]), (sampling.chains, 1))
    for state, start in zip(states, starts * sampling.chains, strict=False):
        np.add.at(state, (start.bends - years[0]).round().astype(int).clip(0, years.size - 1), start.coefficients[2:])
    rng = stream(seed, f"lines/{name}")
    for warmup, thin in sampling.lengths():
        job = (
            detrended[:, :-1].T @ detrended[:, :-1],
            detrended[:, :-1].T @ detrended[:, -1],
            prior,
            states,
            (warmup, sampling.draws, thin),
            name,
            seed,
        )
        draws = np.array(list(run_tasks(_chain, job, range(sampling.chains), "Sampling trend changes")))
        changes = draws[..., :-2]
        level_and_slope = (
            pseudoinverse @ design[:, -1]
            - changes @ (pseudoinverse @ design[:, 2:-1]).T
            + rng.standard_normal((sampling.chains, sampling.draws, 2))
            @ np.linalg.cholesky(pseudoinverse @ pseudoinverse.T).T
        )
        count = np.count_nonzero(changes, axis=2)
        monitored = {
            "changes": count + rng.random(count.shape),
            "last slope": level_and_slope[..., 1] + changes.sum(axis=2),
            "size": draws[..., -2],
        }
        verdict = diagnose({f"{what} of index {name or 1}": each for what, each in monitored.items()})
        if not verdict.problems:
            break
    lines = np.concatenate([level_and_slope, changes], axis=2).reshape(sampling.chains * sampling.draws, -1)
    probability = rng.beta(prior.a + count, prior.b + years.size - count).ravel()
    return ChangePosterior(years, lines, draws[..., -2:].reshape(-1, 2), probability, verdict)


def _chain(job: tuple[Floats, Floats, ChangePrior, Floats, tuple[int, int, int], str, int], chain: int) -> Floats:
    gram, linear, prior, states, (warmup, draws, thin), name, seed = job
    out = np.empty((draws + warmup // thin, states.shape[1]))
    sample_changes(stream(seed, f"changes/{name}/{thin}", chain), gram, linear, prior, states[chain].copy(), thin, out)
    return out[-draws:]
