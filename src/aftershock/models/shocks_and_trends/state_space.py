"""Build the linear Gaussian state-space model of one population's log death rates.

The state stacks independent blocks: the trend, deviations by age and by sex, cohort effects, transitory effects, the
level and the shock. Equation numbers refer to docs/models/shocks-and-trends.md, where they are (2) to (9).
"""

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
"""Each sex's coefficient on the gap between the sexes, which is men's log rate less women's."""
BOTH_SEXES = [-0.5, 0.5]
COHORT_PARTS = ("cohort_drift", "sex_cohort")


@dataclass(frozen=True)
class Block:
    """States that evolve independently of all others. Covariances are at unit scale, keyed by variance component.

    Attributes:
        transition: `(states, states)`: the transition matrix.
        loading: `(series, AGES, states)`: the effect of each state on the log rate.
        innovations: A square root of the covariance of each year's innovations.
        initial: The covariance of the first year's state.
    """

    transition: Floats
    loading: Floats
    innovations: dict[str, Floats] = field(default_factory=dict)
    initial: dict[str, Floats] = field(default_factory=dict)

    @classmethod
    def stationary(cls, transition: Floats, loading: Floats, innovations: dict[str, Floats]) -> "Block":
        """Return a block whose first state has the stationary covariance."""
        initial = {
            name: solve_discrete_lyapunov(transition, root @ root.T, method="bilinear")
            for name, root in innovations.items()
        }
        return cls(transition, loading, innovations, initial)


@dataclass(frozen=True)
class StateSpace:
    """All blocks together. Each covariance is a sum over variance components (parts), weighted by their variances.

    Attributes:
        parts: The names of the variance components.
        places: Each block's slice of the state vector.
        transition: `(states, states)`: the transition matrix.
        loading: `(series, functions, states)`: maps the state to the coefficients of the age basis B.
        roots: For each part, a square root `(states, rank)` of its innovations' covariance.
        innovation: `(parts, states, states)`: each part's innovation covariance at unit scale.
        initial: `(parts, states, states)`: each part's covariance of the first state at unit scale.
        mean: `(states, 1)`: the mean of the first state.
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
        """Build the model. Changes of drift are left to the sampler, unless `smooth_drift` makes the drift AR(1)."""
        signs = np.array([SEX_SIGNS[sex] for sex in sexes])
        common, contrast = np.ones(signs.size), signs + spec.male_share - 0.5
        blocks = {
            "index": _index(spec, common, smooth_drift),
            "long_run_by_age": _long_run_by_age(spec, common),
            "by_age": _reverting(spec, common, "by_age", "steps_by_age", "drift_by_age", first_drifting=1),
            "by_sex": _reverting(spec, contrast, "by_sex", "sex_steps", "sex_drift", first_drifting=0),
        }
        if cohorts:
            blocks |= {
                name: _cohort(spec, sex_weights, name)
                for name, sex_weights in zip(COHORT_PARTS, (common, contrast), strict=True)
            }
        blocks |= {"passing": _transitory(spec, common), "level": _level(spec, signs), "shock": _shock(spec, signs)}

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
        """The positions of the states that take an input each year: the trend index, the year effect and the shock."""
        shock = self.places["shock"]
        return [self.places["index"].start, self.places["passing"].start, *range(shock.start, shock.stop)]


def _loading(sex_weights: Floats, curves: Floats, hidden: int = 0) -> Floats:
    """Return each series' weight times `curves`, plus zero columns for `hidden` states that act only through others."""
    return np.asarray(np.multiply.outer(sex_weights, np.pad(curves, ((0, 0), (0, hidden)))))


def _index(spec: Specification, sex_weights: Floats, smooth_drift: bool) -> Block:
    """Return the trend, a random walk with drift: equation (3). The states are the index and its long-run drift."""
    pace = spec.shapes["pace"](AGES)[:, None]
    steps, long_run = np.array([[1.0], [0]]), np.diag([0.0, 1])
    if not smooth_drift:
        initial = {"trend": np.zeros((2, 2)), "long_run": long_run}
        return Block(np.array([[1.0, 1], [0, 1]]), _loading(sex_weights, pace, 1), {"trend": steps}, initial)
    # A drift that is redrawn with probability p has the autocorrelation of an AR(1) with coefficient 1 - p.
    persistence = spec.change_probability[1] / sum(spec.change_probability)
    return Block(
        np.array([[1, 1, 1], [0, 1, 0], [0, 0, persistence]]),
        _loading(sex_weights, pace, 2),
        {"trend": np.eye(3)[:, :1], "drift_spread": np.eye(3)[:, 2:] * np.sqrt(1 - persistence**2)},
        {"trend": np.zeros((3, 3)), "long_run": np.diag([0.0, 1, 0]), "drift_spread": np.diag([0.0, 0, 1])},
    )


