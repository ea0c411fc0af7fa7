"""The `lundberg` command."""

import gc
import os
import sys


def main() -> None:
    # Processes, not threads, use the cores. The libraries read this once, as numpy is first imported.
    for library in ("OPENBLAS_NUM", "OMP_NUM", "MKL_NUM", "VECLIB_MAXIMUM"):
        os.environ.setdefault(f"{library}_THREADS", "1")
    try:
        # Imports make many objects and no garbage. Frozen, they also stay shared with forked processes.
        gc.disable()
        from lundberg_service.cli.commands import dispatch

        gc.freeze()
        gc.enable()
        sys.exit(dispatch(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:
        # The reader has seen enough, as `head` does. Python would complain once more as it flushes.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
