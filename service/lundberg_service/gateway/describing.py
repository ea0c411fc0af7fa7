"""Pieces of the OpenAPI document that routes share.

Routes read their own bodies and headers, to be strict and quick, so FastAPI cannot infer these.
"""

from typing import Any

from pydantic import BaseModel

from lundberg_service.gateway.errors import PROBLEM_JSON
from lundberg_service.gateway.negotiation import MEDIA_TYPES
from lundberg_service.gateway.schemas import Job
from lundberg_workers.problems import Problem

Json = dict[str, Any]

REFERENCE = "#/components/schemas/{model}"
FORMAT = {
    "name": "format",
    "in": "query",
    "description": "The answer as JSON, as a table or as a plot. It overrides `Accept`.",
    "schema": {"type": "string", "enum": [form.value for form in MEDIA_TYPES]},
}
PREFER = {
    "name": "Prefer",
    "in": "header",
    "description": "`wait=N` waits up to N seconds. On a POST, `respond-async` always gives a job.",
    "schema": {"type": "string"},
}
_RETRY_AFTER = {
    "Retry-After": {"description": "Seconds until it is worth asking again.", "schema": {"type": "integer"}}
}
_PROBLEMS = {
    401: "The service has API keys, and none of them was sent.",
    404: "There is no such job for this key, or it has expired.",
    409: "The job was cancelled.",
    413: "The body is over the limit.",
    422: "The request cannot be answered as it stands; `errors` says where and why.",
    429: "The queue is full, or the key's rate limit is reached.",
    500: "The computation failed through no fault of the request.",
    503: "Redis is down or full, or no worker is up.",
}


def reference(model: type[BaseModel]) -> Json:
    return {"$ref": REFERENCE.format(model=model.__name__)}


def json_response(description: str, model: type[BaseModel]) -> Json:
    return {"description": description, "content": {"application/json": {"schema": reference(model)}}}


def problems(*statuses: int) -> Json:
    return {
        str(status): {
            "description": _PROBLEMS[status],
            "content": {PROBLEM_JSON: {"schema": reference(Problem)}},
            **({"headers": _RETRY_AFTER} if status in (429, 503) else {}),
        }
        for status in statuses
    }


def answer_or_job(*answers: type[BaseModel]) -> Json:
    schemas = [reference(answer) for answer in answers]
    content: Json = {media_type: {"schema": {"type": "string"}} for media_type in MEDIA_TYPES.values()}
    content["application/json"] = {"schema": schemas[0] if len(schemas) == 1 else {"anyOf": schemas}}
    location = {"Location": {"description": "Where to read the job.", "schema": {"type": "string"}}}
    return {
        "200": {"description": "The answer.", "content": content},
        "202": json_response("The answer is not ready yet.", Job) | {"headers": location | _RETRY_AFTER},
    }


def operation(responses: Json, *parameters: Json) -> Json:
    """An operation behind the API keys, if the service has any."""
    return {
        "parameters": list(parameters),
        "responses": responses | problems(401, 422, 429, 503),
        "security": [{"apiKey": []}, {}],
    }


def submission(content: Json, answer: type[BaseModel], *parameters: Json) -> Json:
    responses = answer_or_job(answer) | problems(413, 500)
    body = {"required": True, "content": content}
    return operation(responses, *parameters, FORMAT, PREFER) | {"requestBody": body}


def json_body(model: type[BaseModel], example: Any) -> Json:
    return {"application/json": {"schema": reference(model), "example": example}}
