"""The OpenAPI document, with the schemas that the routes refer to."""

from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from lundberg.computations import COMPUTATIONS
from lundberg_service.gateway import describing
from lundberg_service.gateway.schemas import BatchItem, BatchRequest, Job

_DESCRIPTION = """\
Ruin probabilities, claim liabilities and prices for one model of a portfolio.
Every value has an error that holds.

A request answers 200 if its result is ready within a short wait, and otherwise 202 with a job to poll.
Units of money and time are the caller's.
"""


class _Generator(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        # Generators of clients would name a class after each title.
        return False


def document(app: FastAPI) -> dict[str, Any]:
    whole = get_openapi(
        title=app.title,
        version=app.version,
        description=_DESCRIPTION,
        routes=app.routes,
        license_info={"name": "MIT", "identifier": "MIT"},
        separate_input_output_schemas=False,
    )
    models: list[Any] = [*(row.request_type for row in COMPUTATIONS.values()), BatchRequest, BatchItem, Job]
    _, found = models_json_schema(
        [(model, "validation") for model in models],
        ref_template=describing.REFERENCE,
        schema_generator=_Generator,
    )
    schemas = whole["components"]["schemas"] | found["$defs"]
    schemas["BatchRequest"]["properties"]["requests"]["items"] = describing.reference(BatchItem)
    for schema in schemas.values():
        if tag := schema.get("properties", {}).get("type"):
            tag.setdefault("description", "Which form this is.")
    key = {"type": "http", "scheme": "bearer", "description": "Needed only where the service has API keys."}
    whole["components"] = {"schemas": dict(sorted(schemas.items())), "securitySchemes": {"apiKey": key}}
    return whole
