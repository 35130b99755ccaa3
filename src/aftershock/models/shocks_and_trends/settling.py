"""Finding one population's variances, and the rates around which its likelihood is expanded.

Each round runs short chains, and then takes a scoring step on the variances that is averaged over their draws.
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
from aftershock.models.shocks_and_trends.sampler.effort import final_effort, pilot_effort
from aftershock.models.shocks_and_trends.sampler.state import NO_JUMP, Effort, Evidence, Prior, State, calm_start
from aftershock.models.shocks_and_trends.shock_shapes import kind_loadings
from aftershock.models.shocks_and_trends.specification import Specification
from aftershock.models.shocks_and_trends.state_space import StateSpace
from aftershock.numerics.arrays import Bools, Floats, floats, ints
from aftershock.scenarios.draws import stream

INDEX, YEAR_EFFECT, SHOCK = 0, 1, slice(2, None)
"""The places of the inputs."""
PILOTS, PILOT_DRAWS, PILOT_THIN = 2, 20, 3
CALM_ROUNDS = 2
"""The first rounds allow no jump. Variances that start too low would stay there, with jumps standing in for them."""
FEWEST_ROUNDS, AVERAGED_FROM, MOST_ROUNDS = 5, 9, 25
"""Short chains are noisy, so later rounds take ever smaller steps."""
SETTLED = 0.3
"""No variance, and no typical cell, may have moved by more than so many of its standard errors."""
LONGEST_STEP, LONGEST_RATE_STEP = 0.7, 2.0
"""In a log standard deviation, and in a log rate."""


@dataclass(frozen=True)
class Fixed:
    """What the draws are made under.

    Attributes:
        background: The Gaussian parts, with their variances at the posterior mode.
        expansion: The rates around which the likelihood is expanded, and the overdispersion.
        prior: As the sampler takes it.
        log_sd_root: A root of the posterior covariance of the parts' log standard deviations.
        last_state_slopes: `(states, parts)`: how the last state's mean moves with those.
    """

    background: Background
    expansion: Expansion
    prior: Prior
    log_sd_root: Floats
    last_state_slopes: Floats


@dataclass(frozen=True)
class Settled(Fixed):
    """The same with what the sampler needs.

    Attributes:
        evidence: The likelihood.
        effort: How much of it each year gets.
        pilots: The vectors of the last pilot draws.
        converged: Whether the rounds came to rest.
    """

    evidence: Evidence
    effort: Effort
    pilots: Floats
    converged: bool


class Rounds:
    """The search for the variances and the expansion. `elsewhere` says in which years a pandemic was known to be under way."""

    def __init__(self, spec: Specification, population: Population, elsewhere: Bools) -> None:
        self.spec, self.population, self.done = spec, population, 0
        self.space = StateSpace.of(spec, population.sexes, elsewhere.size, cohorts=population.smooth_cohorts)
        self.basis = age_curves.basis(spec.knots, population.centres)
        self.prior = sampler_prior(spec, _death_shares(self.space, self.basis, population), elsewhere)
        self.medians, self.widths = np.array([(spec.parts[n].median, spec.parts[n].width) for n in self.space.parts]).T
        self.free = np.flatnonzero(self.widths)
        self.level, self.expansion = starting_point(spec, population)
        self.log_ratio = np.zeros(self.medians.size)
        """Of each part's standard deviation to its prior median."""
        self.step, self.damping = np.zeros(self.free.size), np.ones(self.free.size)

    def background(self) -> Background:
        """The Gaussian parts as they stand."""
        observations = observe(self.spec, self.population, self.level, self.expansion)
        return Background(self.space, observations, self.medians * np.exp(self.log_ratio))

    def advance(self, background: Background, inputs: Floats) -> tuple[Fixed, bool]:
        """Move on, given draws of the `inputs` under the `background`. Return how things stood, and whether they are at rest."""
        # 1. The scoring step of equation (17).
        self.done += 1
        free, widths, score = self.free, self.widths[self.free], background.variance_score(inputs)
        covariance = np.linalg.inv(score.information[np.ix_(free, free)] + np.diag(widths**-2))
        full_step = covariance @ (score.gradient[free] - self.log_ratio[free] / widths**2)
        # The average information is too low for a part that the data hardly has, and its steps then overshoot.
        self.damping[(full_step * self.step < 0) & (full_step**2 > covariance.diagonal())] /= 2
        self.step = (self.damping * full_step).clip(-LONGEST_STEP, LONGEST_STEP) / max(self.done - AVERAGED_FROM + 1, 1)
        self.log_ratio[free] += self.step
        root = np.zeros((self.medians.size, free.size))
        root[free] = np.linalg.cholesky(covariance)
        stood = Fixed(background, self.expansion, self.prior, root, score.last_state)

        # 2. New rates to expand around.
        states = background.smoothed(inputs.mean(axis=2, keepdims=True))[..., 0]
        fitted = log_rates(background.observations, self.space, self.basis, self.population, states)
        self.expansion, error = _improved(self.spec, self.population, background, self.expansion, fitted)
        return stood, bool(max(error, np.abs(self.step / np.sqrt(covariance.diagonal())).max()) < SETTLED)


