"""The back-propagation networks that the papers compare with."""

import threading
import warnings
from typing import Any, Self

import numpy as np
from scipy.optimize import minimize
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPRegressor
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

# Warning filters belong to the whole process.
_filters = threading.Lock()


class BudgetedMLPRegressor(MLPRegressor):
    """An MLP for which stopping at `max_iter` is the plan, and no cause for a warning."""

    def fit(self, X: Any, y: Any) -> Self:
        with _filters, warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            return super().fit(X, y)


def back_propagation(nodes: int, seed: int) -> BudgetedMLPRegressor:
    """One tanh layer, trained by L-BFGS for at most 200 iterations."""
    return BudgetedMLPRegressor(
        hidden_layer_sizes=(nodes,), activation="tanh", solver="lbfgs", tol=1e-6, random_state=seed
    )


class ElmanRegressor(RegressorMixin, BaseEstimator):
    """A recurrent tanh layer that reads a row from its last column to its first: oldest lag first."""

    def __init__(self, nodes: int = 8, iterations: int = 100, random_state: Any = None) -> None:
        self.nodes = nodes
        self.iterations = iterations
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> Self:
        X, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        count = self.nodes * (self.nodes + 3) + 1
        start = check_random_state(self.random_state).uniform(-1, 1, count) / np.sqrt(self.nodes)
        options = {"maxiter": self.iterations}
        self.weights_ = minimize(self.loss, start, (X, y), "L-BFGS-B", jac=True, options=options).x
        return self

    def predict(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        return self._forward(self.weights_, validate_data(self, X, dtype=np.float64, reset=False))[0]

    def loss(self, weights: np.ndarray, X: np.ndarray, y: np.ndarray) -> tuple[float, np.ndarray]:
        """Half the mean squared error, and its gradient by back-propagation through time."""
        layer, readout = self._split(weights)
        output, states = self._forward(weights, X)
        error = (output - y) / len(y)
        delta, gradient = np.outer(readout, error), np.zeros_like(layer)
        for step in range(X.shape[1], 0, -1):
            delta *= 1 - states[step, :-2] ** 2
            gradient += delta @ states[step - 1].T
            delta = layer[:, :-2].T @ delta
        readout_gradient, bias_gradient = states[-1, :-2] @ error, error.sum()
        return float(error @ (output - y)) / 2, np.r_[gradient.ravel(), readout_gradient, bias_gradient]

    def _split(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return weights[: -self.nodes - 1].reshape(self.nodes, -1), weights[-self.nodes - 1 : -1]

    def _forward(self, weights: np.ndarray, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        layer, readout = self._split(weights)
        # What the layer reads at each step: its own last output, the next input, and a one for the bias.
        states = np.zeros((X.shape[1] + 1, self.nodes + 2, len(X)))
        states[:-1, -2], states[:, -1] = X.T[::-1], 1
        for step in range(X.shape[1]):
            np.tanh(layer @ states[step], out=states[step + 1, :-2])
        return readout @ states[-1, :-2] + weights[-1], states
