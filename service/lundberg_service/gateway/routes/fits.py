"""From a claims file to a model."""

from fastapi import APIRouter, Request, Response

from lundberg.fitting.options import FitOptions
from lundberg.validation import parse_request
from lundberg_service.gateway import describing
from lundberg_service.gateway.call import Call
from lundberg_service.gateway.replies import through_workers
from lundberg_service.gateway.schemas import FitAnswer
from lundberg_workers.work import FIT, Work

router = APIRouter()

# Generators of clients know no other type for a file, and the route takes any.
_FILE = {"schema": {"type": "string", "format": "binary"}}


def _parameters() -> list[describing.Json]:
    """FitOptions as query parameters, where leaving one out takes the place of null."""
    parameters = []
    for name, field in FitOptions.model_json_schema()["properties"].items():
        schema = next(form for form in field.get("anyOf", [field]) if form.get("type") != "null")
        schema = {key: value for key, value in schema.items() if key not in ("title", "description")}
        parameters.append(
            {"name": name, "in": "query", "description": field["description"], "schema": schema}
        )
    return parameters


@router.post(
    "/v1/fit",
    operation_id="fit_claims",
    summary="Fit a model to a claims file",
    tags=["fitting"],
    openapi_extra=describing.submission(
        {"application/octet-stream": _FILE},
        FitAnswer,
        *_parameters(),
    ),
)
async def fit_claims(request: Request) -> Response:
    """The body is the file itself, CSV or xlsx, with any Content-Type."""
    call = await Call.admit(request, FitOptions.model_fields)
    options = parse_request(FitOptions, call.wishes.parameters).model_dump_json(exclude_defaults=True)
    return await through_workers(call, FIT, [await call.threads.run(Work.fitting, call.body, options)])
