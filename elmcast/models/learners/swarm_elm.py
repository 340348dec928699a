"""An ELM whose hidden weights, biases, activations and ridge are found by a swarm."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from elmcast.errors import InputError
from elmcast.models.learners import colony
from elmcast.models.learners.particles import swarm_minimum


class SwarmELMRegressor(RegressorMixin, BaseEstimator):
    """ABC-ELM with `search="bees"`, PSO-ELM with `search="particles"`. Both minimise the training RMSE.

    Each node is off, sigmoid, tanh or linear. Half of the bees are employed and half look on; they give
    up a source after `limit` failures.
    """

    def __init__(
        self,
        search: str = "bees",
        nodes: int = 30,
        size: int = 40,
        rounds: int = 100,
        limit: int = 100,
        random_state: Any = None,
    ) -> None:
        self.search = search
        self.nodes = nodes
        self.size = size
        self.rounds = rounds
        self.limit = limit
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> Self:
        if self.search not in ("bees", "particles"):
            raise InputError(f"There is no search {self.search!r}. Choose bees or particles.")
        if self.nodes < 1 or self.size < 4:
            raise InputError("A swarm needs a size of at least 4, and an ELM of at least one node.")
        X, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        seed = check_random_state(self.random_state).randint(2**31 - 1)
        point, self.error_ = self._search(np.array(X.T, order="C"), y, seed)
        nodes = point[:-1].reshape(self.nodes, -1)
        self.weights_, self.biases_ = 2 * nodes[:, :-2].T.copy() - 1, 2 * nodes[:, -2] - 1
        self.kinds_ = np.minimum((colony.KINDS * nodes[:, -1]).astype(int), colony.LINEAR)
        self.ridge_ = max(colony.MAX_RIDGE * point[-1], colony.MIN_RIDGE)
        hidden = self._hidden(X)
        self.output_weights_ = np.linalg.solve(
            hidden.T @ hidden + self.ridge_ * np.eye(self.nodes), y @ hidden
        )
        return self

    def predict(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        return self._hidden(validate_data(self, X, dtype=np.float64, reset=False)) @ self.output_weights_

    def _search(self, inputs: np.ndarray, y: np.ndarray, seed: int) -> tuple[np.ndarray, float]:
        dimensions, sources = self.nodes * (len(inputs) + 2) + 1, self.size // 2
        outputs = np.empty((sources if self.search == "bees" else 1, self.nodes + 1, len(y)))
        outputs[:, -1] = y
        if self.search == "bees":
            return colony.forage(
                *colony_draws(dimensions, sources, self.rounds, seed), self.limit, inputs, outputs
            )
        return swarm_minimum(
            lambda points: colony.network_errors(points, inputs, outputs[0]),
            dimensions,
            self.size,
            self.rounds,
            seed,
        )

    def _hidden(self, X: np.ndarray) -> np.ndarray:
        net = X @ self.weights_ + self.biases_
        kinds = [self.kinds_ == kind for kind in (colony.OFF, colony.SIGMOID, colony.LINEAR)]
        return np.select(kinds, [0.0, 0.5 + 0.5 * np.tanh(0.5 * net), net], np.tanh(net))


def colony_draws(
    dimensions: int, sources: int, cycles: int, seed: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The random numbers of one run of `colony.forage`: its `points`, `draws` and `scouted`."""
    draw = np.random.default_rng(seed).random
    return draw((sources, dimensions)), draw((cycles, 2 * sources, 4)), draw((cycles, dimensions))
