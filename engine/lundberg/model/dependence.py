"""Copulas between a Poisson wait and the claim that ends it."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from typing_extensions import TypeAliasType

from lundberg.arrays import Floats
from lundberg.errors import FieldError
from lundberg.schema import SUM_SLACK, NonNegative, Part, Real


class FgmDependence(Part):
    """The Farlie–Gumbel–Morgenstern copula, C(u, v) = uv + theta · uv (1 − u)(1 − v)."""

    type: Literal["fgm"]
    theta: Annotated[Real, Field(ge=-1, le=1)]
    """Positive where long waits bring large claims."""

    @property
    def ranks(self) -> Floats:
        """As for the Bernstein copula, of which this is the 2 × 2 case."""
        return np.array([[1 + self.theta, 1 - self.theta], [1 - self.theta, 1 + self.theta]]) / 2


class BernsteinDependence(Part):
    """A Bernstein copula: the wait is the i-th smallest of n, and the claim the j-th smallest of m."""

    type: Literal["bernstein"]
    weights: tuple[Annotated[tuple[NonNegative, ...], Field(min_length=1, max_length=30)], ...] = Field(
        min_length=1, max_length=30
    )
    """n rows for the wait by m columns for the claim, in proportion to the probability of each (i, j).
    All rows have one sum, and all columns have one sum."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len({len(row) for row in self.weights}) > 1:
            raise FieldError("all rows must have the same length", "weights")
        weights = np.array(self.weights)
        for name, sums in (("rows", weights.sum(axis=1)), ("columns", weights.sum(axis=0))):
            if sums.min() <= 0 or np.ptp(sums) > SUM_SLACK * weights.sum():
                raise FieldError(
                    f"all {name} must have the same positive sum, or this is no copula", "weights"
                )
        return self

    @property
    def ranks(self) -> Floats:
        """Row i: the probability of each rank of the claim, given that the wait has rank i."""
        weights = np.array(self.weights)
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))


Dependence = TypeAliasType(
    "Dependence", Annotated[FgmDependence | BernsteinDependence, Field(discriminator="type")]
)
