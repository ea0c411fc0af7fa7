"""The transform of a claim times e^(−z), for every z in a range."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from lundberg.arrays import Floats, Numbers
from lundberg.liabilities.total import TooFine
from lundberg.numerics.measure import NODES, ORDER, TO_LEGENDRE, Measure
from lundberg.numerics.spectrum import Line, excess_on

_WIDEST = 0.5
_MOST_ENTRIES = 2**22


class DiscountTable:
    """φ(s · e^(−z)) − 1 for each size, as polynomial pieces in z. Outside the range it is held constant."""

    def __init__(self, sizes: Sequence[Measure], line: Line, low: float, high: float) -> None:
        high = max(high, low + 1e-9 * max(abs(low), 1))
        edges = np.linspace(low, high, math.ceil((high - low) / _WIDEST) + 1)
        todo = list(pairwise(edges))[::-1]
        pieces: list[Numbers] = []
        left, scale = [], np.zeros(len(line.points))
        # The phase of an atom is rounded in proportion to the frequency.
        noise = 5e-15 * (1 + np.arange(line.first, line.count) * max(size.masses.sum() for size in sizes))
        self.error = np.zeros(len(line.points))
        while todo:
            if (len(pieces) + len(todo)) * len(sizes) * ORDER * line.count > _MOST_ENTRIES and line.first:
                raise TooFine
            start, end = todo.pop()
            factors = np.exp(-(start + (end - start) * (1 + NODES) / 2))
            values = np.array([excess_on(line, size, factors) for size in sizes])
            scale = np.maximum(scale, abs(values).max(axis=(0, 1)))
            roughness = abs(TO_LEGENDRE[:, -2:].T @ values).max(axis=(0, 1))
            rough = roughness > 3e-14 * scale + noise * scale.max()
            if rough.any() and end - start > 1e-4 * min(high - low, _WIDEST):
                todo += [((start + end) / 2, end), (start, (start + end) / 2)]
            else:
                left.append(start)
                pieces.append(TO_LEGENDRE.T @ values)
                self.error = np.maximum(self.error, roughness)
        self._edges, self._sizes = np.array([*left, high]), len(sizes)
        self.narrowest = float(np.diff(self._edges).min())
        # Legendre coefficients, by size, piece and degree.
        self.table: Numbers = np.stack(pieces, axis=1).reshape(-1, len(line.points))

    def weights(self, size: int, rows: np.ndarray, z: Floats, masses: Floats, count: int) -> sparse.csr_array:
        """Row r of this matrix, times the table, sums mass · (φ(s · e^(−z)) − 1) over its own points."""
        edges, pieces = self._edges, len(self._edges) - 1
        z = np.clip(z, edges[0], edges[-1])
        piece = np.minimum(np.searchsorted(edges, z, "right") - 1, pieces - 1)
        basis = legendre.legvander(2 * (z - edges[piece]) / np.diff(edges)[piece] - 1, ORDER - 1)
        runs = np.flatnonzero(np.diff(rows * pieces + piece, prepend=-1))
        sums = np.add.reduceat(masses[:, None] * basis, runs) if len(z) else basis
        columns = (size * pieces + piece[runs, None]) * ORDER + np.arange(ORDER)
        places = np.repeat(rows[runs], ORDER), columns.ravel()
        return sparse.csr_array((sums.ravel(), places), shape=(count, len(self.table)))
