"""How much work one request may ask for."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass(frozen=True)
class Limits:
    states: int = 6_000
    phases: int = 500
    digits: int = 200
    paths: int = 100_000_000
    result_rows: int = 100_000
    file_rows: int = 2_000_000
    workbook_bytes: int = 1_000_000_000


_DEFAULT = Limits()
_in_force: ContextVar[Limits] = ContextVar("limits", default=_DEFAULT)


def current() -> Limits:
    return _in_force.get()


@contextmanager
def applied(limits: Limits) -> Iterator[None]:
    token = _in_force.set(limits)
    try:
        yield
    finally:
        _in_force.reset(token)
