"""Discounting to the time of ruin or of an exit."""

import math

import numpy as np

from lundberg.arrays import Floats

# This share of the discounting is done by ending paths at random, which bounds their length without bias.
KILLING = 0.25


def discounted(times: Floats, rate: float) -> Floats:
    """0 for what never happens."""
    return np.exp(-rate * times) if rate else (times < math.inf).astype(float)
