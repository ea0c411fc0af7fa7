"""How many claims one event brings: always at least one."""

import math
from abc import abstractmethod
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special
from typing_extensions import TypeAliasType

from lundberg.arrays import Floats, Integers
from lundberg.schema import (
    Part,
    Positive,
    PositiveCount,
    Probability,
    require_length,
    require_sum_of_one,
)

# The bounds keep the table of probabilities within a few million entries.
Success = Annotated[Probability, Field(ge=1e-4)]
Moderate = Annotated[Positive, Field(le=100_000)]


class BatchLaw(Part):
    @abstractmethod
    def tail(self, count: Integers) -> Floats:
        """P(N > count), for counts from 0."""

    def tails(self, negligible: float = 1e-22) -> Floats:
        """P(N > 0), P(N > 1), … while that is not negligible."""
        size = 16
        while self.tail(np.array([size]))[0] > negligible:
            size *= 2
        tails = self.tail(np.arange(size))
        return tails[tails > negligible]

    def pmf(self) -> Floats:
        """P(N = 1), P(N = 2), … up to where the rest is negligible."""
        return -np.diff(self.tails(), append=0.0)

    @property
    def mean(self) -> float:
        return float(self.tails().sum())


class GeometricBatch(BatchLaw):
    """P(k) = p (1 − p)^(k − 1)."""

    type: Literal["geometric"]
    p: Success
    """One over the mean."""

    def tail(self, count: Integers) -> Floats:
        return np.asarray((1 - self.p) ** count, dtype=float)


class TableBatch(BatchLaw):
    """Probabilities listed one by one."""

    type: Literal["table"]
    probabilities: tuple[Probability, ...] = Field(min_length=1, max_length=100_000, fail_fast=True)
    """Of 1 claim, of 2 claims, and so on."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_sum_of_one(self.probabilities, "probabilities")
        return self

    def tail(self, count: Integers) -> Floats:
        tails = np.cumsum([0.0, *reversed(self.probabilities)])[::-1]
        return np.asarray(tails[np.minimum(count, len(tails) - 1)] / tails[0])


class PoissonBatch(BatchLaw):
    """A Poisson count, given that it is not 0."""

    type: Literal["poisson"]
    rate: Moderate
    """The mean before 0 is ruled out."""

    def tail(self, count: Integers) -> Floats:
        return np.asarray(special.pdtrc(count, self.rate) / special.pdtrc(0, self.rate))


class BinomialBatch(BatchLaw):
    """A binomial count, given that it is not 0."""

    type: Literal["binomial"]
    trials: Annotated[PositiveCount, Field(le=1_000_000)]
    """The largest possible count."""
    p: Annotated[Positive, Field(le=1)]
    """The probability of a claim in each trial."""

    def tail(self, count: Integers) -> Floats:
        tails = special.betainc(count + 1, np.maximum(self.trials - count, 1), self.p)
        return np.where(count < self.trials, tails / special.betainc(1, self.trials, self.p), 0.0)


class NegativeBinomialBatch(BatchLaw):
    """P(k) in proportion to Γ(shape + k) / k! · (1 − p)^k, for k from 1."""

    type: Literal["negative_binomial"]
    shape: Annotated[Positive, Field(le=1000)]
    """Whole or fractional."""
    p: Annotated[Probability, Field(ge=1e-3, lt=1)]
    """The mean before 0 is ruled out is shape · (1 − p) / p."""

    def tail(self, count: Integers) -> Floats:
        return np.asarray(
            special.betaincc(self.shape, count + 1, self.p) / special.betaincc(self.shape, 1, self.p)
        )


class MixtureBatch(BatchLaw):
    """One of several batch distributions, chosen at random for each event."""

    type: Literal["mixture"]
    weights: tuple[Probability, ...] = Field(min_length=1, max_length=100)
    """The probability of each component."""
    components: "tuple[Batch, ...]"
    """One batch distribution for each weight."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_length(self.components, len(self.weights), "components", "weight")
        require_sum_of_one(self.weights, "weights")
        return self

    def tail(self, count: Integers) -> Floats:
        tails = np.array([component.tail(count) for component in self.components])
        return np.asarray(np.tensordot(self.weights, tails, 1) / math.fsum(self.weights))


Batch = TypeAliasType(
    "Batch",
    Annotated[
        GeometricBatch | TableBatch | PoissonBatch | BinomialBatch | NegativeBinomialBatch | MixtureBatch,
        Field(discriminator="type"),
    ],
)
MixtureBatch.model_rebuild()
