"""Moments and tail measures of simulated values, and whether they exist."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike

from lundberg import progress
from lundberg.arrays import Floats
from lundberg.distributions import Law
from lundberg.model import Model
from lundberg.numerics.measure import Measure
from lundberg.simulation.intervals import FEW, SCORE, Estimate, Tally, quantile

# A sample may well hold nothing of a tail in which it expects this many draws.
_ABSENT = 4
TOO_FEW = f"needs at least {FEW} simulated values for an interval; ask for more `paths`"
NO_SPREAD = "does not exist, or is beyond these paths: the amount hardly ever varies"


def points_of(measure: Measure) -> tuple[Floats, Floats]:
    """Atoms and quadrature nodes in rising order, with their probabilities."""
    values = np.concatenate([measure.atoms, measure.nodes.ravel(), measure.right[-1:]])
    last = np.full(len(measure.right[-1:]), measure.beyond)
    chances = np.concatenate([measure.masses, measure.weights.ravel(), last])
    order = np.argsort(values, kind="stable")
    return values[order], np.maximum(chances[order], 0)


@dataclass(frozen=True)
class Tails:
    """What is known beforehand of the large values of a simulated quantity."""

    laws: Sequence[Law] = ()
    # Moments of this order and above are infinite.
    index: float = math.inf
    # How many draws from the laws one event may add, or else the size of one step of the quantity.
    factor: float = 1.0
    # 1 where large draws are picked out in proportion to their size, as by ruin against the odds.
    bias: int = 0

    @classmethod
    def of_claims(cls, model: Model, laws: Sequence[Law], factor: float = 1.0, bias: int = 0) -> "Tails":
        index = min((law.tail_index for law in laws), default=math.inf)
        return cls(laws, index - bias, factor * batch_reach(model), bias)

    @cached_property
    def _points(self) -> list[tuple[Floats, Floats]]:
        return [points_of(law.measure) for law in self.laws if law.largest > 0]

    @cached_property
    def _from_the_top(self) -> Callable[[int], list[Floats]]:
        """For each law, the part of a moment that lies above each point, from the largest point down."""
        return cache(
            lambda order: [
                np.append(0.0, np.cumsum((chances * x**order)[::-1])) for x, chances in self._points
            ]
        )

    def jump(self, order: int) -> float:
        """The size of one rare event, to this power."""
        pairs = zip(self._from_the_top(order + 1), self._from_the_top(1), strict=True)
        moments = [higher[-1] / mean[-1] for higher, mean in pairs]
        return float(max(moments, default=0.0 if self.laws else 1.0) * self.factor**order)

    def unseen(self, order: int, draws: float) -> float:
        """What a moment may lack after so many draws, as a multiple of what was seen."""
        pairs = zip(self._from_the_top(0), self._from_the_top(order + self.bias), strict=True)
        shares = (np.interp(_ABSENT / max(draws, FEW), tail, moment) / moment[-1] for tail, moment in pairs)
        share = float(max(shares, default=0.0))
        return share / max(1 - share, 1e-3)

    def obstacle(self, order: int) -> str | None:
        """Why a moment of this order has no estimate, if it has none."""
        if order >= self.index:
            return f"is infinite: the tail falls only as the power {self.index:g}"
        if 2 * order >= self.index:
            return (
                f"is finite, but the tail falls only as the power {self.index:g}, so its estimate has an "
                "infinite variance and simulation can give no interval"
            )
        return None


def batch_reach(model: Model) -> float:
    """The mean size of the batch to which a claim belongs."""
    if model.batch is None:
        return 1.0
    pmf = model.batch.pmf()
    return float(pmf @ np.arange(1.0, len(pmf) + 1) ** 2) / model.batch.mean


@dataclass(frozen=True)
class Sample:
    values: Floats
    tails: Tails
    # How many draws from the tails' laws went into all the values; by default one each.
    draws: float = 0.0

    @cached_property
    def ordered(self) -> Floats:
        return np.sort(self.values)

    @cached_property
    def _deviations(self) -> Floats:
        return self.values - self.values.mean()

    @cached_property
    def _spread(self) -> float:
        return float(np.sqrt(np.mean(self._deviations**2)))

    def _unseen(self, order: int) -> float:
        return self.tails.unseen(order, self.draws or len(self.values))

    def _obstacle(self, order: int) -> str | None:
        return self.tails.obstacle(order) or (TOO_FEW if len(self.values) < FEW else None)

    def _shape_obstacle(self, order: int) -> str | None:
        """For ratios to the deviation, which must stand clear of 0."""
        if note := self._obstacle(order):
            return note
        variance = self.variance()
        return None if variance.value > 2 * variance.error else NO_SPREAD

    def mean(self) -> Estimate:
        if note := self._obstacle(1):
            return Estimate.missing(note)
        return Tally(self.values).estimate(self.tails.jump(1), self._unseen(1) * self.values.mean())

    def variance(self) -> Estimate:
        if note := self._obstacle(2):
            return Estimate.missing(note)
        squares = self._deviations**2 * (len(self.values) / (len(self.values) - 1))
        found = Tally(squares).estimate(self.tails.jump(2), self._unseen(2) * self._spread**2)
        return Estimate.of(found.value, found.error + self.mean().error ** 2)

    def skewness(self) -> Estimate:
        if note := self._shape_obstacle(3):
            return Estimate.missing(note)
        score = self._deviations / self._spread
        cubes = score * score * score
        value = cubes.mean()
        influence = cubes - 3 * score - 1.5 * value * score**2
        jump = self.tails.jump(3) / self._spread**3
        return Estimate.of(value, Tally(influence).estimate(jump, self._unseen(3) * abs(value)).error)

    def correlation(self, other: "Sample") -> Estimate:
        if note := self._shape_obstacle(2) or other._shape_obstacle(2):
            return Estimate.missing(note)
        first, second = self._deviations / self._spread, other._deviations / other._spread
        value = np.mean(first * second)
        influence = first * second - value * (first**2 + second**2) / 2
        unseen = max(self._unseen(2), other._unseen(2)) * abs(value)
        jump = math.sqrt(self.tails.jump(2) * other.tails.jump(2)) / (self._spread * other._spread)
        return Estimate.of(value, Tally(influence).estimate(jump, unseen).error)

    def value_at_risk(self, levels: ArrayLike) -> Estimate:
        return quantile(self.ordered, levels)

    def stop_loss(self, amounts: ArrayLike) -> Estimate:
        if note := self._obstacle(1):
            return Estimate.missing(note, np.shape(amounts))
        # Beyond the sample, an excess is taken to be no more than the largest that was seen over the median.
        jump = max(self.tails.jump(1), self.ordered[-1] - self.ordered[len(self.values) // 2])
        unseen = self._unseen(1) * self.values.mean()
        parts = []
        for amount in np.ravel(amounts):
            excess = self.ordered[np.searchsorted(self.ordered, amount) :] - amount
            tally = Tally()
            tally.count, tally.least, tally.greatest = len(self.values) - len(excess), 0.0, 0.0
            if len(excess):
                tally.add(excess)
            parts.append(tally.estimate(jump, unseen))
            progress.report()
        return Estimate.stacked(parts)

    def tail_value_at_risk(self, levels: ArrayLike) -> Estimate:
        if note := self._obstacle(1):
            return Estimate.missing(note, np.shape(levels))
        risk, beyond = self.value_at_risk(levels), 1 - np.asarray(levels)
        excess = self.stop_loss(np.nan_to_num(risk.value))
        # TVaR is a minimum over the VaR, so an error in that counts only times the error in the tail's mass.
        second_order = risk.error * SCORE / np.sqrt(len(self.values) * beyond)
        return Estimate.of(
            risk.value + excess.value / beyond, excess.error / beyond + second_order, risk.note
        )
