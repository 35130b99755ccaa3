"""Estimate Li-Lee by conditional Poisson likelihood: the pool first, then each target's deviation from the pool.

One time-series model is then fitted to all period indices, as in Robben, Antonio and Devriendt (2022).
"""

from typing import Any

import numpy as np
import xarray as xr

from aftershock.core.errors import DataError, listing, spans
from aftershock.core.estimate import Estimate
from aftershock.data.countries import find_population
from aftershock.data.dataset import MortalityData
from aftershock.extend.counts import Counts, age_coords
from aftershock.extend.requirements import coverage, how_to_group, require_same_coverage, weights_by_year
from aftershock.extend.thin_ages import Pooling
from aftershock.models.li_lee.autoregression import fit_jointly
from aftershock.models.li_lee.choices import LiLeeChoices
from aftershock.numerics.arrays import Floats, Ints
from aftershock.numerics.bilinear import alternate, alternate_in_basis, leading_factors
from aftershock.numerics.likelihoods import POISSON_LOG, unit_deviance
from aftershock.numerics.smoothing import smooth_log_ratio, spline_basis
from aftershock.numerics.structure import Terms
from aftershock.numerics.walks import split_covariance

MAX_SWEEPS = 3000
KNOT_SPACING = 30
MAX_RATE_FACTOR = 10.0
"""A deviation that moves the rate of an age with few deaths by more than this factor is overfitting Poisson noise."""


def members(model: LiLeeChoices, data: MortalityData) -> tuple[list[str], list[str]]:
    """Return the names of the targets and of the pool's populations, as the data spells them."""
    known = data.labels("population")
    if len(known) < 2:
        raise DataError(f"{model.title} needs a pool of several populations; the data has {listing(known) or 'one'}.")

    def resolve(names: str | tuple[str, ...] | None) -> list[str]:
        wanted = [names] if isinstance(names, str) else list(names or known)
        return list(dict.fromkeys(find_population(name, known) for name in wanted))

    targets, pool = resolve(model.target), resolve(model.pool)
    if len(pool) == 1 and pool[0] in targets:
        raise DataError(f"The pool is only {pool[0]}, which then has no deviation from it. Add other populations.")
    return targets, pool


def prepare(model: LiLeeChoices, data: MortalityData) -> MortalityData:
    """Select the pool and the targets. All must cover the same ages and years, but targets may have later years."""
    targets, pool = members(model, data)
    data = data.select(population=list(dict.fromkeys([*pool, *targets])), cause="total")
    covered = coverage(data)
    require_same_coverage({name: covered[name] for name in targets})
    last = covered[targets[0]][1]
    pool_ends = [covered[name][1] for name in pool if name not in targets]
    pool_last = min(model.pool_last_year or max(pool_ends, default=last), last)
    try:
        require_same_coverage({name: (ends[0], min(ends[1], pool_last), *ends[2:]) for name, ends in covered.items()})
    except DataError as error:
        raise DataError(f"{error} To keep a target's later years, set `pool_last_year`.") from None
    return data.select(years=(None, last))


def usable_counts(model: LiLeeChoices, data: MortalityData) -> tuple[Counts, Counts]:
    """Return the pool's summed counts and the targets' counts, or raise a `DataError` if they cannot be fitted."""
    targets, pool = members(model, data)
    pooled, target_counts = _pooled(model, data, pool), Counts.of(data.select(population=targets))
    for counts, what in ((pooled, "the pool"), (target_counts, "the deviation")):
        if (few := np.count_nonzero(counts.deaths, axis=1) < 2).any():
            raise DataError(
                f"Fewer than two years have a death at {counts.name_ages(few)}. Select other ages, or "
                f"{how_to_group(counts.data)}."
            )
        if (empty := ~counts.deaths.any(axis=2).all(axis=0)).any():
            raise DataError(
                f"There are no deaths for {what} in {spans(counts.data.years[empty])}. Select the years after."
            )
    return pooled, target_counts


