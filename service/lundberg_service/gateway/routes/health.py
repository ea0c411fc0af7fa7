"""What load balancers and monitoring ask. These need no API key."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse, RedirectResponse

from lundberg_service.gateway import describing
from lundberg_service.gateway.errors import Refusal
from lundberg_service.gateway.schemas import Health
from lundberg_service.gateway.state import Gateway
from lundberg_workers.store.connection import UNAVAILABLE

router = APIRouter(tags=["operations"])


@router.get("/healthz", operation_id="get_health", summary="Whether the gateway is alive")
async def get_health() -> Health:
    """It does not depend on Redis or the workers."""
    return Health(status="alive")


@router.get(
    "/readyz",
    operation_id="get_readiness",
    summary="Whether jobs can be served",
    openapi_extra={"responses": describing.problems(503)},
)
async def get_readiness(request: Request) -> Health:
    """Redis answers, and a worker has been heard from in the last five seconds."""
    gateway: Gateway = request.state.gateway
    if not (await gateway.jobs.census()).workers:
        raise Refusal(503, "No worker", "No worker is up.")
    return Health(status="ready")


@router.get("/metrics", operation_id="get_metrics", summary="Metrics", response_class=PlainTextResponse)
async def get_metrics(request: Request) -> Response:
    """In the text format of Prometheus."""
    gateway: Gateway = request.state.gateway
    try:
        census = await gateway.jobs.census()
    except UNAVAILABLE:
        census = None
    return Response(gateway.metrics.exposition(census), media_type="text/plain; version=0.0.4")


@router.get("/", include_in_schema=False)
async def get_front_page() -> Response:
    return RedirectResponse("docs")
