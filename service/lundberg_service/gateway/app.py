"""The FastAPI application, and the server that runs it."""

import gc
import socket
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import cache
from importlib.metadata import version
from typing import Any

import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException

from lundberg_service.gateway import openapi
from lundberg_service.gateway.errors import response_to
from lundberg_service.gateway.metrics import Metrics
from lundberg_service.gateway.middleware import Envelope
from lundberg_service.gateway.routes import batches, computations, fits, health, jobs
from lundberg_service.gateway.state import Gateway
from lundberg_service.settings import ServeSettings


def create_app(settings: ServeSettings, is_closing: Callable[[], bool] = lambda: False) -> FastAPI:
    metrics = Metrics()

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[dict[str, Any]]:
        gateway = Gateway(settings, metrics, is_closing)
        async with gateway.running():
            yield {"gateway": gateway}

    async def refuse(_: Request, error: Exception) -> Response:
        return response_to(error)

    app = FastAPIOffline(
        title="lundberg",
        version=version("lundberg"),
        lifespan=lifespan,
        routes=[
            route for part in (computations, fits, batches, jobs, health) for route in part.router.routes
        ],
        exception_handlers={HTTPException: refuse},
        redoc_url=None,
        # Without a validator's URL the page asks nothing of any other host.
        swagger_ui_parameters={"validatorUrl": None, "defaultModelsExpandDepth": -1},
    )
    app.add_middleware(Envelope, metrics=metrics)
    app.openapi = cache(lambda: openapi.document(app))  # type: ignore[method-assign]
    return app


def run_gateway(settings: ServeSettings, listener: socket.socket) -> None:
    """Serve until SIGTERM, and then finish the requests in hand."""
    config = uvicorn.Config(
        create_app(settings, lambda: server.should_exit),
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        ws="none",
        timeout_keep_alive=75,
    )
    server: uvicorn.Server = uvicorn.Server(config)
    # A full collection would otherwise walk every module that is loaded, and stall all requests meanwhile.
    gc.freeze()
    server.run([listener])
