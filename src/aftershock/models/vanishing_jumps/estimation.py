"""Bayesian estimation of the vanishing-jump model: set up the MCMC sampler, run it, and label the posterior draws.

`problem.z` holds the yearly changes in log rates `(series, changes, ages)`.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from aftershock.core.errors import DataError, OptionError
from aftershock.core.estimate import Estimate
from aftershock.data.dataset import MortalityData
from aftershock.extend.counts import Counts, age_coords
from aftershock.extend.grouping import changes, grouped
from aftershock.extend.posterior import by_series, elements, undecided
from aftershock.extend.requirements import how_to_group, require_years
from aftershock.models.vanishing_jumps.choices import VanishingJumpsChoices
from aftershock.models.vanishing_jumps.sampler import chain
from aftershock.models.vanishing_jumps.sampler.hops import Modes
from aftershock.models.vanishing_jumps.sampler.modes import find_modes, hop_table
from aftershock.models.vanishing_jumps.sampler.state import (
    AUTOREGRESSIVE,
    MOVING_AVERAGE,
    NO_DECAY,
    Prior,
    Problem,
    State,
    view,
)
from aftershock.numerics.arrays import Floats, floats, ints
from aftershock.numerics.mcmc.rounding import to_four_digits, with_sums_of, within_spread
from aftershock.numerics.mcmc.sampling import sample
from aftershock.numerics.walks import split_covariance
from aftershock.scenarios.draws import stream
from aftershock.shocks.jumps import half_life
from aftershock.shocks.pandemics import is_pandemic, named_years

PANDEMIC_ODDS = 25
"""The Bayes factor for a jump in a year of a known pandemic. The long series behind the priors of `ShocksAndTrends` have a
jump in 43% of such years and begin one in 2.9% of years, and this is the ratio of those odds."""

FEW_DEATHS = 0.005
"""A jump need not raise the rates of a group with less than this share of the deaths, such as schoolchildren today."""

_MONITORED = ("beta", "beta_jump", "drift", "sigma_trend", "sigma_noise", "trend_correlation")
_MONITORED_JUMPS = ("jump_probability", "decay", "jump_mean", "jump_sd")


def estimate(model: VanishingJumpsChoices, data: MortalityData, seed: int) -> Estimate:
    """Sample the posterior."""
    counts = grouped(data, model.age_groups)
    return with_zero_death_note(
        sample(JumpSampler(model, counts, make_problem(model, counts), seed), model.sampling), counts
    )


def with_zero_death_note(result: Estimate, counts: Counts) -> Estimate:
    """Return the estimate with a note that names any cells with no deaths."""
    if (empty := (counts.deaths == 0) & (counts.exposure > 0)).any():
        note = f"Groups with no death have no log rate, so changes into and out of them got no weight: {counts.name(empty)}."
        result = replace(result, notes=(note,))
    return result


def counting_variance(counts: Counts) -> Floats:
    """Return the Poisson sampling variance of a yearly change in log rates, `(series, ages)`, averaged over years."""
    # The log of a Poisson count has a variance of about one over the count.
    inverse = 1 / np.where(counts.deaths > 0, counts.deaths, np.nan)
    return np.asarray(np.nanmean(inverse[:, 1:] + inverse[:, :-1], axis=1))


def rise_weights(model: VanishingJumpsChoices, counts: Counts) -> Floats:
    """Return the weights of `Problem.rise_weights`, from each group's share of the deaths of all years."""
    deaths = counts.deaths.sum(axis=1)
    if model.measured_on == "groups" or not model.smallest_jump:
        return np.zeros(deaths.shape)
    return floats(deaths / deaths.sum(axis=1, keepdims=True) / np.log1p(model.smallest_jump))


def smallest_size(model: VanishingJumpsChoices, counts: Counts) -> float:
    """Return the truncation point of the jump sizes, on the scale of the jump index, whose age pattern sums to 1."""
    deaths = counts.deaths.sum(axis=(0, 1))
    groups = deaths.size if model.measured_on == "groups" else (deaths >= FEW_DEATHS * deaths.sum()).sum()
    return float(groups * np.log1p(model.smallest_jump))


