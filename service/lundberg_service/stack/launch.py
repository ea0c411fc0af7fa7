"""`lundberg serve` and `lundberg worker`."""

import ipaddress
import json
import socket
from contextlib import ExitStack
from functools import partial

from lundberg.computations import COMPUTATIONS
from lundberg_service.gateway.app import run_gateway
from lundberg_service.settings import ServeSettings
from lundberg_service.stack.child import StackError
from lundberg_service.stack.embedded import embedded_redis
from lundberg_service.stack.supervisor import Supervisor
from lundberg_workers.settings import WorkerSettings
from lundberg_workers.store.connection import UNAVAILABLE, connect
from lundberg_workers.store.leases import Leases


def serve(settings: ServeSettings) -> None:
    with ExitStack() as held:
        embedded = None
        if not settings.redis_url:
            embedded = held.enter_context(embedded_redis(settings.data_dir, settings.max_store_bytes))
            settings = settings.model_copy(update={"redis_url": embedded.url})
        listener = held.enter_context(_listen(settings))
        banner = _banner(settings, *listener.getsockname()[:2])
        if embedded and not settings.workers:
            banner += f"Jobs wait for a worker: lundberg worker --redis-url {embedded.url}\n"
        supervisor = Supervisor(
            settings,
            embedded=embedded,
            listener=listener,
            run_gateway=partial(run_gateway, settings, listener),
        )
        supervisor.run(lambda: print(banner, flush=True))


def work(settings: WorkerSettings) -> None:
    if not settings.redis_url:
        raise StackError("a worker needs --redis-url, the Redis that its gateway uses")
    if not settings.workers:
        raise StackError("a worker needs --workers of 1 or more")
    banner = f"lundberg is working with {settings.workers} + 1 processes. Ctrl-C stops it."
    Supervisor(settings).run(lambda: print(banner, flush=True))


def ping(redis_url: str) -> None:
    """The health check of a worker's container."""
    if not redis_url:
        raise StackError("name the worker's Redis with --redis-url")
    try:
        workers = Leases(connect(redis_url), WorkerSettings()).census().workers
    except UNAVAILABLE as error:
        raise StackError(f"Redis does not answer: {error}") from None
    if not any(name.endswith(f"@{socket.gethostname()}") for name in workers):
        raise StackError("no worker on this host has been heard from")


def _listen(settings: ServeSettings) -> socket.socket:
    try:
        found = socket.getaddrinfo(settings.host, settings.port, type=socket.SOCK_STREAM)
        family, _, _, _, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        if not (
            ipaddress.ip_address(address[0]).is_loopback or settings.api_keys or settings.allow_anonymous
        ):
            raise StackError(
                f"on {settings.host} anyone who can reach this machine could use the service. "
                "Set LUNDBERG_API_KEYS, or pass --allow-anonymous if that is what you want."
            )
        return socket.create_server(address, family=family, backlog=2048)
    except OSError as error:
        reason = (error.strerror or "").partition(" (")[0]
        raise StackError(
            f"cannot listen on {settings.host}, port {settings.port}: {reason}. Change --host or --port."
        ) from None


def _banner(settings: ServeSettings, host: str, port: int) -> str:
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
    first = next(iter(COMPUTATIONS.values()))
    key = ' -H "Authorization: Bearer $KEY"' if settings.api_keys else ""
    return (
        f"lundberg is serving at {url} (Ctrl-C stops it)\n"
        f"Read the API at {url}/docs or try:\n\n"
        f"  curl {url}/v1/{first.path}{key} -H 'Content-Type: application/json' \\\n"
        f"    -d '{json.dumps(first.example)}'\n"
    )
