"""Passage between two levels, for any distribution of sizes.

A solution of the system's equations is V e^(Gu) y, from the roots in the right half-plane, plus a bounded
part. Contour integrals give V and G, and inversion the rest. Growing modes are anchored at the upper level,
so a far barrier loses nothing.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import BarycentricInterpolator
from scipy.linalg import expm

from lundberg import progress
from lundberg.arrays import EPSILON, Floats, Integers, Numbers
from lundberg.errors import NoExactMethod
from lundberg.numerics.contour import Integrand, enclose
from lundberg.numerics.estimate import Estimate
from lundberg.numerics.inversion import Goal, Line, invert
from lundberg.numerics.matrices import dense
from lundberg.numerics.transforms import laplace, tail_transform
from lundberg.passage.exponent import perron
from lundberg.passage.forcing import capped, measure_for
from lundberg.passage.remainder import remainder
from lundberg.passage.spectrum import contour_budget, enclose_roots, root_box, roots_at_zero, with_still
from lundberg.passage.system import LevelSystem

# Two runs on different contours and lines, whose difference shows what rounding did.
_VARIANTS = (1.0, 1.13)
_SAFETY = 10
# Where the contour might cross the real axis, in units of one over the barrier.
_CROSSINGS = np.array([-2, -1, -1 / 2, -1 / 4, -1 / 8, -1 / 16, 0, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1, 2])


def surplus_line(surplus: float, tilt: float, decay: float) -> Line:
    """Tilted only where the line then lies well left of the root at 0."""
    return Line(surplus, decay, spacing=3, tilt=tilt if tilt * surplus > 10 else 0.0)


@dataclass(frozen=True)
class _Equations:
    """F(s) m̂ = sides(s) · (m(0) on the rising nodes, then −1 for each further column)."""

    speed: Floats
    # s → F(s) and sides(s)
    at: Callable[[Numbers], tuple[Numbers, Numbers]]
    # The inverse transform of F⁻¹ · sides at surplus 0.
    at_zero: Floats

    @property
    def up(self) -> Integers:
        return np.flatnonzero(self.speed > 0)

    def integrand(self, radius: float) -> Integrand:
        """F⁻¹ · sides, and beside it the rising nodes' columns again times s / radius."""

        def values(points: Numbers, panel: Integers, _: Integers) -> Numbers:
            solved = np.linalg.solve(*self.at(points.ravel()))
            both = np.concatenate(
                [solved, points.reshape(-1, 1, 1) / radius * solved[:, :, : len(self.up)]], axis=2
            )
            return both.reshape(*points.shape, *both.shape[1:])[panel]

        return values


class _Split:
    """F⁻¹ · sides = V (s − G)⁻¹ · weights + the transform of something bounded."""

    def __init__(
        self, equations: _Equations, sums: Floats, radius: float, goal: Goal, most_terms: int
    ) -> None:
        up = equations.up
        self._equations, self._goal, self._most_terms = equations, goal, most_terms
        self.weights = sums[up, : sums.shape[1] - len(up)]
        self.inverse = np.linalg.inv(self.weights[:, : len(up)])
        self.modes = sums[:, : len(up)] @ self.inverse
        self.growth = radius * sums[up, sums.shape[1] - len(up) :] @ self.inverse

    def bounded(self, surplus: float, rows: Numbers, tilt: float, variant: float) -> Estimate:
        """rows · the bounded part at this surplus."""
        if not surplus:
            return Estimate.rounded(rows @ (self._equations.at_zero - self.modes @ self.weights), 64)

        def transform(s: Numbers) -> Estimate:
            whole = rows @ np.linalg.solve(*self._equations.at(s))
            shifted = s[:, None, None] * np.eye(len(self.growth)) - self.growth
            poles = rows @ self.modes @ np.linalg.inv(shifted) @ self.weights
            return Estimate(whole - poles, 16 * EPSILON * (abs(whole) + abs(poles)))

        line = surplus_line(surplus, tilt, 30 * variant)
        value = invert(transform, line, self._goal, self._most_terms)
        return value.widened(line.aliasing * (100 * abs(value.value) + math.exp(-line.tilt * surplus)))

    def decayed(self, distance: float) -> Floats:
        return expm(-self.growth * distance)


