"""The table of computations, from which the routes, the worker's task and the command line are made."""

from lundberg.liabilities import computations as liabilities
from lundberg.pricing import computations as pricing
from lundberg.ruin import computations as ruin

COMPUTATIONS = {row.path: row for row in (*ruin.ROWS, *liabilities.ROWS, *pricing.ROWS)}
