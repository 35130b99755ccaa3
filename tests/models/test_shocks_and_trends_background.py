"""The Gaussian parts of `ShocksAndTrends`, against dense linear algebra and against statsmodels."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

import aftershock as af
from aftershock.extend.counts import Counts
from aftershock.models.shocks_and_trends import background as module
from aftershock.models.shocks_and_trends.background import Background, band_product, dense
from aftershock.models.shocks_and_trends.estimation import population_of
from aftershock.models.shocks_and_trends.observations import observe, starting_point
from aftershock.models.shocks_and_trends.specification import shipped
from aftershock.models.shocks_and_trends.state_space import StateSpace
from aftershock.numerics.kalman import propagate


def background_of(data):
    spec, population = shipped(), population_of(Counts.of(data), cohort=True)
    space = StateSpace.of(spec, population.sexes, data.years.size, cohorts=True)
    sd = np.array([spec.parts[name].median for name in space.parts])
    return Background(space, observe(spec, population, *starting_point(spec, population)), sd)


@pytest.fixture(scope="module")
def background():
    return background_of(af.synthetic_data().select(ages=(30, 59), years=(2010, 2021)))


@pytest.fixture(scope="module")
def inputs(background):
    return np.random.default_rng(1).normal(0, 0.01, (12, len(background.space.inputs), 1))


def written_out(background):
    """Return the matrix from all years' state innovations to all observations, and their mean and covariance."""
    years, _, states = background.design.shape
    reach = background.design @ propagate(
        background.space.transition, np.eye(years * states).reshape(years, states, -1)
    )
    reach = reach.reshape(-1, years, states)
    innovation, initial = background.covariances
    covariance = sum(reach[:, t] @ (innovation if t else initial) @ reach[:, t].T for t in range(years))
    return reach, (reach[:, 0] @ background.space.mean).ravel(), covariance + np.eye(len(reach))


def log_likelihood(background, inputs):
    return background.filter.log_likelihood(background.filtered(inputs).errors).item()


@pytest.fixture(scope="module")
def regression(background, inputs):
    """The design of the inputs, and the observations' residual and covariance."""
    reach, mean, covariance = written_out(background)
    design = reach[..., background.space.inputs].reshape(len(reach), -1)
    residual = background.observations.values.ravel() - mean - design @ inputs.ravel()
    return design, residual, covariance


def test_the_likelihood_equals_the_dense_likelihood(background, inputs, regression):
    _, residual, covariance = regression
    constant = len(residual) * np.log(2 * np.pi) / 2
    assert log_likelihood(background, inputs) - constant == pytest.approx(
        stats.multivariate_normal(cov=covariance).logpdf(residual), abs=1e-5
    )


def test_the_derivatives_in_the_inputs_equal_the_dense_derivatives(background, inputs, regression):
    design, residual, covariance = regression
    information, score = (design.T @ np.linalg.solve(covariance, each) for each in (design, residual))
    np.testing.assert_allclose(background.scores(inputs)[:, background.space.inputs].ravel(), score, atol=1e-4)
    np.testing.assert_allclose(dense(background.band).reshape(information.shape), information, atol=1e-3)
    np.testing.assert_allclose(
        band_product(background.band, inputs[..., 0]).ravel(), information @ inputs.ravel(), atol=1e-4
    )


def test_the_smoothed_states_and_the_leverages_are_those_of_statsmodels(background, inputs):
    space, (innovation, initial), design = background.space, background.covariances, background.design
    other = KalmanSmoother(design.shape[1], design.shape[2])
    other.bind(background.observations.values[..., 0].copy())
    steps = np.zeros((len(initial), len(design)))
    steps[space.inputs] = inputs[..., 0].T
    other["design"], other["obs_cov"] = design.transpose(1, 2, 0), np.eye(design.shape[1])
    other["transition"], other["selection"], other["state_cov"] = space.transition, np.eye(len(initial)), innovation
    other["state_intercept"] = np.roll(steps, -1, axis=1)
    other.initialize_known(space.mean[:, 0] + steps[:, 0], initial)
    found = other.smooth()
    np.testing.assert_allclose(background.smoothed(inputs)[..., 0], found.smoothed_state.T, atol=1e-7)
    np.testing.assert_allclose(background.filter.last_covariance, found.smoothed_state_cov[..., -1], atol=1e-7)
    followed = np.einsum("tjn,nmt,tjm->t", design, found.smoothed_state_cov, design, optimize=True)
    np.testing.assert_allclose(background.smoother_variances.leverage.sum(axis=(0, 2)), followed, rtol=1e-3)


def test_the_slopes_of_the_last_state_give_its_response_to_the_inputs(background, inputs):
    moved = background.filtered(inputs).last - background.filtered(0 * inputs).last
    slopes = background.filter.last_state_slopes(background.space.inputs)
    np.testing.assert_allclose(np.tensordot(slopes, inputs, ((0, 2), (0, 1))), moved, atol=1e-9)


def test_the_derivatives_in_the_variances_are_the_numerical_ones(background, inputs):
    score, nudge = background.variance_score(inputs), 1e-3
    for part, row in enumerate(np.eye(background.sd.size)):
        up, down = (replace(background, sd=background.sd * np.exp(sign * nudge * row)) for sign in (1, -1))
        slope = (log_likelihood(up, inputs) - log_likelihood(down, inputs)) / (2 * nudge)
        assert score.gradient[part] == pytest.approx(slope, abs=1e-3, rel=1e-4)
        slopes = (up.filtered(inputs).last - down.filtered(inputs).last)[:, 0] / (2 * nudge)
        np.testing.assert_allclose(score.last_state[:, part], slopes, atol=1e-5)


def test_a_band_that_stops_short_stays_positive_and_near_the_whole(monkeypatch):
    data = af.synthetic_data().select(sex="male", ages=(50, 89))
    short = dense(background_of(data).band).reshape(50 * 11, -1)
    monkeypatch.setattr(module, "REACH", 50)
    whole = dense(background_of(data).band).reshape(short.shape)
    assert np.abs(short - whole).max() > 0
    assert np.linalg.eigvalsh(short)[0] > -1e-6
    # Under a prior with a standard deviation of 0.02 on every input, no posterior variance moves by a hundredth.
    variances = [np.linalg.inv(each + np.eye(len(each)) / 0.02**2).diagonal() for each in (short, whole)]
    np.testing.assert_allclose(*variances, rtol=0.01)
