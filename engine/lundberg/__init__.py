"""Ruin probabilities and claim liabilities, each with an error that holds.

The names exported here are the public interface. Everything in the submodules may change.
"""

from collections.abc import Mapping
from typing import Any

from lundberg.errors import Fault, InvalidRequest, LundbergError
from lundberg.results import Result, Series

__all__ = ["Fault", "InvalidRequest", "LundbergError", "Result", "Series", "compute"]


def compute(path: str, request: Mapping[str, Any]) -> Result:
    """Answer in this process what the service answers at `POST /v1/<path>`."""
    # Imported here, so that importing the package does not load scipy.
    from lundberg.computations import COMPUTATIONS
    from lundberg.validation import parse_request

    if path not in COMPUTATIONS:
        raise InvalidRequest.at(
            "", f"there is no computation {path!r}; choose from {', '.join(COMPUTATIONS)}"
        )
    computation = COMPUTATIONS[path]
    return computation.run(parse_request(computation.request_type, request))
