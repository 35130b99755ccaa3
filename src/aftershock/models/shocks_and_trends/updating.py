"""Update one population's posterior for one more year, or for revised data, by importance resampling of its draws.

The variances and the expansion are estimated again, starting from their earlier values. A draw's weight is its new
likelihood over its old likelihood, with the new year's jump integrated out. Equation numbers refer to
docs/models/shocks-and-trends.md.
A jump's `rise` is its first year's increase in log rates, and its `dip` the share offset later (harvesting).
"""

import numpy as np
import xarray as xr
from numpy.random import Generator
from scipy.special import log_ndtr

from aftershock.core.estimate import Estimate
from aftershock.extend.counts import Counts
from aftershock.models.shocks_and_trends.background import Background
from aftershock.models.shocks_and_trends.observations import Expansion, Population
from aftershock.models.shocks_and_trends.parameters import Posterior, monitored
from aftershock.models.shocks_and_trends.sampler.state import NO_JUMP, Prior, State, calm_start
from aftershock.models.shocks_and_trends.shock_shapes import add_jumps
from aftershock.models.shocks_and_trends.specification import Shocks, Specification
from aftershock.models.shocks_and_trends.variance_components import SHOCK, FisherScoring, inputs_of
from aftershock.numerics.arrays import Bools, Floats, floats, ints
from aftershock.numerics.mcmc.reweighting import Extension, UnsoundShortcutError, gaussian_extension, one_of, resampled
from aftershock.numerics.mcmc.sampling import diagnosed_or_refused
from aftershock.scenarios.draws import stream

FEWEST_ROUNDS, MOST_ROUNDS = 2, 4
SCORED_DRAWS = 100
"""The number of draws that is enough for a scoring step on the variances."""


