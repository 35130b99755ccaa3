"""The `TrendChanges` process: a continuous piecewise-linear trend with random future changes (Schupp 2019)."""

from dataclasses import dataclass, field
from typing import Annotated, Literal, NamedTuple

import numpy as np
import xarray as xr
from pydantic import Field

from aftershock.core.errors import OptionError, spans
from aftershock.core.estimate import Estimate
from aftershock.core.limits import SomeRepeats
from aftershock.core.parallel.tasks import run_tasks
from aftershock.data.series import Series
from aftershock.numerics.arrays import Bools, Floats
from aftershock.numerics.mcmc.sampling import Sampling
from aftershock.numerics.walks import square_root
from aftershock.scenarios.draws import stream
from aftershock.trends.base import Forecaster, Indices, Trend
from aftershock.trends.change_sizes import Sizes, few_changes_note, future_law
from aftershock.trends.future_changes import Candidate, ChangeForecaster, candidate_params
from aftershock.trends.piecewise_linear.calibration import Calibration, Criterion, Line
from aftershock.trends.piecewise_linear.posterior import ChangePosterior, sample_posterior
from aftershock.trends.random_walk import fall_back, walk_if_fallen_back
from aftershock.trends.screens import grubbs_outliers
from aftershock.trends.segments import hinges

KEPT_DRAWS = 500


@dataclass(frozen=True, kw_only=True)
class TrendChanges(Trend):
    """Each index is a continuous line whose slope changes at random times, plus transitory errors (Schupp 2019).

        k[t] = level + slope t + the sum over changes j of c[j] max(t - time[j], 0) + error[t]

    To keep a pandemic from being read as a new trend, give its years weight 0 in the model's `year_weights`.

    Attributes:
        method: `"calibration"` is Schupp's search. `"sampler"` starts from its result and samples the full posterior.
        criterion: The likelihood in the BIC: `"plain"`, the `"pseudo"`-likelihood, or that likelihood `"normalised"`.
        sizes: The distribution of the size of a change. The sampler supports only the lognormal.
        starts: The number of random starts of Muggeo's method for each number of changes.
        shortest: The fewest years between two changes, and between a change and either end, in the calibration.
        outliers: Leave out the years that Grubbs' test flags as outliers.
        changing_variance: Weight the years by a piecewise-constant variance from a CUSUM test, and project its last
            level.
        future_changes: Simulate future changes of slope.
        parameter_uncertainty: Draw each path's number of past changes, and with it the last level and slope, the
            distribution of future changes and the errors' covariance.
        sampling: How long the sampler runs.
    """

    method: Literal["calibration", "sampler"] = "calibration"
    criterion: Criterion = "normalised"
    sizes: Sizes = "lognormal"
    starts: SomeRepeats = 1000
    shortest: Annotated[int, Field(ge=2)] = 4
    outliers: bool = True
    changing_variance: bool = True
    future_changes: bool = True
    parameter_uncertainty: bool = True
    sampling: Sampling = field(default_factory=lambda: Sampling(draws=1000, warmup=2000, thin=10, extensions=3))

    def _check(self) -> None:
        if self.method == "sampler" and self.sizes != "lognormal":
            raise OptionError("The sampler has lognormal sizes only.")

    def estimate(self, indices: Indices, seed: int) -> Estimate:
        layout = indices.layout
        # A rule of thumb: four segments of the shortest length, and at least 20 years. With fewer years, `fall_back`
        # fits a random walk instead and warns.
        if indices.known(self).sum() < (fewest := max(4 * self.shortest + 1, 20)):
            return fall_back(self, indices, fewest)
        fits = list(run_tasks(_fit_index, (self, indices, seed), range(len(layout)), "Calibrating"))
        most = max(each.weights.size for each in fits)
        params = candidate_params(indices, [each.candidates for each in fits]) | {
            "trend": layout.unstack(np.array([each.line for each in fits]), "year"),
            "trend_changed": layout.unstack(np.array([each.changed for each in fits]), "year"),
            "weight": layout.unstack(
                np.array([np.pad(each.weights, (0, most - each.weights.size)) for each in fits]), "changes"
            ),
        }
        problems, notes = (
            tuple(text for each in fits for text in getattr(each, kind)) for kind in ("problems", "notes")
        )
        return Estimate(xr.Dataset(params, coords={"changes": np.arange(most)}), problems, notes)

    def forecaster(self, params: xr.Dataset, layout: Series) -> Forecaster:
        return walk_if_fallen_back(params, layout) or ChangeForecaster.of(
            params,
            layout,
            self.sizes,
            walk=False,
            uncertain=self.parameter_uncertainty,
            future_changes=self.future_changes,
        )


