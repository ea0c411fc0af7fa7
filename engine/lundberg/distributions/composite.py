"""Distributions built from others, and the union of all distributions."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from typing_extensions import TypeAliasType

from lundberg.arrays import Floats
from lundberg.distributions.base import Law
from lundberg.distributions.empirical import Constant, Empirical
from lundberg.distributions.gamma import Erlang, Exponential, Gamma
from lundberg.distributions.generalized_exponential import GeneralizedExponential
from lundberg.distributions.inverse_gaussian import InverseGaussian
from lundberg.distributions.lognormal import Lognormal
from lundberg.distributions.matrix_form import MatrixForm
from lundberg.distributions.mixed_erlang import MixedErlang
from lundberg.distributions.pareto import Burr, GeneralizedPareto, Pareto
from lundberg.distributions.phase_type import ExponentialCombination, PhaseType
from lundberg.distributions.truncated import Truncated
from lundberg.distributions.uniform import Uniform
from lundberg.distributions.weibull import Weibull
from lundberg.schema import NonNegative, Positive, Probability, require_length, require_sum_of_one


def _merged(values: Floats, chances: Floats) -> tuple[Floats, Floats]:
    distinct, index = np.unique(values[chances > 0], return_inverse=True)
    return distinct, np.bincount(index, chances[chances > 0], len(distinct)).astype(float)


class Mixture(Law):
    """One of several distributions, chosen at random."""

    type: Literal["mixture"]
    weights: tuple[Probability, ...] = Field(min_length=1, max_length=1000)
    """The probability of each component."""
    components: "tuple[Distribution, ...]"
    """One distribution for each weight."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_length(self.components, len(self.weights), "components", "weight")
        require_sum_of_one(self.weights, "weights")
        return self

    @cached_property
    def parts(self) -> list[tuple[float, Law]]:
        """The components that can occur, with weights that add up to exactly 1."""
        total = math.fsum(self.weights)
        return [(w / total, law) for w, law in zip(self.weights, self.components, strict=True) if w > 0]

    def _average(self, of: Callable[[Law], Any]) -> Any:
        return sum(weight * of(law) for weight, law in self.parts)

    def tail(self, x: Floats) -> Floats:
        return np.asarray(self._average(lambda law: law.tail(x)))

    def cdf(self, x: Floats) -> Floats:
        return np.asarray(self._average(lambda law: law.cdf(x)))

    def density(self, x: Floats) -> Floats:
        return np.asarray(self._average(lambda law: law.density(x)))

    def _moment(self, order: int) -> float:
        return float(self._average(lambda law: law.moment(order)))

    def sample(self, random: np.random.Generator, size: int) -> Floats:
        counts = random.multinomial(size, [weight for weight, _ in self.parts])
        draws = [law.sample(random, int(count)) for count, (_, law) in zip(counts, self.parts, strict=True)]
        return random.permutation(np.concatenate(draws))

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        return _merged(
            np.concatenate([law.atoms[0] for _, law in self.parts]),
            np.concatenate([weight * law.atoms[1] for weight, law in self.parts]),
        )

    @property
    def landmarks(self) -> Floats:
        ends = [law.largest for _, law in self.parts if math.isfinite(law.largest) and len(law.landmarks)]
        return np.concatenate([*(law.landmarks for _, law in self.parts), ends])

    @property
    def largest(self) -> float:
        return max(law.largest for _, law in self.parts)

    @property
    def tail_index(self) -> float:
        return min(law.tail_index for _, law in self.parts)

    @property
    def decay_rate(self) -> float:
        return min(law.decay_rate for _, law in self.parts)

    @property
    def phases(self) -> int | None:
        counts = [law.phases for _, law in self.parts]
        return None if None in counts else sum(count or 0 for count in counts)

    def matrix_form(self) -> MatrixForm:
        return MatrixForm.mixed([w for w, _ in self.parts], [law.matrix_form() for _, law in self.parts])


