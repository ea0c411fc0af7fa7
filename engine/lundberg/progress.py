"""Progress of the running computation. A listener stops the work by raising."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

Item = TypeVar("Item")


@dataclass
class _Meter:
    listener: Callable[[float], None]
    start: float = 0.0
    width: float = 1.0
    reached: float = 0.0


_meter: ContextVar[_Meter | None] = ContextVar("progress", default=None)


@contextmanager
def listening(listener: Callable[[float], None]) -> Iterator[None]:
    """Call `listener` often, with a fraction that never falls."""
    token = _meter.set(_Meter(listener))
    try:
        yield
    finally:
        _meter.reset(token)


def report(fraction: float = 0.0) -> None:
    """Say how much of the innermost part is done. With no fraction, just give the listener its turn."""
    if meter := _meter.get():
        meter.reached = max(meter.reached, meter.start + meter.width * min(fraction, 1.0))
        meter.listener(meter.reached)


@contextmanager
def part(start: float, end: float) -> Iterator[None]:
    """Count the enclosed work as this stretch of the enclosing work."""
    meter = _meter.get()
    if meter is None:
        yield
        return
    outer = meter.start, meter.width
    meter.start, meter.width = meter.start + meter.width * start, meter.width * (end - start)
    try:
        report()
        yield
    finally:
        meter.start, meter.width = outer


def steps(items: Sequence[Item]) -> Iterator[Item]:
    """Yield the items, each as an equal part of the work."""
    for index, item in enumerate(items):
        with part(index / len(items), (index + 1) / len(items)):
            yield item