def _long_run_by_age(spec: Specification, sex_weights: Floats) -> Block:
    """Return the permanent slopes by age, one for each of a few cosine basis functions: equation (5)."""
    part = spec.parts["long_run_by_age"]
    frequencies = np.arange(1.0, part.waves + 1)
    # The states are the coefficients, which start at exactly 0, and then their slopes.
    slopes = np.diag(np.append(0 * frequencies, age_curves.spectrum(AGES, frequencies, part.length)))
    return Block(
        np.kron([[1, 1], [0, 1]], np.eye(part.waves)),
        _loading(sex_weights, age_curves.cosines(AGES, frequencies), part.waves),
        initial={"long_run_by_age": slopes},
    )


def _reverting(
    spec: Specification, sex_weights: Floats, shape: str, steps: str, drift: str, first_drifting: int
) -> Block:
    """Return AR(1) cosine coefficients with AR(1) drifts, which slowly revert to zero: equations (6) and (7).

    Frequencies below `first_drifting` have no drift, which leaves the drift common to all ages to the trend index.
    """
    level, slope = spec.parts[steps], spec.parts[drift]
    scale, frequencies = age_curves.stretched(spec.stretch), np.arange(float(level.waves))
    transition = np.diag([level.memory] * level.waves + [slope.memory] * slope.waves)
    drifting = slice(first_drifting, first_drifting + slope.waves)
    transition[drifting, level.waves :] = np.eye(slope.waves)
    step_variances = age_curves.spectrum(scale, frequencies, level.length)
    slope_variances = age_curves.spectrum(scale, frequencies[drifting], slope.length) * (1 - slope.memory**2)
    root = np.diag(np.sqrt(np.append(step_variances, slope_variances)))
    curves = spec.shapes[shape](AGES)[:, None] * age_curves.cosines(scale, frequencies)
    return Block.stationary(
        transition,
        _loading(sex_weights, curves, slope.waves),
        {steps: root[:, : level.waves], drift: root[:, level.waves :]},
    )


def _cohort(spec: Specification, sex_weights: Floats, name: str) -> Block:
    """Return a smooth cohort effect, a curve that shifts up one age each year and decays: equation (8)."""
    curves = np.linalg.qr(age_curves.splines(spec.cohort_knots[name], AGES))[0]
    ageing = curves[1:].T @ (spec.shapes["cohort_memory"](AGES[1:])[:, None] * curves[:-1])
    weighted = spec.shapes["cohort"](AGES)[:, None] * curves
    covariance = weighted.T @ age_curves.correlation(AGES, spec.parts[name].length) @ weighted
    return Block.stationary(ageing, _loading(sex_weights, curves), {name: np.linalg.cholesky(covariance)})


def _transitory(spec: Specification, sex_weights: Floats) -> Block:
    """Return the transitory effects, independent between years: the year effect and cosine terms, equation (9)."""
    part = spec.parts["passing_by_age"]
    scale, frequencies = age_curves.stretched(spec.stretch), np.arange(float(part.waves))
    by_age = spec.shapes["passing_by_age"](AGES)[:, None] * age_curves.cosines(scale, frequencies)
    root = np.diag(np.sqrt(np.append(1, age_curves.spectrum(scale, frequencies, part.length))))
    curves = np.column_stack([spec.shapes["passing"](AGES), by_age])
    return Block.stationary(
        # The transition matrix is zero, so nothing carries over to the next year.
        0 * root,
        _loading(sex_weights, curves),
        {"passing": root[:, :1], "passing_by_age": root[:, 1:]},
    )


def _level(spec: Specification, signs: Floats) -> Block:
    """Return the constant level a(x). Its prior is vague, except that the sexes' gap is near the usual gap."""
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
    """Return the states that hold only this year's input, the shock S(t) of equation (10)."""
    loading = shock_basis(spec.shocks, signs)
    return Block(np.zeros((loading.shape[2],) * 2), loading)