def estimate(model: LiLeeChoices, data: MortalityData) -> Estimate:
    targets, pool = members(model, data)
    pooled, target_counts = usable_counts(model, data)
    years = data.years
    sexes = len(pooled.series)
    pool_years = pooled.deaths.shape[1]
    weights = weights_by_year("year_weights", model.year_weights, data)[1:]
    if weights[: pool_years - 1].sum() < model.fewest_years - 1:
        raise DataError(f"Too few years: {model.title} needs {model.fewest_years} of full weight that the pool shares.")
    shares = weights_by_year("jump_off_weights", model.jump_off_weights, data, default=0)
    problems: list[str] = []
    notes = [f"The pool is {listing(pool, 30)}, in {spans(years[:pool_years])}."]

    common = _stage(model, pooled, np.zeros_like(pooled.deaths), shares[:pool_years], "the pool", problems, notes)
    drift = np.average(np.diff(common.k), axis=1, weights=weights[: pool_years - 1])
    common_k = np.hstack([common.k, common.k[:, -1:] + np.outer(drift, np.arange(1, years.size - pool_years + 1))])
    trend = common.a[:, None] + common_k[..., None] * common.b[:, None]
    offset = np.tile(trend, (len(targets), 1, 1))
    deviation = _stage(model, target_counts, offset, shares, "the deviation", problems, notes)

    values = np.vstack([common_k, deviation.k]).T
    # With many series for few years the joint likelihood has no maximum.
    joint = 2 * values.shape[1] <= weights[: pool_years - 1].sum()
    process = fit_jointly(
        values,
        np.arange(values.shape[1]) < sexes,
        weights,
        years[1:] <= years[pool_years - 1],
        joint=joint,
        highest=model.highest_persistence,
    )
    if not process.converged:
        problems.append("The time-series estimates were still moving after 2,000 rounds.")
    sd, correlation = split_covariance(process.covariance)
    names = [f"common {name}".strip() for name in pooled.series.names] + [
        name or targets[0] for name in target_counts.series.names
    ]
    common_deviance = _deviance(pooled, trend[:, :pool_years])
    deviance = _deviance(target_counts, offset + deviation.a[:, None] + deviation.k[..., None] * deviation.b[:, None])
    by_sex, by_target = pooled.series.unstack, target_counts.series.unstack
    params: dict[str, Any] = {
        "common_a": by_sex(common.a, "age"),
        "common_b": by_sex(common.b, "age"),
        "common_k": by_sex(common_k, "year"),
        "a": by_target(deviation.a, "age"),
        "b": by_target(deviation.b, "age"),
        "k": by_target(deviation.k, "year"),
        "drift": by_sex(process.intercept[:sexes]),
        "intercept": by_target(process.intercept[sexes:]),
        "persistence": by_target(process.persistence[sexes:]),
        "common_sigma": by_sex(sd[:sexes]),
        "sigma_trend": by_target(sd[sexes:]),
        "trend_correlation": (("row", "column"), correlation),
        "common_deviance": by_sex(common_deviance),
        "deviance": by_target(deviance),
    }
    coords = {"year": years, **age_coords(data), **target_counts.series.coords, "row": names, "column": names}
    if pool_years < years.size:
        notes.append(
            f"The common trend was carried on by its drift through {spans(years[pool_years:])}, after the pool's end."
        )
    if not joint:
        notes.append(
            "There are too many series for the years to fit jointly, so each was fitted alone; errors stay correlated."
        )
    cautions = [
        f"The persistence of {name} is {value:.4f}. At 1 or more in size, it drifts away from the pool for ever; "
        "`highest_persistence` can hold it lower."
        for name, value in zip(names[sexes:], process.persistence[sexes:], strict=True)
        if abs(value) >= 1
    ]
    statistics = {"deviance": float(deviance.sum()), "common_deviance": float(common_deviance.sum())}
    return Estimate(xr.Dataset(params, coords=coords), tuple(problems), tuple(notes), tuple(cautions), statistics)


def _pooled(model: LiLeeChoices, data: MortalityData, pool: list[str]) -> Counts:
    """Sum the pool's counts over the years that all members have. A cell that any member lacks gets no weight."""
    covered = coverage(data)
    last = min(model.pool_last_year or data.years[-1], *(covered[name][1] for name in pool))
    return Counts.of(data.select(population=pool, years=(None, int(last))).sum_populations("the pool", pool))


