"""Probabilities that may depend on the size of a claim."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Discriminator, Tag
from typing_extensions import TypeAliasType

from lundberg.arrays import Floats
from lundberg.distributions import Distribution
from lundberg.errors import FieldError
from lundberg.schema import Part, Probability


class SizeRule(Part):
    """The probability small + (large − small) · P(threshold ≤ x), for a claim of size x."""

    small: Probability
    """For a claim below the threshold."""
    large: Probability
    """For a claim at or above it."""
    threshold: Distribution
    """Drawn anew for each claim and each rule; `constant` makes a sharp one."""


def _form(value: Any) -> str:
    return "<rule>" if isinstance(value, dict | SizeRule) else "<number>"


Rule = TypeAliasType(
    "Rule",
    Annotated[
        Annotated[Probability, Tag("<number>")] | Annotated[SizeRule, Tag("<rule>")], Discriminator(_form)
    ],
)


def chance(rule: Rule, size: Floats) -> Floats:
    if isinstance(rule, SizeRule):
        return rule.small * rule.threshold.tail(size) + rule.large * rule.threshold.cdf(size)
    return np.full(np.shape(size), float(rule))


def opposite(rule: Rule) -> Rule:
    if isinstance(rule, SizeRule):
        return rule.replace(small=1 - rule.small, large=1 - rule.large)
    return 1 - rule


def require_track_shares(shares: Sequence[Rule | None]) -> None:
    *earlier, last = shares
    for i, share in enumerate(earlier):
        if share is None:
            raise FieldError("every track but the last needs a share", "tracks", i, "share")
    if last not in (None, 1):
        raise FieldError("the last track takes the rest, so it has no share", "tracks", len(earlier), "share")


def track_rules(shares: Sequence[Rule | None]) -> list[tuple[Rule, ...]]:
    """For each track, the rules that put a claim on it: to pass all earlier ones, and to take this."""
    taken = [1.0 if share is None else share for share in shares]
    passed = [opposite(share) for share in taken]
    return [(*passed[:index], share) for index, share in enumerate(taken)]


def simplified(rule: Rule) -> Rule:
    """A plain number where size makes no difference."""
    return rule.small if isinstance(rule, SizeRule) and rule.small == rule.large else rule
