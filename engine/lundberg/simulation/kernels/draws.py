"""Taking random numbers from the pools."""

from lundberg.arrays import Floats
from lundberg.simulation.kernels.compiler import inlined
from lundberg.simulation.kernels.records import NONE, Draws, Tables

UNIFORM, EXPONENTIAL, NORMAL = range(3)
# More than one turn of the main loop can take from a pool: two draws for each of 50 tracks, and a few.
RESERVE = 128


@inlined
def draw(draws: Draws, pool: int) -> float:
    left = draws.left[pool] - 1
    draws.left[pool] = left
    if left < RESERVE:
        draws.low[0] = 1
    return draws.values[pool, left]


@inlined
def first_at_least(values: Floats, low: int, high: int, target: float) -> int:
    """The first index in [low, high) whose value is at least the target, or else `high`."""
    while low < high:
        middle = (low + high) >> 1
        if values[middle] < target:
            low = middle + 1
        else:
            high = middle
    return low


@inlined
def choose(tables: Tables, draws: Draws, choice: int) -> int:
    index, last = tables.choice_starts[choice], tables.choice_starts[choice + 1] - 1
    if index < last:
        index = first_at_least(tables.choice_cumulative, index, last, draw(draws, UNIFORM))
    return tables.choice_outcomes[index]


@inlined
def decide(tables: Tables, draws: Draws, rule_index: int, size: float) -> bool:
    rule = tables.rules[rule_index]
    chance = rule.small
    if rule.threshold != NONE and draw(draws, rule.threshold) <= size:
        chance = rule.large
    return chance >= 1 or (chance > 0 and draw(draws, UNIFORM) < chance)
