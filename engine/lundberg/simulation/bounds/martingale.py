"""Lundberg's inequality, P(ruin | surplus x) ≤ C · e^(−rx), from any point of a path.

Every claim and by-claim is charged as it occurs, so x is net of all that is still owed. Each class gives
log C for a rate r: infinite if e^(r · loss) grows at that rate, and NaN if its mean cannot be had.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from lundberg.arrays import Floats, Integers
from lundberg.model.arrivals import PoissonArrivals, RenewalArrivals
from lundberg.model.by_claims import NextClaimByClaims
from lundberg.model.regimes import Terms
from lundberg.model.seasonality import Pieces, Seasonality, pieces_of
from lundberg.simulation.bounds.savings import admitted_excesses, log_backlog
from lundberg.simulation.bounds.seasons import log_swing
from lundberg.simulation.bounds.transforms import Points, Transforms
from lundberg.simulation.income import Income
from lundberg.simulation.regimes import claim_kinds, occurring_kinds, rate_matrices, size_laws


@dataclass(frozen=True)
class Tilt:
    rate: float
    # What a full office is sure to refund in a unit of time; see `savings`.
    credit: float = 0.0
    # Claims over the cap are left out, and `drag` comes off the premium rate; see `heights.heavy_heights`.
    cap: float = math.inf
    drag: float = 0.0
    # From time 0 alone, which can give a smaller constant.
    from_start: bool = False


class Martingale(ABC):
    def __init__(self, transforms: Transforms, incomes: Sequence[Income], states: Integers) -> None:
        self.transforms, self.model = transforms, transforms.model
        self.incomes, self.states = [incomes[state] for state in states], states
        self.kinds = occurring_kinds(self.model, states)
        self.laws = size_laws(self.model, states)

    @abstractmethod
    def _log_constant(self, tilt: Tilt) -> float: ...

    @abstractmethod
    def most_events(self, time: float) -> float:
        """Bounds the expected number of claim events in any stretch of this length."""

    @property
    @abstractmethod
    def event_rate(self) -> float:
        """Roughly how many claim events there are in a unit of time."""

    def log_constant(self, tilt: Tilt) -> float:
        constant, office = self._log_constant(tilt), self.model.investigation
        if office and tilt.credit and math.isfinite(constant):
            constant += log_backlog(self.transforms, office, tilt.rate, tilt.credit)
        return constant

    def _between_claims(self, tilt: Tilt) -> Floats:
        """The rate at which E[e^(r · loss)] grows between claims, in each state."""
        rate = tilt.rate
        return np.array(
            [
                rate * (tilt.drag - income.drift)
                + (rate * income.volatility) ** 2 / 2
                + (income.lump_rate * self.transforms.points(income.lump).excess(-rate) if income.lump else 0)
                for income in self.incomes
            ]
        )

    def _events(self, terms: Terms, tilt: Tilt, chances: Floats | None = None) -> tuple[float, float]:
        """The excess of an event that finds the office full, and of one that finds room."""
        sizes, office = self.transforms.points(terms.claims), self.model.investigation
        chances = sizes.chances if chances is None else chances
        by_claim = self.transforms.by_claim(terms, tilt.rate, tilt.cap)
        gross = float(chances @ sizes.excesses(tilt.rate, tilt.cap))
        full = self.transforms.event(gross, gross, by_claim)
        if not (office and tilt.credit):
            return full, full
        admitted = float(chances @ admitted_excesses(self.transforms, office, sizes, tilt.rate, tilt.credit))
        return full, self.transforms.event(admitted, max(gross, admitted), by_claim)

    def _log_pending(self, tilt: Tilt) -> float:
        """For the by-claim that may be waiting for the next claim."""
        waiting = [
            self.transforms.by_claim(terms, tilt.rate, tilt.cap)
            for terms in self.kinds.values()
            if isinstance(terms.by_claims, NextClaimByClaims)
            and (terms.by_claims.initial_pending or not tilt.from_start)
        ]
        return math.log1p(max(waiting, default=0.0))


class RenewalMartingale(Martingale):
    """The losses at claim events are a random walk, in operational time. Copulas belong here."""

    @cached_property
    def _season(self) -> tuple[float, float, float]:
        """The mean and the largest factor, and how far the calendar can lag behind the mean pace."""
        lengths, factors = pieces_of([self.model.seasonality])
        mean = float(lengths @ factors / lengths.sum())
        return mean, float(factors.max()), float(np.ptp(np.cumsum(lengths * (factors / mean - 1))))

    @property
    def event_rate(self) -> float:
        arrivals = self.model.arrivals
        if isinstance(arrivals, RenewalArrivals):
            return self._season[0] / arrivals.interarrival.mean
        assert isinstance(arrivals, PoissonArrivals)
        return self._season[0] * arrivals.rate

    def most_events(self, time: float) -> float:
        arrivals, operational = self.model.arrivals, time * self._season[1]
        if isinstance(arrivals, RenewalArrivals):
            # Wald's identity, for waits that are cut off at the length of the stretch.
            waits = self.transforms.points(arrivals.interarrival)
            longest = operational / 10
            return 1 + (operational + longest) / float(waits.chances @ np.minimum(waits.values, longest))
        assert isinstance(arrivals, PoissonArrivals)
        # The rank of the next claim may be known to be the highest of up to 30.
        return 31 + arrivals.rate * operational

    def _log_constant(self, tilt: Tilt) -> float:
        (income,), (growth,), (mean, peak, lag) = self.incomes, self._between_claims(tilt), self._season
        if growth > 0:
            return math.inf
        excess, largest = self._step(tilt, growth / mean, tilt.rate * tilt.credit / peak)
        if not excess < 0:
            return math.nan if math.isnan(excess) else math.inf
        arrivals = self.model.arrivals
        fresh = tilt.from_start and getattr(arrivals, "first_interarrival", None) is None
        constant = (0.0 if fresh else math.log1p(largest)) - growth * lag + self._log_pending(tilt)
        if income.dips or income.drift < tilt.drag:
            # Ruin can also come between claims, so the chances of it in each wait are added up.
            return float(np.logaddexp(0, constant - math.log(-excess)))
        return constant

    def _step(self, tilt: Tilt, growth: float, refund: float) -> tuple[float, float]:
        """The excess of a wait and the event that ends it, and the largest of an event alone."""
        arrivals, terms = self.model.arrivals, self.kinds[0]
        if isinstance(arrivals, RenewalArrivals):
            waits, (full, room) = self.transforms.points(arrivals.interarrival), self._events(terms, tilt)
            # An office that a claim finds full has been full throughout the wait.
            worse = np.maximum(np.log1p(full) - refund * waits.values, np.log1p(room))
            return float(waits.chances @ np.expm1(worse + growth * waits.values)), max(full, room)
        assert isinstance(arrivals, PoissonArrivals)
        events = np.array([self._events(terms, tilt, chances) for chances in self._chances_by_rank]).max(
            axis=1
        )
        # The i-th smallest of n exponentials is a sum of exponentials with n, n − 1, … times the rate.
        log_waits = -np.cumsum(np.log1p(-growth / (arrivals.rate * np.arange(len(events), 0, -1))))
        return float(np.mean(np.expm1(log_waits + np.log1p(events)))), float(events.max())

    @cached_property
    def _chances_by_rank(self) -> Floats:
        """The law of a claim for each rank of the wait."""
        assert self.model.dependence is not None
        ranks = self.model.dependence.ranks
        return ranks @ _order_statistics(self.transforms.points(self.model.claims), ranks.shape[1])


def _order_statistics(sizes: Points, among: int) -> Floats:
    rank = np.arange(among)[:, None]
    below, above = sizes.law.cdf(sizes.values), sizes.law.tail(sizes.values)
    chances = (
        among * special.comb(among - 1, rank) * below**rank * above ** (among - 1 - rank) * sizes.chances
    )
    atoms = np.isin(sizes.values, sizes.law.atoms[0])
    from_here = special.betainc(among - rank, rank + 1, np.minimum(above[atoms] + sizes.chances[atoms], 1))
    chances[:, atoms] = from_here - special.betainc(among - rank, rank + 1, above[atoms])
    return chances


class MarkovMartingale(Martingale):
    """For a closed class of states. Poisson arrivals are one state, whose rate is `pace`."""

    def __init__(
        self,
        transforms: Transforms,
        incomes: Sequence[Income],
        states: Integers,
        pace: float = 1.0,
        season: Seasonality | None = None,
    ) -> None:
        super().__init__(transforms, incomes, states)
        silent, claiming, _ = rate_matrices(self.model)
        within = np.ix_(states, states)
        self._silent, self._claiming = silent[within], pace * claiming[within]
        self._kind_of_move = claim_kinds(self.model)[1][within]
        self._pieces: Pieces = pieces_of([self.model.seasonality, season])
        if not pace:
            self.kinds, self.laws = {}, []

    @property
    def event_rate(self) -> float:
        lengths, factors = self._pieces
        return float(np.average(factors, weights=lengths) * self._claiming.sum(axis=1).mean())

    def most_events(self, time: float) -> float:
        return float(time * self._pieces[1].max() * self._claiming.sum(axis=1).max())

    def _log_constant(self, tilt: Tilt) -> float:
        steady = self._silent + np.diag(self._between_claims(tilt) - self._silent.sum(axis=1))
        leaving = np.diag(self._claiming.sum(axis=1))
        sizes = {id(terms.by_claims.size) for terms in self.kinds.values() if terms.by_claims}
        if isinstance(self.model.by_claims, NextClaimByClaims) and len(sizes) > 1:
            claims = self._with_pending(tilt) - np.kron(np.eye(2), leaving)
            return log_swing([(np.kron(np.eye(2), steady), claims)], self._pieces, False)
        excesses = np.zeros((self._kind_of_move.max() + 1, 2))
        for kind, terms in self.kinds.items():
            excesses[kind] = self._events(terms, tilt)
        full, room = (
            (self._claiming - leaving) + self._claiming * row[self._kind_of_move] for row in excesses.T
        )
        cases = [(steady - tilt.rate * tilt.credit * np.eye(len(steady)), full), (steady, room)]
        return log_swing(cases, self._pieces, tilt.from_start) + self._log_pending(tilt)

    def _with_pending(self, tilt: Tilt) -> Floats:
        """A waiting by-claim takes the size of a later regime, so the state says if there is one."""
        factors = np.zeros((2, 2, self._kind_of_move.max() + 1))
        for kind, terms in self.kinds.items():
            assert isinstance(terms.by_claims, NextClaimByClaims)
            sizes = self.transforms.points(terms.claims)
            grown = sizes.chances * (1 + sizes.excesses(tilt.rate, tilt.cap))
            waits = float(np.sum(grown * sizes.chance_of(terms.by_claims.delayed)) / grown.sum())
            by_claim = 1 + self.transforms.by_claim(terms, tilt.rate, tilt.cap)
            event = 1 + self._events(terms, tilt)[0] + (math.nan if tilt.credit else 0.0)
            factors[:, :, kind] = event * np.outer([1, by_claim], [1 - waits, waits / by_claim])
        return np.block([[self._claiming * entry[self._kind_of_move] for entry in row] for row in factors])
