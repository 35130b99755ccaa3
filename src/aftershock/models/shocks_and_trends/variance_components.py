"""Estimate one population's variance components by Fisher scoring, and the rates at which its likelihood is expanded.

Each round runs short pilot chains of the drifts and jumps, and then takes one scoring step with the average information
matrix, averaged over their draws. Equation numbers refer to docs/models/shocks-and-trends.md.
"""

from dataclasses import dataclass

import numpy as np

from aftershock.models.shocks_and_trends import age_curves
from aftershock.models.shocks_and_trends.background import Background, band_product, dense
from aftershock.models.shocks_and_trends.observations import (
    Expansion,
    Observations,
    Population,
    observe,
    overdispersion,
    starting_point,
)
from aftershock.models.shocks_and_trends.sampler.chain import run_chain
from aftershock.models.shocks_and_trends.sampler.state import (
    NO_JUMP,
    Prior,
    ProposalTuning,
    QuadraticLogLikelihood,
    State,
    calm_start,
)
from aftershock.models.shocks_and_trends.sampler.tuning import final_tuning, pilot_tuning
from aftershock.models.shocks_and_trends.shock_shapes import kind_loadings
from aftershock.models.shocks_and_trends.specification import Specification
from aftershock.models.shocks_and_trends.state_space import StateSpace
from aftershock.numerics.arrays import Bools, Floats, floats, ints
from aftershock.scenarios.draws import stream

INDEX, YEAR_EFFECT, SHOCK = 0, 1, slice(2, None)
"""The positions of the trend index, the transitory year effect and the shock among the filter's inputs."""
PILOTS, PILOT_DRAWS, PILOT_THIN = 2, 20, 3
ROUNDS_WITHOUT_JUMPS = 2
"""The first rounds allow no jump. Otherwise variances that start too low would stay low, with jumps in their place."""
FEWEST_ROUNDS, AVERAGED_FROM, MOST_ROUNDS = 5, 9, 25
"""Short chains are noisy, so after round `AVERAGED_FROM` the steps shrink as in stochastic approximation."""
TOLERANCE = 0.3
"""At convergence, no variance and no typical cell has moved by more than this number of standard errors."""
LONGEST_STEP, LONGEST_RATE_STEP = 0.7, 2.0
"""The largest change in one round of a log standard deviation, and of a log rate."""


@dataclass(frozen=True)
class FixedEstimates:
    """The estimates that are held fixed while the drifts and jumps are sampled.

    Attributes:
        background: The Gaussian components, with their variances at the posterior mode.
        expansion: The rates around which the likelihood is expanded, and the overdispersion.
        prior: The priors of the drifts and jumps, in the sampler's form.
        log_sd_root: A square root of the posterior covariance of the components' log standard deviations.
        last_state_slopes: `(states, parts)`: derivatives of the last state's mean in those log standard deviations.
    """

    background: Background
    expansion: Expansion
    prior: Prior
    log_sd_root: Floats
    last_state_slopes: Floats


@dataclass(frozen=True)
class SamplerSetup(FixedEstimates):
    """The fixed estimates, with everything else that the sampler needs to start.

    Attributes:
        likelihood: The log-likelihood of the drifts and the shock.
        tuning: The tuning of the jump proposals in each year.
        pilots: `(draws, values)`: the state vectors of the last pilot chains.
        converged: Whether Fisher scoring converged.
    """

    likelihood: QuadraticLogLikelihood
    tuning: ProposalTuning
    pilots: Floats
    converged: bool


