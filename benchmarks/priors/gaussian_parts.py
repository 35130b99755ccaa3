"""Estimate the Gaussian components' scales and age shapes by maximum likelihood over all learning populations at once.

Each population keeps its own standard deviations, which are lognormal around the common medians. These years had no
pandemic, so jumps are left out. The changes of drift are replaced by an AR(1) with the same autocorrelation, so that a
Kalman filter gives the likelihood. Its gradient in the system matrices is exact (Koopman and Shephard 1992).
"""

from copy import deepcopy
from dataclasses import replace
from functools import reduce
from operator import getitem

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from aftershock.core.parallel.tasks import run_tasks
from aftershock.models.shocks_and_trends.background import Background
from aftershock.models.shocks_and_trends.estimation import population_of
from aftershock.models.shocks_and_trends.specification import Specification
from aftershock.models.shocks_and_trends.state_space import StateSpace
from aftershock.models.shocks_and_trends.variance_components import SamplerSetup, estimate_variance_components
from priors.means import CODES, YEARS, counts_of

SMOOTH = ["steps_by_age", "drift_by_age", "sex_steps", "sex_drift", "cohort_drift", "sex_cohort", "passing_by_age"]
SIZED = ["trend", "drift_spread", "passing", *SMOOTH]
NOISES = ["noise", "cohort_noise"]
FREE_VALUES = {"by_age": [0, 1, 2, 4], "by_sex": [0, 1, 2, 4], "passing": [0, 1, 2, 4], "passing_by_age": [0, 1, 2, 4]}
FREE_VALUES["cohort"] = [1, 2, 4]
"""The positions of each shape's learnt values. One value is held at 1, since the standard deviation sets the scale."""
SHARES = {("male_share",): 0.5} | {("shapes", "cohort_memory", "values", place): 0.95 for place in (1, 2)}
POSITIVE = (
    {("stretch",): 5.0}
    | {("parts", name, "median"): 0.006 for name in SIZED}
    | {("parts", name, "length"): 15.0 for name in SMOOTH}
    | {("shapes", name, "values", place): 1.0 for name, places in FREE_VALUES.items() for place in places}
)
"""`SHARES` and `POSITIVE` map each learnt hyperparameter's path in the specification to its starting value."""
START = np.append(logit(list(SHARES.values())), np.log(list(POSITIVE.values())))
START_SD = 1.5
"""A weak normal prior around `START` keeps weakly identified hyperparameters finite."""
FIRST_WIDTH, NARROWEST, ROUNDS, ITERATIONS, DIFFERENCE_STEP = 0.45, 0.3, 3, 40, 1e-5
TOLERANCE = 0.1
"""The search ends when every hyperparameter is within about this number of standard errors of its optimum."""
MATRICES = ("transition", "loading", "innovation", "initial")


def with_hyperparameters(spec: Specification, hyperparameters: np.ndarray) -> Specification:
    """Return `spec` with these hyperparameters, which are logits and logs in the order of `START`."""
    table = deepcopy(spec.to_dict())
    values = np.append(expit(hyperparameters[: len(SHARES)]), np.exp(hyperparameters[len(SHARES) :]))
    for (*path, key), value in zip([*SHARES, *POSITIVE], values.tolist(), strict=True):
        reduce(getitem, path, table)[key] = value
    return Specification.from_dict(table)


def forget(spec: Specification) -> Specification:
    """Return `spec` with the constants that this module learns reset to their starting values."""
    parts = {name: replace(spec.parts[name], width=FIRST_WIDTH) for name in SIZED}
    parts |= {name: replace(spec.parts[name], median=0.01, width=1.0) for name in NOISES}
    return with_hyperparameters(replace(spec, parts=spec.parts | parts), START)


def space_of(spec: Specification) -> StateSpace:
    """Return the state-space model, with each component's covariances scaled by its squared prior median."""
    space = StateSpace.of(spec, ["female", "male"], YEARS[1] - YEARS[0] + 1, cohorts=True, smooth_drift=True)
    variances = np.array([spec.parts[name].median ** 2 for name in space.parts])[:, None, None]
    return replace(space, innovation=space.innovation * variances, initial=space.initial * variances)


