"""Logs as one JSON object a line, each with the id of the request that it belongs to."""

import logging
import os
import sys
import traceback
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

import orjson

request_id: ContextVar[str] = ContextVar("request_id", default="")


def log(event: str, level: str = "info", **facts: Any) -> None:
    """Write one line. Every request does, and `logging` would be a large part of its time."""
    line = {"time": datetime.now(UTC), "level": level, "event": event, "pid": os.getpid()}
    if current := request_id.get():
        line["request_id"] = current
    # Descriptor 2 itself, in one write, so that the lines of different processes do not mix.
    try:
        os.write(2, orjson.dumps(line | facts, default=str, option=orjson.OPT_APPEND_NEWLINE))
    except OSError:
        return  # A closed terminal or a full disk must not fail a job.


def log_exception(event: str, **facts: Any) -> None:
    log(event, "error", traceback=traceback.format_exc(), **facts)


class _Forward(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        message = self.format(record).encode(errors="replace").decode()
        log("library", record.levelname.lower(), logger=record.name, message=message)


def capture_libraries() -> None:
    """Put the warnings of Celery, uvicorn and Python itself into the same form."""
    sys.stderr.flush()
    logging.basicConfig(level=logging.WARNING, format="%(message)s", handlers=[_Forward()], force=True)
    logging.captureWarnings(True)
