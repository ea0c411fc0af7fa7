"""The by-claim that each claim brings, denied or not. It is never investigated."""

from typing import Annotated, Literal

from pydantic import Field
from typing_extensions import TypeAliasType

from lundberg.distributions import Distribution
from lundberg.model.rules import Rule
from lundberg.schema import Count, Part


class TimedByClaims(Part):
    """Each by-claim is paid after its own delay. It follows the regime in which its claim occurred."""

    type: Literal["timed"]
    size: Distribution
    """The size of a by-claim."""
    delay: Distribution
    """From the claim's occurrence to the by-claim's payment."""


class NextClaimByClaims(Part):
    """Each by-claim is paid at once, or when the next claim occurs."""

    type: Literal["next_claim"]
    size: Distribution
    """The size of a by-claim. It follows the regime in which it is paid."""
    delayed: Rule
    """The probability of waiting for the next claim, by the size of the main claim."""
    initial_pending: Annotated[Count, Field(le=1)] = 0
    """1 if a by-claim is waiting at time 0."""


ByClaims = TypeAliasType(
    "ByClaims", Annotated[TimedByClaims | NextClaimByClaims, Field(discriminator="type")]
)
