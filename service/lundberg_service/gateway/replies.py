"""From answers and jobs to responses."""

import secrets
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import orjson
from starlette.background import BackgroundTask
from starlette.responses import Response

from lundberg.computations import COMPUTATIONS
from lundberg_service.formats import Format, rendered
from lundberg_service.gateway.call import Call
from lundberg_service.gateway.errors import Refusal, problem_response, retry_after
from lundberg_service.gateway.negotiation import MEDIA_TYPES
from lundberg_workers import logs
from lundberg_workers.store.connection import UNAVAILABLE
from lundberg_workers.store.jobs import Refused, Submission
from lundberg_workers.store.records import JobRecord, Outcome
from lundberg_workers.work import BATCH, Work

_VARY = {"Vary": "Accept"}
# A plot holds callers' text, and a browser that opens it must run nothing.
_INERT = {**_VARY, "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:"}


async def answer_response(call: Call, path: str, answer: bytes) -> Response:
    form = call.wishes.format
    if form is Format.JSON:
        return Response(answer, 200, _VARY, MEDIA_TYPES[form])
    threads = call.gateway.plotter if form is Format.SVG else call.gateway.heavy
    return Response(await threads.run(rendered, answer, form, path), 200, _INERT, MEDIA_TYPES[form])


async def through_workers(call: Call, path: str, items: Sequence[Work | Refused]) -> Response:
    """Make a job. Answer with its outcome if that comes within the caller's wait, and else with the job."""
    gateway, wishes = call.gateway, call.wishes
    job_id = secrets.token_hex(16)
    accepted = JobRecord(job_id, path, "queued", 0.0, datetime.now(UTC), None, None, [])
    await gateway.submit(Submission(job_id, path, call.owner, logs.request_id.get(), items))
    logs.log("job accepted", job=job_id, path=path, requests=len(items))

    wait = gateway.settings.wait_seconds if wishes.wait is None else wishes.wait
    try:
        job = await gateway.wait_for(job_id, call.owner, 0 if wishes.respond_async else wait) or accepted
    except UNAVAILABLE:
        # The job is stored, and the caller must learn its id.
        job = accepted
    if wishes.respond_async or job.is_open:
        return job_response(call, job, 202)
    response = await outcome_response(call, job)
    response.background = BackgroundTask(_forget, call, job_id)
    return response


async def _forget(call: Call, job_id: str) -> None:
    with suppress(*UNAVAILABLE):
        await call.gateway.jobs.forget(job_id)


async def outcome_response(call: Call, job: JobRecord) -> Response:
    """For a job that has ended."""
    if job.status == "cancelled":
        raise Refusal(409, "Job cancelled", "The job was cancelled, so it has no result.")
    if job.status == "failed" and (problem := job.outcomes[0].error):
        return problem_response(problem)
    return await answer_response(call, job.path, _result(job))


def job_response(call: Call, job: JobRecord, status: int = 200) -> Response:
    problem = job.outcomes[0].error if job.status == "failed" else None
    body = {
        "id": job.id,
        "path": job.path,
        "status": job.status,
        "progress": round(job.progress, 4),
        "created_at": job.created_at,
        "started_at": job.started_at,
        "finished_at": job.finished_at,
        "result": orjson.Fragment(_result(job)) if job.status == "succeeded" else None,
        "error": problem.model_dump() if problem else None,
    }
    headers = {"Cache-Control": "no-store"}
    if status == 202:
        headers["Location"] = f"{call.root_path}/v1/jobs/{job.id}"
    if status == 202 or job.is_open:
        headers |= retry_after(1)
    return Response(orjson.dumps(body, option=orjson.OPT_UTC_Z), status, headers, "application/json")


def _result(job: JobRecord) -> bytes:
    if job.path == BATCH:
        return orjson.dumps({"results": [_batch_entry(*numbered) for numbered in enumerate(job.outcomes)]})
    return job.outcomes[0].result or b"null"


def _batch_entry(index: int, outcome: Outcome) -> dict[str, Any]:
    # A computation may be shared with other jobs, so its problem does not know its place in this one.
    below = f"/requests/{index}/request" if outcome.path in COMPUTATIONS else f"/requests/{index}"
    return {
        "path": outcome.path,
        "result": orjson.Fragment(outcome.result) if outcome.result else None,
        "error": outcome.error.below(below).model_dump() if outcome.error else None,
    }
