"""Which claims a question counts, and at what discount."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from lundberg.arrays import Floats
from lundberg.liabilities.arrivals.base import Period
from lundberg.liabilities.lags import Lag


@dataclass(frozen=True)
class Cohort(ABC):
    """Times are those of the period. A claim is worth its size times a factor."""

    period: Period
    discount_rate: float
    lag_discount_rate: float

    def exponent(self, time: Floats) -> Floats:
        """−log of the discount from the occurrence."""
        return self.discount_rate * (self.period.origin + time)

    def worth(self, lag: Lag | None, time: Floats, power: int) -> Floats:
        """E[factor^power; the claim counts], for claims that occur at these times."""
        return self._counted(lag, time, power) * np.exp(-power * self.exponent(time))

    @abstractmethod
    def _counted(self, lag: Lag | None, time: Floats, power: int) -> Floats: ...


@dataclass(frozen=True)
class Occurred(Cohort):
    start: float

    def _counted(self, lag: Lag | None, time: Floats, power: int) -> Floats:
        return (time > self.start).astype(float)


@dataclass(frozen=True)
class Unreported(Cohort):
    """At time 0 of the period. In the long run, all claims older than `memory` are packed into one more
    stretch of that length, where a tail of index α leaves tail(memory) / (α − 1) of them unreported."""

    memory: float = np.inf

    def _counted(self, lag: Lag | None, time: Floats, power: int) -> Floats:
        assert lag is not None
        chance = lag.unreported(np.minimum(-time, self.memory), power)
        return np.where(-time > self.memory, chance / (lag.law.tail_index - 1), chance)


@dataclass(frozen=True)
class Blend(Cohort):
    """A weighted sum of what is reported `gap` before time 0, and of what is unreported at time 0."""

    gap: float
    of_reported: float
    of_unreported: float

    def _counted(self, lag: Lag | None, time: Floats, power: int) -> Floats:
        assert lag is not None
        reported = self.of_reported**power * lag.reported(-time - self.gap, power)
        return (
            reported + self.of_unreported**power * lag.unreported(-time, power)
            if self.of_unreported
            else reported
        )
