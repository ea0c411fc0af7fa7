"""A matrix-exponential distribution as a clock that runs through phases."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from lundberg.arrays import Floats, Numbers
from lundberg.numerics.exponential import propagate


@dataclass(frozen=True)
class MatrixForm:
    """P(X > x) = initial · exp(generator · x) · 1.

    The generator is always that of a Markov chain. Only `initial` may have negative entries.
    """

    initial: Floats
    generator: Floats
    # Held, not derived from the rows' sums, so that a rate that is zero is exactly zero.
    exits: Floats

    @classmethod
    def series(cls, initial: Floats, rates: Floats) -> "MatrixForm":
        """Phases that follow one another, entered anywhere."""
        exits = np.zeros(len(rates))
        exits[-1] = rates[-1]
        return cls(initial, np.diag(-rates) + np.diag(rates[:-1], 1), exits)

    @classmethod
    def mixed(cls, weights: Sequence[float], forms: Sequence["MatrixForm"]) -> "MatrixForm":
        return cls(
            np.concatenate([weight * form.initial for weight, form in zip(weights, forms, strict=True)]),
            block_diag(*(form.generator for form in forms)),
            np.concatenate([form.exits for form in forms]),
        )

    def __len__(self) -> int:
        return len(self.initial)

    def scaled(self, factor: float) -> "MatrixForm":
        return MatrixForm(self.initial, self.generator / factor, self.exits / factor)

    def moment(self, order: int) -> float:
        remaining: Numbers = np.ones(len(self))
        for _ in range(order):
            remaining = np.linalg.solve(-self.generator, remaining)
        return math.factorial(order) * float(self.initial @ remaining)

    def occupancy(self, x: Floats) -> Floats:
        """The chance of each phase at x."""
        return self._evolved(self.initial, self.generator, x)

    def finished(self, x: Floats) -> Floats:
        """P(X ≤ x), with a state of its own so that a small value is no difference of large ones."""
        absorbing = np.zeros((len(self) + 1,) * 2)
        absorbing[:-1, :-1], absorbing[:-1, -1] = self.generator, self.exits
        return self._evolved(np.append(self.initial, 0.0), absorbing, x)[..., -1]

    def _evolved(self, start: Floats, generator: Floats, x: Floats) -> Floats:
        # Beyond this the tail is below the smallest double.
        points = np.minimum(np.ravel(x), (800 + 5 * len(self)) / self.decay_rate)
        return propagate(start[None], generator[None], points)[0].reshape(*np.shape(x), len(start))

    @cached_property
    def decay_rate(self) -> float:
        return float(-np.linalg.eigvals(self.generator).real.max())

    def transform(self, s: Numbers) -> Numbers:
        """E[e^(−sX)]."""
        shifted = s[..., None, None] * np.eye(len(self)) - self.generator
        values: Numbers = np.linalg.solve(shifted, self.exits) @ self.initial
        return values
