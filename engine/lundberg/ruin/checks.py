"""What can be refused about a model without compiling it."""

from lundberg.chain.compiler import count_states
from lundberg.chain.flow import lump_phases
from lundberg.errors import NoExactMethod
from lundberg.model.claim_rate import premium_rate
from lundberg.request import Request


def check_model(request: Request) -> None:
    """Refuse what the compiler would, without compiling."""
    model = request.model
    for premium in (model.premium, *(regime.premium for regime in model.regimes)):
        if premium is not None:
            premium_rate(model, premium)
    check_states(request)


def check_states(request: Request) -> None:
    if request.method != "simulation":
        try:
            lump_phases(request.model)
            count_states(request.model, request.accuracy / 100)
        except NoExactMethod:
            return
