"""Adaptive integration round a rectangle in the complex plane, for many integrands at once."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from lundberg import progress
from lundberg.arrays import EPSILON, Integers, Numbers
from lundberg.numerics.estimate import Estimate

_ORDER = 24
_NODES, _WEIGHTS = legendre.leggauss(_ORDER)
# Gauss's rule, then the Legendre coefficients in the middle and at the end, which show convergence.
_PROBES = np.vstack([_WEIGHTS, np.linalg.inv(legendre.legvander(_NODES, _ORDER - 1))[[14, 15, 22, 23]]])
_TOLERANCE = 2e-13
_ENTRIES_AT_ONCE = 2_000_000

# (points[panel, node], panel of each pair, member of each pair) → values[pair, node, row, column]
Integrand = Callable[[Numbers, Integers, Integers], Numbers]


@dataclass(frozen=True)
class Box:
    left: float
    right: float
    bottom: float
    top: float

    def corners(self, upper_half: bool) -> list[complex]:
        """Anticlockwise. The left side is graded towards the real axis, near which the roots crowd."""
        reach = max(self.top, -self.bottom)
        nearest = min(abs(self.left), reach) or reach / 64
        grading = np.geomspace(reach, nearest, 2 + int(math.log2(reach / nearest) / 1.5))[1:]
        bottom = 0.0 if upper_half else self.bottom
        side = [self.top, *(y for y in (*grading, 0.0, *-grading[::-1]) if bottom < y < self.top), bottom]
        near = self.left + (self.right - self.left) / 4
        path = [complex(self.right, bottom), complex(self.right, self.top), complex(near, self.top)]
        path += [complex(self.left, y) for y in dict.fromkeys(side)]
        return path if upper_half else [*path, complex(near, bottom), path[0]]


def enclose(
    integrand: Integrand, members: int, box: Box, *, real: bool, entries: int, budget: int
) -> Estimate:
    """(1 / 2πi) ∮ round the box: [member, row, column].

    `real` integrands take conjugate values at conjugate points. One point takes about `entries`
    numbers of memory, and refining stops after `budget` panels over all members.
    """
    corners = box.corners(upper_half=real)
    starts, ends = np.array(list(itertools.pairwise(corners)), dtype=complex).T
    active = np.ones((len(starts), members), dtype=bool)
    totals: Numbers | None = None
    while True:
        panel, member = np.nonzero(active)
        sums, rough, error, size = _panels(integrand, starts, ends, panel, member, entries)
        if totals is None:
            totals = np.zeros((members, *sums.shape[1:]), dtype=complex)
            errors, sizes = np.zeros((2, members, sums.shape[-1]))
            np.add.at(sizes, member, size)
        budget -= len(panel)
        refine = (rough > _TOLERANCE * sizes[member]).any(axis=1) & (
            abs(ends - starts)[panel] > 1e-12 * abs(ends)[panel]
        )
        if 2 * refine.sum() > budget:
            error[refine], refine[:] = 4 * rough[refine], False
        np.add.at(totals, member[~refine], sums[~refine])
        np.add.at(errors, member[~refine], (error + 8 * EPSILON * size)[~refine])
        if not refine.any():
            break
        active[:] = False
        active[panel[refine], member[refine]] = True
        kept = active.any(axis=1)
        middles = (starts + ends)[kept] / 2
        starts, ends = np.append(starts[kept], middles), np.append(middles, ends[kept])
        active = np.tile(active[kept], (2, 1))
    value = totals.imag / math.pi if real else totals / (2j * math.pi)
    return Estimate.of(value, errors[:, None, :] / (math.pi if real else 2 * math.pi))


def _panels(
    integrand: Integrand, starts: Numbers, ends: Numbers, panel: Integers, member: Integers, entries: int
) -> tuple[Numbers, ...]:
    """For each pair: the integral; and by column its lack of fit, its error and its absolute size."""
    half = (ends - starts) / 2
    points = (starts + half)[:, None] + half[:, None] * _NODES
    width = max(_ENTRIES_AT_ONCE // (_ORDER * entries), 1)
    results = []
    for first in range(0, len(panel), width):
        used, index = np.unique(panel[first : first + width], return_inverse=True)
        values = integrand(points[used], index, member[first : first + width])
        probes = (_PROBES @ values.reshape(len(values), _ORDER, -1)).reshape(
            len(values), -1, *values.shape[2:]
        )
        probes *= half[used][index, None, None, None]
        size, middle, rough = (
            abs(probes[:, part]).max(axis=(1, 2)) for part in (slice(1), slice(1, 3), slice(3, 5))
        )
        # Gauss's rule is exact to twice the degree, so a decay that goes on leaves far less than `rough`.
        error = rough * np.minimum(1, rough / np.maximum(middle, 1e-300))
        results.append((probes[:, 0], rough, error, size + middle))
        progress.report()
    return tuple(np.concatenate(column) for column in zip(*results, strict=True))
