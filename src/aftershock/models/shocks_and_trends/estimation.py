"""Settle the Gaussian parts' variances beside short chains, then sample."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from aftershock.core.errors import DataError
from aftershock.core.estimate import Estimate
from aftershock.core.parallel.tasks import run_tasks
from aftershock.data.dataset import MortalityData
from aftershock.extend.counts import Counts
from aftershock.extend.requirements import require_deaths
from aftershock.models.shocks_and_trends.background import LOG_SD, Background, Latent
from aftershock.models.shocks_and_trends.choices import ShocksAndTrendsChoices
from aftershock.models.shocks_and_trends.form import PARTS, TREND, Shapes
from aftershock.models.shocks_and_trends.integration import Joint, Marginal, marginal
from aftershock.models.shocks_and_trends.parameters import Setup, jump_terms, parameters
from aftershock.models.shocks_and_trends.sampler.chain import sample_shocks
from aftershock.models.shocks_and_trends.sampler.state import DECAY, LEAST_SD, PATTERN, SCALARS, SIZE, Evidence, Prior
from aftershock.numerics.arrays import Floats
from aftershock.numerics.mcmc.sampling import sample
from aftershock.numerics.smoothing import smooth_log_ratio
from aftershock.scenarios.draws import stream

MOST_ROUNDS, SETTLED, SETTLED_LEVEL = 15, 0.1, 0.002
"""A borderline shock settles slowly, and stopping early leaves its probability to the seed."""
PILOT, LONG_PILOT = 40, 200
EXAMPLES = 250

Start = tuple[int, Floats, Floats]
"""A chain's number, its state, and the examples for its hops."""


