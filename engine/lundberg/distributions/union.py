"""Every distribution that a caller can name."""

from typing import Annotated

from pydantic import Field
from typing_extensions import TypeAliasType

from lundberg.distributions.empirical import Constant, Empirical
from lundberg.distributions.gamma import Erlang, Exponential, Gamma
from lundberg.distributions.generalized_exponential import GeneralizedExponential
from lundberg.distributions.inverse_gaussian import InverseGaussian
from lundberg.distributions.layer import Layer
from lundberg.distributions.lognormal import Lognormal
from lundberg.distributions.mixed_erlang import MixedErlang
from lundberg.distributions.mixture import Mixture
from lundberg.distributions.pareto import Burr, GeneralizedPareto, Pareto
from lundberg.distributions.phase_type import ExponentialCombination, PhaseType
from lundberg.distributions.truncated import Truncated
from lundberg.distributions.uniform import Uniform
from lundberg.distributions.weibull import Weibull

Distribution = TypeAliasType(
    "Distribution",
    Annotated[
        Exponential
        | Erlang
        | Gamma
        | GeneralizedExponential
        | MixedErlang
        | ExponentialCombination
        | PhaseType
        | Mixture
        | InverseGaussian
        | Lognormal
        | Pareto
        | Weibull
        | Burr
        | GeneralizedPareto
        | Uniform
        | Constant
        | Empirical
        | Layer
        | Truncated,
        Field(discriminator="type"),
    ],
)
# These hold other distributions, so they can be completed only here.
Mixture.model_rebuild()
Layer.model_rebuild()
Truncated.model_rebuild()