def settle(spec: Specification, population: Population, elsewhere: Bools, seed: int) -> Settled:
    """In each round, the Gaussian parts are integrated out, and short chains draw the rest."""
    rounds, years = Rounds(spec, population, elsewhere), elsewhere.size
    tried, promising = np.ones(years), np.ones(years)
    pilots, rng = np.tile(calm_start(rounds.prior), (PILOTS, 1, 1)), stream(seed, "pilots")
    for done in range(1, MOST_ROUNDS + 1):
        background = rounds.background()
        evidence = evidence_of(background, inputs_of(pilots, years).mean(axis=2))
        effort = pilot_effort(promising / tried, jumps=done > CALM_ROUNDS)
        runs = [run_chain(rng, evidence, rounds.prior, effort, each[-1], PILOT_DRAWS, PILOT_THIN) for each in pilots]
        pilots = np.array([run.vectors for run in runs])
        tried = tried / 2 + sum(run.tried for run in runs)  # Earlier rounds had other variances, and count for less.
        promising = promising / 2 + sum(run.promising for run in runs)
        fixed, at_rest = rounds.advance(background, inputs := inputs_of(pilots, years))
        if at_rest and done >= FEWEST_ROUNDS:
            break
    return Settled(
        **vars(fixed),
        evidence=evidence_of(background, inputs.mean(axis=2)),
        effort=final_effort(promising / tried, (State.of(pilots, years).kind != NO_JUMP).mean(axis=(0, 1))),
        pilots=pilots.reshape(-1, pilots.shape[2]),
        converged=at_rest,
    )


def sampler_prior(spec: Specification, death_shares: Floats, elsewhere: Bools) -> Prior:
    """The priors as the kernel takes them."""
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
    )


def inputs_of(vectors: Floats, years: int) -> Floats:
    """The inputs `(years, inputs, draws)` of the sampler's states."""
    state = State.of(vectors.reshape(-1, vectors.shape[-1]), years)
    inputs = np.zeros((years, SHOCK.start + state.shock.shape[2], len(state.shock)))
    inputs[1:, INDEX], inputs[:, SHOCK] = state.drift[:, :-1].T, state.shock.transpose(1, 2, 0)
    return inputs


def evidence_of(background: Background, centre: Floats) -> Evidence:
    """Equation (16). Its gradient is exact at the inputs `centre`, so what the band leaves out acts only on departures."""
    band = background.band
    years, shapes = len(band), band.shape[1] - SHOCK.start
    score = background.scores(centre[..., None])[:, background.space.inputs, 0] + band_product(band, centre)
    drift_drift = dense(band[:, :1, :, :1])[1:, INDEX, 1:, INDEX]
    return Evidence(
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
    """Equation (2) in every cell, for one state a year."""
    return np.asarray(observations.rough(population) + (basis @ space.loading @ states.T).swapaxes(1, 2))


def _death_shares(space: StateSpace, basis: Floats, population: Population) -> Floats:
    """The mean of each of a shock's shapes over the deaths."""
    deaths = population.deaths.sum(axis=1)
    return np.asarray(np.tensordot(deaths / deaths.sum(), basis @ space.loading[..., space.places["shock"]]))


def _improved(
    spec: Specification, population: Population, background: Background, old: Expansion, fitted: Floats
) -> tuple[Expansion, float]:
    """The next expansion, and what the old one gets wrong there in a typical cell, in that cell's standard errors."""
    change = (fitted - old.log_rates).clip(-LONGEST_RATE_STEP, LONGEST_RATE_STEP)
    mean = population.exposure * np.exp(old.log_rates + change)
    freedom = (1 - background.curvature.leverage).clip(min=0) * (1 - background.observations.spent)
    noise = np.array(
        [overdispersion(spec.parts["noise"], *each) for each in zip(population.deaths, mean, freedom, strict=True)]
    )
    weights, old_weights = (mean / (1 + each[:, None, None] ** 2 * mean) for each in (noise, old.noise))
    used = mean > 0
    curvature = np.sqrt(np.mean((change**4 / 4 * weights)[used]))
    # A variance that is estimated from n cells has a relative standard error of the root of 2 / n.
    reweighting = np.abs(np.mean(np.log(weights[used] / old_weights[used]))) / np.sqrt(2 / used.sum())
    observations = background.observations
    # Effects that the data hardly shows swing between their prior and zero, so their estimates go only halfway.
    halfway = np.sqrt([old.age_noise * observations.age_noise, old.cohort_noise * observations.cohort_noise])
    expansion = Expansion(old.log_rates + change, noise, *halfway.tolist())
    return expansion, float(max(curvature, reweighting))
