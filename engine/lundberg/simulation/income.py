"""How the surplus moves between payments, in each state."""

from dataclasses import dataclass

from lundberg.distributions import Law
from lundberg.model import Model
from lundberg.model.claim_rate import premium_rate, running_cost
from lundberg.model.premium import RandomPremium
from lundberg.simulation.regimes import rate_matrices


@dataclass(frozen=True)
class Income:
    drift: float = 0.0
    volatility: float = 0.0
    lump_rate: float = 0.0
    lump: Law | None = None

    @property
    def mean(self) -> float:
        return self.drift + (self.lump_rate * self.lump.mean if self.lump else 0.0)

    @property
    def dips(self) -> bool:
        """Whether the surplus is at once below where it started."""
        return self.volatility > 0 or self.drift < 0

    @property
    def climbs(self) -> bool:
        return self.volatility > 0 or self.drift > 0


def incomes_of(model: Model, flat_rate: float | None = None) -> list[Income]:
    """Net of the cost of investigators. A `flat_rate` takes the place of the model's own premiums."""
    cost = running_cost(model)
    rates: dict[int, float] = {}
    incomes = []
    for state in range(len(rate_matrices(model)[0])):
        terms = model.terms(state)
        premium = terms.premium
        if flat_rate is not None or premium is None:
            incomes.append(Income((flat_rate or 0.0) - cost, terms.volatility))
        elif isinstance(premium, RandomPremium):
            incomes.append(Income(-cost, terms.volatility, premium.rate, premium.size))
        else:
            if id(premium) not in rates:
                rates[id(premium)] = premium_rate(model, premium)
            incomes.append(Income(rates[id(premium)] - cost, terms.volatility))
    return incomes


def no_incomes(model: Model) -> list[Income]:
    """For questions about claims alone."""
    return [Income()] * len(rate_matrices(model)[0])
