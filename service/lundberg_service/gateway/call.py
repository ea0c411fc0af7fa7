"""One admitted request: its caller, its wishes and its body."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Self

from starlette.requests import Request

from lundberg_service.documents import read_json
from lundberg_service.gateway.errors import Refusal
from lundberg_service.gateway.negotiation import Wishes, read_wishes
from lundberg_service.gateway.state import Gateway, Threads

SMALL_BODY_BYTES = 64 * 1024


@dataclass(frozen=True, slots=True)
class Call:
    gateway: Gateway
    owner: str
    wishes: Wishes
    body: bytes
    root_path: str

    @classmethod
    async def admit(cls, request: Request, parameters: Collection[str] = ()) -> Self:
        """Nothing of the body is read until the caller is known."""
        scope = request.scope
        gateway: Gateway = scope["state"]["gateway"]
        headers = {b"authorization": "", b"accept": "", b"prefer": "", b"content-length": ""}
        for name, value in scope["headers"]:
            if name in headers:
                headers[name] += ("," if headers[name] else "") + value.decode("latin-1")
        authorization, accept, prefer, length = headers.values()
        owner = await gateway.access.admit(authorization)
        wishes = read_wishes(scope["query_string"], accept, prefer, parameters)
        body = await _read_body(request, int(length or 0), gateway.settings.max_body_bytes)
        return cls(gateway, owner, wishes, body, scope.get("root_path", ""))

    @property
    def threads(self) -> Threads:
        return self.gateway.light if len(self.body) <= SMALL_BODY_BYTES else self.gateway.heavy

    def document(self) -> Any:
        """The body as JSON. Call it in a thread."""
        settings = self.gateway.settings
        return read_json(self.body, max_depth=settings.max_depth, max_values=settings.max_values)


async def _read_body(request: Request, announced: int, limit: int) -> bytes:
    chunks, size = [], 0
    if announced <= limit:
        async for chunk in request.stream():
            chunks.append(chunk)
            size += len(chunk)
            if size > limit:
                break
    if max(announced, size) > limit:
        raise Refusal(413, "Body too large", f"The body is over the limit of {limit:,} bytes.")
    return b"".join(chunks)