def make_problem(model: VanishingJumpsChoices, counts: Counts) -> Problem:
    """Check the grouped counts, and return the data and hyperparameters in the form that the sampler takes."""
    require_years("calm_years", model.calm_years, counts.data)
    require_years("pandemic_years", named_years(model.pandemic_years), counts.data)
    z = changes(counts)
    years = counts.data.years[1:]
    priors = model.priors
    series, _, groups = z.shape
    if groups < 2:
        raise DataError(f"{model.title} needs at least two age groups to tell a jump from the trend; found one.")
    observed = ~np.isnan(z)
    if (too_few := observed.sum(axis=1) < 3).any():
        raise DataError(
            f"Too few years running have deaths at {counts.name_ages(too_few)}. Select other ages, or "
            f"{how_to_group(counts.data)}."
        )
    if (no_deaths := counts.deaths[:, -1].sum(axis=1) == 0).any():
        whom = "".join(f" for {name}" for name in np.array(counts.series.names)[no_deaths] if name)
        raise DataError(f"The last year, {years[-1]}, has no deaths{whom} to start from. Select the years before it.")
    allowed = (years > years[0]) & ~(model.calm_last_year & (years == years[-1])) & model.jumps
    free = ints(np.flatnonzero(allowed & ~np.isin(years, model.calm_years)))
    prior = Prior(
        drift_mean=priors.drift_mean,
        drift_sd=priors.drift_sd or 0.5 * groups,
        trend_scale=priors.sigma_trend or 0.2 * groups,
        correlation_df=series + priors.correlation,
        noise_by_age=model.noise == "by-age",
        noise_scale=priors.sigma_noise,
        noise_shape=priors.noise_years / 2,
        mean_scale=priors.jump_mean or 0.4 * groups,
        sd_scale=priors.jump_sd or 0.2 * groups,
        smallest=smallest_size(model, counts),
        probability_a=priors.jump_probability[0],
        # A year in `calm_years` is evidence on the jump probability. A year fixed for identifiability is not.
        probability_b=priors.jump_probability[1] + float(allowed.sum() - free.size),
        decay_mean=priors.decay_mean,
        decay_sd=priors.decay_sd,
        decay_form={"ar": AUTOREGRESSIVE, "ma": MOVING_AVERAGE, "none": NO_DECAY}[model.decay],
    )
    if model.jumps and not free.size:
        raise OptionError("calm_years leaves no year that could jump; use jumps=False for a model without jumps.")
    z, weights = floats(np.nan_to_num(z)), floats(observed)
    alpha = _dirichlet("beta", priors.beta, counts.data)
    alpha_jump = _dirichlet("beta_jump", priors.beta_jump, counts.data)
    rate = prior.noise_shape * (priors.noise_level**2 + priors.noise_counting * counting_variance(counts))
    proposal_cdf = chain.proposal_cdf(z, weights, free)
    first_random = int(model.first_step == "drift")
    evidence = floats(np.log(PANDEMIC_ODDS) * is_pandemic(model.pandemic_years, years))
    return Problem(
        z,
        weights,
        free,
        evidence,
        proposal_cdf,
        alpha,
        alpha_jump,
        floats(rate),
        rise_weights(model, counts),
        prior,
        False,
        first_random,
    )


def _dirichlet(name: str, weights: float | tuple[float, ...], data: MortalityData) -> Floats:
    if isinstance(weights, tuple) and len(weights) != data.ages.size:
        raise OptionError(
            f"The prior {name} has {len(weights)} weights; expected one for each of {', '.join(data.age_labels)}."
        )
    return floats(np.ones(data.ages.size) * weights)


@dataclass(frozen=True)
class JumpSampler:
    """The vanishing-jump model's implementation of the `Sampler` protocol, which `sample` runs."""

    model: VanishingJumpsChoices
    counts: Counts
    problem: Problem
    seed: int

    def start(self, chains: int, earlier: Floats | None) -> list[tuple[int, Floats, Modes]]:
        """Return each chain's start. Chains start in different modes, so that R-hat reveals poor mixing among modes."""
        rng = stream(self.seed, "pilot", earlier is not None)
        visited = [] if earlier is None else list(earlier[:, ::4])
        effort = 1 if earlier is None else 3  # A rerun after poor convergence searches harder for modes.
        modes = find_modes(rng, self.problem, self.model.lags, effort, visited)
        table = hop_table(modes, self.problem)
        return [(number, modes[number % len(modes)].vector, table) for number in range(chains)]

    def run(self, start: tuple[int, Floats, Modes], warmup: int, draws: int, thin: int) -> Floats:
        number, vector, modes = start
        rng = stream(self.seed, f"chain/{thin}", number)
        vector = vector.copy()
        chain.advance(rng, self.problem, self.model.lags, vector, 1, warmup, modes)
        return chain.advance(rng, self.problem, self.model.lags, vector, draws, thin, modes)

    def label(self, draws: Floats) -> tuple[xr.Dataset, dict[str, Floats]]:
        return labelled_draws(self.model, self.counts, self.problem, draws)


