"""From the sampler's states to labelled parameters, with all that forecasts start from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from aftershock.extend.counts import Counts, age_coords
from aftershock.extend.posterior import by_series, elements, undecided
from aftershock.models.shocks_and_trends.background import Background, Latent
from aftershock.models.shocks_and_trends.form import PARTS, PASSING, TREND
from aftershock.models.shocks_and_trends.integration import Joint, Marginal, last_states
from aftershock.models.shocks_and_trends.sampler.state import CHANGED, DECAY, DRIFT, PATTERN, SCALARS, SIZE, STEP, Prior
from aftershock.numerics.arrays import Floats
from aftershock.scenarios.draws import accumulate, stream
from aftershock.shocks.jumps import fade, half_life

DRAW = ("chain", "draw")


@dataclass(frozen=True)
class Setup:
    """What is fixed while the sampler runs. `offsets` are the prior means of the log rates, whose `drift` is at age 70."""

    counts: Counts
    latent: Latent
    offsets: Floats
    drift: float
    backgrounds: Sequence[Background]
    marginals: Sequence[Marginal]
    joint: Joint
    seed: int


def jump_terms(states: Floats, years: int, patterns: int) -> Floats:
    """Each pattern's coefficient times the jump level, `(draws, patterns, years)`."""
    level = fade(states[:, SIZE, :years, None], states[:, SCALARS, DECAY, None, None], autoregressive=True)[..., 0]
    return np.asarray(states[:, PATTERN, :patterns, None] * level[:, None])


