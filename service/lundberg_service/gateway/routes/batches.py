"""Many requests as one job."""

import json
from typing import Any

from fastapi import APIRouter, Request, Response

from lundberg.computations import COMPUTATIONS
from lundberg.errors import InvalidRequest
from lundberg.validation import choices, parse_request
from lundberg_service.gateway import describing
from lundberg_service.gateway.call import Call
from lundberg_service.gateway.replies import through_workers
from lundberg_service.gateway.schemas import BatchAnswer, BatchItem, BatchRequest
from lundberg_workers import logs, problems
from lundberg_workers.problems import Problem
from lundberg_workers.store.jobs import Refused
from lundberg_workers.work import BATCH, Work

router = APIRouter()

_EXAMPLE = {"requests": [{"path": row.path, "request": row.example} for row in COMPUTATIONS.values()][:2]}


@router.post(
    "/v1/batch",
    operation_id="run_batch",
    summary="Many requests as one job",
    tags=["jobs"],
    openapi_extra=describing.submission(describing.json_body(BatchRequest, _EXAMPLE), BatchAnswer),
)
async def run_batch(request: Request) -> Response:
    """Spreads the requests over the workers and uses the cache for each. A bad one fails alone."""
    call = await Call.admit(request)
    return await through_workers(call, BATCH, await call.gateway.heavy.run(_prepare, call))


def _prepare(call: Call) -> list[Work | Refused]:
    settings = call.gateway.settings
    entries = parse_request(BatchRequest, call.document()).requests
    most = min(settings.max_batch_requests, settings.max_queue)
    if len(entries) > most:
        raise InvalidRequest.at("/requests", f"{len(entries):,} requests are over the limit of {most:,}")
    items, rows = [], 0
    for entry in entries:
        item, item_rows = _prepare_item(entry)
        items.append(item)
        rows += item_rows
        if rows > settings.max_batch_rows:
            detail = f"the answers together are over the limit of {settings.max_batch_rows:,} rows"
            raise InvalidRequest.at("/requests", detail)
    return items


def _prepare_item(entry: Any) -> tuple[Work | Refused, int]:
    """With its number of rows. A refusal has a path once its pointers are into the inner request."""
    path = ""
    try:
        item = parse_request(BatchItem, entry)
        if item.path not in COMPUTATIONS:
            raise InvalidRequest.at(
                "/path", f"is not a known computation; {choices(item.path, COMPUTATIONS)}"
            )
        path, computation = item.path, COMPUTATIONS[item.path]
        question = parse_request(computation.request_type, item.request)
        return Work.computing(computation, question, json.dumps(item.request).encode()), question.row_count
    except InvalidRequest as refusal:
        return Refused(path, Problem.refusing(refusal)), 0
    except Exception:
        logs.log_exception("request crashed", path=path)
        return Refused(path, problems.internal(logs.request_id.get())), 0
