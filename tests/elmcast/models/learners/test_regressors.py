import doctest
import inspect

import numpy as np
import pytest
from scipy.optimize import check_grad
from scipy.special import expit
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import Ridge
from sklearn.utils.estimator_checks import check_estimator

from benchmarks import plain_swarms
from elmcast.errors import InputError
from elmcast.models.learners.elm import ELMRegressor
from elmcast.models.learners.kernel_elm import (
    KERNELS,
    HoldoutErrors,
    KernelELMRegressor,
    SwarmKernelELMRegressor,
)
from elmcast.models.learners.networks import ElmanRegressor
from elmcast.models.learners.particles import swarm_minimum
from elmcast.models.learners.swarm_elm import SwarmELMRegressor, colony_draws

X = np.random.default_rng(0).uniform(-1, 1, (120, 3))
Y = np.sin(2 * X[:, 0]) + X[:, 1] * X[:, 2] + np.random.default_rng(1).normal(0, 0.05, len(X))


@pytest.mark.parametrize("estimator", [ELMRegressor(), KernelELMRegressor()], ids=repr)
def test_scikit_learns_own_checks_pass(estimator):
    check_estimator(estimator, on_skip=None)


@pytest.mark.parametrize("regressor", [ELMRegressor, KernelELMRegressor])
def test_the_docstring_has_every_parameter_and_an_example_that_runs(regressor):
    assert [
        name for name in regressor().get_params() if f"\n{name} : " not in inspect.getdoc(regressor)
    ] == []
    [example] = [found for found in doctest.DocTestFinder().find(regressor, globs={}) if found.examples]
    assert doctest.DocTestRunner().run(example).failed == 0


def test_elm_is_the_mean_of_ridge_fits_on_random_sigmoid_layers():
    elm = ELMRegressor(12, members=3, ridge=0.1, random_state=0).fit(X, Y)
    layers = [expit(X @ weights + biases) for weights, biases in zip(elm.weights_, elm.biases_, strict=True)]
    members = [Ridge(0.1, fit_intercept=False).fit(layer, Y).predict(layer) for layer in layers]
    assert not np.allclose(members[0], members[1])
    np.testing.assert_allclose(elm.predict(X), np.mean(members, axis=0), atol=1e-9)


def test_gaussian_kernel_elm_is_kernel_ridge_regression():
    expected = KernelRidge(alpha=1 / 50, kernel="rbf", gamma=1 / 8).fit(X[:90], Y[:90]).predict(X[90:])
    ours = KernelELMRegressor(width=2, penalty=50).fit(X[:90], Y[:90]).predict(X[90:])
    np.testing.assert_allclose(ours, expected, atol=1e-9)


def test_lssvm_follows_a_shift_of_the_target_exactly():
    plain, shifted = (KernelELMRegressor(intercept=True).fit(X, Y + shift).predict(X) for shift in (0, 1000))
    np.testing.assert_allclose(shifted - 1000, plain, atol=1e-7)


@pytest.mark.parametrize("kernel", KERNELS)
def test_remembered_errors_are_those_of_a_refit(kernel):
    points = np.r_[np.random.default_rng(0).random((20, 2)), [[0, 0], [1, 1]]]
    ours, plain = (
        errors(kernel, X, Y, 60)(points) for errors in (HoldoutErrors, plain_swarms.RefittedErrors)
    )
    np.testing.assert_allclose(ours, plain, rtol=1e-4)


def test_the_tuned_kernel_elm_nears_the_noise_on_unseen_rows():
    tuned = SwarmKernelELMRegressor(rounds=30, random_state=0).fit(X[:100], Y[:100])
    assert np.sqrt(np.mean((tuned.predict(X[100:]) - Y[100:]) ** 2)) < 0.1


def test_particles_find_a_known_minimum():
    point, error = swarm_minimum(lambda points: ((points - [0.3, 0.9]) ** 2).sum(axis=1) + 2, 2, 30, 200, 0)
    assert [*point, error] == pytest.approx([0.3, 0.9, 2], abs=1e-5)


@pytest.mark.parametrize("limit", [2, 100])
def test_the_compiled_colony_finds_what_a_plain_one_does(limit):
    bees = SwarmELMRegressor(nodes=6, size=8, rounds=60, limit=limit, random_state=3).fit(X, Y)
    draws = colony_draws(6 * 5 + 1, 4, 60, np.random.RandomState(3).randint(2**31 - 1))
    assert bees.error_ == pytest.approx(plain_swarms.forage(*draws, limit, X, Y), rel=1e-8)


@pytest.mark.parametrize("search", ["bees", "particles"])
def test_a_swarm_improves_its_network_and_reports_the_true_error(search):
    short, long = (SwarmELMRegressor(search, 8, 10, rounds, random_state=0).fit(X, Y) for rounds in (1, 200))
    assert long.error_ < 0.8 * short.error_
    assert long.error_ == pytest.approx(np.sqrt(np.mean((long.predict(X) - Y) ** 2)), rel=1e-6)


def test_the_recurrent_network_has_the_right_gradient_and_remembers_the_oldest_lag():
    network = ElmanRegressor(4, random_state=0).fit(X, X[:, -1])
    assert network.score(X, X[:, -1]) > 0.99
    loss, gradient = (lambda weights, part=part: network.loss(weights, X, Y)[part] for part in (0, 1))
    assert check_grad(loss, gradient, np.linspace(-1, 1, len(network.weights_))) < 1e-5


@pytest.mark.parametrize(
    ("estimator", "words"),
    [
        (ELMRegressor(activation="relu"), "Choose: sigmoid"),
        (ELMRegressor(nodes=0), "at least one node"),
        (KernelELMRegressor("linear"), "Choose: gaussian"),
        (KernelELMRegressor(width=0), "above zero"),
        (SwarmELMRegressor("ants"), "bees or particles"),
        (SwarmELMRegressor(size=2), "at least 4"),
    ],
)
def test_unusable_settings_are_refused(estimator, words):
    with pytest.raises(InputError, match=words):
        estimator.fit(X, Y)
