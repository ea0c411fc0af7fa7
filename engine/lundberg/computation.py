"""One row of the table of computations, and how a row is run."""

import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import ValidationError

from lundberg.errors import InvalidRequest, NoExactMethod
from lundberg.request import Request
from lundberg.results import Result

_OUT_OF_RANGE = "its rates and amounts are too many decades apart to compute with; check their units"


def _accept(request: Any) -> None:
    """A request with nothing to check beyond its fields."""


def _for_a_worker(request: Any) -> float:
    return 1.0


@dataclass(frozen=True)
class Computation:
    path: str
    operation: str
    summary: str
    request_type: type[Request]
    example: Mapping[str, Any]
    exact: Callable[[Any], Result]
    # "module:function", imported on first use because the compiler behind it is slow to load.
    simulated: str
    # Raises InvalidRequest for what can be refused without computing. It must be quick.
    check: Callable[[Any], None] = _accept
    # Estimated seconds on one core. It must be quick too.
    cost: Callable[[Any], float] = _for_a_worker

    def run(self, request: Request) -> Result:
        self.check(request)
        # Overflow and 0/0 end as values with a note, so numpy has no need to print them.
        with np.errstate(all="ignore"):
            try:
                result = self.answer(request)
            # A part that is derived from the request, such as a net premium, is validated like any other.
            except (np.linalg.LinAlgError, OverflowError, ValidationError) as error:
                raise InvalidRequest.at("/model", _OUT_OF_RANGE) from error
        return result.warning(*_shortfall(request, result))

    def answer(self, request: Request) -> Result:
        if request.method == "simulation":
            return self.simulate(request)
        try:
            return self.exact(request)
        except NoExactMethod as reason:
            warning = f"There is no exact method for {reason}, so the answer was simulated."
        return self.simulate(request).warning(warning)

    def simulate(self, request: Request) -> Result:
        result: Result = pkgutil.resolve_name(self.simulated)(request)
        return result


def _shortfall(request: Request, result: Result) -> list[str]:
    if request.method == "simulation" and request.tolerance is None:
        return []
    errors = (series.error / np.maximum(1, abs(series.value)) for series in result.series)
    reached = max((float(np.fmax.reduce(error, axis=None, initial=0)) for error in errors), default=0.0)
    if reached <= request.accuracy:
        return []
    return [f"The tolerance of {request.accuracy:g} was not reached: the largest error is {reached:.2g}."]
