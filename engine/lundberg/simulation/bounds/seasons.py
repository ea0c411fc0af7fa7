"""A positive h(state, time) that makes e^(r · loss) · h a supermartingale, and how far it swings."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import expm

from lundberg import progress
from lundberg.arrays import Floats
from lundberg.model.seasonality import Pieces

_STEPS = 24


def log_swing(cases: Sequence[tuple[Floats, Floats]], pieces: Pieces, from_start: bool) -> float:
    """log(max h / min h) for an h with h′ + (steady + factor · claims) h ≤ 0 in each of the cases."""
    if not all(np.isfinite(matrix).all() for case in cases for matrix in case):
        return math.nan
    lengths, factors = pieces
    if len(cases[0][0]) == 1:
        rates = np.max([steady.item() + factors * claims.item() for steady, claims in cases], axis=0)
        mean = lengths @ rates / lengths.sum()
        excursion = np.append(0.0, np.cumsum(lengths * (rates - mean)))
        return float(excursion.max() if from_start else np.ptp(excursion)) if mean <= 0 else math.inf
    matrices = {
        factor: np.max([steady + factor * claims for steady, claims in cases], axis=0)
        for factor in set(factors)
    }
    try:
        return _periodic(matrices, pieces) if len(matrices) > 1 else _constant(matrices[factors[0]])
    except np.linalg.LinAlgError:
        return math.inf


def _constant(matrix: Floats) -> float:
    weights = np.linalg.solve(-matrix, np.ones(len(matrix)))
    return math.log(weights.max() / weights.min()) if weights.min() > 0 else math.inf


def _periodic(matrices: dict[float, Floats], pieces: Pieces) -> float:
    """Floquet's construction: h runs backwards through the period from the Perron vector of the whole."""
    lengths, factors = pieces
    splits = math.ceil(_STEPS / len(factors))
    step, factors = lengths[0] / splits, np.repeat(factors, splits)[::-1]
    # In one step, h can grow or shrink by no more than the extreme row sums allow.
    sums = {factor: matrix.sum(axis=1) * step for factor, matrix in matrices.items()}
    moves = {}
    for factor, matrix in matrices.items():
        moves[factor] = np.maximum(expm(matrix * step - sums[factor].max() * np.eye(len(matrix))), 0)
        progress.report()
    whole = np.eye(len(moves[factors[0]]))
    for factor in factors:
        whole = moves[factor] @ whole
        whole /= whole.max()
    values, vectors = np.linalg.eig(whole)
    start = weights = abs(vectors[:, values.real.argmax()])
    scale, highs, lows = 0.0, [], []
    for factor in factors:
        highs.append(scale + np.log(weights.max()) + max(sums[factor].max(), 0))
        lows.append(scale + np.log(weights.min()) + min(sums[factor].min(), 0))
        weights = moves[factor] @ weights
        scale, weights = scale + sums[factor].max() + np.log(weights.max()), weights / weights.max()
    growth = scale + np.log((weights / start).max())
    if not growth <= 0:
        return math.inf
    # What h falls over a period is spread evenly, so that it ends where it began.
    trend = growth * np.arange(len(factors) + 1) / len(factors)
    return float(np.max(highs - trend[1:]) - np.min(lows - trend[:-1]))
