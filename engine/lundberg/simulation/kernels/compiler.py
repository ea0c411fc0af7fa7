"""Compile a kernel on first use, and keep the machine code on disk for the next process."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_HERE = Path(__file__).parent
_numba: Any = numba


def kernel(function: Function) -> Function:
    """For a function that Python calls."""
    directory, usual = cache_directory(), _numba.config.CACHE_DIR
    _numba.config.CACHE_DIR = directory or usual
    try:
        return _numba.njit(function, cache=directory is not None, error_model="numpy", nogil=True)
    finally:
        _numba.config.CACHE_DIR = usual


def inlined(function: Function) -> Function:
    """For a function that only kernels call. It may not allocate, as it counts no references."""
    return _numba.njit(
        function,
        error_model="numpy",
        forceinline=True,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        _nrt=False,
    )


@cache
def cache_directory() -> str | None:
    """The first place that can be written, or None.

    It is named after all kernels' source, as numba would miss a change in a file that a kernel calls.
    """
    source = b"".join(path.read_bytes() for path in sorted(_HERE.glob("*.py")))
    name = f"kernels-{hashlib.sha256(source).hexdigest()[:16]}"
    for place in _places():
        with suppress(OSError):
            (place / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=place / name).close()
            return str(place / name)
    return None


def _places() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield _HERE / "__pycache__"
    with suppress(RuntimeError):
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "lundberg"
    with suppress(OSError):
        private = Path(tempfile.gettempdir()) / f"lundberg-{os.getuid()}"
        private.mkdir(mode=0o700, exist_ok=True)
        # The cache is code, so it is never read from where someone else could write.
        status = private.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            yield private
