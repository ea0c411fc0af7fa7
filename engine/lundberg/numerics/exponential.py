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
    powers = np.stack([small, square, square @ small, square @ square])
    groups = np.tensordot(_INVERSE_FACTORIALS[1:].reshape(4, 4), powers, 1)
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
    remainders = np.vander(points / step - whole, _TERMS, increasing=True) * _INVERSE_FACTORIALS[:-1]
    result: Numbers = remainders @ np.concatenate(terms, axis=1)
    if not whole.any() or not size:
        return result

    # Slow modes live in exp − I and would be rounded away beside I; decayed ones need exp itself.
    power, near_identity = exp_minus_identity(small), True
    while True:
        halves = np.floor(whole / 2)
        odd = np.flatnonzero(whole != 2 * halves)
        chosen = result[:, odd]
        result[:, odd] = chosen + chosen @ power if near_identity else chosen @ power
        whole = halves
        if not whole.any():
            return result
        if near_identity:
            full = power + np.eye(size)
            if np.abs(full).sum(axis=-1).max(axis=-1).min() < 0.5:
                power, near_identity = full, False
        power = 2 * power + power @ power if near_identity else power @ power
        progress.report()
