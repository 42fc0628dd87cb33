"""The compiled inner loops: covariances, and the gradients of the likelihood and of a prediction.

They share a file because numba's cache misses a change to a callee in another one.
"""

import math

import numpy as np

from optim_core.arrays import Floats
from optim_core.kernels import kernel, subroutine


@subroutine
def _radial(square: float, share: float) -> tuple[float, float, float]:
    """The blended kernel, and its derivatives by the squared distance and by the Matern kernel's share."""
    square = max(square, 0.0)
    smooth, root = math.exp(-0.5 * min(square, 200.0)), math.sqrt(5 * square)
    decay = math.exp(-min(root, 100.0))
    first = (1 + root) * decay
    difference = first + 5 / 3 * square * decay - smooth
    return smooth + share * difference, (share - 1) / 2 * smooth - 5 / 6 * share * first, difference


@subroutine
def _box_cox_constants(half: float, power: float) -> tuple[float, float, float]:
    """For logarithms within `half` of 0: the power, the width of their image, and its log's derivative."""
    power = 1e-5 if abs(power) < 1e-5 else power
    return power, 2 * math.sinh(power * half), half / math.tanh(power * half)


@subroutine
def _box_cox(log: float, constants: tuple[float, float, float]) -> tuple[float, float, float]:
    """A warped coordinate, and its derivatives by `log` and by the power."""
    power, width, widening = constants
    rise = math.expm1(power * log)
    return rise / width, power * (rise + 1) / width, (log * (rise + 1) - rise * widening) / width


@kernel
def features(
    logs: Floats, half: Floats, powers: Floats, linear: float, squares: float
) -> tuple[Floats, Floats, Floats]:
    """Warped points, their derivatives by the powers, and rows whose inner products are the trend's terms."""
    count, dim = logs.shape
    warped, by_power, trend = np.empty((count, dim)), np.empty((count, dim)), np.empty((count, 2 * dim))
    for j in range(dim):
        constants = _box_cox_constants(half[j], powers[j])
        for i in range(count):
            w, _, by_power[i, j] = _box_cox(logs[i, j], constants)
            warped[i, j], trend[i, j], trend[i, dim + j] = w, linear * w, squares * w * w
    return warped, by_power, trend


@kernel
def add_radial(trend_terms: Floats, products: Floats, a: Floats, b: Floats, share: float) -> None:
    """Completes covariances. `products` are inner products of points whose squared norms are `a` and `b`."""
    for i in range(len(a)):
        for j in range(len(b)):
            trend_terms[i, j] += 1 + _radial(a[i] + b[j] - 2 * products[i, j], share)[0]


@kernel
def add_own_radial(trend_terms: Floats, products: Floats, share: float) -> None:
    """The same among one set of points, in the upper triangle.

    `products` is left with the derivatives: by the squared distance above its diagonal, by the share below.
    """
    for i in range(len(products)):
        trend_terms[i, i] += 2
        for j in range(i + 1, len(products)):
            square = products[i, i] + products[j, j] - 2 * products[i, j]
            value, products[i, j], products[j, i] = _radial(square, share)
            trend_terms[i, j] += 1 + value


@kernel
def weigh_pairs(inverse: Floats, alpha: Floats, variance: float, slopes: Floats) -> float:
    """Turns the upper triangle of the inverse into twice the cost's derivative by the covariances.

    `slopes`, from `add_own_radial`, becomes the matrix that takes scaled points to the cost's derivative by
    them. Returns the derivative by the share.
    """
    by_share = 0.0
    for i in range(len(alpha)):
        slopes[i, i] = 0.0
    for i in range(len(alpha)):
        inverse[i, i] -= alpha[i] * alpha[i] / variance
        for j in range(i + 1, len(alpha)):
            weight = inverse[i, j] = inverse[j, i] = inverse[i, j] - alpha[i] * alpha[j] / variance
            by_share += weight * slopes[j, i]
            pull = 2 * weight * slopes[i, j]
            slopes[i, j] = slopes[j, i] = -pull
            slopes[i, i] += pull
            slopes[j, j] += pull
    return by_share


@kernel
def through_features(
    by_warped: Floats, by_trend: Floats, warped: Floats, by_power: Floats, linear: float, squares: float
) -> tuple[float, float, Floats]:
    """The chain rule through `features`: derivatives by the trend's log variances, and by the powers."""
    count, dim = warped.shape
    by_linear, by_squares, by_powers = 0.0, 0.0, np.zeros(dim)
    for i in range(count):
        for j in range(dim):
            first, second = linear * by_trend[i, j], squares * warped[i, j] * by_trend[i, dim + j]
            by_linear += first * warped[i, j] / 2
            by_squares += second * warped[i, j] / 2
            by_powers[j] += (by_warped[i, j] + first + 2 * second) * by_power[i, j]
    return by_linear, by_squares, by_powers


@kernel
def predict_with_gradients(
    logs: Floats,
    half: Floats,
    powers: Floats,
    numbers: Floats,
    metrics: Floats,
    scaled: Floats,
    trends: Floats,
    alphas: Floats,
    whiteners: Floats,
) -> tuple[Floats, Floats]:
    """Means and deviations at one point, and their gradients by `logs`. Arrays have a row for each output.

    `numbers` are the trend's two weights, the share, the signal's variance and the jitter.
    """
    outputs, count, dim = scaled.shape
    predicted, gradients = np.empty((2, outputs)), np.empty((2, outputs, dim))
    warped, slopes, trend = np.empty(dim), np.empty(dim), np.empty(2 * dim)
    by_square, steps = np.empty(count), np.empty((count, dim))
    for k in range(outputs):
        linear, squares, share, variance, jitter = numbers[k]
        for j in range(dim):
            warped[j], slopes[j], _ = _box_cox(logs[j], _box_cox_constants(half[j], powers[k, j]))
            trend[j], trend[dim + j] = linear * warped[j], squares * warped[j] ** 2
        point, covariances = warped @ metrics[k], trends[k] @ trend
        for i in range(count):
            square = 0.0
            for j in range(dim):
                steps[i, j] = point[j] - scaled[k, i, j]
                square += steps[i, j] ** 2
            value, by_square[i], _ = _radial(square, share)
            covariances[i] += 1 + value
        white = whiteners[k] @ covariances
        deviation = math.sqrt(variance * (max(2 + trend @ trend - white @ white, 0.0) + jitter))
        predicted[0, k], predicted[1, k] = covariances @ alphas[k], deviation
        for row in range(2):
            weights = white @ whiteners[k] if row else alphas[k].copy()
            by_trend = weights @ trends[k]
            for i in range(count):
                weights[i] *= 2 * by_square[i]
            by_warped = metrics[k] @ (weights @ steps)
            for j in range(dim):
                first, second = by_trend[j] - row * trend[j], by_trend[dim + j] - row * trend[dim + j]
                slope = (by_warped[j] + linear * first + 2 * squares * warped[j] * second) * slopes[j]
                gradients[row, k, j] = -slope * variance / deviation if row else slope
    return predicted, gradients
