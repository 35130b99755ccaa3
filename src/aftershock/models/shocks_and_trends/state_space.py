"""The Gaussian parts of one population as a state-space model: equations (2) to (9) of the manual."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import block_diag, solve_discrete_lyapunov

from aftershock.models.shocks_and_trends import age_curves
from aftershock.models.shocks_and_trends.age_curves import AGES
from aftershock.models.shocks_and_trends.shock_shapes import shock_basis
from aftershock.models.shocks_and_trends.specification import Specification
from aftershock.numerics.arrays import Floats

SEX_SIGNS = {"female": -0.5, "total": 0.0, "male": 0.5}
"""How the gap between the sexes, men's log rate less women's, enters each."""
BOTH_SEXES = [-0.5, 0.5]
COHORT_PARTS = ("cohort_drift", "sex_cohort")


@dataclass(frozen=True)
class Block:
    """Some states that move by themselves. Variances are at unit scale, by the name of their part.

    Attributes:
        transition: From one year's states to the next.
        loading: `(series, AGES, states)`: what each adds to the log rate.
        innovations: A root of the covariance of each year's innovations.
        initial: The covariance in the first year.
    """

    transition: Floats
    loading: Floats
    innovations: dict[str, Floats] = field(default_factory=dict)
    initial: dict[str, Floats] = field(default_factory=dict)

    @classmethod
    def stationary(cls, transition: Floats, loading: Floats, innovations: dict[str, Floats]) -> "Block":
        """One that has run for ever before the first year."""
        initial = {
            name: solve_discrete_lyapunov(transition, root @ root.T, method="bilinear")
            for name, root in innovations.items()
        }
        return cls(transition, loading, innovations, initial)


@dataclass(frozen=True)
class StateSpace:
    """All blocks together. The state's covariances are sums over the parts, each times its variance.

    Attributes:
        parts: Their names.
        places: Where each block's states are.
        transition: `(states, states)`.
        loading: `(series, functions, states)`: from the state to the coefficients of the basis B.
        roots: For each part, a root `(states, rank)` of its innovations' covariance.
        innovation: `(parts, states, states)`: that covariance.
        initial: The same for the first year's state.
        mean: The first year's mean, `(states, 1)`.
    """

    parts: tuple[str, ...]
    places: dict[str, slice]
    transition: Floats
    loading: Floats
    roots: list[Floats]
    innovation: Floats
    initial: Floats
    mean: Floats

    @classmethod
    def of(
        cls, spec: Specification, sexes: Sequence[str], years: int, *, cohorts: bool, smooth_drift: bool = False
    ) -> "StateSpace":
        """The index's changes of drift are left to the sampler, unless `smooth_drift` puts a Gaussian in their place."""
        signs = np.array([SEX_SIGNS[sex] for sex in sexes])
        alike, apart = np.ones(signs.size), signs + spec.male_share - 0.5
        blocks = {
            "index": _index(spec, alike, smooth_drift),
            "long_run_by_age": _long_run_by_age(spec, alike),
            "by_age": _reverting(spec, alike, "by_age", "steps_by_age", "drift_by_age", first_drifting=1),
            "by_sex": _reverting(spec, apart, "by_sex", "sex_steps", "sex_drift", first_drifting=0),
        }
        if cohorts:
            blocks |= {name: _cohort(spec, who, name) for name, who in zip(COHORT_PARTS, (alike, apart), strict=True)}
        blocks |= {"passing": _passing(spec, alike), "level": _level(spec, signs), "shock": _shock(spec, signs)}

        ends = np.cumsum([len(block.transition) for block in blocks.values()]).tolist()
        places = {name: slice(start, end) for name, start, end in zip(blocks, [0, *ends], ends, strict=False)}
        owners = {part: name for name, block in blocks.items() for part in block.initial}
        roots, initial = [], np.zeros((len(owners), ends[-1], ends[-1]))
        for number, (part, name) in enumerate(owners.items()):
            block, place = blocks[name], places[name]
            root = block.innovations.get(part, np.zeros((len(block.transition), 0)))
            roots.append(np.pad(root, ((place.start, ends[-1] - place.stop), (0, 0))))
            initial[number, place, place] = block.initial[part]
        mean = np.zeros((ends[-1], 1))
        mean[:2, 0] = spec.long_run_drift * np.array([-(years - 1) / 2, 1])  # The level is that of the middle year.
        curves = np.concatenate([block.loading for block in blocks.values()], axis=2)
        return cls(
            parts=tuple(owners),
            places=places,
            transition=block_diag(*(block.transition for block in blocks.values())),
            loading=np.linalg.pinv(age_curves.basis(spec.knots, AGES)) @ curves,
            roots=roots,
            innovation=np.array([root @ root.T for root in roots]),
            initial=initial,
            mean=mean,
        )

    @property
    def inputs(self) -> list[int]:
        """The states that are given an input each year: the index, the year effect, and then those of the shock."""
        shock = self.places["shock"]
        return [self.places["index"].start, self.places["passing"].start, *range(shock.start, shock.stop)]


def _loading(who: Floats, curves: Floats, hidden: int = 0) -> Floats:
    """Each series' weight times the `curves`, followed by so many states that reach the log rate only through others."""
    return np.asarray(np.multiply.outer(who, np.pad(curves, ((0, 0), (0, hidden)))))