def reweighted(
    spec: Specification,
    earlier: xr.Dataset,
    thin: int,
    counts: Counts,
    population: Population,
    elsewhere: Bools,
    seed: int,
) -> Estimate:
    """Return the updated estimate. `earlier` holds the population's old draws, which were `thin` sweeps apart."""
    scoring, rng, years = FisherScoring(spec, population, elsewhere), stream(seed, "update"), elsewhere.size
    chains, is_longer = earlier.sizes["chain"], years > earlier.sizes["year"]
    fitted = counts.series.stack(earlier["_fitted"], "year", "age")
    if is_longer:
        fitted = np.concatenate([fitted, _first_guess(population, fitted[:, -1])], axis=1)
    scoring.log_ratio = np.log(earlier["_sd"].values).mean(axis=(0, 1)) - np.log(scoring.medians)
    scoring.expansion = Expansion(
        fitted,
        counts.series.stack(earlier["sigma_noise"]),
        earlier["_age_noise"].item(),
        float(earlier["sigma_cohort_noise"].mean()) if "cohort" in earlier else scoring.expansion.cohort_noise,
    )
    restored = _restored(rng, earlier, scoring.prior)
    inputs = scored = inputs_of(restored, years)
    for done in range(1, MOST_ROUNDS + 1):
        background, vectors = scoring.background(), restored.copy()
        log_weights, score = background.log_likelihood(inputs, scored.mean(axis=2, keepdims=True))
        if is_longer:
            log_weights += _draw_new_jump(
                rng, spec.shocks, scoring.prior, background, score[SHOCK].T, State.of(vectors, years)
            )
        vectors = vectors[resampled(rng, log_weights - earlier["_log_likelihood"].values.ravel(), chains)]
        scored = inputs_of(vectors[:: max(len(vectors) // SCORED_DRAWS, 1)], years)
        fixed, converged = scoring.advance(background, scored)
        if converged and done >= FEWEST_ROUNDS:
            vectors = vectors.reshape(chains, -1, vectors.shape[1])
            params = Posterior(spec, counts, population, fixed, vectors, seed).parameters()
            return diagnosed_or_refused(params, monitored(params), thin)
    raise UnsoundShortcutError("the new data moves its variances too far")


def _first_guess(population: Population, before: Floats) -> Floats:
    """Return starting log rates `(series, 1, ages)` for the new year: `before`, shifted to match its total deaths."""
    expected = (population.exposure[:, -1] * np.exp(before)).sum(axis=1)
    return np.asarray(before + np.log((population.deaths[:, -1].sum(axis=1) + 1) / (expected + 1))[:, None])[:, None]


def _restored(rng: Generator, params: xr.Dataset, prior: Prior) -> Floats:
    """Rebuild the sampler's state vectors. A new year has no jump yet, and the drift into it comes from the prior."""
    count, known, years = params.sizes["chain"] * params.sizes["draw"], params.sizes["year"], prior.elsewhere.size

    def drawn(name: str) -> Floats:
        return floats(params[name].values.reshape(count, *params[name].shape[2:]))

    vectors = np.tile(calm_start(prior), (count, 1))
    state = State.of(vectors, years)
    for own, name in zip(state, ("_drift_spread", "jump_probability", "_size_mean", "_size_sd"), strict=False):
        own[:, 0] = drawn(name)
    state.changed[:, :known], state.drift[:, :known] = drawn("trend_changed"), drawn("_drifts")
    if years > known:
        # Column t is the step from year t to t + 1, so -2 is the step into the new year and -3 the step before.
        state.changed[:, -2] = changed = rng.random(count) < drawn("change_probability")
        state.drift[:, -2] = np.where(
            changed, state.drift_spread[:, 0] * rng.standard_normal(count), state.drift[:, -3]
        )
    jumped = drawn("_jump_size") > 0
    draw, year = ints(np.nonzero(jumped)[0]), known - 1 - ints(drawn("_jump_ago")[jumped])
    for name in ("kind", "size", "decay", "dip", "rise"):
        getattr(state, name)[draw, year] = drawn(f"_jump_{name}")[jumped]
    shock, listed = np.zeros(state.shock.shape), [each[draw, year] for each in (state.decay, state.dip, state.rise)]
    add_jumps(draw, year, listed[0], listed[1], listed[2], prior.dip_memory, shock)
    state.shock[:] = shock
    return vectors


def _draw_new_jump(
    rng: Generator, law: Shocks, prior: Prior, background: Background, score: Floats, state: State
) -> Floats:
    """Draw the new year's jump into `state`, and return each draw's log likelihood ratio, averaged over that jump."""
    (count, shapes), comeback_years = score.shape, prior.comeback.size
    recent = state.kind[:, -2 : -2 - comeback_years : -1] != NO_JUMP
    since = np.minimum(np.where(recent.any(axis=1), recent.argmax(axis=1), comeback_years), prior.elsewhere[-1] - 1)
    # The probability of a jump depends on the years since the last jump: equation (12).
    chance = np.where(since < comeback_years, np.append(prior.comeback, 0)[since], state.jump_probability[:, 0])
    chance = np.full(count, prior.pandemic_wave[-1]) if prior.pandemic_wave[-1] else chance
    information = background.band[-1, SHOCK, background.band.shape[2] // 2, SHOCK]
    options = [Extension(np.log1p(-chance), np.zeros(score.shape))]
    for share, loading, (own_mean, own_sd) in zip(prior.shares, prior.loadings, prior.own_sizes, strict=True):
        # The values are the standard normal departures of equation (11), and then the size of equation (13).
        mean, sd = np.zeros(score.shape), np.ones(score.shape)
        mean[:, -1], sd[:, -1] = (own_mean, own_sd) if own_sd else (state.size_mean[:, 0], state.size_sd[:, 0])
        log_weight, values = gaussian_extension(
            rng, mean, sd[..., None] * np.eye(shapes), score @ loading, loading.T @ information @ loading
        )
        log_weight += np.log(chance * share) - log_ndtr((mean[:, -1] - prior.smallest) / sd[:, -1])
        options.append(Extension(np.where(values[:, -1] > prior.smallest, log_weight, -np.inf), values))
    picked, (log_weight, values) = one_of(rng, options)
    state.kind[:, -1], state.size[:, -1] = picked + NO_JUMP, values[:, -1]  # Option 0 is no jump; option 1 is kind 0.
    state.rise[:, -1] = (prior.loadings[picked - 1] @ values[..., None])[..., 0]
    state.shock[:, -1] += state.rise[:, -1]
    # A jump's own year says nothing of how it fades.
    state.decay[:, -1] = law.decay_quantile(rng.random(count))
    state.dip[:, -1] = law.dip_quantile(level=floats(rng.random(count)), which=floats(rng.random(count)))
    return log_weight
