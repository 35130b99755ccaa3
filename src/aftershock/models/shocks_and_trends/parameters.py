"""Turn one population's MCMC output into the labelled parameters of `fit.params`.

Indices and jump sizes are sums of log rates over the ages, as in the vanishing-jump model. The variables whose names
start with `_` hold everything that a forecast needs.

The sampler draws the trend's drifts and the shock. The Kalman filter takes them as known inputs, which are added to its
states each year. Its variance components are called `parts`, and "passing" means transitory. A jump's `rise` is its
increase in log rates in its first year, as coefficients of a few basis functions over age (`shapes`). Its `dip` is the
share of its excess that lower mortality offsets later (harvesting). Until `_drawn` labels an array, all chains' draws
share one axis.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.random import Generator
from scipy.linalg import block_diag

from aftershock.core.lazy import cached_property
from aftershock.extend.counts import Counts, age_coords
from aftershock.extend.posterior import by_series, elements, undecided
from aftershock.models.shocks_and_trends import age_curves
from aftershock.models.shocks_and_trends.background import dense
from aftershock.models.shocks_and_trends.observations import Population
from aftershock.models.shocks_and_trends.sampler.state import NO_JUMP, State
from aftershock.models.shocks_and_trends.specification import Specification
from aftershock.models.shocks_and_trends.state_space import COHORT_PARTS, StateSpace
from aftershock.models.shocks_and_trends.variance_components import (
    INDEX,
    SHOCK,
    YEAR_EFFECT,
    FixedEstimates,
    inputs_of,
    log_rates,
)
from aftershock.numerics.arrays import Floats, Labelled, floats
from aftershock.numerics.mcmc.rounding import with_sums_of, within_spread
from aftershock.numerics.walks import square_root
from aftershock.scenarios.draws import accumulate, stream
from aftershock.shocks.jumps import half_life

COHORT_AGE = 70
"""A cohort's effect is shown at the observed age that is nearest to this."""
LEAST_MEAN_RISE = 0.1
"""`beta_jump` is an age pattern divided by its sum. A pattern is lifted to at least this mean, so the sum is not 0."""
ROUNDING, TINY = 1e-12, 1e-200
"""A shock below `ROUNDING` is rounding error from a dropped jump. `TINY` weights a jump that no fitted age shows."""
SCALARS = ("sigma_trend", "drift_spread", "change_probability", "jump_probability", "decay", "jump_mean", "jump_sd")
ROUNDED = ("beta", "beta_jump", "k", "year_effect", "_last_state", "_peak")

Variables = dict[str, Any]


