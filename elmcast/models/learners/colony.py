"""Scoring ELMs whose hidden layer is searched for, and the bee colony that searches, compiled.

A candidate is a point of the unit cube: for each node its weights, its bias and its kind of activation,
and last of all the ridge. `inputs` are (features, rows), so that a node's output is contiguous.
"""

import math

import numpy as np
from numba import njit

# The paper's five kinds of node. Kinds 2 and 3 are both tanh.
KINDS = 5
OFF, SIGMOID, LINEAR = 0, 1, 4
MAX_RIDGE, MIN_RIDGE = 100.0, 1e-6
_TAYLOR = tuple(1 / math.factorial(power) for power in range(13, -1, -1))
# Reordered sums let the loops use vector instructions. One machine always gives one result.
_compiled = njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract", "nsz", "nnan"})


@_compiled
def _tanh(net: float) -> float:
    # exp(2 net) as a 64th power, because the C library's functions are not vectorised.
    small, exponential = min(max(net, -16.0), 16.0) / 32, 0.0
    for index in range(14):
        exponential = exponential * small + _TAYLOR[index]
    for _ in range(6):
        exponential *= exponential
    return (exponential - 1) / (exponential + 1)


@_compiled
def _node_output(point: np.ndarray, node: int, inputs: np.ndarray, output: np.ndarray) -> None:
    features, rows = inputs.shape
    start = node * (features + 2)
    bias = 2 * point[start + features] - 1
    kind = min(int(KINDS * point[start + features + 1]), LINEAR)
    for row in range(rows):
        output[row] = 0.0 if kind == OFF else bias
    if kind == OFF:
        return
    for feature in range(features):
        weight = 2 * point[start + feature] - 1
        for row in range(rows):
            output[row] += weight * inputs[feature, row]
    if kind == SIGMOID:
        for row in range(rows):
            output[row] = 0.5 + 0.5 * _tanh(0.5 * output[row])
    elif kind != LINEAR:
        for row in range(rows):
            output[row] = _tanh(output[row])


@_compiled
def _dot(a: np.ndarray, b: np.ndarray, count: int) -> float:
    total = 0.0
    for index in range(count):
        total += a[index] * b[index]
    return total


@_compiled
def _error(gram: np.ndarray, ridge: float, rows: int, factor: np.ndarray) -> float:
    """The ridge fit's RMSE, by Cholesky. `gram` is of the nodes' outputs and, in its last row, the target."""
    nodes, ridge = len(gram) - 1, max(MAX_RIDGE * ridge, MIN_RIDGE)
    for column in range(nodes):
        pivot = gram[column, column] + ridge - _dot(factor[column], factor[column], column)
        factor[column, column] = inverse = 1 / math.sqrt(max(pivot, ridge))
        for row in range(column + 1, nodes + 1):
            factor[row, column] = (gram[row, column] - _dot(factor[row], factor[column], column)) * inverse
    weights = factor[nodes]
    squares = gram[nodes, nodes] - _dot(weights, weights, nodes)
    for node in range(nodes - 1, -1, -1):
        weights[node] *= factor[node, node]
        squares -= ridge * weights[node] ** 2
        for earlier in range(node):
            weights[earlier] -= factor[node, earlier] * weights[node]
    return math.sqrt(max(squares, 0.0) / rows)


@_compiled
def _build(point: np.ndarray, inputs: np.ndarray, outputs: np.ndarray) -> np.ndarray:
    """Fill `outputs`, whose last row is the target, and return their Gram matrix."""
    for node in range(len(outputs) - 1):
        _node_output(point, node, inputs, outputs[node])
    return outputs @ outputs.T


@_compiled
def network_errors(points: np.ndarray, inputs: np.ndarray, outputs: np.ndarray) -> np.ndarray:
    """Each candidate's RMSE. `outputs` is work space of (nodes + 1, rows), with the target last."""
    errors, factor = np.empty(len(points)), np.empty((len(outputs), len(outputs)))
    for index in range(len(points)):
        gram = _build(points[index], inputs, outputs)
        errors[index] = _error(gram, points[index, -1], outputs.shape[1], factor)
    return errors