def setup_without_jumps(spec: Specification, code: str) -> SamplerSetup:
    counts = counts_of(code, YEARS)
    calm = replace(spec, shocks=replace(spec.shocks, probability=(1e-9, 1e9), smallest=1.0))
    return estimate_variance_components(
        calm, population_of(counts, cohort=True), np.zeros(counts.data.years.size, dtype=bool), seed=1
    )


def background_of(member: SamplerSetup, space: StateSpace, log_ratios: np.ndarray) -> tuple[Background, np.ndarray]:
    """Return a population's observations under the model `space`, and inputs that are all zero."""
    own = member.background
    mean = np.pad(own.space.mean[:2], ((0, len(space.mean) - 2), (0, 0)))  # Its index starts where its own years do.
    inputs = np.zeros((len(own.design), len(space.inputs), 1))
    return Background(replace(space, mean=mean), own.observations, np.exp(log_ratios)), inputs


def gradient(space: StateSpace, item: tuple[SamplerSetup, np.ndarray]) -> tuple[float, dict[str, np.ndarray]]:
    """Return one population's log-likelihood, and its gradient in each of `MATRICES`."""
    member, log_ratios = item
    background, inputs = background_of(member, space, log_ratios)
    kalman, (innovation, initial), transition = background.filter, background.covariances, space.transition
    errors = background.filtered(inputs).errors
    scores, states = kalman.scores(errors)[..., 0], background.smoothed(inputs)
    predicted = [initial]
    for gain in kalman.gain[:-1]:
        predicted.append(transition @ (predicted[-1] - gain @ gain.T) @ transition.T + innovation)
    in_transition, in_innovation = scores[1:].T @ states[:-1, :, 0], scores[1:].T @ scores[1:]
    in_design = (background.observations.values - background.design @ states) * states.swapaxes(1, 2)
    later = np.zeros(transition.shape)
    for t, information, survival, _ in kalman.informations():
        lagged = later @ (survival @ predicted[t])
        in_transition -= lagged
        in_innovation -= later
        in_design[t] -= kalman.whitening[t].T @ (kalman.gain[t].T - (transition @ kalman.gain[t]).T @ lagged)
        later = information
    design, halves = background.observations.design, background.sd[:, None, None] ** 2 / 2
    by_series = in_design.reshape(len(in_design), len(design), -1, len(transition))
    return kalman.log_likelihood(errors).item(), {
        "transition": in_transition,
        "loading": np.einsum("stjk,tsjn->skn", design, by_series, optimize=True),
        "innovation": halves * in_innovation,
        "initial": halves * (np.outer(scores[0], scores[0]) - later),
    }


def matrix_slopes(
    spec: Specification, hyperparameters: np.ndarray, gradients: list[dict[str, np.ndarray]]
) -> np.ndarray:
    """Turn gradients in the matrices into `(hyperparameters, gradients)` by the chain rule and finite differences."""

    def products(at: np.ndarray) -> list[float]:
        space = space_of(with_hyperparameters(spec, at))
        return [sum(np.vdot(each[name], getattr(space, name)) for name in MATRICES) for each in gradients]

    return (
        np.array([products(hyperparameters + DIFFERENCE_STEP * row) for row in np.eye(hyperparameters.size)])
        - products(hyperparameters)
    ) / DIFFERENCE_STEP


def variances(
    members: list[SamplerSetup], space: StateSpace, log_ratios: np.ndarray, precision: np.ndarray
) -> np.ndarray:
    """Return the posterior variances `(populations, parts)` of log(standard deviation / prior median)."""
    pairs = (background_of(each, space, own) for each, own in zip(members, log_ratios, strict=True))
    scores = (background.variance_score(inputs) for background, inputs in pairs)
    return np.array([np.linalg.inv(score.information + np.diag(precision)).diagonal() for score in scores])


