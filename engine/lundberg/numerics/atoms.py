"""Replace many atoms by few that give the same transform up to a frequency."""

import numpy as np
from numpy.polynomial import chebyshev

from lundberg.arrays import Floats

_ORDER = 16
_NODES = chebyshev.chebpts1(_ORDER)
_FROM_MOMENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _ORDER - 1))


def condensed(atoms: Floats, masses: Floats, frequency: float) -> tuple[Floats, Floats]:
    """Sorted atoms with the same Σ mass · e^(−s·atom), to rounding, for all |s| ≤ frequency.

    Each crowded bin gets Chebyshev nodes with the same moments; their masses may be negative.
    Bins also stay within an octave, so that small atoms keep their relative accuracy.
    """
    new_bin = (np.diff(np.floor(atoms * frequency / 3)) != 0) | (np.diff(np.frexp(atoms)[1]) != 0)
    counts = np.diff(np.flatnonzero(np.concatenate([[True], new_bin, [True]])))
    in_crowd = np.repeat(counts > _ORDER, counts)
    if not in_crowd.any():
        return atoms, masses
    x, counts = atoms[in_crowd], counts[counts > _ORDER]
    starts = np.cumsum(counts) - counts
    low, high = x[starts], x[starts + counts - 1]
    middle, half = (low + high) / 2, np.maximum(high - low, 1e-300) / 2
    t = (x - np.repeat(middle, counts)) / np.repeat(half, counts)
    moments = np.empty((len(starts), _ORDER))
    current, following = masses[in_crowd], masses[in_crowd] * t
    t *= 2
    for degree in range(_ORDER):
        moments[:, degree] = np.add.reduceat(current, starts)
        current, following = following, t * following - current
    all_atoms = np.append(atoms[~in_crowd], middle[:, None] + half[:, None] * _NODES)
    order = np.argsort(all_atoms, kind="stable")
    return all_atoms[order], np.append(masses[~in_crowd], moments @ _FROM_MOMENTS)[order]
