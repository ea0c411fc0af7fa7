"""Bounds on ultimate ruin from ladder heights rounded down and up to a lattice (Dufresne and Gerber)."""

import numpy as np
from scipy.linalg import expm

from lundberg import progress
from lundberg.arrays import EPSILON, Floats
from lundberg.numerics.estimate import Estimate
from lundberg.passage.phase_solver import PhaseSolver
from lundberg.passage.solver import Solver

# The lattice has this many steps up to the surplus.
_PHASE_STEPS = 2**16
_GENERAL_STEPS = 2**12
_MOST_ORDER = 1500


def ladder_bounds(solver: Solver, surplus: Floats) -> Estimate | None:
    """[lower or upper, surplus], or None where the ladder heights are not to be had."""
    if isinstance(solver, PhaseSolver) and solver.order <= _MOST_ORDER:
        return _by_phases(solver, surplus)
    if len(solver.system) == 1 and len(solver.system.up):
        return Estimate.stack(
            [_compound_geometric(solver, u) for u in progress.steps(surplus.tolist())], axis=1
        )
    return None


def _by_phases(solver: PhaseSolver, surplus: Floats) -> Estimate:
    """A ladder height is a stay among the falling phases, so rounding it gives a discrete chain."""
    fluid, descent = solver.fluid, solver.undiscounted
    rising, identity = len(fluid.up), np.eye(len(fluid.down))
    within = fluid.generators(np.zeros(3), np.arange(3))[0][:, rising:, rising:]
    restart = np.linalg.solve(-within, descent.generator - within)
    columns = []
    for u in progress.steps(surplus.tolist()):
        stay = expm(within * (u / _PHASE_STEPS))
        again = (identity - stay) @ restart
        steps = np.stack([np.linalg.solve(identity - again, stay), stay + again], axis=1)
        bounds = (descent.first[:, None] @ np.linalg.matrix_power(steps, _PHASE_STEPS)).sum(axis=(-2, -1))
        columns.append(Estimate.spread(bounds, 3).widened(8 * EPSILON * _PHASE_STEPS * abs(bounds[0])))
    return Estimate.stack(columns, axis=1)


def _compound_geometric(solver: Solver, surplus: float) -> Estimate:
    """With Poisson arrivals a ladder height exceeds x with probability λ / c · E[(X − x)₊]."""
    system = solver.system
    lattice = np.linspace(0, surplus, _GENERAL_STEPS + 2, endpoint=False) * (1 + 2 / _GENERAL_STEPS)
    tails = sum(
        p[0] * size.measure(reach=2 * surplus).stop_loss(lattice) for size, p in system.paying.items()
    )
    tails = np.maximum(tails + 0 * lattice, 0) / system.speed[0]
    chances = -np.diff(tails)
    # lower[k] = P(rounded down ≥ k + 1 steps) and upper[k] = P(rounded up > k steps)
    lower, upper = np.zeros((2, _GENERAL_STEPS + 1))
    for k in range(_GENERAL_STEPS + 1):
        lower[k] = (tails[k + 1] + chances[1 : k + 1] @ lower[:k][::-1]) / (1 - chances[0])
        upper[k] = tails[k] + chances[:k] @ upper[:k][::-1]
    bounds = np.array([lower[-2], upper[-1]])
    return Estimate.of(bounds, 1e-13 * (bounds + 1e-4) / (1 - tails[0]))
