"""The swarms with a full refit for each new candidate: the reference for speed and for results."""

from functools import cache

import numpy as np

from elmcast.models.learners.kernel_elm import PENALTIES, WIDTHS, HoldoutErrors, KernelELMRegressor


def network_error(point, X, y):
    nodes = point[:-1].reshape(-1, X.shape[1] + 2)
    kinds = np.minimum((5 * nodes[:, -1]).astype(int), 4)
    hidden = (2 * nodes[:, :-2] - 1) @ X.T + (2 * nodes[:, -2:-1] - 1)
    hidden[kinds == 0] = 0
    hidden[kinds == 1] = 1 / (1 + np.exp(-hidden[kinds == 1]))
    hidden[(kinds == 2) | (kinds == 3)] = np.tanh(hidden[(kinds == 2) | (kinds == 3)])
    ridge = max(100 * point[-1], 1e-6)
    weights = np.linalg.solve(hidden @ hidden.T + ridge * np.eye(len(hidden)), hidden @ y)
    return np.sqrt(np.mean((weights @ hidden - y) ** 2))


def forage(points, draws, scouted, limit, X, y):
    """The least RMSE that the colony finds, given the draws of `swarm_elm.colony_draws`."""
    sources, dimensions = points.shape
    errors = np.array([network_error(point, X, y) for point in points])
    failures, least = np.zeros(sources), errors.min()
    for cycle, fresh in zip(draws, scouted, strict=True):
        for bee, (pick, other, place, step) in enumerate(cycle):
            source = bee
            if bee >= sources:
                chances = np.cumsum(1 / (1 + errors))
                source = np.searchsorted(chances, pick * chances[-1])
            partner = points[(source + 1 + int(other * (sources - 1))) % sources]
            trial, at = points[source].copy(), int(place * dimensions)
            trial[at] = min(max(trial[at] + (2 * step - 1) * (trial[at] - partner[at]), 0), 1)
            error = network_error(trial, X, y)
            failures[source] += 1
            if error < errors[source] * (1 - 1e-9):
                points[source], errors[source], failures[source] = trial, error, 0
                least = min(least, error)
        if failures[stale := failures.argmax()] >= limit:
            points[stale], errors[stale], failures[stale] = fresh, network_error(fresh, X, y), 0
    return least


class RefittedErrors(HoldoutErrors):
    """One fit for each pair of width and penalty that the swarm visits, remembered for its return."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.error_at = cache(self._refit)

    def __call__(self, points):
        return np.array([self.error_at(width, penalty) for width, penalty in self.cells(points).T.tolist()])

    def _refit(self, width, penalty):
        X, y = self.held_out
        model = KernelELMRegressor(self.kernel, WIDTHS[width], PENALTIES[penalty]).fit(*self.fitting)
        return np.mean((model.predict(X) - y) ** 2)
