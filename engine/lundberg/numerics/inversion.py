"""Laplace inversion by Euler summation, in one variable or two, with an estimate of the error.

The trapezoid rule on a vertical line gives a Fourier series, whose terms are tapered by binomial
weights. Truncation is judged from the same terms tapered sooner. The aliasing error is the
caller's to add, as only the caller knows how large the function gets: see `Line.aliasing`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from lundberg import progress
from lundberg.arrays import EPSILON, Floats, Numbers
from lundberg.numerics.estimate import Estimate

# The error that would be good enough for each value.
Goal = Callable[[Floats], Floats | float]

_SHORTER = (7 / 8, 13 / 16, 3 / 4)
# An error that falls as 1 / terms is three times the change since 3/4 of the terms.
_SAFETY = 5
# From here on the taper keeps its shape, so that the error at a kink can be extrapolated away.
_SELF_SIMILAR = 256


@dataclass(frozen=True)
class Line:
    """The nodes for inverting at `point`.

    Aliasing is e^(−decay) and rounding grows by e^(decay / (2 · spacing)). A function that falls
    as e^(−tilt · x) keeps its relative accuracy.
    """

    point: float
    decay: float = 23.0
    spacing: int = 1
    tilt: float = 0.0

    @property
    def abscissa(self) -> float:
        return self.decay / (2 * self.spacing * self.point) - self.tilt

    @property
    def first_alias(self) -> float:
        return (2 * self.spacing + 1) * self.point

    @property
    def aliasing(self) -> float:
        """The error from aliasing, as a share of the (tilted) function's size at `first_alias`."""
        return 1.1 * math.exp(-self.decay)

    def nodes(self, terms: int) -> Numbers:
        return self.abscissa + 1j * math.pi / (self.spacing * self.point) * np.arange(
            terms * self.spacing + 1
        )

    def weights(self, terms: int, share: float = 1.0) -> Numbers:
        """f(point) ≈ Re Σ weights · transform(nodes), using this share of the terms."""
        scale = math.exp(self.abscissa * self.point) / (self.spacing * self.point)
        return scale * _phased_taper(terms, round(terms * share), self.spacing)


@lru_cache(maxsize=256)
def _phased_taper(terms: int, used: int, spacing: int) -> Numbers:
    order = max(used // 2, 2 * (used * used // 288))
    flat = used - order / 2 - min(order / 2, 7 * used / 24)
    past = np.arange(1, terms + 1) - flat
    taper = special.betainc(np.maximum(past, 1e-9), np.maximum(order - past + 1, 1e-9), 0.5)
    taper[past <= 0], taper[used:] = 1, 0
    k = np.arange(terms * spacing + 1) % (2 * spacing)
    return np.append(0.5, np.repeat(taper, spacing)) * np.exp(1j * math.pi * k / spacing)


def _judged(total: Callable[[float], Numbers], terms: int) -> Estimate:
    """The sum with all terms, and its truncation error from sums with a share of them."""
    sums = np.array([total(share) for share in (1, *_SHORTER)])
    plain = Estimate.spread(sums, _SAFETY)
    if terms < _SELF_SIMILAR:
        return plain
    halves = np.array([total(share / 2) for share in (1, *_SHORTER)])
    extrapolated = Estimate.spread(2 * sums - halves, _SAFETY)
    # A kink that is near the point but not yet told apart from it costs about this geometric mean.
    return plain.or_better(extrapolated.widened(np.sqrt(abs(sums[0] - halves[0]) * extrapolated.error)))


def _unsettled(truncated: Estimate, rounding: Floats, goal: Goal) -> bool:
    return bool((truncated.error > np.maximum(goal(abs(truncated.value)), rounding)).any())


def _given_up(total: Callable[[float], Numbers], truncated: Estimate) -> Estimate:
    """A series that has not settled may be far from its limit, so look further back."""
    return Estimate(truncated.value, np.maximum(truncated.error, 2 * abs(total(1) - total(1 / 4))))


def invert(
    transform: Callable[[Numbers], Estimate], line: Line, goal: Goal, most_terms: int, terms: int = 32
) -> Estimate:
    """Invert the transform of a real function. Its first axis is the nodes; the others are kept."""
    known = transform(line.nodes(terms))

    def total(share: float) -> Numbers:
        return np.tensordot(line.weights(terms, share), known.value, 1).real

    while True:
        rounding = np.tensordot(abs(line.weights(terms)), known.error + 2 * EPSILON * abs(known.value), 1)
        truncated = _judged(total, terms)
        if not _unsettled(truncated, rounding, goal):
            return truncated.widened(rounding)
        if terms >= most_terms:
            far_off = truncated.error > 100 * np.maximum(goal(abs(truncated.value)), rounding)
            error = np.where(far_off, _given_up(total, truncated).error, truncated.error)
            return Estimate(truncated.value, error + rounding)
        terms += 16 if terms < 64 else terms
        known = Estimate.concatenate([known, transform(line.nodes(terms)[len(known.value) :])])
        progress.report()


def invert_twice(
    transform: Callable[[Numbers, Numbers], Estimate], outer: Line, inner: Line, goal: Goal, most_nodes: int
) -> Estimate:
    """Invert the transform of a real function of two variables, given on a grid [outer, inner].

    Both series are judged together: the inner one's truncation is smooth in the outer variable,
    so the outer inversion does not magnify it as it does rounding.
    """
    terms = [32, 32]

    def both_signs(half: Numbers, scale: float = 1.0) -> Numbers:
        """Node or weight 0 first, then k and −k in turn, so that more terms only append."""
        return np.append(half[0], scale * np.column_stack([half[1:], half[1:].conj()]))

    def weights(outer_share: float, inner_share: float) -> tuple[Numbers, Numbers]:
        return outer.weights(terms[0], outer_share), both_signs(inner.weights(terms[1], inner_share), 0.5)

    def total(outer_share: float, inner_share: float) -> Numbers:
        rows, columns = weights(outer_share, inner_share)
        return (rows @ known.value @ columns).real

    def together(share: float) -> Numbers:
        return total(share, share)

    known = transform(outer.nodes(terms[0]), both_signs(inner.nodes(terms[1])))
    while True:
        rows, columns = weights(1, 1)
        rounding = abs(rows) @ (known.error + 2 * EPSILON * abs(known.value)) @ abs(columns)
        truncated = _judged(together, min(terms))
        if not _unsettled(truncated, rounding, goal):
            return truncated.widened(rounding)
        if 2 * known.value.size > most_nodes:
            far_off = truncated.error > 100 * max(goal(abs(truncated.value)), rounding)
            return (_given_up(together, truncated) if far_off else truncated).widened(rounding)
        by_outer = max(abs(total(share, 1) - total(1, 1)) for share in _SHORTER)
        by_inner = max(abs(total(1, share) - total(1, 1)) for share in _SHORTER)
        # Outer nodes cost a solve each, so in doubt the inner series goes first.
        axis = int(by_inner > by_outer / 2)
        terms[axis] *= 2
        nodes = [outer.nodes(terms[0]), both_signs(inner.nodes(terms[1]))]
        nodes[axis] = nodes[axis][known.value.shape[axis] :]
        known = Estimate.concatenate([known, transform(*nodes)], axis)
        progress.report()
