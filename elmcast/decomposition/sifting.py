"""Empirical mode decomposition, compiled.

Envelopes are not-a-knot cubic splines. They are carried past each end of the series by mirroring two
extrema of each kind, by the rule of Rilling, Flandrin and Goncalves.
"""

import numpy as np
from numba import njit

_MIRRORED = 2
_compiled = njit(cache=True, nogil=True, error_model="numpy")


@_compiled
def mean_modes(series: np.ndarray, noise: np.ndarray, modes: int, sifts: int) -> np.ndarray:
    """The first `modes` IMFs of `series` plus each row of `noise`, averaged. A missing IMF counts as zero."""
    length = len(series)
    total = np.zeros((modes, length))
    extrema = np.empty((2, length), np.int64)
    work = np.empty((6, length + 2 * _MIRRORED))
    envelopes = np.empty(length)
    for trial in range(len(noise)):
        rest = series + noise[trial]
        for mode in range(modes):
            candidate = rest.copy()
            if not _sift(candidate, sifts, extrema, work, envelopes):
                break
            total[mode] += candidate
            rest -= candidate
    return total / len(noise)


@_compiled
def _sift(
    values: np.ndarray, sifts: int, extrema: np.ndarray, work: np.ndarray, envelopes: np.ndarray
) -> bool:
    """Take the envelopes' mean off `values`, `sifts` times. False if they are only a trend."""
    last = len(values) - 1
    for _ in range(sifts):
        peak_count, trough_count = _find_extrema(values, extrema)
        if peak_count + trough_count < 3:
            return False
        peaks, troughs = extrema[0, :peak_count], extrema[1, :trough_count]
        left = _mirror_plan(values, peaks, troughs, 0)
        right = _mirror_plan(values, peaks[::-1], troughs[::-1], last)
        envelopes[:] = 0.0
        for kind, found in enumerate((peaks, troughs)):
            count = _mirror(values, found, 0, left[0], left[1 + kind], work, 0)
            # Mirrored knots come nearest first, which on the left is backwards.
            for row in range(2):
                work[row, 0], work[row, count - 1] = work[row, count - 1], work[row, 0]
            for position in found:
                work[0, count], work[1, count] = position, values[position]
                count += 1
            count = _mirror(values, found[::-1], last, right[0], right[1 + kind], work, count)
            _add_spline(work, count, envelopes)
        for position in range(last + 1):
            values[position] -= 0.5 * envelopes[position]
    return True


@_compiled
def _find_extrema(values: np.ndarray, extrema: np.ndarray) -> tuple[int, int]:
    """Peaks go in row 0 and troughs in row 1. They alternate: a plateau counts once, at its end."""
    peaks = troughs = 0
    slope = 0.0
    for position in range(len(values) - 1):
        step = values[position + 1] - values[position]
        # Written without branches, which noise would make unpredictable.
        extrema[0, peaks] = extrema[1, troughs] = position
        peaks += (slope > 0) & (step < 0)
        troughs += (slope < 0) & (step > 0)
        slope = step if step != 0 else slope
    return peaks, troughs


@_compiled
def _mirror_plan(
    values: np.ndarray, peaks: np.ndarray, troughs: np.ndarray, end: int
) -> tuple[int, int, int]:
    """The axis to mirror about at `end`, and the first peak and trough to mirror (-1 is `end` itself).

    Extrema are given nearest first.
    """
    peak_first = abs(peaks[0] - end) < abs(troughs[0] - end)
    near, far = (peaks, troughs) if peak_first else (troughs, peaks)
    if (values[end] - values[far[0]]) * (1 if peak_first else -1) <= 0:
        # The end lies beyond the opposite extremum, so it is one itself.
        return (end, 0, -1) if peak_first else (end, -1, 0)
    axis = near[0]
    reach = min(
        abs(near[min(_MIRRORED, len(near) - 1)] - axis), abs(far[min(_MIRRORED, len(far)) - 1] - axis)
    )
    if reach < abs(axis - end):
        return end, 0, 0
    return (axis, 1, 0) if peak_first else (axis, 0, 1)


@_compiled
def _mirror(
    values: np.ndarray, found: np.ndarray, end: int, axis: int, first: int, work: np.ndarray, count: int
) -> int:
    """Append the mirrored knots to the `count` in `work`, and return the new count."""
    for index in range(first, min(first + _MIRRORED, len(found))):
        position = found[index] if index >= 0 else end
        work[0, count], work[1, count] = 2 * axis - position, values[position]
        count += 1
    return count


@_compiled
def _add_spline(work: np.ndarray, count: int, total: np.ndarray) -> None:
    """Add the spline through the first `count` knots of `work` (times, heights) to `total`."""
    times, heights, widths, slopes, curvatures = work[0], work[1], work[2], work[3], work[4]
    for knot in range(count - 1):
        widths[knot] = times[knot + 1] - times[knot]
        slopes[knot] = (heights[knot + 1] - heights[knot]) / widths[knot]
    _solve_curvatures(widths, slopes, count, curvatures, work[5])
    for knot in range(count - 1):
        linear = slopes[knot] - widths[knot] * (2 * curvatures[knot] + curvatures[knot + 1])
        square = 3 * curvatures[knot]
        cube = (curvatures[knot + 1] - curvatures[knot]) / widths[knot]
        stop = len(total) if knot == count - 2 else min(int(times[knot + 1]), len(total))
        for position in range(max(int(times[knot]), 0), stop):
            offset = position - times[knot]
            total[position] += heights[knot] + offset * (linear + offset * (square + offset * cube))


@_compiled
def _solve_curvatures(
    widths: np.ndarray, slopes: np.ndarray, count: int, curvatures: np.ndarray, uppers: np.ndarray
) -> None:
    """A sixth of the second derivative at each knot, by the Thomas algorithm."""
    last = count - 1
    curvatures[0] = curvatures[last] = uppers[0] = 0.0
    if count == 3:
        curvatures[1] = (slopes[1] - slopes[0]) / (2 * (widths[0] + widths[1]))
        return
    for knot in range(1, last):
        lower, upper = widths[knot - 1], widths[knot]
        diagonal = 2 * (lower + upper)
        # Not-a-knot: each outer curvature continues the line through its two neighbours.
        if knot == 1:
            diagonal += lower * (lower + upper) / upper
            upper -= lower**2 / upper
            lower = 0.0
        elif knot == last - 1:
            diagonal += upper * (lower + upper) / lower
            lower -= upper**2 / lower
            upper = 0.0
        inverse = 1 / (diagonal - lower * uppers[knot - 1])
        uppers[knot] = upper * inverse
        curvatures[knot] = (slopes[knot] - slopes[knot - 1] - lower * curvatures[knot - 1]) * inverse
    for knot in range(last - 2, 0, -1):
        curvatures[knot] -= uppers[knot] * curvatures[knot + 1]
    first_change = curvatures[1] - curvatures[2]
    curvatures[0] = curvatures[1] + first_change * widths[0] / widths[1]
    last_change = curvatures[last - 1] - curvatures[last - 2]
    curvatures[last] = curvatures[last - 1] + last_change * widths[last - 1] / widths[last - 2]