def _stage(
    model: LiLeeChoices,
    counts: Counts,
    offset: Floats,
    shares: Floats,
    what: str,
    problems: list[str],
    notes: list[str],
) -> Terms:
    """Fit Lee-Carter terms `a`, `b` and `k` to every series, on top of the log rates `offset`.

    `offset` is zero for the pool, and the common trend for the targets. `shares` are the jump-off weights by year, and
    `what` names the stage in the messages that are appended to `problems` and `notes`.
    """
    exposures = counts.exposure * np.exp(offset)
    fixed_jump_off = bool(model.jump_off_weights) or model.jump_off in ("observed", "smoothed")
    levels = _jump_off(model, counts, offset, shares) if fixed_jump_off else None
    fitted = []
    for s, (name, deaths, exposure) in enumerate(zip(counts.series.names, counts.deaths, exposures, strict=True)):
        a = np.log(deaths.sum(axis=0) / exposure.sum(axis=0)) if levels is None else levels[s]
        if levels is not None:  # Blanking the last year keeps its index at the start value 0, so `a` is the jump-off.
            deaths, exposure = (np.vstack([x[:-1], np.zeros(x.shape[1])]) for x in (deaths, exposure))
        whose = f"{what} of {name}" if name else what
        smooth = model.smooth_deviation and offset.any()
        level, b, k, converged = _solve(deaths, exposure, a, levels is None, counts.data.ages if smooth else None)
        thin = Pooling.of(deaths, exposure, counts.data.ages).thin
        overfits = np.abs(b[thin]).max(initial=0) * np.ptp(k) > np.log(MAX_RATE_FACTOR)
        if (overfits or not converged) and not smooth and offset.any():
            notes.append(f"With a free b, {whose} chases the luck of ages with few deaths, so b is a spline.")
            level, b, k, converged = _solve(deaths, exposure, a, levels is None, counts.data.ages)
        if not converged:
            problems.append(f"The likelihood of {whose} was still rising after {MAX_SWEEPS} sweeps.")
        scale = np.linalg.norm(b) * (1 if b.sum() >= 0 else -1)
        mean = k.mean() if levels is None else 0.0
        fitted.append((level + mean * b, b / scale, (k - mean) * scale))
    return Terms(*(np.array(part) for part in zip(*fitted, strict=True)))


def _solve(
    deaths: Floats, exposure: Floats, a: Floats, free_level: bool, spline_ages: Ints | None
) -> tuple[Floats, Floats, Floats, bool]:
    """Fit `a`, `b` and `k` to one series, and say if they converged. With `spline_ages`, `b` is a spline in age.

    The start is the first singular vector of the log residuals, weighted by precision because small counts are noisy.
    """
    a, expected = a.copy(), exposure * np.exp(a)
    root_precision = np.sqrt(expected.mean(axis=0))
    b, k = leading_factors(np.log((deaths + 0.5) / (expected + 0.5)) * root_precision, 1)
    b /= root_precision
    if spline_ages is None:
        sweeps = alternate(POISSON_LOG, deaths, exposure, a, b, k, free_level, np.array([True]), MAX_SWEEPS)
    else:
        sweeps = alternate_in_basis(
            deaths, exposure, a, b, k, free_level, spline_basis(spline_ages, KNOT_SPACING), MAX_SWEEPS
        )
    return a, b[0], k[0], sweeps > 0


def _jump_off(model: LiLeeChoices, counts: Counts, offset: Floats, shares: Floats) -> Floats:
    """Return the `a` `(series, ages)` at which the last year's log rates are the weighted mean of observed ones."""
    # `shares` weigh the years in the jump-off. If all are 0, the last year has all the weight.
    shares = shares / shares.sum() if shares.any() else np.eye(shares.size)[-1]
    if model.jump_off != "smoothed" and (empty := (counts.deaths == 0) & (shares[:, None] > 0)).any():
        raise DataError(f"The jump-off has no log rate at {counts.name(empty)}. Use jump_off='smoothed'.")
    level = -offset[:, -1]
    for s, (deaths, exposure) in enumerate(zip(counts.deaths, counts.exposure, strict=True)):
        for t in np.flatnonzero(shares):
            if model.jump_off == "smoothed":
                reference_rates = np.exp(offset[s, t]) if offset.any() else deaths.sum(axis=0) / exposure.sum(axis=0)
                level[s] += shares[t] * (
                    np.log(reference_rates) + smooth_log_ratio(deaths[t], exposure[t] * reference_rates)
                )
            else:
                level[s] += shares[t] * np.log(deaths[t] / exposure[t])
    return level


def _deviance(counts: Counts, log_rates: Floats) -> Floats:
    expected = counts.exposure * np.exp(log_rates)
    return np.asarray(unit_deviance(POISSON_LOG, counts.deaths, expected, counts.exposure).sum(axis=(1, 2)))
