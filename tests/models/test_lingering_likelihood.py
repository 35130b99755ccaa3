import numpy as np
import pytest
from scipy import special, stats

import aftershock as af
from aftershock.models.lingering_jumps.objective import Objective
from aftershock.models.simple_jumps import objective as simple

YEARS, CAUSES, AGES = 6, 3, 2


@pytest.fixture(
    params=[(kind, sd, gap) for kind in ("pairwise", "full") for sd in (0, 0.3) for gap in (None, 2)], ids=str
)
def case(request):
    (kind, sd, gap), rng = request.param, np.random.default_rng(1)
    used = np.arange(YEARS) != gap
    objective = Objective(
        af.LingeringJumps(likelihood=kind, jump_sd=sd), rng.normal(0, 0.4, (YEARS, CAUSES, AGES)), used, 3
    )
    vector = rng.normal(0, 0.3, 5 + 2 * AGES + 4 * CAUSES)
    vector[2] = -0.4
    return objective, vector, used, rng.normal(0, 0.3, (CAUSES, AGES))


def test_the_structured_likelihood_equals_the_dense_one(case):
    objective, vector, used, mean = case
    point, cells = objective.split(vector), CAUSES * AGES
    factors = np.column_stack([np.tile(point.common, CAUSES), np.kron(point.loading, point.specific)])
    band = np.eye(YEARS) + objective.correlation(point) * (np.eye(YEARS, k=1) + np.eye(YEARS, k=-1))
    covariance = np.kron(np.eye(YEARS), factors @ factors.T) + 2 * np.exp(2 * point.scalars[2]) * np.kron(
        band, np.eye(cells)
    )
    kept = np.repeat(used, cells)
    if objective.model.likelihood == "pairwise":
        # Liu and Zhou's pairwise likelihood (their equation 21): add the precisions of all adjacent pairs of years, and
        # subtract the precision of each year that is in two pairs.
        precision = np.zeros_like(covariance)
        pairs = [(t, t + 1) for t in range(YEARS - 1) if used[t] and used[t + 1]]
        inner = [(t,) for t in range(YEARS) if sum(t in pair for pair in pairs) == 2]
        for years in pairs + inner:
            block = np.ix_(*[np.isin(np.arange(YEARS), years).repeat(cells)] * 2)
            precision[block] += (2 * len(years) - 3) * np.linalg.inv(covariance[block])
        covariance[np.ix_(kept, kept)] = np.linalg.inv(precision[np.ix_(kept, kept)])
    residuals, p, terms = (
        (objective.z - (factors @ point.scalars[:2]).reshape(CAUSES, AGES)).ravel(),
        special.expit(point.scalars[3]),
        [],
    )
    for year, effect in enumerate([*objective.effects(point), np.zeros((YEARS, CAUSES))]):
        design = np.vstack([np.diag(row.repeat(AGES)) for row in effect])[kept]
        spread = covariance[np.ix_(kept, kept)] + objective.model.jump_sd**2 * design @ design.T
        prior = year * np.log1p(-p) + np.log(p) * (year <= YEARS)
        terms.append(prior + stats.multivariate_normal.logpdf(residuals[kept], design @ mean.ravel(), spread))
    value, chances = objective.mixture(point).evaluate(mean)
    assert value == pytest.approx(special.logsumexp(terms), rel=1e-11)
    np.testing.assert_allclose(chances, special.softmax(terms), atol=1e-10)


def differences(function, vector):
    return [(function(vector + step)[0] - function(vector - step)[0]) / 2e-6 for step in 1e-6 * np.eye(vector.size)]


@pytest.mark.slow
def test_the_gradient_equals_finite_differences(case):
    objective, vector, *_ = case
    np.testing.assert_allclose(objective(vector)[1], differences(objective, vector), atol=2e-6)


@pytest.mark.parametrize("model", [af.AgeJumps(), af.TransitoryJumps(), af.PermanentJumps()])
@pytest.mark.parametrize("catastrophes", [False, True])
def test_the_comparators_gradients_equal_finite_differences(model, catastrophes):
    rng = np.random.default_rng(2)
    z, vector = rng.normal(0, 1, (7, 3)), rng.normal(0, 0.6, 8 + 3 * model.has_own_pattern + 3 * catastrophes)
    loss = simple.Objective(model, z, np.array([0.2, 0.3, 0.5]), catastrophes)
    np.testing.assert_allclose(loss(vector)[1], differences(loss, vector), atol=1e-5)


def test_the_likelihood_of_one_pair_equals_a_sum_over_jump_histories():
    rng, model = np.random.default_rng(3), af.TransitoryJumps()
    z, vector = rng.normal(0, 1, (2, 2)), rng.normal(0, 0.6, 7)
    loss = simple.Objective(model, z, np.full(2, 0.5))
    process, total = loss.process(vector), 0
    for jumped in np.ndindex(2, 2, 2):
        levels = np.kron(np.diag(jumped), process.pattern[:, None])
        sizes, errors = levels[2:] - levels[:-2], np.kron(np.diff(np.eye(3), axis=0), np.eye(2))
        design = np.hstack(
            [np.kron(np.eye(2), process.trend[:, None]), process.sd * sizes, np.sqrt(process.noise / 2) * errors]
        )
        density = stats.multivariate_normal.pdf(
            z.ravel(), np.tile(process.drift * process.trend, 2) + process.mean * sizes.sum(1), design @ design.T
        )
        total += density * stats.bernoulli.pmf(jumped, process.probability).prod()
    assert -loss(vector)[0] == pytest.approx(np.log(total))