class Layer(Law):
    """share · min(max(X − deductible, 0), limit), for each loss X: a loss below the deductible pays 0."""

    type: Literal["layer"]
    base: "Distribution"
    """The loss from the ground up."""
    deductible: NonNegative = 0
    """The part of each loss that is not covered."""
    limit: Positive | None = None
    """The width of the layer; by default it has no top."""
    share: Annotated[Positive, Field(le=1)] = 1
    """The part of the layer that is held."""

    @property
    def _top(self) -> float:
        return math.inf if self.limit is None else self.share * self.limit

    def _paid(self, loss: Floats) -> Floats:
        return np.minimum(self.share * np.maximum(loss - self.deductible, 0), self._top)

    def _loss(self, x: Floats) -> Floats:
        """The largest loss that pays no more than x, such that rounding moves no atom across it."""
        loss = self.deductible + x / self.share
        values = self.base.atoms[0]
        if not len(values):
            return loss
        covered = np.searchsorted(self._paid(values), x, side="right")
        fences = np.concatenate([[0.0], values, [np.inf]])
        return np.asarray(np.clip(loss, fences[covered], np.nextafter(fences[covered + 1], 0)))

    def tail(self, x: Floats) -> Floats:
        return np.where(x < self._top, self.base.tail(self._loss(x)), 0.0)

    def cdf(self, x: Floats) -> Floats:
        return np.where(x < self._top, self.base.cdf(self._loss(x)), 1.0)

    def density(self, x: Floats) -> Floats:
        return np.where(x < self._top, self.base.density(self.deductible + x / self.share) / self.share, 0.0)

    def quantile(self, level: Floats) -> Floats:
        return self._paid(self.base.quantile(level))

    def sample(self, random: np.random.Generator, size: int) -> Floats:
        return self._paid(self.base.sample(random, size))

    @property
    def _only_scales(self) -> bool:
        return self.deductible == 0 and self.limit is None

    def _moment(self, order: int) -> float:
        return self.share**order * self.base.moment(order) if self._only_scales else super()._moment(order)

    @cached_property
    def _atoms(self) -> tuple[Floats, Floats]:
        values, chances = self.base.atoms
        ceiling = self.deductible + (self.limit or math.inf)
        inside = (values > self.deductible) & (values <= ceiling)
        below = self.base.cdf(np.array([self.deductible]))
        above = self.base.tail(np.array([ceiling])) if self.limit else np.zeros(1)
        return _merged(
            np.concatenate([[0.0], self._paid(values[inside]), [self._top]]),
            np.concatenate([below, chances[inside], above]),
        )

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        return self._atoms

    @property
    def landmarks(self) -> Floats:
        marks = self.base.landmarks
        # A deductible beyond all of the base's own marks still leaves a tail to integrate.
        return self._paid(np.append(marks, 2 * self.deductible)) if len(marks) else marks

    @property
    def largest(self) -> float:
        return float(self._paid(np.array(self.base.largest)))

    @property
    def tail_index(self) -> float:
        return math.inf if self.limit else self.base.tail_index

    @property
    def decay_rate(self) -> float:
        return math.inf if self.limit else self.base.decay_rate / self.share

    @property
    def phases(self) -> int | None:
        return self.base.phases if self._only_scales else None

    def matrix_form(self) -> MatrixForm:
        return self.base.matrix_form().scaled(self.share) if self._only_scales else super().matrix_form()


Distribution = TypeAliasType(
    "Distribution",
    Annotated[
        Exponential
        | Erlang
        | Gamma
        | GeneralizedExponential
        | MixedErlang
        | ExponentialCombination
        | PhaseType
        | Mixture
        | InverseGaussian
        | Lognormal
        | Pareto
        | Weibull
        | Burr
        | GeneralizedPareto
        | Uniform
        | Constant
        | Empirical
        | Layer
        | Truncated,
        Field(discriminator="type"),
    ],
)
Mixture.model_rebuild()
Layer.model_rebuild()
Truncated.model_rebuild()
