"""Maximise the lingering-jump likelihood: starting values, and a search over the year of the jump."""

import numpy as np
from scipy.special import logit

from aftershock.models.lingering_jumps.choices import LingeringJumpsChoices
from aftershock.models.lingering_jumps.objective import JUMP_RIDGE, SHAPE_PRIOR, Objective
from aftershock.numerics.arrays import Bools, Floats
from aftershock.numerics.optimising import Minimum, descend, polish
from aftershock.numerics.structure import Structure

CANDIDATE_YEARS = 3
"""The largest number of candidate jump years that each get an optimisation of their own."""


def maximise(
    model: LingeringJumpsChoices, z: Floats, used: Bools, deaths: Floats, exposure: Floats
) -> tuple[Objective, Minimum]:
    """Return the objective and the best optimum for one series, whose `deaths` are `(years, causes, ages)`."""
    guesses = [len(z)]
    if model.jumps:
        scan = Objective(model, z, used, len(z))
        mixture = scan.mixture(scan.split(starting_values(z, used, deaths, exposure, len(deaths))[0]))
        means = [mixture.best_mean(one_year, JUMP_RIDGE, rounds=1) for one_year in np.eye(scan.years + 1)[1:-1]]
        gains = np.array([(mixture.score[year] * mean).sum() for year, mean in enumerate(means, start=1)]) * used
        rise = np.diff(np.log((deaths.sum(axis=1) / exposure) @ exposure.mean(axis=0)))
        # A change in the coding of causes is no pandemic, so a candidate year needs a rise in all-cause mortality.
        gains = gains * (rise >= np.median(rise[used]))
        guesses = [int(i) + 1 for i in np.argsort(-gains)[:CANDIDATE_YEARS] if gains[i] >= gains.max() / 2]
    found = []
    for guess in guesses:
        objective = Objective(model, z, used, guess)
        start, scale = starting_values(z, used, deaths, exposure, guess if model.jumps and guess >= 10 else len(deaths))
        found.append((*descend(objective, start, scale, 150), scale, objective))
    point, _, scale, objective = min(found, key=lambda each: each[1])
    return objective, polish(objective, descend(objective, point, scale, 150)[0], scale)


def starting_values(z: Floats, used: Bools, deaths: Floats, exposure: Floats, years: int) -> tuple[Floats, Floats]:
    """Return a starting vector from the first `years` years, and a rough standard error of each element.

    As in Appendix B.2 of Liu and Zhou (2026), Lee-Carter on all causes gives the common trend, and a rank-one three-way
    (PARAFAC) fit to the residuals gives the trend by cause. The noise starts from the changes rather than the levels,
    because the likelihood is of the changes.
    """
    _, causes, ages = z.shape
    structure = Structure.lee_carter(ages)
    _, (common,), (index,), _ = structure.identify(structure.solve(deaths[:years].sum(axis=1), exposure[:years])[0])
    rest = np.log(deaths[:years] / exposure[:years, None]) - index[:, None, None] * common
    rest -= rest.mean(axis=0)
    loading = np.linalg.svd(rest.swapaxes(0, 1).reshape(causes, -1), full_matrices=False)[0][:, 0]
    specific = np.ones(ages)
    for _ in range(30):  # Alternating least squares.
        k = loading @ rest @ specific / (specific @ specific)
        specific = loading @ np.tensordot(k, rest, 1) / (k @ k + 1e-300)
        loading = np.tensordot(k, rest, 1) @ specific
        loading /= np.linalg.norm(loading) + 1e-300
    steps = np.diff([index, loading @ rest @ specific / (specific @ specific)])
    sigma = steps.std(axis=1) + 1e-9
    residuals = (
        z[: years - 1] - steps[0, :, None, None] * common - steps[1, :, None, None] * np.outer(loading, specific)
    )
    noise = residuals[used[: years - 1]].std() / np.sqrt(2) + 1e-9
    root_years = np.sqrt(len(z))
    scalars = [*steps.mean(axis=1) / sigma, np.log(noise), logit(1 / (len(z) + 1)), -0.5]
    start = [scalars, sigma[0] * common, sigma[1] * specific, loading, np.repeat(SHAPE_PRIOR, causes)]
    scale: list[Floats | list[float]] = [
        [1 / root_years, 1 / root_years, z.size**-0.5, 1, 3 * z.size**-0.5],
        np.full(ages, noise / root_years / np.sqrt(causes)),
        np.full(ages, noise / root_years),
        np.full(causes, min(0.05, noise / root_years / np.linalg.norm(start[2]))),
        np.full(3 * causes, 0.2),
    ]
    return np.concatenate(start), np.concatenate(scale)