def recovery(
    system: LevelSystem, surplus: Floats, depths: Floats, tilt: float, goal: Goal, most_terms: int
) -> Estimate:
    """P(ruin, and back at 0 before falling below −depth): [surplus, depth]."""
    up, undiscounted = system.up, np.zeros(1)
    if not len(up):
        return Estimate.of(np.zeros((len(surplus), len(depths))))
    at_zero = roots_at_zero(system, undiscounted)
    if any(mode.drift == 0 for mode in at_zero):
        raise NoExactMethod("the maximum severity with these claim sizes and a loading of exactly 0")
    moves, unit = dense(system.moves), np.eye(len(system))[:, up]

    def at(s: Numbers) -> tuple[Numbers, Numbers]:
        terms = (
            laplace(measure_for(size, s), s)[:, None, None] * dense(m) for size, m in system.payments.items()
        )
        matrices = sum(terms, moves + s[:, None, None] * np.diag(system.speed))
        return matrices, np.broadcast_to(unit * system.speed[up], (len(s), *unit.shape))

    equations = _Equations(system.speed, at, with_still(moves, system.still, unit, 0 * unit))
    radius, tops = root_box(system, undiscounted, 0.0, 1.0).right, np.eye(len(system))[system.top[up]]
    runs = []
    for variant in progress.steps(_VARIANTS):
        sums = np.zeros((len(system), 2 * len(up)))
        if len(up) > len(at_zero):
            integrand = equations.integrand(radius)
            sums = enclose_roots(
                system, integrand, undiscounted, 2 * len(up), lambda x: x[:, up, : len(up)], True, variant
            ).value[0]
        for mode in at_zero:
            sums[:, : len(up)] += np.outer(mode.ending, (mode.occupancy * system.speed)[up]) / mode.drift
        split = _Split(equations, sums, radius, lambda value: goal(value.max(keepdims=True)), most_terms)
        runs.append(_recovery(split, system.start[None], tops, surplus, depths, tilt, variant))
    return runs[0].widened(_SAFETY * abs(runs[1].value - runs[0].value))


def _recovery(
    split: _Split, start: Floats, tops: Floats, surplus: Floats, depths: Floats, tilt: float, variant: float
) -> Estimate:
    """R(u) is to be ruined from u and ever back at 0. What is not within the depth z fell below it first:

    R(u) − A = (R(u + z) − A · R(z)) e^(−Gz).
    """

    def returning(level: float, rows: Floats) -> Estimate:
        part = split.bounded(level, rows, tilt, variant)
        return Estimate(-part.value @ split.inverse, part.error @ abs(split.inverse))

    result = Estimate.of(np.zeros((len(surplus), len(depths))))
    ever = [returning(u, start) for u in surplus.tolist()]
    for k, depth in enumerate(depths.tolist()):
        climb, again = split.decayed(depth), returning(depth, tops)
        inverse = np.linalg.inv(tops @ split.modes - again.value @ climb)
        spread = abs(inverse.sum(axis=1))
        for i, u in enumerate(surplus.tolist()):
            deeper = returning(u + depth, start)
            within = (ever[i].value - deeper.value @ climb) @ inverse
            slack = ever[i].error + (deeper.error + abs(within) @ again.error) @ abs(climb)
            result[i, k] = Estimate.rounded(within.sum(), 64).widened((slack @ spread)[0])
    return result


class _CostEquations:
    """One copy of the system for each moment of the claim cost, the highest first.

    A payment above the barrier always ruins, so sizes are capped. Their transforms then exist everywhere,
    and the contour may pass left of 0.
    """

    def __init__(self, system: LevelSystem, barrier: float, cost_discount: float, order: int) -> None:
        self.system, self.barrier, self.order, self.cost_discount = system, barrier, order, cost_discount
        self.unit = barrier + max(
            (capped(size, 0, barrier).moment(1) for size in system.payments), default=0.0
        )
        self._measures = {
            size: [capped(size, p, 1.5 * barrier).times(self.unit**-p) for p in range(order + 1)]
            for size in system.payments
        }
        rest = remainder(system, np.zeros(1), order, 0.0)[:, 0] / self.unit ** np.arange(order + 1)[:, None]
        self._rest, self._speed = rest[::-1].ravel(), np.tile(system.speed, order + 1)
        powers = np.arange(order, -1, -1)
        # The payment's p-th power takes moment k to moment k − p.
        self._payments = {
            size: [
                np.kron(np.diag([math.comb(k, p) for k in powers[: order + 1 - p]], p), dense(m))
                for p in range(order + 1)
            ]
            for size, m in system.payments.items()
        }
        self._powers = powers

    def equations(self, discount: float) -> _Equations:
        system, speed = self.system, self._speed
        discounts = np.diag(discount + self.cost_discount * self._powers)
        moves = np.kron(np.eye(self.order + 1), dense(system.moves)) - np.kron(discounts, dense(system.clock))
        unit = np.eye(len(speed))[:, speed > 0]
        creeping = np.where(speed < 0, self._rest, 0.0)
        terms = [
            (measure, measure.moment(0), matrix)
            for size, measures in self._measures.items()
            for measure, matrix in zip(measures, self._payments[size], strict=True)
        ]

        def at(s: Numbers) -> tuple[Numbers, Numbers]:
            matrices = moves + s[:, None, None] * np.diag(speed)
            sides = np.tile(
                np.column_stack([unit * speed[:, None], -speed * creeping]), (len(s), 1, 1)
            ).astype(s.dtype)
            for measure, mass, matrix in terms:
                tail = tail_transform(measure, s)
                matrices += (mass - s * tail)[:, None, None] * matrix
                sides[:, :, -1] += np.outer(tail, matrix @ self._rest)
            return matrices, sides

        forced = np.zeros((len(speed), unit.shape[1] + 1))
        forced[:, -1] = -sum(mass * matrix @ self._rest for _, mass, matrix in terms)
        return _Equations(
            speed,
            at,
            with_still(moves, np.flatnonzero(speed == 0), np.column_stack([unit, -creeping]), forced),
        )

    @cached_property
    def _on_real_axis(self) -> Numbers:
        size = len(self.system)
        return self.equations(0.0).at(_CROSSINGS / self.barrier)[0][:, -size:, -size:]

    def crossing(self, discount: float) -> float | None:
        """A point of the real axis with room on both sides between the roots, if there is one."""
        clock = discount * dense(self.system.clock)
        between = [perron(self.system, matrix - clock)[0] < 1e-13 for matrix in self._on_real_axis]
        roomy = [_CROSSINGS[k] for k in range(1, len(between) - 1) if all(between[k - 1 : k + 2])]
        return (roomy[0] + roomy[-1]) / 2 / self.barrier if roomy else None


