"""The kernel ELM, with fixed settings or with settings found by a particle swarm."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from elmcast.errors import InputError
from elmcast.models.learners.particles import swarm_minimum


def _gaussian(a: np.ndarray, b: np.ndarray, width: float) -> np.ndarray:
    return np.exp(cdist(a, b, "sqeuclidean") / (-2 * width**2))


def _polynomial(a: np.ndarray, b: np.ndarray, width: float) -> np.ndarray:
    base = (a @ b.T / a.shape[1] + width**2) / (1 + width**2)
    return base * base * base


def _multiquadric(a: np.ndarray, b: np.ndarray, width: float) -> np.ndarray:
    # Negated, which leaves one negative eigenvalue rather than all but one for the ridge to cancel.
    return -np.sqrt((cdist(a, b, "sqeuclidean") + width**2) / (1 + width**2))


# Each is of size one on inputs in [-1, 1], so that one range of penalties suits them all.
KERNELS: dict[str, Callable[[np.ndarray, np.ndarray, float], np.ndarray]] = {
    "gaussian": _gaussian,
    "polynomial": _polynomial,
    "multiquadric": _multiquadric,
}
WIDTHS = np.geomspace(0.25, 32, 8)
PENALTIES = np.geomspace(1, 1e7, 141)
# The kernel matrix of this many rows takes 3.2 GB.
_MAX_ROWS = 20_000


class KernelELMRegressor(RegressorMixin, BaseEstimator):
    """A kernel extreme learning machine, which solves `(K + I / penalty) a = y` for the kernel matrix `K`.

    Nothing in it is random. Scale the inputs to about [-1, 1]. Memory grows with the square of the rows,
    so it takes at most 20,000.

    Parameters
    ----------
    kernel : {"gaussian", "polynomial", "multiquadric"}, default="gaussian"
        The polynomial is cubic.
    width : float, default=1.0
        The Gaussian's standard deviation, or the root of the other kernels' constant term. A larger
        width gives a smoother fit.
    penalty : float, default=100.0
        The cost of training errors, often written C. A larger penalty follows the data more closely.
    intercept : bool, default=False
        Whether to fit a constant too, which makes this the least-squares support vector machine.

    Attributes
    ----------
    rows_ : ndarray of shape (rows, features)
        The training inputs.
    dual_weights_ : ndarray of shape (rows,)
    intercept_ : float

    Examples
    --------
    >>> import numpy as np
    >>> from elmcast import KernelELMRegressor
    >>> X = np.linspace(-1, 1, 200).reshape(-1, 1)
    >>> y = np.sin(2 * X[:, 0])
    >>> kelm = KernelELMRegressor(width=0.5, penalty=1000).fit(X, y)
    >>> kelm.predict([[-0.25], [0.5]]).round(2).tolist()
    [-0.48, 0.84]
    """

    def __init__(
        self, kernel: str = "gaussian", width: float = 1.0, penalty: float = 100.0, intercept: bool = False
    ) -> None:
        self.kernel = kernel
        self.width = width
        self.penalty = penalty
        self.intercept = intercept

    def fit(self, X: Any, y: Any) -> Self:
        """Learn `y`, of shape (rows,), from `X`, of shape (rows, features), and return the regressor."""
        if self.kernel not in KERNELS:
            raise InputError(f"There is no kernel {self.kernel!r}. Choose: {', '.join(KERNELS)}.")
        if min(self.width, self.penalty) <= 0:
            raise InputError("A kernel ELM needs a width and a penalty above zero.")
        X, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True, copy=True)
        if len(X) > _MAX_ROWS:
            raise InputError(f"A kernel ELM takes at most {_MAX_ROWS:,} rows, not {len(X):,}. Use fewer.")
        system = KERNELS[self.kernel](X, X, self.width)
        system[np.diag_indices(len(X))] += 1 / self.penalty
        for_targets, for_ones = np.linalg.solve(system, np.column_stack([y, np.ones(len(y))])).T
        self.intercept_ = for_targets.sum() / for_ones.sum() if self.intercept else 0.0
        self.rows_, self.dual_weights_ = X, for_targets - self.intercept_ * for_ones
        return self

    def predict(self, X: Any) -> np.ndarray:
        """One value for each row of `X`."""
        check_is_fitted(self)
        X = validate_data(self, X, dtype=np.float64, reset=False)
        return KERNELS[self.kernel](X, self.rows_, self.width) @ self.dual_weights_ + self.intercept_


class HoldoutErrors:
    """Mean squared error on the latest fifth of the rows, for any point of `WIDTHS` by `PENALTIES`.

    One eigendecomposition gives a width's errors at every penalty, and they are remembered.
    """

    def __init__(self, kernel: str, X: np.ndarray, y: np.ndarray, rows: int) -> None:
        split = len(X) - max(len(X) // 5, 1)
        kept = np.linspace(0, split - 1, min(rows, split)).round().astype(int)
        self.kernel = kernel
        self.fitting, self.held_out = (X[kept], y[kept]), (X[split:], y[split:])
        self._table = np.full((len(WIDTHS), len(PENALTIES)), np.nan)

    @staticmethod
    def cells(points: np.ndarray) -> np.ndarray:
        """The indices of the width and the penalty that points of the unit square stand for."""
        sizes = np.array([len(WIDTHS), len(PENALTIES)])
        return np.minimum((points * sizes).astype(int), sizes - 1).T

    def __call__(self, points: np.ndarray) -> np.ndarray:
        widths, penalties = self.cells(points)
        for width in set(widths[np.isnan(self._table[widths, 0])].tolist()):
            self._table[width] = self._at_every_penalty(WIDTHS[width])
        return self._table[widths, penalties]

    def _at_every_penalty(self, width: float) -> np.ndarray:
        X, y = self.fitting
        later_X, later_y = self.held_out
        kernel = KERNELS[self.kernel]
        eigenvalues, eigenvectors = np.linalg.eigh(kernel(X, X, width))
        # In the eigenvectors' basis the system is diagonal. Columns are penalties from here on.
        diagonals = eigenvalues[:, None] + 1 / PENALTIES
        weights = eigenvectors @ ((y @ eigenvectors)[:, None] / diagonals)
        predictions = kernel(later_X, X, width) @ weights
        errors = ((predictions - later_y[:, None]) ** 2).mean(axis=0)
        return np.nan_to_num(errors, nan=np.inf)


class SwarmKernelELMRegressor(RegressorMixin, BaseEstimator):
    """SAPSO-KELM: a swarm for each kernel searches width and penalty, and the best is refitted on all rows.

    Rows must be in time order. A candidate is fitted on at most `tuning_rows`, evenly spread.
    """

    def __init__(
        self, particles: int = 30, rounds: int = 500, tuning_rows: int = 256, random_state: Any = None
    ) -> None:
        self.particles = particles
        self.rounds = rounds
        self.tuning_rows = tuning_rows
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> Self:
        X, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True, ensure_min_samples=2)
        seed = check_random_state(self.random_state).randint(2**31 - 1)
        found = {
            kernel: swarm_minimum(
                HoldoutErrors(kernel, X, y, self.tuning_rows), 2, self.particles, self.rounds, seed
            )
            for kernel in KERNELS
        }
        kernel = min(found, key=lambda name: found[name][1])
        point, self.error_ = found[kernel]
        width, penalty = HoldoutErrors.cells(point)
        self.best_ = KernelELMRegressor(kernel, float(WIDTHS[width]), float(PENALTIES[penalty])).fit(X, y)
        return self

    def predict(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        return self.best_.predict(validate_data(self, X, dtype=np.float64, reset=False))
