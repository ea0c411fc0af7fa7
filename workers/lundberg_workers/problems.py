"""Why there is no answer, as RFC 9457 has it. A job's error and an HTTP error are the same thing."""

from typing import Self

from pydantic import BaseModel, ConfigDict

from lundberg.errors import InvalidRequest
from lundberg.validation import encodable


class FieldProblem(BaseModel):
    """One thing wrong with a request."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    pointer: str
    """A JSON Pointer into the request as it was sent; for a query parameter, a slash and its name."""
    detail: str
    """What is wrong there."""


class Problem(BaseModel):
    """Why there is no answer."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    type: str
    """The kind of problem, such as `urn:lundberg:invalid-request`."""
    title: str
    """That kind in words."""
    status: int
    """The HTTP status that goes with it."""
    detail: str
    """What happened this time."""
    errors: list[FieldProblem] = []
    """The fields at fault."""

    @classmethod
    def of(cls, status: int, title: str, detail: str) -> Self:
        kind = "urn:lundberg:" + title.lower().replace(" ", "-")
        errors = [FieldProblem(pointer="", detail=detail)] if status == 422 else []
        return cls(type=kind, title=title, status=status, detail=detail, errors=errors)

    @classmethod
    def refusing(cls, refusal: InvalidRequest) -> Self:
        errors = [
            FieldProblem(pointer=fault.pointer, detail=encodable(fault.detail)) for fault in refusal.faults
        ]
        return cls.of(422, "Invalid request", encodable(str(refusal))).model_copy(update={"errors": errors})

    def below(self, pointer: str) -> Self:
        """The same problem, for a request that was sent at `pointer` inside a larger one."""
        errors = [FieldProblem(pointer=pointer + error.pointer, detail=error.detail) for error in self.errors]
        return self.model_copy(update={"errors": errors})


def out_of_time(seconds: float) -> Problem:
    return Problem.of(422, "Time limit", f"The computation was stopped at the time limit of {seconds:g} s.")


def out_of_memory(limit: int) -> Problem:
    detail = f"The computation ran out of memory; the memory limit is {limit / 2**20:,.0f} MiB."
    return Problem.of(422, "Memory limit", detail)


def worker_lost(attempts: int) -> Problem:
    detail = f"The worker died during each of {attempts} attempts at this computation."
    return Problem.of(500, "Worker lost", detail)


def no_worker(seconds: float) -> Problem:
    return Problem.of(503, "No worker", f"The job waited {seconds:g} s, and no worker is up.")


def unknown_format(found: int) -> Problem:
    detail = f"The job is stored in format {found}, which only a later version of the service can read."
    return Problem.of(503, "Unknown format", detail)


def internal(request_id: str) -> Problem:
    detail = f"The service failed through no fault of the request. Its log has the cause under {request_id}."
    return Problem.of(500, "Internal error", detail)
