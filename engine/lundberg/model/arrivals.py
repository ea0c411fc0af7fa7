"""When claim events happen."""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from typing_extensions import TypeAliasType

from lundberg.arrays import Floats
from lundberg.distributions import Distribution
from lundberg.errors import FieldError
from lundberg.model.seasonality import Seasonality
from lundberg.numerics.markov import closed_classes, long_run
from lundberg.schema import (
    SUM_SLACK,
    Count,
    Matrix,
    NonNegative,
    Part,
    Positive,
    Probability,
    Real,
    require_length,
    require_rate_matrix,
    require_sum_of_one,
)


class PoissonArrivals(Part):
    """Claim events at a constant rate."""

    type: Literal["poisson"]
    rate: Positive
    """Expected events in a unit of time."""


class RenewalArrivals(Part):
    """Independent waits between claim events, starting just after one."""

    type: Literal["renewal"]
    interarrival: Distribution
    """The wait between events."""
    first_interarrival: Distribution | None = None
    """The wait for the first event, where it differs."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.interarrival.largest == 0:
            raise FieldError("the wait between claims cannot always be 0", "interarrival")
        return self


class MarkovArrivals(Part):
    """Arrivals driven by a Markov chain, whose states are the regimes."""

    initial: tuple[Probability, ...] | None = None
    """The probability of starting in each state; by default the stationary one."""

    @abstractmethod
    def _given(self) -> tuple[Floats, Floats]: ...

    @cached_property
    def matrices(self) -> tuple[Floats, Floats]:
        """Rates of moves without a claim and with one. Together each row adds up to exactly 0."""
        silent, claiming = self._given()
        np.fill_diagonal(silent, 0)
        np.fill_diagonal(silent, -silent.sum(axis=1) - claiming.sum(axis=1))
        return silent, claiming

    @cached_property
    def start(self) -> Floats:
        if self.initial is not None:
            return np.array(self.initial) / math.fsum(self.initial)
        silent, claiming = self.matrices
        return long_run(silent + claiming, np.full(len(silent), 1 / len(silent)))

    def _check_chain(self, field: str, claim_field: str) -> None:
        silent, claiming = self._given()
        for i, total in enumerate((silent + claiming).sum(axis=1)):
            if abs(total) > SUM_SLACK * abs(getattr(self, field)[i][i]) + 1e-15 * claiming[i].sum():
                whole = "each row" if field == "generator" else "each row of d0 + d1"
                raise FieldError(f"{whole} must add up to 0, but this one adds up to {total:.6g}", field, i)
        if not claiming.any():
            raise FieldError("at least one claim rate must be above 0", claim_field)
        if self.initial is not None:
            require_length(self.initial, len(silent), "initial", "state")
            require_sum_of_one(self.initial, "initial")
        elif len(closed_classes(silent + claiming)) > 1:
            raise FieldError("is needed, as these states have no single stationary distribution", "initial")


class MmppArrivals(MarkovArrivals):
    """Poisson arrivals whose rate follows a Markov chain."""

    type: Literal["mmpp"]
    generator: Matrix = Field(min_length=1)
    """Rates between the states; each row adds up to 0."""
    rates: tuple[NonNegative, ...]
    """The claim rate in each state."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_rate_matrix(self.generator, len(self.generator), "generator")
        require_length(self.rates, len(self.generator), "rates", "state")
        self._check_chain("generator", "rates")
        return self

    def _given(self) -> tuple[Floats, Floats]:
        return np.array(self.generator) - np.diag(self.rates), np.diag(self.rates)


class MapArrivals(MarkovArrivals):
    """A Markovian arrival process."""

    type: Literal["map"]
    d0: Matrix = Field(min_length=1)
    """Rates of moves without a claim."""
    d1: Matrix
    """Rates of moves with a claim. Each row of d0 + d1 adds up to 0."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_rate_matrix(self.d0, len(self.d0), "d0")
        require_rate_matrix(self.d1, len(self.d0), "d1", signed_diagonal=False)
        self._check_chain("d0", "d1")
        return self

    def _given(self) -> tuple[Floats, Floats]:
        return np.array(self.d0), np.array(self.d1)


class MixedPoissonArrivals(Part):
    """Poisson arrivals at a rate that is drawn once and never seen."""

    type: Literal["mixed_poisson"]
    rate: Distribution
    """The distribution of that rate."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.rate.largest == 0:
            raise FieldError("the claim rate cannot always be 0", "rate")
        return self


class BirthStage(Part):
    """After j claims the rate is base + per_claim · j, or 0 if that is negative."""

    from_count: Count
    """The number of claims at which this stage begins."""
    base: Real
    """The rate, before contagion."""
    per_claim: Real = 0
    """What each claim so far adds to the rate."""
    seasonality: Seasonality | None = None
    """Factors on this stage's rate, on top of the model's own."""


class BirthArrivals(Part):
    """A claim rate that depends on the number of claims so far."""

    type: Literal["birth"]
    stages: tuple[BirthStage, ...] = Field(min_length=1, max_length=1000)
    """By rising `from_count`, from 0."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.stages[0].from_count != 0:
            raise FieldError("the first stage must begin at 0 claims", "stages", 0, "from_count")
        for i, stage in enumerate(self.stages):
            if i and stage.from_count <= self.stages[i - 1].from_count:
                raise FieldError("each stage must begin after the one before", "stages", i, "from_count")
            if stage.base + stage.per_claim * stage.from_count < 0:
                raise FieldError("the claim rate is negative where this stage begins", "stages", i, "base")
        return self


Arrivals = TypeAliasType(
    "Arrivals",
    Annotated[
        PoissonArrivals | RenewalArrivals | MmppArrivals | MapArrivals | MixedPoissonArrivals | BirthArrivals,
        Field(discriminator="type"),
    ],
)
