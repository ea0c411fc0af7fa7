"""The part of a total that has jumps or corners, which a Fourier series would follow only slowly."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy import fft

from lundberg.arrays import Floats, Numbers
from lundberg.liabilities.total import Total
from lundberg.numerics.cumulative import Cumulative
from lundberg.numerics.estimate import Estimate
from lundberg.numerics.measure import ORDER, Measure
from lundberg.numerics.spectrum import Line, excess_on

# Amounts this close count as equal, so that three claims of 0.1 are no more than 0.3.
SNAP = 1e-13
_FINEST = 10**8
_MOST_SHIFTS = 200


def atoms_only(atoms: Floats, masses: Floats) -> Measure:
    return Measure(atoms, masses, np.empty(0), np.empty(0), np.empty((0, ORDER)))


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


class Jumps:
    """The outcomes in which every claim, or every claim but one, lies on the lattice.

    With no lattice those are no claim and one claim. The part is taken off the transform and added
    to the distribution function, so an error in it does no harm.
    """

    def __init__(self, total: Total, lattice: Lattice | None = None) -> None:
        held = [lattice.holds(size.atoms) if lattice else size.atoms < 0 for size in total.sizes]
        rests = [
            replace(size, atoms=size.atoms[~on], masses=size.masses[~on])
            for size, on in zip(total.sizes, held, strict=True)
        ]
        single = [i for i, rest in enumerate(rests) if rest.moment(0) and not total.discounted]
        span, kept = (lattice.span, int(lattice.reach / lattice.span) + 1) if lattice else (1.0, 1)
        cells = fft.next_fast_len(3 * kept, real=True) if lattice else 1
        tilt = np.exp(-28 / cells * np.arange(kept))

        tables = [
            np.bincount(np.rint(size.atoms[on] / span).astype(np.intp), size.masses[on], kept + 1)[:kept]
            for size, on in zip(total.sizes, held, strict=True)
        ]
        excess = fft.rfft(np.array(tables) * tilt, cells) - 1
        nudge = 1e-6 / max(1.0, float(total.claims.sum()))
        nudged = [excess + nudge * (np.arange(len(excess)) == i)[:, None] for i in single]
        found = total.given(np.hstack([excess, *nudged]))
        laws = fft.irfft(found.value.reshape(len(single) + 1, -1), cells)[:, :kept] / tilt

        # With no lattice, the probability of no claim.
        self.first = Estimate(found.value[0].real, found.error[0])
        places = span * np.arange(kept, dtype=float)
        # Each term is a lattice measure, convolved with another measure.
        self._terms = [(atoms_only(np.zeros(1), np.ones(1)), Cumulative(atoms_only(places, laws[0])))]
        for i, law in zip(single, laws[1:], strict=True):
            chances = (law - laws[0]) / nudge
            chosen = np.sort(np.argsort(-chances)[:_MOST_SHIFTS])
            chosen = chosen[chances[chosen] > 1e-13]
            if len(chosen):
                self._terms.append((atoms_only(places[chosen], chances[chosen]), Cumulative(rests[i])))

    @cached_property
    def mass(self) -> float:
        return sum(shifts.moment(0) * other.measure.moment(0) for shifts, other in self._terms)

    def on(self, line: Line) -> Numbers:
        def transform(measure: Measure) -> Numbers | float:
            moved = len(measure.left) or measure.atoms.any()
            return measure.moment(0) + (excess_on(line, measure)[0] if moved else 0.0)

        return np.asarray(sum(transform(shifts) * transform(other.measure) for shifts, other in self._terms))

    def cdf(self, x: Floats) -> Floats:
        x = x[:, None] * (1 + SNAP)
        return np.asarray(sum(other.below(x - shifts.atoms) @ shifts.masses for shifts, other in self._terms))

    def shortfall(self, x: Floats) -> Floats:
        parts = (other.shortfall(x[:, None] - shifts.atoms) @ shifts.masses for shifts, other in self._terms)
        return np.asarray(sum(parts))
