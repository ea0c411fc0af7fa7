"""The lattice on which the atoms of claim sizes lie, if there is one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from lundberg.arrays import Floats
from lundberg.numerics.measure import Measure

# Amounts this close count as equal, so that three claims of 0.1 are no more than 0.3.
SNAP = 1e-13
_FINEST = 10**8


@dataclass(frozen=True)
class Lattice:
    """The multiples of `span`, on which all atoms of the sizes between `low` and `reach` lie."""

    span: float
    low: float
    reach: float
    # Whether the sizes have nothing else below `reach`.
    pure: bool

    @classmethod
    def of(cls, sizes: Sequence[Measure], reach: float) -> "Lattice | None":
        low = SNAP * reach
        atoms = np.concatenate([size.atoms for size in sizes])
        span = _common_divisor(atoms[(atoms > low) & (atoms <= reach)])
        smooth = any(size.left.min(initial=math.inf) < reach for size in sizes)
        return cls(span, low, reach, not smooth and atoms.min() > low) if span else None

    def holds(self, atoms: Floats) -> np.ndarray:
        return (atoms > self.low) & (atoms <= self.reach)


def _common_divisor(atoms: Floats) -> float:
    """The largest number of which all are whole multiples but for rounding, or 0."""
    if not len(atoms):
        return 0.0
    largest, cells = float(atoms.max()), 1
    while True:
        places = atoms * (cells / largest)
        off = abs(places - np.rint(places)) > SNAP / 20 * cells
        if not off.any():
            return largest / cells
        # The first close fraction, as a closer one would only fit the rounding.
        place = Fraction(float(places[off.argmax()]))
        fractions = (place.limit_denominator(4**k) for k in range(1, 15))
        cells *= next((f.denominator for f in fractions if abs(f - place) < SNAP / 40 * cells), 2 * _FINEST)
        if cells > _FINEST:
            return 0.0