class FisherScoring:
    """The iteration for the variances and the expansion. `elsewhere` flags the years of a known pandemic elsewhere."""

    def __init__(self, spec: Specification, population: Population, elsewhere: Bools) -> None:
        self.spec, self.population, self.done = spec, population, 0
        self.space = StateSpace.of(spec, population.sexes, elsewhere.size, cohorts=population.smooth_cohorts)
        self.basis = age_curves.basis(spec.knots, population.centres)
        self.prior = sampler_prior(spec, _death_shares(self.space, self.basis, population), elsewhere)
        self.medians, self.widths = np.array([(spec.parts[n].median, spec.parts[n].width) for n in self.space.parts]).T
        self.free = np.flatnonzero(self.widths)
        self.level, self.expansion = starting_point(spec, population)
        self.log_ratio = np.zeros(self.medians.size)
        """The log of each component's standard deviation over its prior median."""
        self.step, self.damping = np.zeros(self.free.size), np.ones(self.free.size)

    def background(self) -> Background:
        """Return the Gaussian model at the current variances and expansion."""
        observations = observe(self.spec, self.population, self.level, self.expansion)
        return Background(self.space, observations, self.medians * np.exp(self.log_ratio))

    def advance(self, background: Background, inputs: Floats) -> tuple[FixedEstimates, bool]:
        """Take one step, given draws of the `inputs`. Return the estimates before it, and whether they converged."""
        # 1. The Fisher scoring step, from the gradient and average information of equation (17).
        self.done += 1
        free, widths, score = self.free, self.widths[self.free], background.variance_score(inputs)
        covariance = np.linalg.inv(score.information[np.ix_(free, free)] + np.diag(widths**-2))
        full_step = covariance @ (score.gradient[free] - self.log_ratio[free] / widths**2)
        # The average information is too low for a component that is near zero, and its steps then overshoot.
        self.damping[(full_step * self.step < 0) & (full_step**2 > covariance.diagonal())] /= 2
        self.step = (self.damping * full_step).clip(-LONGEST_STEP, LONGEST_STEP) / max(self.done - AVERAGED_FROM + 1, 1)
        self.log_ratio[free] += self.step
        root = np.zeros((self.medians.size, free.size))
        root[free] = np.linalg.cholesky(covariance)
        previous = FixedEstimates(background, self.expansion, self.prior, root, score.last_state)

        # 2. New rates to expand around.
        states = background.smoothed(inputs.mean(axis=2, keepdims=True))[..., 0]
        fitted = log_rates(background.observations, self.space, self.basis, self.population, states)
        self.expansion, error = _next_expansion(self.spec, self.population, background, self.expansion, fitted)
        return previous, bool(max(error, np.abs(self.step / np.sqrt(covariance.diagonal())).max()) < TOLERANCE)


def estimate_variance_components(
    spec: Specification, population: Population, elsewhere: Bools, seed: int
) -> SamplerSetup:
    """Alternate pilot chains and scoring steps until the variances converge, or for `MOST_ROUNDS` rounds."""
    scoring, years = FisherScoring(spec, population, elsewhere), elsewhere.size
    attempts, acceptance = np.ones(years), np.ones(years)
    pilots, rng = np.tile(calm_start(scoring.prior), (PILOTS, 1, 1)), stream(seed, "pilots")
    for done in range(1, MOST_ROUNDS + 1):
        background = scoring.background()
        likelihood = quadratic_log_likelihood(background, inputs_of(pilots, years).mean(axis=2))
        tuning = pilot_tuning(acceptance / attempts, jumps=done > ROUNDS_WITHOUT_JUMPS)
        runs = [run_chain(rng, likelihood, scoring.prior, tuning, each[-1], PILOT_DRAWS, PILOT_THIN) for each in pilots]
        pilots = np.array([run.vectors for run in runs])
        # Earlier rounds had other variances, and count for less.
        attempts = attempts / 2 + sum(run.attempts for run in runs)
        acceptance = acceptance / 2 + sum(run.acceptance for run in runs)
        fixed, converged = scoring.advance(background, inputs := inputs_of(pilots, years))
        if converged and done >= FEWEST_ROUNDS:
            break
    return SamplerSetup(
        **vars(fixed),
        likelihood=quadratic_log_likelihood(background, inputs.mean(axis=2)),
        tuning=final_tuning(acceptance / attempts, (State.of(pilots, years).kind != NO_JUMP).mean(axis=(0, 1))),
        pilots=pilots.reshape(-1, pilots.shape[2]),
        converged=converged,
    )


def sampler_prior(spec: Specification, death_shares: Floats, elsewhere: Bools) -> Prior:
    """Return the priors of the drifts and jumps as plain numbers and arrays, which the compiled sampler needs."""
    shocks, spread, years = spec.shocks, spec.parts["drift_spread"], np.arange(len(elsewhere))
    latest = np.maximum.accumulate(np.where(elsewhere, years, -years.size))
    shares = np.array([kind.share for kind in shocks.kinds.values()])
    return Prior(
        spread_median=spread.median,
        spread_width=spread.width,
        change_probability=spec.change_probability,
        jump_probability=shocks.probability,
        comeback=floats(shocks.comeback),
        elsewhere=ints(np.maximum(years - latest, 1)),
        pandemic_wave=floats(shocks.pandemic_wave * np.asarray(elsewhere)),
        shares=shares / shares.sum(),
        loadings=floats(kind_loadings(shocks, death_shares)),
        own_sizes=floats([kind.size or (0, 0) for kind in shocks.kinds.values()]),
        smallest=shocks.smallest,
        least_sd=shocks.least_sd,
        scale=shocks.scale,
        decay=shocks.decay,
        slowest_decay=float(shocks.decay_quantile(1)),
        dip_chance=shocks.dip_chance,
        dip_memory=shocks.dip_memory,
        lasting_chance=shocks.lasting_chance,
        most_lasting=shocks.most_lasting,
    )


