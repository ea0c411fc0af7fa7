"""A measure on [0, ∞) as atoms, polynomial pieces of density and a power tail."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from lundberg.arrays import Floats

ORDER = 16
NODES, WEIGHTS = legendre.leggauss(ORDER)
# Values at the nodes → Legendre coefficients. Inverted, as the Gauss formula for it is ten times noisier.
TO_LEGENDRE = np.linalg.inv(legendre.legvander(NODES, ORDER - 1)).T


@dataclass(frozen=True)
class Measure:
    atoms: Floats
    masses: Floats
    # The pieces, in rising order, and the density at the Gauss nodes of each.
    left: Floats
    right: Floats
    heights: Floats
    # What lies beyond the last piece: its mass, and the power by which its tail falls.
    beyond: float = 0.0
    tail_index: float = math.inf

    @cached_property
    def nodes(self) -> Floats:
        return (self.left + self.right)[:, None] / 2 + self.half_widths[:, None] * NODES

    @cached_property
    def half_widths(self) -> Floats:
        return (self.right - self.left) / 2

    @cached_property
    def weights(self) -> Floats:
        """The mass that Gauss's rule puts at each node."""
        return self.heights * self.half_widths[:, None] * WEIGHTS

    def moment_beyond(self, order: int) -> float:
        if order >= self.tail_index:
            return math.inf
        return (
            float(self.beyond * self.right[-1] ** order / (1 - order / self.tail_index))
            if self.beyond
            else 0.0
        )

    def moment(self, order: int) -> float:
        inside = (self.masses * self.atoms**order).sum() + (self.weights * self.nodes**order).sum()
        return float(inside) + self.moment_beyond(order)

    def times(self, factor: float) -> "Measure":
        return replace(
            self, masses=self.masses * factor, heights=self.heights * factor, beyond=self.beyond * factor
        )

    def scaled(self, factor: float) -> "Measure":
        """The measure of factor · X."""
        return replace(
            self,
            atoms=self.atoms * factor,
            left=self.left * factor,
            right=self.right * factor,
            heights=self.heights / factor,
        )

    def biased(self, power: int) -> "Measure":
        """x^power times this measure."""
        if not power:
            return self
        return replace(
            self,
            masses=self.masses * self.atoms**power,
            heights=self.heights * self.nodes**power,
            beyond=self.moment_beyond(power),
            tail_index=self.tail_index - power,
        )
