"""What happens around every request: an id, a problem for any exception, a log line and a measurement."""

import random
import re
import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from lundberg_service.gateway.errors import response_to
from lundberg_service.gateway.metrics import Metrics
from lundberg_workers import logs

_PLAIN_ID = re.compile(rb"[\w.:-]{1,100}")
_METHODS = {"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"}
_PROBES = {"/healthz", "/readyz", "/metrics"}


class Envelope:
    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app, self._metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, status, request_id = time.perf_counter(), 0, _request_id(scope)
        logs.request_id.set(request_id.decode())

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                added = (b"x-request-id", request_id), (b"x-content-type-options", b"nosniff")
                message["headers"] = [*message["headers"], *added]
            elif not message.get("more_body"):
                # Now, and not after the tidying up that may follow, which the caller does not wait for.
                self._record(scope, status, time.perf_counter() - started)
            await send(message)

        try:
            await self._app(scope, receive, send_with_id)
        except Exception as error:
            if status:
                raise
            await response_to(error)(scope, receive, send_with_id)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        # The route's pattern and not the URL, which is the caller's text and may hold anything, even a key.
        route = getattr(scope.get("route"), "path", "other")
        method = scope["method"] if scope["method"] in _METHODS else "other"
        self._metrics.observe(method, route, status, seconds)
        if route not in _PROBES:
            logs.log("request", method=method, route=route, status=status, seconds=round(seconds, 5))


def _request_id(scope: Scope) -> bytes:
    for name, value in scope["headers"]:
        if name == b"x-request-id" and _PLAIN_ID.fullmatch(value):
            return bytes(value)
    return b"%016x" % random.getrandbits(64)
