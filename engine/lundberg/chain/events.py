"""Every kind of arrivals with an exact method, as one Markovian arrival process with marks."""

from dataclasses import dataclass

import numpy as np

from lundberg.arrays import Floats
from lundberg.chain.claims import Claim
from lundberg.distributions import Law
from lundberg.errors import NoExactMethod
from lundberg.model import Model
from lundberg.model.arrivals import MarkovArrivals, PoissonArrivals, RenewalArrivals
from lundberg.model.regimes import Terms


@dataclass(frozen=True, eq=False)
class Event:
    """A claim event that moves the arrival process to `target`."""

    rate: float
    target: int
    terms: Terms
    claim: Claim


@dataclass(frozen=True)
class EventProcess:
    """Rates may be negative where a wait is a signed combination; the algebra is the same."""

    initial: Floats
    # Moves without a claim. The diagonal is 0.
    silent: Floats
    events: list[list[Event]]
    # What holds in each state, and the claim that stands for it at time 0.
    terms: list[Terms]
    typical: list[Claim]


def phases_of(law: Law, role: str) -> int:
    if law.phases is None:
        raise NoExactMethod(f"{role} that are not matrix-exponential")
    return law.phases


def copula_ranks(model: Model) -> Floats | None:
    """The copula's table, or None where it makes no difference."""
    if model.dependence is None or not np.ptp(model.dependence.ranks, axis=0).any():
        return None
    return model.dependence.ranks


def count_phases(model: Model) -> int:
    """The number of states of the arrival process, without building it."""
    arrivals = model.arrivals
    if model.is_seasonal:
        raise NoExactMethod("seasonal arrivals")
    if isinstance(arrivals, PoissonArrivals):
        ranks = copula_ranks(model)
        return 1 if ranks is None else len(ranks)
    if isinstance(arrivals, RenewalArrivals):
        waits = (arrivals.interarrival, arrivals.first_interarrival)
        return sum(phases_of(wait, "waits between claims") for wait in waits if wait is not None)
    if isinstance(arrivals, MarkovArrivals):
        return len(arrivals.start)
    raise NoExactMethod(f"{arrivals.type.replace('_', ' ')} arrivals")


def event_process(model: Model) -> EventProcess:
    count = count_phases(model)
    arrivals = model.arrivals
    pace = model.seasonality.factors[0] if model.seasonality else 1.0
    ranks = copula_ranks(model)
    if isinstance(arrivals, PoissonArrivals):
        # The i-th smallest of n exponentials passes through i phases, of rates n, n − 1, … times the
        # rate. With i uniform, every phase ends in a claim at the Poisson rate itself.
        initial = np.eye(1, count)[0]
        silent = np.diag(pace * arrivals.rate * np.arange(count - 1, 0, -1.0), 1)
        claiming = np.outer(np.full(count, pace * arrivals.rate), initial)
    elif isinstance(arrivals, RenewalArrivals):
        initial, silent, claiming = _renewal(arrivals, count)
        silent, claiming = pace * silent, pace * claiming
    else:
        assert isinstance(arrivals, MarkovArrivals)
        initial, silent, claiming = arrivals.start, arrivals.matrices[0], pace * arrivals.matrices[1]

    claims: dict[tuple[int, tuple[float, ...]], Claim] = {}

    def claim(terms: Terms, rank: tuple[float, ...] = ()) -> Claim:
        rank = rank if len(set(rank)) > 1 else ()
        return claims.setdefault((id(terms.claims), rank), Claim(terms.claims, rank))

    terms = [model.terms(state) for state in range(count)] if model.regimes else [model.terms()] * count
    events: list[list[Event]] = [[] for _ in range(count)]
    for state, target in np.argwhere(claiming).tolist():
        own = model.terms(state, target) if model.regimes else terms[state]
        rank = () if ranks is None else tuple(ranks[state].tolist())
        events[state].append(Event(float(claiming[state, target]), target, own, claim(own, rank)))
    silent = silent - np.diag(silent.diagonal())
    return EventProcess(initial, silent, events, terms, [claim(own) for own in terms])


def _renewal(arrivals: RenewalArrivals, count: int) -> tuple[Floats, Floats, Floats]:
    wait = arrivals.interarrival.matrix_form()
    silent, exits, restart = np.zeros((count, count)), np.zeros(count), np.zeros(count)
    usual, first = slice(len(wait)), slice(len(wait), None)
    silent[usual, usual], exits[usual], restart[usual] = wait.generator, wait.exits, wait.initial
    initial = restart
    if arrivals.first_interarrival is not None:
        wait, initial = arrivals.first_interarrival.matrix_form(), np.zeros(count)
        silent[first, first], exits[first], initial[first] = wait.generator, wait.exits, wait.initial
    return initial, silent, np.outer(exits, restart)
