"""Reading and cancelling jobs."""

from fastapi import APIRouter, Request, Response

from lundberg_service.gateway import describing
from lundberg_service.gateway.call import Call
from lundberg_service.gateway.errors import Refusal
from lundberg_service.gateway.replies import job_response, outcome_response
from lundberg_service.gateway.schemas import Answer, BatchAnswer, FitAnswer, Job
from lundberg_workers.store.records import JobRecord

router = APIRouter(tags=["jobs"])

_ID = {"name": "id", "in": "path", "required": True, "description": "The job.", "schema": {"type": "string"}}
_JOB = {"200": describing.json_response("The job.", Job)} | describing.problems(404)
_RESULT = describing.answer_or_job(Answer, BatchAnswer, FitAnswer) | describing.problems(404, 409, 500)


@router.get(
    "/v1/jobs/{id}",
    operation_id="get_job",
    summary="Read a job",
    openapi_extra=describing.operation(_JOB, _ID, describing.PREFER),
)
async def get_job(request: Request) -> Response:
    """With `Prefer: wait=N` it answers the moment that the job ends, or after N seconds."""
    call = await Call.admit(request)
    return job_response(call, await _find(call, request))


@router.get(
    "/v1/jobs/{id}/result",
    operation_id="get_job_result",
    summary="Read a job's result",
    openapi_extra=describing.operation(_RESULT, _ID, describing.FORMAT, describing.PREFER),
)
async def get_job_result(request: Request) -> Response:
    """What the request would have answered had it waited: the result in any format, or the problem."""
    call = await Call.admit(request)
    job = await _find(call, request)
    return job_response(call, job, 202) if job.is_open else await outcome_response(call, job)


@router.delete(
    "/v1/jobs/{id}",
    operation_id="cancel_job",
    summary="Cancel a job",
    openapi_extra=describing.operation(_JOB, _ID),
)
async def cancel_job(request: Request) -> Response:
    """Other callers' jobs for the same request go on. A job that has already ended stays as it is."""
    call = await Call.admit(request)
    await call.gateway.jobs.cancel(request.path_params["id"], call.owner)
    return job_response(call, await _find(call, request))


async def _find(call: Call, request: Request) -> JobRecord:
    job = await call.gateway.wait_for(request.path_params["id"], call.owner, call.wishes.wait or 0)
    if job is None:
        kept = call.gateway.settings.keep_seconds
        raise Refusal(
            404, "No such job", f"There is no such job. A job is kept for {kept:,} s after it ends."
        )
    return job