@_compiled
def _try_move(
    point: np.ndarray,
    coordinate: int,
    value: float,
    error: float,
    inputs: np.ndarray,
    outputs: np.ndarray,
    gram: np.ndarray,
    factor: np.ndarray,
) -> float:
    """Move one coordinate if that lowers `error`, and return the error.

    It belongs to one node, so one row and column of the Gram matrix change, and nothing else does.
    """
    node, rows = coordinate // (len(inputs) + 2), outputs.shape[1]
    is_ridge = coordinate == len(point) - 1
    old_value, old_products, output = point[coordinate], gram[node].copy(), np.empty(rows)
    point[coordinate] = value
    if not is_ridge:
        _node_output(point, node, inputs, output)
        products = outputs @ output
        products[node] = _dot(output, output, rows)
        _set_products(gram, node, products)
    trial = _error(gram, point[-1], rows, factor)
    # The margin keeps rounding from deciding a move that changes nothing.
    if trial < error * (1 - 1e-9):
        for row in range(0 if is_ridge else rows):
            outputs[node, row] = output[row]
        return trial
    point[coordinate] = old_value
    _set_products(gram, node, old_products)
    return error


@_compiled
def _set_products(gram: np.ndarray, node: int, products: np.ndarray) -> None:
    for other in range(len(gram)):
        gram[node, other] = gram[other, node] = products[other]


@_compiled
def forage(
    points: np.ndarray,
    draws: np.ndarray,
    scouted: np.ndarray,
    limit: int,
    inputs: np.ndarray,
    outputs: np.ndarray,
) -> tuple[np.ndarray, float]:
    """The artificial bee colony (Karaboga 2005): the best candidate it meets, and its RMSE.

    `points` are the first food sources. `draws` are uniform, (cycles, bees, 4), for a bee's source,
    partner, coordinate and step. `scouted` has a fresh candidate a cycle, to replace a source that has
    failed `limit` times running. `outputs` is work space of (sources, nodes + 1, rows), the target last.
    """
    (sources, dimensions), (_, size, rows) = points.shape, outputs.shape
    factor = np.empty((size, size))
    grams = [_build(points[source], inputs, outputs[source]) for source in range(sources)]
    errors, failures = np.empty(sources), np.zeros(sources)
    for source in range(sources):
        errors[source] = _error(grams[source], points[source, -1], rows, factor)
    best, least = points[0].copy(), errors[0]
    for cycle in range(len(draws)):
        for bee in range(2 * sources):
            draw = draws[cycle, bee]
            source = bee if bee < sources else _roulette(errors, draw[0])
            point, coordinate = points[source], int(draw[2] * dimensions)
            partner = (source + 1 + int(draw[1] * (sources - 1))) % sources
            value = point[coordinate] + (2 * draw[3] - 1) * (point[coordinate] - points[partner, coordinate])
            value = min(max(value, 0.0), 1.0)
            error = _try_move(
                point, coordinate, value, errors[source], inputs, outputs[source], grams[source], factor
            )
            failures[source] = 0 if error < errors[source] else failures[source] + 1
            errors[source] = error
            if error < least:
                best, least = point.copy(), error
        abandoned = failures.argmax()
        if failures[abandoned] >= limit:
            for coordinate in range(dimensions):
                points[abandoned, coordinate] = scouted[cycle, coordinate]
            grams[abandoned], failures[abandoned] = _build(points[abandoned], inputs, outputs[abandoned]), 0
            errors[abandoned] = _error(grams[abandoned], points[abandoned, -1], rows, factor)
    return best, least


@_compiled
def _roulette(errors: np.ndarray, draw: float) -> int:
    """An onlooker's source, with a chance in proportion to 1 / (1 + error)."""
    remaining = 0.0
    for error in errors:
        remaining += draw / (1 + error)
    for source in range(len(errors) - 1):
        remaining -= 1 / (1 + errors[source])
        if remaining < 0:
            return source
    return len(errors) - 1