def maximised(
    spec: Specification, members: list[SamplerSetup], hyperparameters: np.ndarray, log_ratios: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the best hyperparameters, each population's log ratios to the medians, and the ratios' variances."""
    first = space_of(with_hyperparameters(spec, hyperparameters))
    precision = np.array([max(spec.parts[name].width, DIFFERENCE_STEP) ** -2 for name in first.parts])

    def gradients(space: StateSpace, ratios: np.ndarray) -> tuple:
        return tuple(zip(*run_tasks(gradient, space, list(zip(members, ratios, strict=True)), "Learning"), strict=True))

    # Precondition the search: it is quick only if a unit step in each variable matters about equally.
    spread = matrix_slopes(spec, hyperparameters, gradients(first, log_ratios)[1]).var(axis=1) * len(members) / 3
    ratio_variances = variances(members, first, log_ratios, precision)
    information = dict(zip(first.parts, (1 / ratio_variances - precision).sum(axis=0), strict=True))
    for place, path in enumerate((*SHARES, *POSITIVE)):
        spread[place] = 2 + (information[path[1]] if path[-1] == "median" else spread[place])
    scale = np.append(spread**-0.5, np.sqrt(ratio_variances))

    def centred(ratios: np.ndarray) -> np.ndarray:
        """Centre the log ratios at zero, since a median and the ratios to it are not separately identified."""
        return ratios - ratios.mean(axis=0) * np.isin(first.parts, SIZED)

    def unscaled(scaled: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        common, own = np.split(scaled * scale, [hyperparameters.size])
        return common, centred(own.reshape(log_ratios.shape))

    def misfit(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        common, own = unscaled(scaled)
        space = space_of(with_hyperparameters(spec, common))
        likelihoods, found = gradients(space, own)
        total = {name: sum(each[name] for each in found) for name in MATRICES}
        in_common = matrix_slopes(spec, common, [total])[:, 0] - (common - START) / START_SD**2
        in_own = [
            2 * (each["innovation"] * space.innovation + each["initial"] * space.initial).sum((1, 2)) for each in found
        ]
        penalty = (own**2 * precision).sum() + ((common - START) ** 2).sum() / START_SD**2
        return penalty / 2 - sum(likelihoods), -np.append(in_common, centred(in_own - own * precision)) * scale

    options = {"maxiter": ITERATIONS, "maxcor": ITERATIONS, "gtol": TOLERANCE}
    best = minimize(
        misfit, np.append(hyperparameters, log_ratios) / scale, jac=True, method="L-BFGS-B", options=options
    )
    print(
        f"Gaussian parts: {best.nit} steps, misfit {best.fun:.1f}, largest scaled gradient {np.abs(best.jac).max():.2f}",
        flush=True,
    )
    hyperparameters, log_ratios = unscaled(best.x)
    return (
        hyperparameters,
        log_ratios,
        variances(members, space_of(with_hyperparameters(spec, hyperparameters)), log_ratios, precision),
    )


def learn(spec: Specification) -> Specification:
    names = space_of(spec).parts
    hyperparameters, log_ratios = START, np.zeros((len(CODES), len(names)))
    for _ in range(ROUNDS):
        members = list(run_tasks(setup_without_jumps, spec, CODES, "Settling"))
        hyperparameters, log_ratios, ratio_variances = maximised(spec, members, hyperparameters, log_ratios)
        spec = with_hyperparameters(spec, hyperparameters)
        widths = dict(zip(names, np.sqrt((log_ratios**2 + ratio_variances).mean(axis=0)).tolist(), strict=True))
        parts = {name: replace(spec.parts[name], width=max(widths[name], NARROWEST)) for name in SIZED}
        for name in NOISES:
            logs = np.log([getattr(each.expansion, name) for each in members])
            parts[name] = replace(spec.parts[name], median=float(np.exp(logs.mean())))
        spec = replace(spec, parts=spec.parts | parts)
    return spec