@dataclass(frozen=True)
class Posterior:
    """The sampler's state `vectors` `(chains, draws, values)`, with the data and estimates that they depend on."""

    spec: Specification
    counts: Counts
    population: Population
    fixed: FixedEstimates
    vectors: Floats
    seed: int

    def parameters(self) -> xr.Dataset:
        """Return all parameters. The Gaussian components are drawn here, given each of the sampler's draws."""
        rng, data = stream(self.seed, "states"), self.counts.data
        normals = rng.standard_normal((len(self._state.kind), self.fixed.log_sd_root.shape[1]))
        log_sd_errors = (normals - normals.mean(axis=0)) @ self.fixed.log_sd_root.T
        sd = self.fixed.background.sd * np.exp(log_sd_errors)
        variables = self._trend(rng, sd) | self._jumps(rng) | self._last_year(rng, sd, log_sd_errors) | self._means()
        # Rounding shrinks a saved fit. `within_spread` rounds to a small fraction of the posterior standard deviation,
        # and `with_sums_of` restores each age pattern's exact sum.
        for name in ROUNDED:
            exact = variables[name].values
            rounded = within_spread(exact)
            variables[name] = variables[name].copy(data=with_sums_of(exact, rounded) if "beta" in name else rounded)
        coords = {"year": data.years, **age_coords(data), **self.counts.series.coords}
        if "cohort" in variables:
            coords["birth_year"] = data.years[0] - data.ages[-1] + np.arange(data.years.size + data.ages.size - 1)
        return xr.Dataset(variables | self._matrices(), coords=coords)

    @property
    def _space(self) -> StateSpace:
        return self.fixed.background.space

    @cached_property
    def _state(self) -> State:
        return State.of(self.vectors.reshape(-1, self.vectors.shape[2]), self.counts.data.years.size)

    @cached_property
    def _inputs(self) -> Floats:
        """`(years, inputs, draws)`. The inputs are the drift (`INDEX`), a zero (`YEAR_EFFECT`) and the `SHOCK`."""
        return inputs_of(self.vectors, self.counts.data.years.size)

    @cached_property
    def _mean_inputs(self) -> Floats:
        """`(years, inputs, 1)`: the posterior mean, around which the log-likelihood is expanded."""
        return np.asarray(self._inputs.mean(axis=2, keepdims=True))

    @cached_property
    def _basis(self) -> Floats:
        return age_curves.basis(self.spec.knots, self.population.centres)

    @cached_property
    def _loading(self) -> Floats:
        """`(series, ages, states)`: the effect of each state on the log rates."""
        return self._basis @ self._space.loading

    def _drawn(self, values: Floats, *dims: str) -> Labelled:
        return xr.Variable(("chain", "draw", *dims), values.reshape(*self.vectors.shape[:2], *values.shape[1:]))

    def _drawn_by_series(self, values: Floats, *dims: str) -> Labelled:
        return by_series(self.counts.series, values.reshape(*self.vectors.shape[:2], *values.shape[1:]), *dims)

    def _trend(self, rng: Generator, sd: Floats) -> Variables:
        state, (a, b) = self._state, self.spec.change_probability
        # The effect of one unit of the trend's state on the sum of log rates over the ages.
        unit = self._loading[0, :, self._space.inputs[INDEX]].sum()
        steps, year_effect = self._steps_and_year_effects(rng)
        changes = state.changed.sum(axis=1)
        return {
            "sigma_trend": self._drawn(sd[:, self._space.parts.index("trend")] * unit),
            "drift_spread": self._drawn(state.drift_spread[:, 0] * unit),
            "change_probability": self._drawn(rng.beta(a + changes, b + steps.shape[1] - 1 - changes)),
            "trend_changed": self._drawn(state.changed, "year").astype(np.int8),
            "k": self._drawn(unit * accumulate(self.spec.long_run_drift + state.drift[:, :-1] + steps), "year"),
            "year_effect": self._drawn(year_effect, "year"),
            # Column t is the drift from year t to t + 1. The last year has no step, so -2 is the latest drift.
            "_drift": self._drawn(state.drift[:, -2]),
            "_drift_spread": self._drawn(state.drift_spread[:, 0]),
            # Reweighting the draws for new data needs the next two variables.
            "_drifts": self._drawn(state.drift, "year"),
            "_log_likelihood": self._drawn(self.fixed.background.log_likelihood(self._inputs, self._mean_inputs)[0]),
        }

    def _steps_and_year_effects(self, rng: Generator) -> tuple[Floats, Floats]:
        """Draw the trend's yearly steps `(draws, years - 1)` and the transitory year effects `(draws, years)`.

        Both enter the filter as inputs do. With prior covariance C and information G, their posterior has mean C score
        and covariance C - C G C.
        """
        background, years, both = self.fixed.background, len(self._inputs), [INDEX, YEAR_EFFECT]
        variance = dict(zip(self._space.parts, background.sd**2, strict=True))
        # The steps are independent, apart from the uncertain long-run drift that they all share.
        steps = variance["trend"] * np.eye(years - 1) + variance["long_run"]
        # `(2 years, 2 years)`. No step leads into the first year, so entry 0 has no variance and is dropped at the end.
        prior = block_diag(0, steps, variance["passing"] * np.eye(years))
        # `dense` gives `(years, 2, years, inputs)`, which becomes `(2 years, years, inputs)`. As in `prior`, the rows
        # run through the years' steps and then their year effects.
        information = dense(background.band[:, both]).transpose(1, 0, 2, 3).reshape(2 * years, years, -1)
        # G: only the columns of the steps and year effects, in the order of the rows.
        own_information = information[..., both].swapaxes(1, 2).reshape(prior.shape)
        # `(2 years, 1)`: the log-likelihood's gradient in the two inputs before `SHOCK`, at the mean inputs.
        score = background.scores(self._mean_inputs)[:, self._space.inputs[: SHOCK.start], 0].T.reshape(-1, 1)
        # `(2 years, draws)`. The score is linear in the inputs, so the information shifts it to each draw's inputs.
        mean = prior @ (score - np.tensordot(information, self._inputs - self._mean_inputs))
        covariance = prior - prior @ own_information @ prior
        drawn = (mean + square_root(covariance) @ rng.standard_normal(mean.shape)).T
        return drawn[:, 1:years], drawn[:, years:]

    def _jumps(self, rng: Generator) -> Variables:
        """Return the jump parameters. Pattern, decay and dip average a draw's jumps, weighted by squared rise."""
        state, shocks = self._state, self.spec.shocks
        shapes = self._loading[..., self._space.places["shock"]]  # (series, ages, shapes)
        deaths, summed = self.population.deaths.sum(axis=1)[..., None], shapes.sum(axis=1).mean(axis=0)
        jumped = state.kind != NO_JUMP
        rise, count, no_jumps = state.rise * jumped[..., None], len(jumped), ~jumped.any(axis=1)
        # `(draws, years)`: each jump's squared rise in log rates, summed over series and ages with deaths as weights.
        squares = (rise @ np.tensordot(deaths * shapes, shapes, ((0, 1), (0, 1))) * rise).sum(axis=2) + TINY * jumped
        weights = squares / np.where(no_jumps, 1, squares.sum(axis=1))[:, None]
        # A draw with no jump takes its decay, dip and pattern from the prior.
        decay = np.where(no_jumps, shocks.decay_quantile(rng.random(count)), (weights * state.decay).sum(axis=1))
        prior_dip = rng.random(count) * (rng.random(count) < shocks.dip_chance)

        # `(draws, shapes)`: the mean rise per unit of size. `pattern` is that rise as `(draws, series, ages)`.
        per_size = np.einsum("dt,dtp->dp", weights / np.where(jumped, state.size, 1), rise)
        recurring = [kind for kind in shocks.kinds.values() if kind.recurs]
        per_size[no_jumps] = np.average([kind.pattern for kind in recurring], 0, [kind.share for kind in recurring])
        pattern = (shapes @ per_size.T).transpose(2, 0, 1)
        pattern += (LEAST_MEAN_RISE - pattern.mean(axis=(1, 2), keepdims=True)).clip(min=0)
        unit = pattern.sum(axis=2).mean(axis=1)

        shock = np.where(np.abs(state.shock) > ROUNDING, state.shock, 0)
        worst = (shock @ (deaths * shapes).sum(axis=(0, 1))).argmax(axis=1)
        return {
            "jump_probability": self._drawn(self._onset_probability()),
            "decay": self._drawn(decay),
            "half_life": self._drawn(half_life(decay)),
            "dip": self._drawn(np.where(no_jumps, prior_dip, (weights * state.dip.clip(min=0)).sum(axis=1))),
            "jump_mean": self._drawn(state.size_mean[:, 0] * unit),
            "jump_sd": self._drawn(state.size_sd[:, 0] * unit),
            "jumped": self._drawn(jumped * 1.0, "year").astype(np.int8),
            "jump_size": self._drawn(rise @ summed, "year"),
            "jump_level": self._drawn(shock @ summed, "year"),
            "beta_jump": self._drawn_by_series(pattern / unit[:, None, None], "age"),
            "_size_mean": self._drawn(state.size_mean[:, 0]),
            "_size_sd": self._drawn(state.size_sd[:, 0]),
            "_peak": self._drawn(shock[np.arange(count), worst], "_shape"),
        } | self._listed_jumps()

    def _onset_probability(self) -> Floats:
        """Return draws of the yearly probability that a shock begins, in a future whose pandemics nobody knows.

        The sampler's probability is for years with no known pandemic, so it leaves out the very shocks that matter most.
        Here every year counts that had no jump shortly before it.
        """
        state, shocks = self._state, self.spec.shocks
        if not self.fixed.prior.pandemic_wave.any():
            return floats(state.jump_probability[:, 0])
        jumped = state.kind != NO_JUMP
        follows_a_jump = np.zeros(jumped.shape, dtype=bool)
        for lag in range(1, len(shocks.comeback) + 1):
            follows_a_jump[:, lag:] |= jumped[:, :-lag]
        # The first year cannot have a jump.
        onsets, calm = ((outcome & ~follows_a_jump)[:, 1:].sum(axis=1) for outcome in (jumped, ~jumped))
        return floats(stream(self.seed, "onsets").beta(shocks.probability[0] + onsets, shocks.probability[1] + calm))

    def _listed_jumps(self) -> Variables:
        """Return each draw's jumps as a list, latest first. Unused entries have a size of 0."""
        state = self._state
        jumped = state.kind[:, ::-1] != NO_JUMP
        ago = np.argsort(~jumped, axis=1, kind="stable")[:, : max(jumped.sum(axis=1).max(), 1)]
        draw = np.arange(len(ago))[:, None]
        listed = {name: getattr(state, name)[draw, -1 - ago] for name in ("kind", "size", "decay", "dip")} | {
            "ago": ago
        }
        rise = state.rise[draw, -1 - ago] * jumped[draw, ago, None]
        variables = {f"_jump_{name}": self._drawn(each * jumped[draw, ago], "_jump") for name, each in listed.items()}
        return variables | {"_jump_rise": self._drawn(rise, "_jump", "_shape")}

    def _last_year(self, rng: Generator, sd: Floats, log_sd_errors: Floats) -> Variables:
        """Return each draw's mean of the last state, and the common covariance from which forecasts draw the state."""
        background, space = self.fixed.background, self._space
        kept = slice(space.places["shock"].start)
        # `(years, states, inputs)`: the derivative of the last state's mean in each input.
        slopes = background.filter.last_state_slopes(space.inputs)
        means = background.filtered(self._mean_inputs).last + self.fixed.last_state_slopes @ log_sd_errors.T
        means = (means + np.tensordot(slopes, self._inputs - self._mean_inputs, ((0, 2), (0, 1))))[kept].T
        root = square_root(background.filter.last_covariance[kept, kept])

        change = (space.transition - np.eye(len(space.transition)))[kept, kept]
        change[space.places["passing"]] = 0
        steps = (means + rng.standard_normal(means.shape) @ root) @ change.T
        # `steps` is `(draws, states)`. Column -2 is the latest drift, since the last year has no step.
        steps[:, space.inputs[INDEX]] += self._state.drift[:, -2]
        slope = (self._loading[..., kept] @ steps.T).transpose(2, 0, 1)
        drift = slope.sum(axis=2)
        # The pattern is divided by the posterior mean drift, since a single draw's drift may be near zero.
        beta = (slope - slope.mean(axis=2, keepdims=True)) / drift.mean(axis=0)[:, None] + 1 / slope.shape[2]
        return {
            "drift": self._drawn_by_series(drift),
            "beta": self._drawn_by_series(beta, "age"),
            "_sd": self._drawn(sd, "_part"),
            "_last_state": self._drawn(means, "_state"),
            "_last_root": (("_state", "_other_state"), root),
        }

    def _means(self) -> Variables:
        """Return the parameters that do not vary by draw: the variances' posterior modes, and posterior means."""
        background, space, series = self.fixed.background, self._space, self.counts.series
        observations, expansion, shock = background.observations, self.fixed.expansion, space.places["shock"]
        states = background.smoothed(self._mean_inputs)[..., 0]
        sd = dict(zip(space.parts, background.sd, strict=True))
        shown = {name: value for name, value in sd.items() if name != "trend" and "level" not in name}
        kinds = [kind for kind in self.spec.shocks.kinds.values() if kind.recurs]
        departure = np.average([kind.departure for kind in kinds], weights=[kind.share for kind in kinds])
        shown["shock_by_age"] = departure / self.spec.shocks.typical_size
        variables: Variables = {
            "sigma_noise": series.unstack(expansion.noise),
            "_age_noise": ((), expansion.age_noise),
            "shock": series.unstack((self._loading[..., shock] @ states[:, shock].T).swapaxes(1, 2), "year", "age"),
            "_fitted": series.unstack(
                log_rates(observations, space, self._basis, self.population, states), "year", "age"
            ),
            "_start": series.unstack(observations.by_age + self._loading @ states[-1], "age"),
            "_start_curves": series.unstack(space.loading @ states[-1], "_function"),
        }
        if self.population.cohort_weight.any():
            shown["cohort_noise"] = expansion.cohort_noise
            alive = slice(-self.counts.data.ages.size, None)
            variables |= {
                "cohort": series.unstack(self._smooth_cohorts(states) + observations.by_cohort, "birth_year"),
                "_cohort_alive": ("_alive", observations.by_cohort[alive]),
                "_cohort_alive_sd": ("_alive", observations.by_cohort_sd[alive]),
                "_cohort_weight": ("age", self.population.cohort_weight),
            }
        return {f"sigma_{name}": series.unstack(np.full(len(series), each)) for name, each in shown.items()} | variables

    def _smooth_cohorts(self, states: Floats) -> Floats:
        """Return the smooth cohort effects `(series, cohorts)`, each at its observed age nearest to `COHORT_AGE`."""
        ages, cohorts = self.counts.data.ages, self.population.cohorts
        places = [self._space.places[name] for name in COHORT_PARTS]
        effects = sum(self._loading[..., place] @ states[:, place].T for place in places)
        found = np.empty((len(self._loading), cohorts.max() + 1))
        for x in np.argsort(-np.abs(ages - COHORT_AGE), kind="stable"):  # Nearer ages overwrite farther ones.
            found[:, cohorts[:, x]] = np.asarray(effects)[:, x]
        return found

    def _matrices(self) -> Variables:
        """Return the state-space matrices, which are saved so that a fit's forecast outlives changes to the code."""
        space, series = self._space, self.counts.series
        kept = slice(space.places["shock"].start)
        return {
            "_basis": (("age", "_function"), self._basis),
            "_transition": (("_state", "_other_state"), space.transition[kept, kept]),
            "_loading": series.unstack(space.loading[..., kept], "_function", "_state"),
            "_innovation_root": (("_state", "_innovation"), np.hstack(space.roots)[kept]),
            "_innovation_part": ("_innovation", np.repeat(range(len(space.parts)), [r.shape[1] for r in space.roots])),
            "_shock_loading": series.unstack(space.loading[..., space.places["shock"]], "_function", "_shape"),
            "_kind_loadings": (("_kind", "_shape", "_departure"), floats(self.fixed.prior.loadings)),
        }


def monitored(params: xr.Dataset) -> dict[str, Floats]:
    """Return the draws to check for convergence: the scalars, jump indicators, last states and the jumps' pattern."""
    ends = {f"last {name}": params[name].values[..., -1] for name in ("jump_level", "k")}
    pattern = params[["beta_jump"]].isel(age=[0, params.sizes["age"] // 2, -1])
    return elements(params, "drift", *SCALARS) | ends | undecided(params, "jumped") | elements(pattern, "beta_jump")
