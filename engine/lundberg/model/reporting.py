"""How long a claim takes to be reported."""

from typing import TYPE_CHECKING, Annotated, Literal, Self, get_args

from pydantic import Field, model_validator
from typing_extensions import TypeAliasType

from lundberg.distributions import Distribution
from lundberg.model.rules import Rule, require_track_shares
from lundberg.schema import Part


class LagTrack(Part):
    """A kind of claim with its own reporting lag."""

    share: Rule | None = None
    """The share that it takes of what earlier tracks left. The last track has none: it takes the rest."""
    lag: Distribution
    """From occurrence to report on this track."""


class LagTracks(Part):
    """A lag that depends on the claim's size, and through `dependence` on the wait before the claim."""

    type: Literal["tracks"]
    tracks: tuple[LagTrack, ...] = Field(min_length=1, max_length=50)
    """Each claim takes one track, by the rules on its size."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_track_shares([track.share for track in self.tracks])
        return self


if TYPE_CHECKING:
    ReportingLag = Distribution | LagTracks
else:
    # One flat union, as OpenAPI's discriminator cannot point through a nested one.
    _FAMILIES = get_args(Distribution.__value__)[0]
    ReportingLag = TypeAliasType(
        "ReportingLag", Annotated[_FAMILIES | LagTracks, Field(discriminator="type")]
    )


def lag_tracks(lag: ReportingLag) -> tuple[LagTrack, ...]:
    """The tracks of a lag; a plain distribution is the only track."""
    return lag.tracks if isinstance(lag, LagTracks) else (LagTrack(lag=lag),)
