"""Maximum likelihood from several starts, one series at a time."""

from functools import partial

import numpy as np
import xarray as xr
from scipy.special import expit

from aftershock.data.dataset import MortalityData
from aftershock.errors import DataError
from aftershock.estimate import Estimate
from aftershock.models.counts import age_coords
from aftershock.models.grouping import changes, grouped
from aftershock.models.likelihood import likelihood_statistics, with_intervals
from aftershock.models.simple_jumps.choices import SimpleJumps
from aftershock.numerics.arrays import Floats
from aftershock.numerics.jump_pairs import Law, filter_jumps, pairwise_likelihood
from aftershock.numerics.optimising import Minimum, descend, polish
from aftershock.numerics.walks import split_covariance

AT_THE_BOUND = 4.0
"""The logit of the jump probability's share of its bound, above which it counts as having reached it."""

_DIMS = {"b": ("age",), "b_jump": ("age",)}


def estimate(model: SimpleJumps, data: MortalityData) -> Estimate:
    """See `Model`."""
    counts = grouped(data, model.age_groups)
    if (empty := counts.deaths == 0).any():
        raise DataError(
            f"{model.title} needs a death in every group, and has none at {counts.name(empty)}. Widen `age_groups`."
        )
    if counts.data.ages.size < 2:
        raise DataError(f"{model.title} needs at least two age groups; found one.")
    series, z = counts.series, changes(counts)
    fits = [_maximise(model, each) for each in z]
    laws = [_law(model, fit.point) for fit in fits]
    params = with_intervals([(partial(_reported, model), fit) for fit in fits], series, _DIMS)
    chances, levels = np.array(
        [filter_jumps(*pair, permanent=model._permanent) for pair in zip(z, laws, strict=True)]
    ).swapaxes(0, 1)
    jumps = np.diff(levels, prepend=0)[..., None] * np.array([law.pattern for law in laws])[:, None]
    trends = np.array([law.trend for law in laws])
    steps = ((z - jumps) * trends[:, None]).sum(axis=2) / (trends**2).sum(axis=1, keepdims=True)
    params |= {
        "jump_year_probability": series.unstack(np.pad(chances, ((0, 0), (1, 0))), "year"),
        "_level": series.unstack(levels * np.array([[law.pattern.sum()] for law in laws]), "_change"),
        "_errors": series.unstack(z - jumps - steps[..., None] * trends[:, None], "_change", "age"),
    }
    coords = {"year": data.years, **age_coords(counts.data), **series.coords}
    if len(series) > 1:
        correlation = split_covariance(np.cov(steps * np.sign(trends.sum(axis=1, keepdims=True))))[1]
        params["trend_correlation"] = xr.Variable(("row", "column"), correlation)
        coords |= {"row": series.names, "column": series.names}
    free = len(series) * (fits[0].point.size - model._own_pattern)
    problems = (
        () if all(fit.converged for fit in fits) else ("The optimiser did not reach a maximum of the likelihood.",)
    )
    cautions = [
        f"The jump probability{f' of {name}' if name else ''} is at its bound, so the jumps are ordinary noise and not "
        "catastrophes. Leave out the ages with few deaths."
        for name, fit in zip(series.names, fits, strict=True)
        if fit.point[4] > AT_THE_BOUND
    ]
    statistics = likelihood_statistics(-sum(fit.value for fit in fits), free, z.size)
    return Estimate(xr.Dataset(params, coords=coords), problems, (), tuple(cautions), statistics)


def _law(model: SimpleJumps, point: Floats) -> Law:
    drift, mean, sd, log_noise, logit = point[:5]
    trend, pattern = np.split(point[5:], 2) if model._own_pattern else (point[5:], point[5:])
    return Law(
        trend,
        pattern,
        drift,
        mean,
        sd,
        np.exp(np.clip(log_noise, -25, 5)),
        model.highest_jump_probability * expit(np.clip(logit, -25, 25)),
    )


def _loss(model: SimpleJumps, z: Floats, point: Floats) -> tuple[float, Floats]:
    law = _law(model, point)
    value, slope = pairwise_likelihood(z, law, permanent=model._permanent)
    # An own pattern's length trades against the jump's size, so it is pinned at 1.
    excess = (law.pattern @ law.pattern - 1) * model._own_pattern
    patterns = (
        [slope.trend, slope.pattern - 400 * excess * law.pattern]
        if model._own_pattern
        else [slope.trend + slope.pattern]
    )
    scalars = [
        slope.drift,
        slope.mean,
        slope.sd,
        slope.noise * law.noise,
        slope.probability * law.probability * (1 - law.probability / model.highest_jump_probability),
    ]
    return float(100 * excess**2 - value), -np.concatenate([scalars, *patterns])


def _maximise(model: SimpleJumps, z: Floats) -> Minimum:
    """Start with each of the three largest rises as the jump, and prefer a maximum with rare jumps to one at the bound."""
    usual = np.median(z, axis=0)
    spread = np.median(np.abs(z - np.median(z, axis=0))) * 1.5 + 1e-6
    ages = z.shape[1]
    objective, found = partial(_loss, model, z), []
    for year in np.argsort(-z.sum(axis=1))[:3]:
        rise = z[year] - usual
        size = np.linalg.norm(rise) if model._own_pattern else rise.mean() / (0.7 * spread)
        start = [
            usual.mean() / (0.7 * spread),
            size,
            abs(size) / 3,
            np.log(spread**2 / 2),
            -1.0,
            *[0.7 * spread] * ages,
        ]
        scale = np.array(
            [
                0.2,
                abs(size) / 10 + 1e-3,
                abs(size) / 10 + 1e-3,
                0.1,
                1,
                *[spread / 7] * ages,
                *[0.05] * (ages * model._own_pattern),
            ]
        )
        found.append(
            (*descend(objective, np.append(start, rise / size if model._own_pattern else []), scale, 400), scale)
        )
    point, _, scale = min(found, key=lambda each: (each[0][4] > AT_THE_BOUND, each[1]))
    return polish(objective, point, scale)


def _reported(model: SimpleJumps, point: Floats) -> dict[str, Floats | float]:
    law = _law(model, point)
    trend, jump = law.trend.sum(), law.pattern.sum()
    return {
        "b": law.trend / trend,
        **({"b_jump": law.pattern / jump} if model._own_pattern else {}),
        "drift": law.drift * trend + model._permanent * law.probability * law.mean * jump,
        "sigma_trend": abs(trend),
        "sigma_noise": np.sqrt(law.noise / 2),
        "jump_probability": law.probability,
        "jump_mean": law.mean * jump,
        "jump_sd": abs(law.sd * jump),
    }
