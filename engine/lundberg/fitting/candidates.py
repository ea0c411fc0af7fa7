"""Fitted distributions as they are reported and ranked."""

import math
from collections.abc import Iterable
from typing import Any

from pydantic import TypeAdapter, ValidationError

from lundberg.distributions import Distribution
from lundberg.fitting.schema import Candidate

_DISTRIBUTION: TypeAdapter[Distribution] = TypeAdapter(Distribution)
# The 1% point of √n times the Kolmogorov–Smirnov distance. Fitted parameters make the test conservative.
_KOLMOGOROV_POINT = 1.628
_NEGLIGIBLE_DISTANCE = 0.01


def distribution(name: str, **parameters: Any) -> Distribution:
    return _DISTRIBUTION.validate_python({"type": name, **parameters})


def distribution_if_valid(name: str, **parameters: Any) -> Distribution | None:
    """None where a fit has run out of the range that the model language takes."""
    try:
        return distribution(name, **parameters)
    except ValidationError:
        return None


def candidate(
    law: Distribution,
    *,
    parameters: int,
    log_likelihood: float,
    ks_distance: float,
    mean: float,
    converged: bool,
    boundary: str | None,
    share_above_threshold: float | None = None,
) -> Candidate:
    notes = [
        f"Ends on a boundary: {boundary}." if boundary else "",
        "" if converged else "Did not converge.",
        "Has an infinite mean." if math.isinf(mean) else "",
    ]
    return Candidate(
        distribution=law,
        parameters=parameters,
        log_likelihood=log_likelihood,
        aic=2 * parameters - 2 * log_likelihood,
        ks_distance=ks_distance,
        mean=mean if math.isfinite(mean) else None,
        share_above_threshold=share_above_threshold,
        converged=converged,
        on_boundary=boundary is not None,
        note=" ".join(filter(None, notes)) or None,
    )


def ranked(candidates: Iterable[Candidate | None]) -> tuple[Candidate, ...]:
    return tuple(sorted(filter(None, candidates), key=lambda fit: fit.aic))


def fits_poorly(fit: Candidate, claims: int) -> bool:
    return fit.ks_distance > max(_KOLMOGOROV_POINT / math.sqrt(claims), _NEGLIGIBLE_DISTANCE)


def remarks(fit: Candidate, subject: str, claims: int) -> list[str]:
    """What the user of a chosen fit must know."""
    name = f"The {fit.distribution.type} fit of the {subject}"
    found = [f"{name} needs care. {fit.note}"] if fit.note else []
    if fits_poorly(fit, claims):
        found.append(
            f"{name} is off by up to {fit.ks_distance:.1%} in probability, which is more than chance "
            "explains."
        )
    return found