@dataclass(frozen=True)
class ShockSampler:
    """The `Sampler` of this model."""

    setup: Setup
    evidence: Evidence
    prior: Prior
    states: Floats
    examples: Floats

    def start(self, chains: int, earlier: Floats | None) -> list[Start]:
        """Each chain goes on from its own pilot, or from its own earlier run, whose draws then guide the hops."""
        if earlier is None:
            return [(number, state, self.examples) for number, state in enumerate(self.states)]
        examples = hop_examples(earlier, self.setup.latent.years, self.prior)
        return [(number, state, examples) for number, state in enumerate(earlier[:, -1])]

    def run(self, start: Start, warmup: int, draws: int, thin: int) -> Floats:
        number, state, examples = start
        burnt = -(-warmup // thin)
        out = np.empty((burnt + draws, *state.shape))
        rng = stream(self.setup.seed, f"chain/{draws}/{thin}/{state.sum()}", number)
        sample_shocks(rng, self.evidence, self.prior, examples, state.copy(), thin, out)
        return out[burnt:]

    def label(self, draws: Floats) -> tuple[xr.Dataset, dict[str, Floats]]:
        return parameters(self.setup, self.prior, draws)


def usable_counts(model: ShocksAndTrendsChoices, data: MortalityData) -> Counts:
    """The counts, or an error if the model cannot take them."""
    counts = Counts.of(data)
    require_deaths(model.title, model.fewest_years, counts, np.ones_like(counts.deaths), by_age=False)
    if data.ages.size < 3:
        raise DataError(f"{model.title} needs at least three ages or age groups; found {data.ages.size}.")
    return counts


def estimate(model: ShocksAndTrendsChoices, data: MortalityData, seed: int) -> Estimate:
    counts = usable_counts(model, data)
    sampler, unsettled = _settle(model, counts, seed)
    result = sample(sampler, model.sampling)
    if unsettled:
        problem = "The variances and the fitted rates did not settle. Select fewer ages or years."
        result = replace(result, problems=(problem, *result.problems))
    if counts.populations > 1 and (result.params["jumped"].mean(("chain", "draw")) > 0.5).any():
        caution = (
            "The populations share the years of a shock and its fading. Where it struck them in different years, life "
            "expectancy can be most of a year off: compare a fit to each alone."
        )
        result = replace(result, cautions=(caution,))
    if model.cohort and not sampler.setup.latent.cohorts:
        result = replace(result, notes=("The ages are grouped, so the model has no cohort effects.",))
    return result


def shapes_of(counts: Counts) -> Shapes:
    """An open group has no cohort."""
    shapes = Shapes.of(counts.single_ages()[0].centres)
    return replace(shapes, cohort=shapes.cohort * (counts.data.age_widths == 1))


def sampler_prior(model: ShocksAndTrendsChoices) -> Prior:
    """The priors as the kernel takes them."""
    p = model.priors
    laws = (*p.change_probability, *p.jump_probability, *p.decay)
    return Prior(
        np.log(p.sigma_trend), np.log(p.drift_spread), LOG_SD, *laws, p.jump_scale, np.log1p(model.smallest_jump)
    )


def hop_examples(draws: Floats, years: int, prior: Prior) -> Floats:
    """Evenly spaced ones of the draws `(chains, draws, ...)`, and a lone jump in each year, which may find new modes."""
    states = draws.reshape(-1, *draws.shape[2:])
    states = states[np.linspace(0, len(states) - 1, EXAMPLES).astype(int)]
    visited = np.column_stack([states[:, SIZE, :years], states[:, SCALARS, DECAY]])
    return np.vstack([visited, np.column_stack([(prior.smallest + 0.01) * np.eye(years), np.full(years, 0.3)])])


def _settle(model: ShocksAndTrendsChoices, counts: Counts, seed: int) -> tuple[ShockSampler, bool]:
    count, years, ages = counts.deaths.shape
    shapes = shapes_of(counts)
    prior = sampler_prior(model)
    p = model.priors
    given = {"long_run": p.long_run_sd, "own_steps": p.sigma_trend, "own_drift": p.drift_spread}
    usual = np.log([given.get(name, part.usual) for name, part in PARTS.items()])
    latent = Latent(
        shapes,
        years,
        (years + ages - 1) * (model.cohort and bool(np.all(counts.data.age_widths[:-1] == 1))),
        usual,
        np.zeros(years),
    )
    line = np.outer(np.arange(years) - (years - 1) / 2, p.long_run_drift * shapes.basis[:, TREND])
    offsets = np.array([line + _level(counts, s, line) for s in range(count)])
    expected = counts.exposure * np.exp(offsets)
    backgrounds = [
        Background(d.ravel(), e.ravel(), _first_guess(d, e), usual)
        for d, e in zip(counts.deaths, expected, strict=True)
    ]
    totals = counts.deaths.sum(axis=1)
    patterns = shapes.patterns(totals / totals.sum(axis=1, keepdims=True) / count, counts.populations)
    together = _together(counts.deaths, expected)
    jumps = np.zeros((count, latent.smooth + latent.cohorts + ages))
    states = np.zeros((model.sampling.chains, 6, max(years, patterns.shape[2])))
    states[:, SCALARS, :5] = [
        p.sigma_trend,
        p.drift_spread,
        0.5,
        prior.smallest + p.jump_scale,
        LEAST_SD + p.jump_scale,
    ]
    states[:, PATTERN, 0] = 1
    mean, moved = np.zeros((patterns.shape[2], years)), np.inf
    tries = np.ones(years, dtype=int)
    pilots, length = [states[:, None]], PILOT
    for done in range(1, MOST_ROUNDS + 1):
        work = list(zip(backgrounds, jumps, patterns, strict=True))
        found = run_tasks(_improve, (latent, together, 2 if done == 1 else 5), work, "Settling the variances")
        backgrounds, marginals = map(list, zip(*found, strict=True))
        passing = together**0.5 * np.exp(np.mean([each.log_sd[list(PARTS).index("passing")] for each in backgrounds]))
        joint = Joint.of(latent, marginals, passing)
        setup = Setup(counts, latent, offsets, p.long_run_drift, backgrounds, marginals, joint, seed)
        sampler = ShockSampler(
            setup,
            joint.evidence((shapes.basis @ patterns).mean(axis=(0, 1)), np.repeat(np.arange(years), tries)),
            prior,
            states,
            hop_examples(np.concatenate(pilots, axis=1), years, prior),
        )
        if moved < SETTLED_LEVEL and max(each.unsettled for each in backgrounds) < SETTLED:
            return sampler, False
        starts = sampler.start(len(states), None)
        draws = np.array(list(run_tasks(_pilot, (sampler, length), starts, "Looking for shocks")))
        chances = (draws[..., SIZE, :years] != 0).mean(axis=(0, 1))
        length = LONG_PILOT if ((chances > 0.05) & (chances < 0.95)).any() else length
        new = jump_terms(draws.reshape(-1, *states.shape[1:]), years, patterns.shape[2]).mean(axis=0)
        tries = np.maximum(tries, (4 * years * chances).clip(max=years).astype(int))
        step = (new - mean) / max(done - 3, 1)  # Later rounds average, since short chains are noisy.
        states = draws[:, -1]
        pilots = [*pilots[-3:], draws]
        mean = mean + step
        moved = np.abs(step[0]).max() if done > 1 else np.inf
        jumps[:, : latent.smooth] = (patterns @ mean).reshape(count, -1)
        latent = replace(latent, shock=mean[0])
    return sampler, True


def _improve(job: tuple[Latent, float, int], series: tuple[Background, Floats, Floats]) -> tuple[Background, Marginal]:
    latent, together, steps = job
    background, jumps, patterns = series
    background = background.improved(latent, jumps, steps)
    return background, marginal(latent, background, patterns, together)


def _pilot(job: tuple[ShockSampler, int], start: Start) -> Floats:
    sampler, length = job
    return sampler.run(start, PILOT // 2, length, 1)


def _level(counts: Counts, s: int, line: Floats) -> Floats:
    deaths = counts.deaths[s].sum(axis=0)
    exposure = (counts.exposure[s] * np.exp(line)).sum(axis=0)
    return smooth_log_ratio(deaths, exposure, free_first=counts.data.ages[0] == 0)


def _first_guess(deaths: Floats, expected: Floats) -> Floats:
    """Each cell's own ratio where it has many deaths, and its year's where it has few."""
    yearly = ((deaths.sum(axis=1) + 1) / (expected.sum(axis=1) + 1))[:, None]
    return np.asarray(np.log(yearly * (deaths + 20) / (expected * yearly + 20)).ravel())


def _together(deaths: Floats, expected: Floats) -> float:
    """The share of trend and passing variance that series have in common: the mean correlation of their yearly changes."""
    if len(deaths) == 1:
        return 1.0
    changes = np.diff(np.log((deaths.sum(axis=2) + 1) / (expected.sum(axis=2) + 1)))
    return float(np.clip(np.corrcoef(changes)[np.triu_indices(len(deaths), 1)].mean(), 0.3, 0.9))