class _IndexFit(NamedTuple):
    """One index's fit: the central `line`, each year's weight of a change, and the weights by number of changes."""

    candidates: list[Candidate]
    line: Floats
    changed: Floats
    weights: Floats
    notes: tuple[str, ...] = ()
    problems: tuple[str, ...] = ()


def _fit_index(job: tuple[TrendChanges, Indices, int], i: int) -> _IndexFit:
    trend, indices, seed = job
    times = (indices.years - indices.years[-1]).astype(float)
    values = indices.values[:, i]
    name = indices.layout.names[i]
    used = indices.known(trend)
    if trend.outliers:
        used[used] = ~grubbs_outliers(times[used], values[used])
    calibration = Calibration(
        times[used], values[used], trend.criterion, trend.sizes, trend.starts, trend.shortest, trend.changing_variance
    )
    lines, weights = calibration.run(stream(seed, "starts", i))
    ranked = [lines[k] for k in np.argsort(-weights, kind="stable")]
    if trend.method == "sampler":
        variance = ranked[0].variance
        fit = _from_posterior(
            sample_posterior(times[used], values[used], variance, ranked, name, trend.sampling, seed),
            times,
            values,
            used,
            variance,
        )
    else:
        changed = np.zeros(times.size)
        for line, weight in zip(lines, weights, strict=True):
            changed[(line.bends - times[0]).round().astype(int)] += weight
        spare = lines[2].coefficients[2:]
        candidates = [_candidate(trend, line, weights[line.bends.size], spare, used) for line in ranked]
        count = ranked[0].bends.size
        notes = (few_changes_note(name, count),) if count < 2 and trend.future_changes else ()
        fit = _IndexFit(candidates, hinges(times, ranked[0].bends) @ ranked[0].coefficients, changed, weights, notes)
    if (dropped := indices.known(trend) & ~used).any():
        fit = fit._replace(
            notes=(f"Outliers left out of index {name or 1}: {spans(indices.years[dropped], 20)}.", *fit.notes)
        )
    return fit


def _candidate(trend: TrendChanges, line: Line, weight: float, spare: Floats, used: Bools) -> Candidate:
    variance = line.variance
    to_last_year = np.array([[1, 0, *-line.bends], [0, 1, *np.ones(line.bends.size)]])
    errors = np.zeros(used.size)
    errors[used] = line.residuals / np.sqrt(variance)
    sigma = np.sqrt(variance[-1] * (errors**2).sum() / (used.sum() - 2 * line.bends.size - 2))
    law = future_law(trend.sizes, line.coefficients[2:], spare, used.size)
    return Candidate(
        weight,
        to_last_year @ line.coefficients,
        square_root(to_last_year @ line.covariance @ to_last_year.T),
        *law,
        sigma,
        errors,
    )


def _from_posterior(
    posterior: ChangePosterior, times: Floats, values: Floats, used: Bools, variance: Floats
) -> _IndexFit:
    """Turn thinned posterior draws into candidates of equal weight, after the posterior mean with weight 0."""
    lines, changes = posterior.lines, posterior.lines[:, 2:]
    mean = hinges(times, posterior.years) @ lines.mean(axis=0)
    errors = np.zeros(used.size)
    errors[used] = (values - mean)[used] / np.sqrt(variance)
    # The columns are the last level and slope, the probability of a change, and the location and spread of sizes.
    table = np.column_stack(
        [
            lines[:, 0] - changes @ posterior.years,
            lines[:, 1] + changes.sum(axis=1),
            posterior.probability,
            posterior.sizes,
        ]
    )
    kept = table[:: max(len(table) // KEPT_DRAWS, 1)]
    rows = [(0.0, table.mean(axis=0)), *((1 / len(kept), row) for row in kept)]
    candidates = [
        Candidate(w, row[:2], np.zeros((2, 2)), row[2], row[3], row[4], np.sqrt(variance[-1]), errors)
        for w, row in rows
    ]
    changed = np.zeros(times.size)
    changed[(posterior.years - times[0]).astype(int)] = (changes != 0).mean(axis=0)
    weights = np.bincount(np.count_nonzero(changes, axis=1)) / len(changes)
    return _IndexFit(candidates, mean, changed, weights, problems=posterior.verdict.problems)
