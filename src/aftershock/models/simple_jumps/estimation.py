"""Estimate the models with normal jumps by maximum pairwise likelihood from several starts, one series at a time."""

from dataclasses import replace

import numpy as np
import xarray as xr

from aftershock.core.errors import DataError
from aftershock.core.estimate import Estimate
from aftershock.core.parallel.tasks import for_each_series
from aftershock.data.dataset import MortalityData
from aftershock.extend.counts import Counts, age_coords
from aftershock.extend.grouping import changes, grouped
from aftershock.extend.likelihood import likelihood_statistics, with_intervals
from aftershock.extend.requirements import how_to_group
from aftershock.models.simple_jumps.choices import SimpleJumpsChoices
from aftershock.models.simple_jumps.likelihood import filter_jumps
from aftershock.models.simple_jumps.objective import SMALLEST_MEAN_RISE, Objective, at_the_bound
from aftershock.numerics.arrays import Floats
from aftershock.numerics.optimising import Minimum
from aftershock.numerics.walks import split_covariance

SMALL_JUMP = 0.03
"""A jump that moves all deaths by less than this is no more than a flu winter."""

_DIMS = {"b": ("age",), "b_jump": ("age",)}


def usable_counts(model: SimpleJumpsChoices, data: MortalityData) -> Counts:
    """Return the counts in the model's age groups. Raise `DataError` for a zero count or a single group."""
    counts = grouped(data, model.age_groups)
    if (empty := counts.deaths == 0).any():
        raise DataError(
            f"{model.title} needs a death in every group, and has none at {counts.name(empty)}. Select other ages, or "
            f"{how_to_group(counts.data)}."
        )
    if counts.data.ages.size < 2:
        raise DataError(f"{model.title} needs at least two age groups; found one.")
    return counts


def estimate(model: SimpleJumpsChoices, data: MortalityData) -> Estimate:
    counts = usable_counts(model, data)
    series, z = counts.series, changes(counts)
    shares = counts.deaths.sum(axis=1) / counts.deaths.sum(axis=(1, 2))[:, None]
    objectives, fits = zip(*for_each_series(_fit_series, (model, z, shares), len(z), counts.populations), strict=True)
    processes = [objective.process(fit.point) for objective, fit in zip(objectives, fits, strict=True)]
    params = with_intervals([(each.reported, fit) for each, fit in zip(objectives, fits, strict=True)], series, _DIMS)
    probabilities, levels = np.array(
        [filter_jumps(*pair, permanent=model.is_permanent) for pair in zip(z, processes, strict=True)]
    ).swapaxes(0, 1)
    without_jumps = (
        z - np.diff(levels, prepend=0)[..., None] * np.array([process.pattern for process in processes])[:, None]
    )
    # Estimate the yearly steps of both random walks by least squares. Both age patterns are given a positive sum.
    patterns = np.array([[process.trend, process.swing] for process in processes])
    patterns *= np.sign(patterns.sum(axis=2, keepdims=True))
    steps = without_jumps @ np.linalg.pinv(patterns)
    params |= {
        "jump_year_probability": series.unstack(np.pad(probabilities, ((0, 0), (1, 0))), "year"),
        "_level": series.unstack(levels * np.array([[process.pattern.sum()] for process in processes]), "_change"),
        "_errors": series.unstack(without_jumps - steps @ patterns, "_change", "age"),
    }
    coords = {"year": data.years, **age_coords(counts.data), **series.coords}
    if len(series) > 1:
        # `split_covariance(...)[1]` is the correlation matrix.
        params["trend_correlation"] = xr.Variable(("row", "column"), split_covariance(np.cov(steps[..., 0]))[1])
        coords |= {"row": series.names, "column": series.names}
    notes = [
        f"One trend misses the ordinary swings{f' of {name}' if name else ''}, and jumps of either sign would stand in for "
        "them. So a second random walk, `swing`, takes those, and the jumps are held to catastrophes. sizes='any' fits "
        "the plain model."
        for name, objective in zip(series.names, objectives, strict=True)
        if objective.catastrophes
    ]
    if notes:
        params["swing"] = series.unstack(patterns[:, 1], "age")
        correlation = split_covariance(np.atleast_2d(np.cov(steps[..., 1])))[1]
        params["_swing_correlation"] = xr.Variable(("_row", "_column"), correlation)
    free_parameters = sum(fit.point.size - model.has_own_pattern for fit in fits)
    problems = (
        () if all(fit.converged for fit in fits) else ("The optimiser did not reach a maximum of the likelihood.",)
    )
    cautions = [
        f"The jump probability{f' of {name}' if name else ''} is at its bound, so the jumps are ordinary noise and not "
        "catastrophes. Leave out the ages with few deaths."
        for name, fit in zip(series.names, fits, strict=True)
        if at_the_bound(fit.point)
    ]
    for name, fit, process, death_shares, found in zip(
        series.names, fits, processes, shares, probabilities, strict=True
    ):
        if (
            found.max() > 0.5
            and not at_the_bound(fit.point)
            and (size := np.hypot(process.mean, process.sd) * abs(process.pattern @ death_shares)) < SMALL_JUMP
        ):
            cautions.append(
                f"The jump probability{f' of {name}' if name else ''} is that of ordinary noise and not of catastrophes: a "
                f"jump moves all deaths by only {size:.1%}. Leave out the ages with few deaths."
            )
    statistics = likelihood_statistics(-sum(fit.value for fit in fits), free_parameters, z.size)
    return Estimate(xr.Dataset(params, coords=coords), problems, tuple(notes), tuple(cautions), statistics)


def _fit_series(job: tuple[SimpleJumpsChoices, Floats, Floats], s: int) -> tuple[Objective, Minimum]:
    model, z, shares = job
    return _fit_one(Objective(model, z[s], shares[s]))


def _fit_one(unconstrained: Objective) -> tuple[Objective, Minimum]:
    """Return the unconstrained fit, or the fit constrained to catastrophes if the unconstrained jumps are only noise.

    Jumps of mean zero act as a second random factor, and on data with two trends that gains more likelihood than
    fitting a pandemic. Permanent jumps are never constrained, since only a negative jump can end their pandemic.
    """
    model, fit = unconstrained.model, unconstrained.maximise()
    process = unconstrained.process(fit.point)
    if (
        model.sizes == "any"
        or model.is_permanent
        or not (at_the_bound(fit.point) or abs(process.sd) > abs(process.mean))
    ):
        return unconstrained, fit
    rises = (unconstrained.z - np.median(unconstrained.z, axis=0)) @ unconstrained.shares
    if rises.max() < SMALLEST_MEAN_RISE:
        return unconstrained, fit
    constrained = replace(unconstrained, catastrophes=True)
    refit = constrained.maximise()
    # Noise in children's counts can pass for a catastrophe too, but then the worst year is not among the jumps.
    found = filter_jumps(constrained.z, constrained.process(refit.point), permanent=False)[0][rises.argmax()] > 0.5
    return (constrained, refit) if found and refit.converged and not at_the_bound(refit.point) else (unconstrained, fit)
