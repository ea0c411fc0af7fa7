"""How the insurer is paid."""

from typing import Annotated, Literal

from pydantic import Field
from typing_extensions import TypeAliasType

from lundberg.distributions import Distribution
from lundberg.schema import NonNegative, Part, Positive, Real


class ConstantPremium(Part):
    """Premium that flows in steadily."""

    type: Literal["constant"]
    rate: NonNegative
    """Premium in a unit of time."""


class LoadedPremium(Part):
    """(1 + loading) times the long-run rate of amounts claimed, by-claims included, before any denial."""

    type: Literal["loading"]
    loading: Annotated[Real, Field(ge=-1)]
    """The safety loading: 0.2 for 20%."""


class RandomPremium(Part):
    """Lump sums at the times of a Poisson process, and nothing in between."""

    type: Literal["random"]
    rate: Positive
    """Expected lump sums in a unit of time."""
    size: Distribution
    """The size of one."""


Premium = TypeAliasType(
    "Premium", Annotated[ConstantPremium | LoadedPremium | RandomPremium, Field(discriminator="type")]
)
