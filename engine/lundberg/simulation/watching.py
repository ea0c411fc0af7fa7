"""What the questions about ruin read from paths."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from lundberg.arrays import Floats, Integers
from lundberg.errors import InvalidRequest
from lundberg.simulation.kernels.extremes import needs
from lundberg.simulation.kernels.passages import passages
from lundberg.simulation.kernels.records import PASSAGE, Records
from lundberg.simulation.paths import MOST_ROWS, Course, Paths, follow
from lundberg.simulation.plan import Plan


def distinct(points: Sequence[float | None]) -> tuple[Floats, Integers]:
    """An axis in rising order with null as infinity, and where each of its points went."""
    return np.unique([np.inf if point is None else point for point in points], return_inverse=True)


def too_long(pointer: str) -> InvalidRequest:
    return InvalidRequest.at(
        pointer, f"is too far away to simulate: one path takes more than {MOST_ROWS:,} events to get there"
    )


def needs_of(
    plan: Plan, batch: Paths, horizons: Floats, random: np.random.Generator, surplus: float | None = None
) -> Floats:
    """For each path and horizon, the least capital to survive; or from a surplus, the least extra premium."""
    found = np.empty((len(batch.ends), len(horizons)))
    needs(
        batch.rows, batch.ends, plan.volatility, horizons, surplus or 0.0, surplus is not None, random, found
    )
    return found


@dataclass(frozen=True)
class Levels:
    """Changes in surplus whose first passage is wanted: `lower` falling, and `upper` rising."""

    lower: Floats
    upper: Floats = field(default_factory=lambda: np.array([np.inf]))
    narrowest: float = 0.0
    recovery: bool = False
    cost_rate: float = 0.0


def first_passages(
    plan: Plan, course: Course, levels: Levels, paths: int, random: np.random.Generator, width: int = 1
) -> Iterator[tuple[Records, Records]]:
    """Batches of passages, downward and upward, by path and level."""
    lower, upper = np.array(levels.lower, dtype=float), np.array(levels.upper, dtype=float)
    options = float(levels.narrowest), levels.recovery, float(levels.cost_rate)
    for batch in follow(plan, course, paths, random, width + len(lower) + len(upper)):
        down, up = (np.empty((len(batch.ends), len(side)), PASSAGE) for side in (lower, upper))
        passages(batch.rows, batch.ends, plan.volatility, lower, upper, *options, random, down, up)
        yield down, up
