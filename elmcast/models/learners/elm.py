"""The extreme learning machine: a random hidden layer, and output weights by least squares."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from elmcast.errors import InputError


def _sigmoid(net: np.ndarray) -> np.ndarray:
    # Through tanh, which cannot overflow, and in place, since copies of a large layer cost as much as tanh.
    net *= 0.5
    np.tanh(net, out=net)
    net *= 0.5
    net += 0.5
    return net


# Each may overwrite its argument.
ACTIVATIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "sigmoid": _sigmoid,
    "tanh": np.tanh,
    "sine": np.sin,
    "hardlim": lambda net: (net >= 0).astype(float),
}


class ELMRegressor(RegressorMixin, BaseEstimator):
    """An extreme learning machine: a random hidden layer, and output weights fitted by ridge regression.

    Hidden weights and biases are uniform on [-1, 1], so scale the inputs to about that size.

    Parameters
    ----------
    nodes : int, default=50
        Hidden nodes in each network.
    activation : {"sigmoid", "tanh", "sine", "hardlim"}, default="sigmoid"
        The hidden nodes' function. "hardlim" is a step from 0 to 1.
    members : int, default=1
        Networks that differ only in their hidden layers. The prediction is their mean.
    ridge : float, default=1e-6
        The penalty on squared output weights, above zero. The default only keeps the solution defined,
        as the pseudo-inverse does; raise it for noisy data.
    random_state : int, numpy.random.RandomState or None, default=None
        The source of the hidden layers. An integer makes a fit repeatable.

    Attributes
    ----------
    weights_ : ndarray of shape (members, features, nodes)
    biases_ : ndarray of shape (members, 1, nodes)
    output_weights_ : ndarray of shape (members, nodes, 1)

    Examples
    --------
    >>> import numpy as np
    >>> from elmcast import ELMRegressor
    >>> X = np.linspace(-1, 1, 200).reshape(-1, 1)
    >>> y = np.sin(2 * X[:, 0])
    >>> elm = ELMRegressor(nodes=50, members=10, random_state=0).fit(X, y)
    >>> elm.predict([[-0.25], [0.5]]).round(1).tolist()
    [-0.5, 0.8]
    """

    def __init__(
        self,
        nodes: int = 50,
        activation: str = "sigmoid",
        members: int = 1,
        ridge: float = 1e-6,
        random_state: Any = None,
    ) -> None:
        self.nodes = nodes
        self.activation = activation
        self.members = members
        self.ridge = ridge
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> Self:
        """Learn `y`, of shape (rows,), from `X`, of shape (rows, features), and return the regressor."""
        if self.activation not in ACTIVATIONS:
            raise InputError(f"There is no activation {self.activation!r}. Choose: {', '.join(ACTIVATIONS)}.")
        if min(self.nodes, self.members) < 1 or self.ridge <= 0:
            raise InputError("An ELM needs at least one node, at least one member and a ridge above zero.")
        X, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        layers = check_random_state(self.random_state).uniform(
            -1, 1, (self.members, X.shape[1] + 1, self.nodes)
        )
        self.weights_, self.biases_ = layers[:, 1:].copy(), layers[:, :1].copy()
        hidden = self._hidden(X)
        transposed = hidden.swapaxes(1, 2)
        gram = transposed @ hidden + self.ridge * np.eye(self.nodes)
        self.output_weights_ = np.linalg.solve(gram, transposed @ y[:, None])
        return self

    def predict(self, X: Any) -> np.ndarray:
        """One value for each row of `X`."""
        check_is_fitted(self)
        return self.predict_members(validate_data(self, X, dtype=np.float64, reset=False)).mean(axis=0)

    def predict_members(self, X: np.ndarray) -> np.ndarray:
        """(members, rows), unchecked. `X` is shared, or (members, rows, features) to give each its own."""
        return (self._hidden(X) @ self.output_weights_)[..., 0]

    def _hidden(self, X: np.ndarray) -> np.ndarray:
        net = X @ self.weights_
        net += self.biases_
        return ACTIVATIONS[self.activation](net)
