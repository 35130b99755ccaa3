"""Update the posterior for one more year of data, or for revised data, by importance resampling of the draws.

`problem.z` holds the yearly changes in log rates `(series, changes, ages)`, and `problem.free` indexes the changes into
years that may have a jump. Change t leads into year t + 1. Every field of `state` has a leading axis of draws.
"""

import numpy as np
import xarray as xr
from numpy.random import Generator
from scipy.special import log_ndtr

from aftershock.core.estimate import Estimate
from aftershock.extend.counts import Counts
from aftershock.models.vanishing_jumps.choices import VanishingJumpsChoices
from aftershock.models.vanishing_jumps.estimation import labelled_draws, make_problem, with_zero_death_note
from aftershock.models.vanishing_jumps.sampler.state import Problem, State, state_size, view
from aftershock.numerics.arrays import Floats
from aftershock.numerics.mcmc.reweighting import Extension, gaussian_extension, one_of, resampled
from aftershock.numerics.mcmc.sampling import diagnosed_or_refused
from aftershock.scenarios.draws import stream
from aftershock.shocks.jumps import fade


def reweighted(model: VanishingJumpsChoices, earlier: Estimate, before: Counts, after: Counts, seed: int) -> Estimate:
    """Return the estimate for the counts `after`, by reweighting the `earlier` estimate for the counts `before`."""
    old, new, rng = make_problem(model, before), make_problem(model, after), stream(seed, "update")
    chains, draws, known = earlier.params.sizes["chain"], earlier.params.sizes["draw"], old.z.shape[1]
    vectors = np.zeros((chains * draws, state_size(new, model.lags)))
    state = view(vectors, new, model.lags)
    _restore(state, earlier.params, before, known)
    log_weights = _revision_log_weights(old, new, state)
    if new.z.shape[1] > known:
        log_weights += _draw_new_year(rng, model, new, state)
    kept = vectors[resampled(rng, log_weights, chains)].reshape(chains, draws, -1)
    thin = int(earlier.statistics["sweeps_per_draw"])
    return with_zero_death_note(diagnosed_or_refused(*labelled_draws(model, after, new, kept), thin), after)


def _restore(state: State, params: xr.Dataset, counts: Counts, known: int) -> None:
    """Copy labelled draws into `state`. The draws cover only the first `known` yearly changes of the state."""
    count = len(state.beta)

    def drawn(name: str) -> Floats:
        return np.asarray(params[name].values.reshape(count, len(counts.series), -1))

    sigma = drawn("sigma_trend")
    correlation = drawn("trend_correlation") if "trend_correlation" in params else 1
    state.beta[:], state.drift[:], state.noise[:] = drawn("beta"), drawn("drift")[..., 0], drawn("sigma_noise") ** 2
    state.covariance[:], state.step[..., :known] = sigma * correlation * sigma.swapaxes(1, 2), np.diff(drawn("k"))
    if "jumped" in params:
        state.beta_jump[:], state.decay[:] = drawn("beta_jump"), drawn("decay")
        state.jump_mean[:], state.jump_sd[:] = drawn("jump_mean")[..., 0], drawn("jump_sd")[..., 0]
        state.probability[:] = params["jump_probability"].values.reshape(count, 1)
        # `params` is by year and `state` by change, so the first year, which never has a jump, is dropped.
        state.jumped[:, :known] = params["jumped"].values.reshape(count, -1)[:, 1:]
        state.size[..., :known], state.change[..., :known] = drawn("jump_size")[..., 1:], np.diff(drawn("jump_level"))


def _revision_log_weights(old: Problem, new: Problem, state: State) -> Floats:
    """Return each draw's log importance weight for the revised changes and for the revised prior on the noise."""
    known = old.z.shape[1]
    revised = ((old.z != new.z[:, :known]) | (old.observed != new.observed[:, :known])).any(axis=(0, 2))
    # `terms` `(draws, series, ages)` is -2 times the log weight. `noise_rate` is the rate of the noise variances'
    # inverse-gamma prior, which applies only if `noise_by_age`.
    terms = 2 * (new.noise_rate - old.noise_rate) * new.prior.noise_by_age / state.noise
    for t in np.flatnonzero(revised):
        fitted = state.beta * state.step[..., t, None] + state.beta_jump * state.change[..., t, None]
        for sign, problem in ((1, new), (-1, old)):
            terms += (
                sign * problem.observed[:, t] * ((problem.z[:, t] - fitted) ** 2 / state.noise + np.log(state.noise))
            )
    return np.asarray(-terms.sum(axis=(1, 2)) / 2)


def _draw_new_year(rng: Generator, model: VanishingJumpsChoices, problem: Problem, state: State) -> Floats:
    """Draw the new year's trend steps and jump into `state`, and return each draw's log importance weight."""
    count, series, _ = state.beta.shape
    level = fade(state.size.swapaxes(1, 2), state.decay, autoregressive=model.decay == "ar")
    # `level` is `(draws, changes, series)`. The new size is still 0, so its last change is earlier jumps fading.
    fading, precision = level[:, -1] - level[:, -2], problem.observed[:, -1] / state.noise
    errors = problem.z[:, -1] - state.beta_jump * fading[..., None]
    # The new latent vector holds every series' trend step, followed by every series' jump size.
    patterns = np.stack([state.beta, state.beta_jump], axis=1)
    score = (patterns * (precision * errors)[:, None]).sum(axis=3).reshape(count, -1)
    # Axes: d draws; i, j trend or jump; s, t series; x ages. The series' errors are independent, hence the identity.
    information = np.einsum("disx,djsx,dsx,st->disjt", patterns, patterns, precision, np.eye(series), optimize=True)
    information = information.reshape(count, 2 * series, -1)
    # The prior without a jump: the jump sizes have mean 0 and variance 0.
    mean, root = np.hstack([state.drift, 0 * state.drift]), np.zeros(information.shape)
    root[:, :series, :series] = np.linalg.cholesky(state.covariance)

    may_jump = state.jumped.shape[1] - 1 in problem.free
    probability = state.probability[:, 0] if may_jump else np.zeros(count)
    no_jump = gaussian_extension(rng, mean, root, score, information)
    options = [Extension(no_jump.log_weight + np.log1p(-probability), no_jump.values)]
    if probability.any():
        mean[:, series:], root[:, series:, series:] = state.jump_mean, state.jump_sd[..., None] * np.eye(series)
        log_weight, values = gaussian_extension(rng, mean, root, score, information)
        # Jump sizes are truncated below: renormalise the normal density, and give smaller sizes no weight.
        log_weight += np.log(probability) + problem.log_evidence[-1]
        log_weight -= log_ndtr((state.jump_mean - problem.prior.smallest) / state.jump_sd).sum(axis=1)
        rises = (problem.rise_weights * state.beta_jump).sum(axis=2)
        sizes = values[:, series:]
        is_large_enough = (sizes > problem.prior.smallest) & ((rises == 0) | (sizes * rises >= 1))
        options.append(Extension(np.where(is_large_enough.all(axis=1), log_weight, -np.inf), values))
    # The position of the chosen option is the jump indicator: 0 for no jump, 1 for a jump.
    state.jumped[:, -1], (log_weight, values) = one_of(rng, options)
    state.step[..., -1], state.size[..., -1] = values[:, :series], values[:, series:]
    state.change[..., -1] = fading + state.size[..., -1]
    return np.asarray(
        log_weight - (precision * errors**2 + problem.observed[:, -1] * np.log(state.noise)).sum(axis=(1, 2)) / 2
    )
