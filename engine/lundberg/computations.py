"""The table of computations, from which the routes, the worker's task and the command line are made."""

from lundberg.computation import Computation

_ROWS: list[Computation] = []

COMPUTATIONS = {row.path: row for row in _ROWS}
