"""Row vectors times exp(matrix · x), for many x and a batch of matrices at once."""

import math

import numpy as np

from lundberg import progress
from lundberg.arrays import Floats, Numbers

# With ‖matrix · step‖ ≤ 1/2, this many terms of the series leave less than 1e-18.
_TERMS = 16
_INVERSE_FACTORIALS = np.array([1 / math.factorial(k) for k in range(_TERMS + 1)])


def exp_minus_identity(small: Numbers) -> Numbers:
    """exp(A) − I for ‖A‖ ≤ 1/2, by the Paterson–Stockmeyer scheme."""
    powers = np.empty((4, *small.shape), dtype=small.dtype)
    powers[0] = small
    for k in range(1, 4):
        np.matmul(powers[k - 1], small, out=powers[k])
    # The coefficients are real, so complex entries go through as pairs.
    flat = powers.view(float).reshape(4, -1)
    first, *others = _INVERSE_FACTORIALS[1:].reshape(4, 4)[::-1]
    total: Numbers = (first @ flat).view(small.dtype).reshape(small.shape)
    for group in others:
        total = powers[3] @ total
        total += (group @ flat).view(small.dtype).reshape(small.shape)
    return total


def propagate(rows: Numbers, matrices: Numbers, points: Floats) -> Numbers:
    """result[b, p] = rows[b] · exp(matrices[b] · points[p]), for points ≥ 0.

    Each point is split into whole steps, taken by repeated squaring, and a remainder, taken by the
    series on the vector. One chain of squares serves all points.
    """
    size = matrices.shape[-1]
    norm = float(np.abs(matrices).sum(axis=-1).max(initial=0.0))
    if not math.isfinite(norm):
        return np.full((len(rows), len(points), size), np.nan)
    # A power of two, so that splitting a point rounds nothing.
    step = 2.0 ** math.floor(math.log2(0.5 / norm)) if norm else 1.0
    small = matrices * step
    whole = np.floor(points / step)

    terms = [rows[:, None]]
    for _ in range(_TERMS - 1):
        terms.append(terms[-1] @ small)
    series = np.concatenate(terms, axis=1) * _INVERSE_FACTORIALS[:-1, None]
    remainders, left_over = np.ones((_TERMS, len(points))), points / step - whole
    for k in range(1, _TERMS):
        np.multiply(remainders[k - 1], left_over, out=remainders[k])
    result: Numbers = remainders.T @ series
    if not whole.any() or not size:
        return result

    # Slow modes live in exp − I and would be rounded away beside I; decayed ones need exp itself.
    increment, identity = exp_minus_identity(small), np.eye(size)
    power, near_identity = increment + identity, True
    halved = np.floor(whole / 2.0 ** np.arange(math.frexp(whole.max())[1] + 1)[:, None])
    for level, odd in enumerate(halved[:-1] != 2 * halved[1:]):
        if level and near_identity:
            increment = increment @ increment + 2 * increment
            power = increment + identity
            near_identity = abs(power.diagonal(axis1=1, axis2=2)).max(axis=1).min() > 0.25
        elif level:
            power = power @ power
        if len(chosen := odd.nonzero()[0]):
            result[:, chosen] = result.take(chosen, axis=1) @ power
        progress.report()
    return result
