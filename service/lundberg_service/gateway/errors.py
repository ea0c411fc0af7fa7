"""Every exception that can end a request, as a problem."""

import math
from collections.abc import Mapping
from http import HTTPStatus

from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.responses import Response

from lundberg.errors import InvalidRequest
from lundberg_workers import logs, problems
from lundberg_workers.problems import Problem
from lundberg_workers.store.connection import UNAVAILABLE, is_out_of_memory
from lundberg_workers.store.jobs import QueueFull, StoreFull, UnknownFormat

PROBLEM_JSON = "application/problem+json"


class Refusal(Exception):
    def __init__(
        self, status: int, title: str, detail: str, headers: Mapping[str, str] | None = None
    ) -> None:
        self.problem, self.headers = Problem.of(status, title, detail), headers


def retry_after(seconds: float) -> dict[str, str]:
    return {"Retry-After": str(math.ceil(seconds))}


def problem_response(problem: Problem, headers: Mapping[str, str] | None = None) -> Response:
    headers = headers or (retry_after(2) if problem.status in (429, 503) else None)
    return Response(problem.model_dump_json(), problem.status, headers, PROBLEM_JSON)


def response_to(error: Exception) -> Response:
    """Call this while `error` is being handled, so that an unforeseen one is logged with its traceback."""
    if isinstance(error, Refusal):
        return problem_response(error.problem, error.headers)
    if isinstance(error, HTTPException):
        status = HTTPStatus(error.status_code)
        detail = f"{status.description}. The routes are listed at /docs."
        return problem_response(Problem.of(status, status.phrase.capitalize(), detail), error.headers)
    return problem_response(_problem(error))


def _problem(error: Exception) -> Problem:
    if isinstance(error, InvalidRequest):
        return Problem.refusing(error)
    if isinstance(error, QueueFull):
        return Problem.of(
            429, "Queue full", "Too many computations are waiting for a worker. Try again later."
        )
    if isinstance(error, StoreFull) or is_out_of_memory(error):
        return Problem.of(503, "Store full", "Redis has no room for new work. Accepted jobs are safe.")
    if isinstance(error, UnknownFormat):
        return problems.unknown_format(error.found)
    if isinstance(error, UNAVAILABLE):
        logs.log("store unavailable", "warning", reason=repr(error))
        return Problem.of(503, "Store unavailable", "Redis does not answer. Try again shortly.")
    if isinstance(error, ClientDisconnect):
        return Problem.of(400, "Incomplete request", "The connection closed before the body was complete.")
    logs.log_exception("request crashed")
    return problems.internal(logs.request_id.get())
