"""A client that costs far less than the server it measures: prepared bytes on open loopback connections."""

import json
import re
import selectors
import socket
import time
from typing import Any

_LENGTH = re.compile(rb"content-length: (\d+)")


class Connection:
    def __init__(self, port: int) -> None:
        self.socket = socket.create_connection(("127.0.0.1", port), timeout=660)

    def receive(self) -> bytes:
        """The body of the next response, which must be a 200."""
        received = b""
        while chunk := self.socket.recv(1 << 16):
            received += chunk
            head, found, body = received.partition(b"\r\n\r\n")
            if found and (length := _LENGTH.search(head)) and len(body) == int(length[1]):
                if not head.startswith(b"HTTP/1.1 200"):
                    break
                return body
        raise RuntimeError(f"the service answered {received[:300]!r}")

    def timed(self, request: dict[str, Any], path: str = "ruin/probability") -> tuple[float, bytes]:
        prepared = message(request, path)
        started = time.perf_counter()
        self.socket.sendall(prepared)
        body = self.receive()
        return time.perf_counter() - started, body


def message(request: dict[str, Any], path: str = "ruin/probability") -> bytes:
    body = json.dumps(request)
    headers = f"Host: localhost\r\nContent-Type: application/json\r\nContent-Length: {len(body)}"
    return f"POST /v1/{path} HTTP/1.1\r\n{headers}\r\nPrefer: wait=600\r\n\r\n{body}".encode()


def requests_a_second(port: int, request: dict[str, Any], expected: bytes, seconds: float = 2) -> float:
    """On 32 connections, each of which sends again as soon as it has its answer."""
    prepared, answered = message(request), 0
    connections = [Connection(port) for _ in range(32)]
    with selectors.DefaultSelector() as ready:
        started = time.perf_counter()
        for connection in connections:
            ready.register(connection.socket, selectors.EVENT_READ, connection)
            connection.socket.sendall(prepared)
        while (elapsed := time.perf_counter() - started) < seconds:
            for key, _ in ready.select(1):
                if key.data.receive() != expected:
                    raise RuntimeError("the two servers do not give the same bytes")
                key.data.socket.sendall(prepared)
                answered += 1
    for connection in connections:
        connection.receive()
        connection.socket.close()
    return answered / elapsed
