"""How long a question about ruin will take on one core, so that the service can send it the right way."""

from collections.abc import Sequence

from lundberg.chain.compiler import count_states
from lundberg.chain.flow import lump_phases
from lundberg.errors import InvalidRequest, NoExactMethod
from lundberg.model import Model
from lundberg.request import Request
from lundberg.simulation.cost import simulation_seconds

# Whatever inverts a transform, or searches, is never work for the gateway.
_LEAST_INVERSION = 0.006
_NODES_A_HORIZON = 40
_SECONDS_A_FLOP = 2.5e-11


def probability_seconds(request: Request, horizons: Sequence[float | None]) -> float:
    states = _states(request)
    return simulation_seconds(request, horizons) if states is None else _solving(request, horizons, states)


def solves(request: Request, count: float, horizons: Sequence[float | None] | None = None) -> float:
    """A question that takes about so many solves of the ruin probability, or else one simulation."""
    states, horizons = _states(request), horizons or (None,)
    if states is None:
        return simulation_seconds(request, horizons)
    return max(_LEAST_INVERSION, count * _solving(request, horizons, states))


def _states(request: Request) -> int | None:
    """None if the request will be simulated."""
    if request.method == "simulation":
        return None
    model = request.model
    try:
        return count_states(model, request.accuracy / 100) * (1 + lump_phases(model) + bool(model.volatility))
    except (NoExactMethod, InvalidRequest):
        return None


def _solving(request: Request, horizons: Sequence[float | None], states: int) -> float:
    model = request.model
    surpluses = len(getattr(request, "surplus", None) or (0,))
    finite = sum(bool(horizon) for horizon in horizons)
    rates = (None in horizons) + _NODES_A_HORIZON * finite
    if getattr(request, "digits", None):
        return 0.2 * rates * states
    if not model.is_matrix_exponential:
        return (
            0.03 + 0.1 * finite + rates * (2e-3 + 1e-4 * surpluses) * (1 + states**2 / 30 + states**3 / 2e4)
        )
    phases = _phases_for_each_state(model)
    order = states * (1 + phases)
    dense = 4e-5 + 2.5e-7 * order**2 + 150 * _SECONDS_A_FLOP * order**3
    by_ladder = 0.08 + 60 * _SECONDS_A_FLOP * (2 + phases) * states**3
    seconds = 2.5e-3 + 2e-4 * states + rates * (min(dense, by_ladder) + surpluses * (4e-7 + 1e-9 * order**2))
    return max(seconds, _LEAST_INVERSION) if finite else seconds


def _phases_for_each_state(model: Model) -> float:
    """An upper bound: every size may be paid into every state, and weighting multiplies phases."""
    laws = list(model.distributions())
    phases = float(sum(law.phases or 0 for pointer, law in laws if pointer.endswith(("/claims", "/size"))))
    for pointer, law in laws:
        if pointer.endswith("/threshold"):
            phases *= 2 + (law.phases or 0)
    if model.dependence is not None:
        phases *= min((1 + phases) ** (model.dependence.ranks.shape[1] - 1), 1e3)
    return phases * (2 if model.investigation and model.investigation.paid_share != 1 else 1)
