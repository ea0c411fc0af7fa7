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
    square = small @ small
    powers = np.ascontiguousarray([small, square, square @ small, square @ square])
    # The coefficients are real, so complex entries go through as pairs.
    flat = powers.view(float).reshape(4, -1)
    groups = (_INVERSE_FACTORIALS[1:].reshape(4, 4) @ flat).view(powers.dtype).reshape(powers.shape)
    total: Numbers = groups[3]
    for group in groups[2::-1]:
        total = group + powers[3] @ total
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
    remainders = np.vander(points / step - whole, _TERMS, increasing=True)
    result: Numbers = remainders @ (np.concatenate(terms, axis=1) * _INVERSE_FACTORIALS[:-1, None])
    if not whole.any() or not size:
        return result

    # Slow modes live in exp − I and would be rounded away beside I; decayed ones need exp itself.
    power, near_identity, identity = exp_minus_identity(small), True, np.eye(size)
    levels = math.frexp(whole.max())[1]
    for level, odd in enumerate(np.floor(whole / 2.0 ** np.arange(levels)[:, None]) % 2 == 1):
        if level:
            if near_identity and np.abs(power + identity).sum(axis=-1).max(axis=-1).min() < 0.5:
                power, near_identity = power + identity, False
            power = power @ power + 2 * power if near_identity else power @ power
        if odd.any():
            chosen = result.take(index := odd.nonzero()[0], axis=1)
            result[:, index] = chosen + chosen @ power if near_identity else chosen @ power
        progress.report()
    return result