def parameters(setup: Setup, prior: Prior, draws: Floats) -> tuple[xr.Dataset, dict[str, Floats]]:
    """See `Sampler.label`. Indices are sums of log rates over the ages, as in the vanishing-jump model."""
    counts = setup.counts
    latent = setup.latent
    rng = stream(setup.seed, "states")
    states = draws.reshape(-1, *draws.shape[2:])
    years = latent.years
    basis = latent.shapes.basis
    data = counts.data
    loads = np.array([each.loads for each in setup.marginals])
    jumps = jump_terms(states, years, loads.shape[2] - 2)
    shared = setup.joint.completed(rng, accumulate(states[:, STEP, : years - 1]), jumps.reshape(len(states), -1))
    terms = shared.reshape(len(states), -1, years)
    sigma, spread, decay, mean, sd = states[:, SCALARS, :5].T
    pattern = (basis @ loads[..., 2:] @ states[:, PATTERN, : jumps.shape[1]].T).transpose(2, 0, 1)
    total = pattern.sum(axis=2).mean(axis=1)
    trend = basis[:, TREND].sum()
    changed = states[:, CHANGED, :years] != 0
    jumped = states[:, SIZE, :years] != 0
    drift = states[:, DRIFT, years - 2]
    changes, count = changed.sum(axis=1), jumped.sum(axis=1)
    common = {
        "sigma_trend": sigma * trend,
        "drift_spread": spread * trend,
        "change_probability": rng.beta(prior.change_a + changes, prior.change_b + years - 2 - changes),
        "jump_probability": rng.beta(prior.jump_a + count, prior.jump_b + years - count),
        "decay": decay,
        "half_life": half_life(decay),
        "jump_mean": mean * total,
        "jump_sd": sd * total,
        "jumped": jumped.astype(np.int8),
        "jump_size": states[:, SIZE, :years] * total[:, None],
        "jump_level": jumps[:, 0] * total[:, None],
        "trend_changed": changed.astype(np.int8),
        "k": trend * (terms[:, 1] - terms[:, 1, :1] + setup.drift * np.arange(years)),
        "year_effect": terms[:, 0],
        "_drift": drift,
        "_jump_unit": total,
    }
    params: dict[str, Any] = {
        name: ((*DRAW, "year")[: x.ndim + 1], x.reshape(*draws.shape[:2], *x.shape[1:])) for name, x in common.items()
    }
    own = [
        _own(setup, s, last_states(rng, latent, each, shared), terms[..., -1], drift)
        for s, each in enumerate(setup.marginals)
    ]
    found = {name: np.stack([each[name] for each in own], axis=1) for name in own[0]} | {
        "beta_jump": pattern / total[:, None, None]
    }
    if contrasts := counts.populations - 1:
        alike = states[:, PATTERN, : jumps.shape[1] - contrasts]
        found["_future_jump"] = (basis @ loads[..., 2:-contrasts] @ alike.T).transpose(2, 0, 1) / total[:, None, None]
    dims = {
        "drift": (),
        "_cohort": ("_alive",),
        "_cohort_state": ("_pair",),
        "_steps": ("_part", "_column"),
        "_passing": ("_column",),
    }
    params |= {
        name: by_series(counts.series, x.reshape(*draws.shape[:2], *x.shape[1:]), *dims.get(name, ("age",)))
        for name, x in found.items()
    }
    params |= _fixed(setup, shared.mean(axis=0))
    coords = {"year": data.years, **age_coords(data), **counts.series.coords}
    born = {"birth_year": data.years[0] - data.ages[-1] + np.arange(latent.cohorts)} if latent.cohorts else {}
    labelled = xr.Dataset(params, coords=coords | born)
    watched = elements(
        labelled,
        "drift",
        "sigma_trend",
        "drift_spread",
        "change_probability",
        "jump_probability",
        "decay",
        "jump_mean",
        "jump_sd",
    )
    ends = {"last jump_level": labelled["jump_level"].values[..., -1], "last k": labelled["k"].values[..., -1]}
    oldest = labelled[["beta_jump"]].isel(age=[0, data.ages.size // 2, -1])
    return labelled, watched | ends | undecided(labelled, "jumped") | elements(oldest, "beta_jump")


def _own(setup: Setup, s: int, states: dict[str, Floats], shared: Floats, drift: Floats) -> dict[str, Floats]:
    """`_start` is the last year's log rate less its cohort effect, and `_steps` each part's last step by column."""
    shapes = setup.latent.shapes
    columns = setup.latent.shapes.basis.shape[1]
    steps = np.zeros((len(drift), len(PARTS), columns))
    passing = shared[:, :1] * np.eye(columns)[PASSING]
    for i, (name, part) in enumerate(PARTS.items()):
        if part.process == "shock":
            passing[:, shapes.variances(part) > 0] += states[name] * setup.latent.shock[-1]
        elif part.over != "cohort":
            (passing if part.process == "passing" else steps[:, i])[:, shapes.variances(part) > 0] += states[name]
    steps[:, 0, TREND] += setup.drift
    moving = [i for i, part in enumerate(PARTS.values()) if part.memory and part.over != "cohort"]
    slope = steps[:, moving].sum(axis=1) @ shapes.basis.T + drift[:, None] * shapes.basis[:, TREND]
    start = (
        setup.offsets[s, -1] + states["level"] + (states["last"] + shared @ setup.marginals[s].loads.T) @ shapes.basis.T
    )
    found = {"_start": start, "_steps": steps[:, moving], "_passing": passing}
    if setup.latent.cohorts:
        alive = states["cohort"][:, -len(shapes.basis) :]
        slope = slope + np.diff(alive, append=alive[:, -1:] + states["cohort_drift"])[:, ::-1] * shapes.cohort
        found |= {"_cohort": alive, "_cohort_state": np.hstack([states["cohort_drift"], states["cohort_noise"]])}
    # The pattern is over the mean drift, since a single draw's drift may be near zero.
    return found | {
        "drift": slope.sum(axis=1),
        "beta": (slope - slope.mean(axis=1, keepdims=True)) / slope.sum(axis=1).mean() + 1 / slope.shape[1],
    }


def _fixed(setup: Setup, shared: Floats) -> dict[str, Any]:
    """What has one value for all draws: the variances, and posterior means."""
    latent, series, values = setup.latent, setup.counts.series, []
    for each in setup.marginals:
        gap = each.seen - np.pad(each.shared(latent.years) @ shared, (0, each.seen.size - latent.smooth))
        values.append(each.seen - each.noise @ (each.precision @ gap))
    means = np.array(values)
    fitted = setup.offsets + (latent.design() @ means.T).T.reshape(setup.offsets.shape)
    moves = np.diff(means[:, : latent.smooth].reshape(len(means), -1, latent.years)[:, 2:]).reshape(len(means), -1)
    sds = np.exp([each.log_sd for each in setup.backgrounds])
    shown = [
        name for name, part in PARTS.items() if not name.startswith("own") and (latent.cohorts or part.over != "cohort")
    ]
    return {
        "sigma_noise": series.unstack(np.sqrt([each.dispersion for each in setup.backgrounds])),
        **{f"sigma_{name}": series.unstack(sds[:, list(PARTS).index(name)]) for name in shown},
        **(
            {"cohort": series.unstack(means[:, latent.smooth : latent.smooth + latent.cohorts], "birth_year")}
            if latent.cohorts
            else {}
        ),
        "_fitted": series.unstack(fitted, "year", "age"),
        "_own_sd": series.unstack(np.sqrt([each.variances for each in setup.marginals]), "_every_part"),
        "_passing_sd": setup.joint.passing,
        "_together": np.corrcoef(moves)[np.triu_indices(len(means), 1)].mean().clip(0, 0.9) if len(means) > 1 else 0.0,
        "_basis": (("age", "_column"), latent.shapes.basis),
        "_cohort_weight": ("age", latent.shapes.cohort),
        "_kernels": (
            ("_every_part", "_column"),
            np.array([latent.shapes.variances(part) for part in PARTS.values()]),
        ),
    }