def exit_moments(
    system: LevelSystem,
    surplus: Floats,
    barrier: float,
    discount: float,
    cost_discount: float,
    order: int,
    accuracy: float,
    most_terms: int,
) -> Estimate:
    """E[e^(−discount·τ) · cost^k; side]: [barrier or ruin, k, surplus]."""
    costs = _CostEquations(system, barrier, cost_discount, order)
    units = costs.unit ** np.arange(order + 1.0)[:, None]
    goal = max(accuracy / 20 / max(units.max(), 1.0), 1e-13)

    def at(rate: float) -> Estimate:
        left = costs.crossing(rate)
        assert left is not None
        runs = [
            _exit(costs, surplus, rate, left, goal, most_terms // (order + 1), v)
            for v in progress.steps(_VARIANTS)
        ]
        return runs[0].widened(_SAFETY * abs(runs[1].value - runs[0].value))

    if costs.crossing(discount) is not None:
        return at(discount) * units
    # With next to no drift two roots almost meet. The answer is analytic in the discount rate, though,
    # so it is extrapolated from rates that part them.
    least = 1e-14 / system.ticks.max()
    while costs.crossing(discount + least) is None:
        least *= 2
    extras = least * (4.5 - 3.5 * np.cos(np.linspace(0, np.pi, 6)))
    values = Estimate.stack([at(discount + extra) for extra in progress.steps(extras.tolist())])
    all_nodes, fewer = (BarycentricInterpolator(extras[:n] / least, np.eye(n))(0.0) for n in (6, 5))
    value = np.tensordot(all_nodes, values.value, 1)
    truncation = abs(value - np.tensordot(fewer, values.value[:5], 1))
    return Estimate(value, truncation + np.tensordot(abs(all_nodes), values.error, 1)) * units


def _exit(
    costs: _CostEquations,
    surplus: Floats,
    discount: float,
    left: float,
    goal: float,
    most_terms: int,
    variant: float,
) -> Estimate:
    system, barrier, order = costs.system, costs.barrier, costs.order
    equations = costs.equations(discount)
    size, up = len(equations.speed), equations.up
    sums, radius = np.zeros((size, 1)), 1.0
    if len(up):
        box = root_box(system, discount + costs.cost_discount * np.array([0, order]), left * variant, variant)
        radius, budget = box.right, contour_budget(size, 1)
        sums = enclose(
            equations.integrand(radius), 1, box, real=True, entries=3 * size**2, budget=budget
        ).value[0]
    split = _Split(equations, sums, radius, lambda _: goal, most_terms)
    top = np.add.outer(len(system) * np.arange(order + 1), system.top).ravel()[up]
    tops, starts = np.eye(size)[top], np.kron(np.eye(order + 1), system.start)[::-1]

    # m(u) = V e^(−G(b − u)) y + bounded(u) · (x, −1), where x = m(0) on the rising nodes follows from y.
    anchored = split.inverse @ split.decayed(barrier)
    unanchored = np.zeros((len(up) + 1, 2))
    unanchored[:, 1] = np.append(split.inverse @ split.weights[:, -1], -1.0)
    at_barrier = split.bounded(barrier, tops, 0.0, variant)
    inverse = np.linalg.inv(tops @ split.modes + at_barrier.value[:, :-1] @ anchored)
    targets = np.column_stack([up >= size - len(system), np.zeros(len(up))])
    growing = inverse @ (targets - at_barrier.value @ unanchored)
    weights = unanchored + np.vstack([anchored @ growing, np.zeros(2)])

    values = []
    for u in surplus.tolist():
        bounded = split.bounded(u, starts, 0.0, variant)
        response = starts @ split.modes @ split.decayed(barrier - u) + bounded.value[:, :-1] @ anchored
        error = (bounded.error + abs(response @ inverse) @ at_barrier.error) @ abs(weights)
        error += 64 * EPSILON * (abs(response) @ abs(growing) + abs(bounded.value) @ abs(unanchored))
        values.append(Estimate((response @ growing + bounded.value @ unanchored).T, error.T))
    return Estimate.stack(values, axis=-1)
