"""A reinsurance treaty, and what is left of a portfolio under it. It covers each claim and each by-claim."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from lundberg.chain.chain import Chain
from lundberg.chain.sizes import Size
from lundberg.distributions import Distribution, Law
from lundberg.distributions.empirical import Constant
from lundberg.distributions.layer import Layer
from lundberg.errors import InvalidRequest
from lundberg.model import Model
from lundberg.model.claim_rate import claimed_rate, premium_rate
from lundberg.model.premium import ConstantPremium, Premium, RandomPremium
from lundberg.model.rules import SizeRule
from lundberg.schema import Part

# Given a part, the name of one of its fields and that field's value: a new value, or None to look inside.
_Change = Callable[[Part, str, Any], Part | None]


@dataclass(frozen=True)
class Treaty:
    is_quota_share: bool
    # A share under a quota share, and otherwise an amount.
    kept: float
    loading: float
    # Of the retention in the request.
    pointer: str

    def charge(self, model: Model) -> float:
        """The reinsurer's premium rate. Like a loading, it is on amounts claimed, before any denial."""
        gross = claimed_rate(model)
        if self.is_quota_share:
            ceded = (1 - self.kept) * gross if self.kept < 1 else 0.0
        else:
            ceded = gross - claimed_rate(_rewritten(model, self._net_size))
        return (1 + self.loading) * ceded

    def net_chain(self, chain: Chain) -> Chain:
        """The treaty acts on the compiled payments, so rules by size still see the gross claim."""
        if not self.kept:
            moves = chain.moves + [entry for entries in chain.payments.values() for entry in entries]
            return replace(chain, moves=moves, payments={}, payouts=[[(1.0, None)]] * len(chain.payouts))

        @cache
        def net(size: Size) -> Size:
            if self.is_quota_share:
                return replace(size, share=size.share * self.kept)
            return replace(size, cap=self.kept)

        payments = {net(size): entries for size, entries in chain.payments.items()}
        payouts = [[(p, size and net(size)) for p, size in payout] for payout in chain.payouts]
        return replace(chain, payments=payments, payouts=payouts)

    def net_model(self, model: Model, charge: float) -> Model:
        """Simulation follows a model, so for it the treaty is written into one."""

        def change(part: Part, field: str, value: Any) -> Part | None:
            if field == "premium":
                return self._net_premium(value, premium_rate(model, value) - charge)
            if not isinstance(part, SizeRule) or field != "threshold":
                return self._net_size(part, field, value)
            if not self.is_quota_share:
                raise InvalidRequest.at(
                    "/treaty", "an excess of loss cannot be simulated together with rules by claim size"
                )
            return self._retained(value)

        net: Model = _rewritten(model, change)
        return net

    def _retained(self, law: Distribution) -> Distribution:
        if not self.kept:
            return Constant(type="constant", value=0)
        if self.is_quota_share:
            return Layer(type="layer", base=law, share=self.kept)
        return Layer(type="layer", base=law, limit=self.kept)

    def _net_size(self, part: Part, field: str, value: Any) -> Part | None:
        is_size = field == "claims" or (field == "size" and not isinstance(part, RandomPremium))
        return self._retained(value) if is_size else None

    def _net_premium(self, premium: Premium, rate: float) -> Premium:
        if isinstance(premium, RandomPremium) or rate < 0:
            raise InvalidRequest.at(
                self.pointer,
                "the reinsurer charges more than the steady premium brings in, and that cannot be simulated",
            )
        return ConstantPremium(type="constant", rate=rate)


def _rewritten(part: Any, change: _Change) -> Any:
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
