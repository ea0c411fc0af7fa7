"""A random sum of claims, known by its transform."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from lundberg.arrays import Floats, Numbers
from lundberg.model.batch import Batch
from lundberg.numerics.estimate import Estimate
from lundberg.numerics.measure import Measure
from lundberg.numerics.spectrum import Line, excess_on


class TooFine(Exception):
    """So many points of the transform would take more work than is allowed."""


class Total(ABC):
    """Each claim has one of `sizes`, which are distributions on (0, ∞), perhaps times a discount factor."""

    sizes: Sequence[Measure]
    # The expected number of claims of each size.
    claims: Floats
    # The most points of the transform that are worth their time.
    most_terms: int
    batch: Batch | None = None
    discounted = False
    # The mean of the discount factor, and its standard deviation over that mean.
    factor = 1.0
    factor_spread = 0.0
    # A bound on the error of any probability, from inputs that are themselves computed.
    bias = 0.0

    @abstractmethod
    def given(self, excess: Numbers) -> Estimate:
        """E[Π (1 + excess[size of the claim, k])] over all claims, for each column k."""

    def on(self, line: Line) -> Estimate:
        """E[e^(−s · total)]."""
        return self.given(np.concatenate([excess_on(line, size) for size in self.sizes]))
