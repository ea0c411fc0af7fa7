"""The reinsurance with which ruin is least likely. The treaty covers each claim and each by-claim."""

import math
from dataclasses import replace
from functools import cache, partial
from typing import Any

from lundberg import progress
from lundberg.chain.chain import Chain
from lundberg.chain.flow import flow_of, lump_phases
from lundberg.chain.sizes import Size
from lundberg.distributions import Distribution, Law
from lundberg.distributions.empirical import Constant
from lundberg.distributions.layer import Layer
from lundberg.errors import InvalidRequest
from lundberg.model import Model
from lundberg.model.claim_rate import claimed_rate, premium_rate
from lundberg.model.premium import ConstantPremium, Premium, RandomPremium
from lundberg.model.rules import SizeRule
from lundberg.pricing.comparison import compared, ruin_request
from lundberg.pricing.requests import RetentionRequest
from lundberg.results import Result
from lundberg.ruin.answers import missing, with_profit_warning
from lundberg.ruin.computations import RUIN_PROBABILITY
from lundberg.ruin.probability import probability_result
from lundberg.ruin.requests import RuinProbabilityRequest
from lundberg.ruin.solving import compiled, solver_of
from lundberg.schema import Part

_NO_PRICE = "the expected ceded claims are infinite, so the reinsurer has no price"


def retention(request: RetentionRequest) -> Result:
    """The treaty acts on the compiled payments, so rules by size still see the gross claim."""
    lump_phases(request.model)
    gross, flow = ruin_request(request, request.model), flow_of(request.model)

    def ruin(chain: Chain, kept: float) -> Result:
        charge = _charge(request, kept)
        if not math.isfinite(charge):
            return _unpriced(gross)
        solver = solver_of(
            _net_chain(chain, request, kept), replace(flow, drift=flow.drift - charge), request.accuracy
        )
        return with_profit_warning(solver, probability_result(solver, gross))

    return compiled(
        request,
        lambda chain: compared(
            request, "retention", [ruin(chain, kept) for kept in progress.steps(request.retention)]
        ),
    )


def simulated_retention(request: RetentionRequest) -> Result:
    """Simulation follows a model, so here the treaty is written into one."""
    results = []
    for index, kept in progress.steps(list(enumerate(request.retention))):
        charge = _charge(request, kept)
        if not math.isfinite(charge):
            results.append(_unpriced(ruin_request(request, request.model)))
            continue
        net = _rewritten(
            request.model,
            partial(_net_part, request, kept, partial(_net_premium, request.model, charge, index)),
        )
        results.append(RUIN_PROBABILITY.simulate(ruin_request(request, net)))
    return compared(request, "retention", results)


def _unpriced(request: RuinProbabilityRequest) -> Result:
    return Result([missing(request, "ruin_probability", _NO_PRICE)], "")


def _charge(request: RetentionRequest, kept: float) -> float:
    """The reinsurer's premium rate. Like a loading, it is on amounts claimed, before any denial."""
    gross = claimed_rate(request.model)
    if request.treaty == "quota_share":
        ceded = (1 - kept) * gross if kept < 1 else 0.0
    else:
        ceded = gross - claimed_rate(_rewritten(request.model, partial(_net_size, request, kept)))
    return (1 + request.reinsurer_loading) * ceded


def _net_chain(chain: Chain, request: RetentionRequest, kept: float) -> Chain:
    if not kept:
        moves = chain.moves + [entry for entries in chain.payments.values() for entry in entries]
        return replace(chain, moves=moves, payments={}, payouts=[[(1.0, None)]] * len(chain.payouts))

    @cache
    def net(size: Size) -> Size:
        return (
            replace(size, share=size.share * kept)
            if request.treaty == "quota_share"
            else replace(size, cap=kept)
        )

    payouts = [[(p, size and net(size)) for p, size in payout] for payout in chain.payouts]
    return replace(
        chain, payments={net(size): entries for size, entries in chain.payments.items()}, payouts=payouts
    )


def _rewritten(part: Any, change: Any) -> Any:
    """The model with `change(part, field, value)` in place of each field for which that is not None."""
    if isinstance(part, tuple) and part and isinstance(part[0], Part):
        return tuple(_rewritten(item, change) for item in part)
    if not isinstance(part, Part) or isinstance(part, Law):
        return part
    fields = {name: getattr(part, name) for name in type(part).model_fields}
    return part.replace(
        **{
            name: change(part, name, old) or _rewritten(old, change)
            for name, old in fields.items()
            if old is not None
        }
    )


def _retained(request: RetentionRequest, kept: float, law: Distribution) -> Distribution:
    if not kept:
        return Constant(type="constant", value=0)
    if request.treaty == "quota_share":
        return Layer(type="layer", base=law, share=kept)
    return Layer(type="layer", base=law, limit=kept)


def _net_size(request: RetentionRequest, kept: float, part: Part, field: str, value: Any) -> Any:
    is_size = field == "claims" or (field == "size" and not isinstance(part, RandomPremium))
    return _retained(request, kept, value) if is_size else None


def _net_part(
    request: RetentionRequest, kept: float, net_premium: Any, part: Part, field: str, value: Any
) -> Any:
    if field == "premium":
        return net_premium(value)
    if not isinstance(part, SizeRule) or field != "threshold":
        return _net_size(request, kept, part, field, value)
    if request.treaty == "excess_of_loss":
        raise InvalidRequest.at(
            "/treaty", "an excess of loss cannot be simulated together with rules by claim size"
        )
    return _retained(request, kept, value)


def _net_premium(model: Model, charge: float, index: int, premium: Premium) -> Premium:
    rate = premium_rate(model, premium) - charge
    if isinstance(premium, RandomPremium) or rate < 0:
        raise InvalidRequest.at(
            f"/retention/{index}",
            "the reinsurer charges more than the steady premium brings in, and that cannot be simulated",
        )
    return ConstantPremium(type="constant", rate=rate)