def group_drifts(model: VanishingJumpsChoices, counts: Counts, problem: Problem, state: State) -> Floats:
    """Return each age group's own drift in each draw: its mean residual, shrunk toward zero by a credibility factor.

    The likelihood identifies `beta` mostly from yearly fluctuations, so `beta * drift` can miss a group's trend by
    half.
    """
    observed, observed_count = problem.observed, problem.observed.sum(axis=1)
    residual_sum = problem.z.sum(axis=1)
    for pattern, index in ((state.beta, state.step), (state.beta_jump, state.change)):
        residual_sum = residual_sum - pattern * np.einsum("...st,stx->...sx", index, observed)
    return np.asarray(drift_credibility(model, counts, state.noise) * residual_sum / observed_count)


def drift_credibility(model: VanishingJumpsChoices, counts: Counts, noise: Floats) -> Floats:
    """Return the credibility factor of each group's mean residual, given the noise variances `noise`."""
    observed = 1.0 * ~np.isnan(changes(counts))
    observed_count = observed.sum(axis=1)
    # A sum of changes telescopes, so Poisson noise remains only from the years at the ends of each unbroken run.
    ends = np.diff(observed, axis=1, prepend=0, append=0) ** 2
    counting = (ends / np.maximum(counts.deaths, 0.5)).sum(axis=1)
    excess = np.maximum(noise - counting_variance(counts), 0) * observed_count
    prior = model.priors.group_drift_sd**2
    return np.asarray(prior / (prior + (counting + excess) / observed_count**2))


def labelled_draws(
    model: VanishingJumpsChoices, counts: Counts, problem: Problem, vectors: Floats
) -> tuple[xr.Dataset, dict[str, Floats]]:
    """Return the labelled posterior draws, and the scalar quantities whose convergence is diagnosed."""
    state = view(vectors, problem, model.lags)
    series = counts.series
    draw = ("chain", "draw")

    def from_first_year(values: Floats) -> Floats:
        return np.concatenate([np.zeros_like(values[..., :1]), values], axis=-1)

    each = partial(by_series, series)
    sigma_trend, correlation = split_covariance(state.covariance)
    noise = np.sqrt(state.noise)
    # Rounding shrinks a saved fit. `within_spread` rounds to a small fraction of the posterior standard deviation, and
    # `with_sums_of` restores each age pattern's exact sum.
    params = {
        "beta": each(with_sums_of(state.beta, to_four_digits(state.beta)), "age"),
        "drift": each(state.drift),
        "sigma_trend": each(sigma_trend),
        "sigma_noise": each(to_four_digits(noise), "age") if model.noise == "by-age" else each(noise[..., 0]),
        "k": each(from_first_year(within_spread(state.step).cumsum(axis=-1)), "year"),
    }
    if model.group_drifts:
        params["group_drift"] = each(within_spread(group_drifts(model, counts, problem, state)), "age")
    coords = {"year": counts.data.years, **age_coords(counts.data), **series.coords}
    if len(series) > 1:
        correlation[..., np.arange(len(series)), np.arange(len(series))] = 1.0
        params["trend_correlation"] = xr.Variable((*draw, "row", "column"), correlation)
        coords |= {"row": series.names, "column": series.names}
    if model.jumps:
        decay = np.zeros_like(state.decay) if model.decay == "none" else state.decay.copy()
        params |= {
            "beta_jump": each(with_sums_of(state.beta_jump, to_four_digits(state.beta_jump)), "age"),
            "jump_probability": xr.Variable(draw, state.probability[..., 0].copy()),
            "decay": each(decay, "lag") if model.lags > 1 else each(decay[..., 0]),
            "jump_mean": each(state.jump_mean),
            "jump_sd": each(state.jump_sd),
            "jumped": xr.Variable((*draw, "year"), from_first_year(state.jumped).astype(np.int8)),
            "jump_size": each(from_first_year(state.size), "year"),
            "jump_level": each(from_first_year(state.change.cumsum(axis=-1)), "year"),
        }
        if model.decay == "ar":
            params["half_life"] = each(half_life(decay[..., 0]))
        if model.lags > 1:
            coords["lag"] = np.arange(1, model.lags + 1)
    labelled = xr.Dataset(params, coords=coords)
    monitored = elements(labelled, *_MONITORED, *_MONITORED_JUMPS)
    return labelled, monitored | undecided(labelled, "jumped") | undecided(labelled, "jump_size")
