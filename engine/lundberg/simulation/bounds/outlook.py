"""How paths with no horizon come to an end."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lundberg.arrays import Floats
from lundberg.errors import InvalidRequest
from lundberg.model import Model
from lundberg.model.arrivals import BirthArrivals, MarkovArrivals, MixedPoissonArrivals, PoissonArrivals
from lundberg.simulation.bounds.heights import heavy_heights, light_height, top_rate
from lundberg.simulation.bounds.martingale import MarkovMartingale, Martingale, RenewalMartingale
from lundberg.simulation.bounds.profit import Balance, balance_of, final_classes
from lundberg.simulation.bounds.savings import largest_saved_share
from lundberg.simulation.bounds.transforms import Transforms
from lundberg.simulation.income import Income
from lundberg.simulation.kernels.records import Safety
from lundberg.simulation.paths import MOST_ROWS
from lundberg.simulation.regimes import size_laws

# Mixed Poisson arrivals have a height for rates up to each of these shares of the rate that breaks even.
_SHARES_OF_BREAK_EVEN = np.array([0.25, 0.5, 0.65, 0.8, 0.87, 0.92, 0.95, 0.97, 0.98, 0.99])
_LONGEST, _MOST_UNDECIDED = 1_000_000, 0.1
_LARGEST_RISK = 0.02
_ONE_STATE = np.zeros(1, np.intp)


@dataclass(frozen=True)
class Allowance:
    """What the question can bear of the probability that a path is left too soon."""

    risk: float
    # For heavy tails: the most that will do, if less would take more than `work` events to no purpose.
    tolerable: float = 0.0
    work: float = math.inf


@dataclass(frozen=True)
class Outlook:
    balance: Balance
    # As in `Safety`, but for the surplus itself. A path with an infinite height is followed to its ruin.
    heights: Floats
    risk: float
    rates: Floats
    heavy: bool = False
    # Under mixed Poisson arrivals, the probability of a rate at which ruin is certain, and of one too near
    # to that to follow. Such paths are left at once.
    doomed: float = 0.0
    undecided: float = 0.0
    may_break_even: bool = False

    @property
    def is_bounded(self) -> bool:
        return bool((self.heights < math.inf).any())

    def safety(self, surplus: float) -> Safety:
        return Safety(self.heights - surplus, self.rates)

    def refusal(self, pointer: str, remedy: str) -> InvalidRequest:
        if self.balance.ruin_is_certain:
            cause = "ruin is certain, but takes too long to come"
        elif self.heavy:
            cause = "with claims so heavy-tailed, ruin stays possible for too long"
        elif self.is_bounded or self.balance.income > self.balance.claimed:
            cause = "the net profit is too thin to tell when ruin has been escaped"
        else:
            cause = "nothing bounds the probability of ruin after a path is left, as no net profit is assured"
        detail = f"cannot be simulated without end: {cause} (a path ran past {MOST_ROWS:,} events); {remedy}"
        return InvalidRequest.at(pointer, detail)


def martingales_of(model: Model, incomes: Sequence[Income]) -> list[Martingale]:
    """One for each class in which the arrivals can end; none where their rate is not fixed at last."""
    arrivals, transforms = model.arrivals, Transforms(model)
    if isinstance(arrivals, MarkovArrivals):
        return [MarkovMartingale(transforms, incomes, states) for states in final_classes(model)]
    if isinstance(arrivals, BirthArrivals):
        last = arrivals.stages[-1]
        steady = MarkovMartingale(transforms, incomes, _ONE_STATE, last.base, last.seasonality)
        return [steady] if last.per_claim == 0 else []
    if isinstance(arrivals, MixedPoissonArrivals):
        return []
    if isinstance(arrivals, PoissonArrivals) and model.dependence is None:
        return [MarkovMartingale(transforms, incomes, _ONE_STATE, arrivals.rate)]
    return [RenewalMartingale(transforms, incomes, _ONE_STATE)]


def outlook_of(model: Model, incomes: Sequence[Income], allowance: Allowance) -> Outlook:
    arrivals, balance = model.arrivals, balance_of(model, incomes)
    keys = len(arrivals.stages) + 1 if isinstance(arrivals, BirthArrivals) else len(incomes)
    heavy = any(law.decay_rate == 0 for law in size_laws(model))
    outlook = Outlook(balance, np.full(keys, math.inf), 0.0, np.empty(0), heavy)
    if balance.ruin_is_certain:
        return outlook
    if isinstance(arrivals, MixedPoissonArrivals):
        return _by_rate(model, arrivals, incomes, allowance, outlook)
    risk = allowance.risk
    for martingale in martingales_of(model, incomes):
        height, own_risk = _height(martingale, balance.income - balance.claimed, allowance)
        outlook.heights[-2 if isinstance(arrivals, BirthArrivals) else martingale.states] = height
        risk = max(risk, own_risk)
    if isinstance(arrivals, BirthArrivals):
        ceased = MarkovMartingale(Transforms(model), incomes, _ONE_STATE, 0.0)
        outlook.heights[-1] = light_height(ceased, allowance.risk)
    return replace(outlook, risk=risk if outlook.is_bounded else 0.0)


def _height(martingale: Martingale, profit: float, allowance: Allowance) -> tuple[float, float]:
    """A height, and its risk."""
    height = light_height(martingale, allowance.risk)
    # A layer with a far limit is heavy-tailed for as far as a path can go.
    steps = martingale.event_rate / profit if profit > 0 else math.nan
    if not (0 < profit < math.inf and martingale.laws) or (height * steps < 10_000 and top_rate(martingale)):
        return height, allowance.risk
    for rough, risk in heavy_heights(martingale, profit, max(allowance.risk, allowance.tolerable * 1e-3)):
        # Going further is of no use once the risk is below the error of the paths that can be afforded.
        enough = min(math.sqrt(rough * steps / allowance.work) / 2, allowance.tolerable, _LARGEST_RISK)
        if rough < height and risk <= max(allowance.risk, enough):
            return rough, risk
    return height, allowance.risk


def _by_rate(
    model: Model,
    arrivals: MixedPoissonArrivals,
    incomes: Sequence[Income],
    allowance: Allowance,
    blank: Outlook,
) -> Outlook:
    unit = balance_of(model.replace(arrivals=PoissonArrivals(type="poisson", rate=1)), incomes)
    if not (0 < unit.income < math.inf and 0 < unit.claimed < math.inf):
        return blank
    transforms, law = Transforms(model), arrivals.rate
    rates = np.unique(np.minimum(_SHARES_OF_BREAK_EVEN * unit.income / unit.claimed, law.largest))
    found = [
        _height(
            MarkovMartingale(transforms, incomes, _ONE_STATE, rate),
            unit.income - rate * unit.claimed,
            allowance,
        )
        for rate in rates
    ]
    outlook = replace(
        blank,
        heights=np.array([*(height for height, _ in found), math.inf]),
        rates=rates,
        risk=max(risk for _, risk in found),
    )
    saved = largest_saved_share(model.investigation)
    even = unit.income / unit.claimed
    fatal = even / (1 - saved) if saved < 1 else math.inf
    near = np.array([0.99 * even, min(1.01 * fatal, 1e300)])
    outlook = replace(outlook, may_break_even=bool(np.ptp(law.tail(near)) > 0 or np.ptp(law.cdf(near)) > 0))
    if not allowance.tolerable:
        return outlook
    events = outlook.heights * np.append(rates / (unit.income - rates * unit.claimed), 1)
    followed = int(np.argmin(events < _LONGEST))
    last_followed = rates[followed - 1] if followed else 0.0
    left, doomed = law.tail(np.array([last_followed, min(fatal * (1 - 1e-13), 1e300)]))
    if left - doomed > _MOST_UNDECIDED:
        return outlook
    outlook.heights[followed:] = -math.inf
    return replace(outlook, doomed=float(doomed), undecided=float(left - doomed))