def inputs_of(vectors: Floats, years: int) -> Floats:
    """Return the filter's inputs `(years, inputs, draws)` from the sampler's state vectors."""
    state = State.of(vectors.reshape(-1, vectors.shape[-1]), years)
    inputs = np.zeros((years, SHOCK.start + state.shock.shape[2], len(state.shock)))
    inputs[1:, INDEX], inputs[:, SHOCK] = state.drift[:, :-1].T, state.shock.transpose(1, 2, 0)
    return inputs


def quadratic_log_likelihood(background: Background, centre: Floats) -> QuadraticLogLikelihood:
    """Return the log-likelihood of the inputs, equation (16), in the sampler's form.

    Its gradient is exact at the inputs `centre`, so cutting the information to a band affects only deviations from it.
    """
    band = background.band
    years, shapes = len(band), band.shape[1] - SHOCK.start
    score = background.scores(centre[..., None])[:, background.space.inputs, 0] + band_product(band, centre)
    drift_drift = dense(band[:, :1, :, :1])[1:, INDEX, 1:, INDEX]
    return QuadraticLogLikelihood(
        drift_score=floats(score[1:, INDEX]),
        shock_score=floats(score[:, SHOCK].ravel()),
        drift_sums=floats(np.pad(drift_drift.cumsum(axis=0), ((1, 0), (0, 0)))),
        drift_shock=floats(band[1:, INDEX, :, SHOCK].reshape(years - 1, -1)),
        shock_shock=floats(band[:, SHOCK, :, SHOCK].reshape(years * shapes, -1)),
        reach=band.shape[2] // 2,
    )


def log_rates(
    observations: Observations, space: StateSpace, basis: Floats, population: Population, states: Floats
) -> Floats:
    """Return the log rates `(series, years, ages)` of equation (2), given `states` `(years, states)`."""
    return np.asarray(observations.unsmoothed_part(population) + (basis @ space.loading @ states.T).swapaxes(1, 2))


def _death_shares(space: StateSpace, basis: Floats, population: Population) -> Floats:
    """Return the death-weighted mean of each function in the shock's age basis."""
    deaths = population.deaths.sum(axis=1)
    return np.asarray(np.tensordot(deaths / deaths.sum(), basis @ space.loading[..., space.places["shock"]]))


def _next_expansion(
    spec: Specification, population: Population, background: Background, old: Expansion, fitted: Floats
) -> tuple[Expansion, float]:
    """Return the next expansion, and the old expansion's error there in a typical cell, in standard errors."""
    change = (fitted - old.log_rates).clip(-LONGEST_RATE_STEP, LONGEST_RATE_STEP)
    mean = population.exposure * np.exp(old.log_rates + change)
    freedom = (1 - background.smoother_variances.leverage).clip(min=0) * (1 - background.observations.freedom_used)
    noise = np.array(
        [overdispersion(spec.parts["noise"], *each) for each in zip(population.deaths, mean, freedom, strict=True)]
    )
    weights, old_weights = (mean / (1 + each[:, None, None] ** 2 * mean) for each in (noise, old.noise))
    used = mean > 0
    linearisation = np.sqrt(np.mean((change**4 / 4 * weights)[used]))
    # A variance that is estimated from n cells has a relative standard error of the root of 2 / n.
    reweighting = np.abs(np.mean(np.log(weights[used] / old_weights[used]))) / np.sqrt(2 / used.sum())
    observations = background.observations
    # Effects that the data hardly shows swing between their prior and zero, so their estimates go only halfway.
    halfway = np.sqrt([old.age_noise * observations.age_noise, old.cohort_noise * observations.cohort_noise])
    expansion = Expansion(old.log_rates + change, noise, *halfway.tolist())
    return expansion, float(max(linearisation, reweighting))