def _index(spec: Specification, who: Floats, smooth_drift: bool) -> Block:
    """Equation (3). The states are the index and its long-run drift."""
    pace = spec.shapes["pace"](AGES)[:, None]
    steps, long_run = np.array([[1.0], [0]]), np.diag([0.0, 1])
    if not smooth_drift:
        initial = {"trend": np.zeros((2, 2)), "long_run": long_run}
        return Block(np.array([[1.0, 1], [0, 1]]), _loading(who, pace, 1), {"trend": steps}, initial)
    # A drift that is drawn afresh with chance p has the autocorrelation of an AR(1) with memory 1 - p.
    memory = spec.change_probability[1] / sum(spec.change_probability)
    return Block(
        np.array([[1, 1, 1], [0, 1, 0], [0, 0, memory]]),
        _loading(who, pace, 2),
        {"trend": np.eye(3)[:, :1], "drift_spread": np.eye(3)[:, 2:] * np.sqrt(1 - memory**2)},
        {"trend": np.zeros((3, 3)), "long_run": np.diag([0.0, 1, 0]), "drift_spread": np.diag([0.0, 0, 1])},
    )


def _long_run_by_age(spec: Specification, who: Floats) -> Block:
    """Equation (5): a constant slope for each of a few broad waves."""
    part = spec.parts["long_run_by_age"]
    waves = np.arange(1.0, part.waves + 1)
    slopes = np.diag(np.append(0 * waves, age_curves.spectrum(AGES, waves, part.length)))
    return Block(
        np.kron([[1, 1], [0, 1]], np.eye(part.waves)),
        _loading(who, age_curves.cosines(AGES, waves), part.waves),
        initial={"long_run_by_age": slopes},
    )


def _reverting(spec: Specification, who: Floats, shape: str, steps: str, drift: str, first_drifting: int) -> Block:
    """Equations (6) and (7): waves that take steps and have a drift that fades, and that slowly go back to zero.

    Waves before `first_drifting` have no drift, which leaves that of all ages together to the index.
    """
    level, slope = spec.parts[steps], spec.parts[drift]
    scale, waves = age_curves.stretched(spec.stretch), np.arange(float(level.waves))
    transition = np.diag([level.memory] * level.waves + [slope.memory] * slope.waves)
    drifting = slice(first_drifting, first_drifting + slope.waves)
    transition[drifting, level.waves :] = np.eye(slope.waves)
    step_variances = age_curves.spectrum(scale, waves, level.length)
    slope_variances = age_curves.spectrum(scale, waves[drifting], slope.length) * (1 - slope.memory**2)
    root = np.diag(np.sqrt(np.append(step_variances, slope_variances)))
    curves = spec.shapes[shape](AGES)[:, None] * age_curves.cosines(scale, waves)
    return Block.stationary(
        transition, _loading(who, curves, slope.waves), {steps: root[:, : level.waves], drift: root[:, level.waves :]}
    )


def _cohort(spec: Specification, who: Floats, name: str) -> Block:
    """Equation (8): a curve over age that moves up by one age each year, and fades on the way."""
    curves = np.linalg.qr(age_curves.splines(spec.cohort_knots[name], AGES))[0]
    ageing = curves[1:].T @ (spec.shapes["cohort_memory"](AGES[1:])[:, None] * curves[:-1])
    weighted = spec.shapes["cohort"](AGES)[:, None] * curves
    covariance = weighted.T @ age_curves.correlation(AGES, spec.parts[name].length) @ weighted
    return Block.stationary(ageing, _loading(who, curves), {name: np.linalg.cholesky(covariance)})


def _passing(spec: Specification, who: Floats) -> Block:
    """Equation (9): the year effect, and waves that last one year too."""
    part = spec.parts["passing_by_age"]
    scale, waves = age_curves.stretched(spec.stretch), np.arange(float(part.waves))
    by_age = spec.shapes["passing_by_age"](AGES)[:, None] * age_curves.cosines(scale, waves)
    root = np.diag(np.sqrt(np.append(1, age_curves.spectrum(scale, waves, part.length))))
    curves = np.column_stack([spec.shapes["passing"](AGES), by_age])
    return Block.stationary(0 * root, _loading(who, curves), {"passing": root[:, :1], "passing_by_age": root[:, 1:]})


def _level(spec: Specification, signs: Floats) -> Block:
    """a(x) of equation (2), which never moves. It is all but free, except that the sexes' gap is near the usual one."""
    curves = age_curves.basis(spec.knots, AGES)
    to_coefficients, each = np.linalg.pinv(curves), np.eye(curves.shape[1])

    def smooth(part: str, weight: Floats) -> Floats:
        weighted = to_coefficients * weight
        return np.asarray(weighted @ age_curves.correlation(AGES, spec.parts[part].length) @ weighted.T)

    paired = sorted(signs) == BOTH_SEXES
    shared = np.ones((2, 2)) if paired else np.eye(signs.size)
    initial = {"level": np.kron(shared, smooth("level", np.ones(AGES.size))), "level_detail": np.kron(shared, each)}
    if paired:
        gap = np.outer(signs, signs)
        initial["sex_level"] = np.kron(gap, smooth("sex_level", spec.shapes["sex_level"](AGES)))
        initial["sex_level_detail"] = np.kron(gap, each)
    loading = np.kron(np.eye(signs.size), curves).reshape(signs.size, AGES.size, -1)
    return Block(np.eye(loading.shape[2]), loading, initial=initial)


def _shock(spec: Specification, signs: Floats) -> Block:
    """States that hold nothing but this year's input, which is S(t) of equation (10)."""
    loading = shock_basis(spec.shocks, signs)
    return Block(np.zeros((loading.shape[2],) * 2), loading)
