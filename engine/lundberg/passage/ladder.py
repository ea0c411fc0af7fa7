"""Ruin with many states, where the fluid's matrices (states × phases square) would be too large.

Only the pair (K, W) is unknown, with a row for each rising node and W the identity on those nodes:

    K W speed + W (moves − δ · clock) + Σ E[e^(−K · size)] W payments[size] = 0.

The heights by which the surplus sets new lows follow from it. Arrays have a first axis for discount rates.
"""

from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
from scipy import linalg, sparse

from lundberg import progress
from lundberg.arrays import Numbers
from lundberg.chain.sizes import Size
from lundberg.numerics.matrices import Matrix, dense, solve, times
from lundberg.passage.system import LevelSystem

_MOST_FALL_RATES = 8
_MOST_SWEEPS = 300


class LadderFailed(Exception):
    """This method does not reach the solution, and another has to."""


@dataclass(frozen=True)
class Ladder:
    growth: Numbers
    """K."""
    rest: Numbers
    """W on the nodes that do not rise."""
    stages: dict[Size, list[Numbers]]
    """For each size and phase, ∫ e^(−Kx) P(the size is in that phase at x) dx."""


class _Weighted:
    """W · matrix, which stays sparse where only rising nodes have entries."""

    def __init__(self, matrix: Matrix, rising: int) -> None:
        self._top, self._bottom = matrix[:rising], matrix[rising:]
        self._is_constant = not abs(self._bottom).sum()

    def of(self, rest: Numbers) -> Numbers:
        return dense(self._top) if self._is_constant else dense(self._top) + times(rest, self._bottom)

    def after(self, left: Numbers, rest: Numbers) -> Numbers:
        return times(left, self._top) if self._is_constant else left @ self.of(rest)


class LadderEquation:
    """Nodes are renumbered: rising, then falling, then still."""

    def __init__(self, system: LevelSystem, discounts: Numbers) -> None:
        self.system, self.discounts = system, discounts[:, None, None]
        self.order = np.concatenate([system.up, system.down, system.still])
        self.rising = rising = len(system.up)
        self.falling, self.still = (
            slice(rising, rising + len(system.down)),
            slice(rising + len(system.down), None),
        )
        self.speed = system.speed[self.order]
        self.moves, self.clock = self._sorted(system.moves), self._sorted(system.clock)
        self.payments = {size: self._sorted(matrix) for size, matrix in system.payments.items()}
        falls = np.column_stack([self.speed, self.moves.diagonal(), self.clock.diagonal()])[self.falling]
        self._falls, self._fall_of = np.unique(falls, axis=0, return_inverse=True)
        if len(self._falls) > _MOST_FALL_RATES or not rising:
            raise LadderFailed
        self._columns = [
            [
                _Weighted(matrix[:, part], rising)
                for matrix in (self.moves, self.clock, *self.payments.values())
            ]
            for part in (slice(rising), slice(rising, None))
        ]
        # Where each node next rises if payments cost nothing.
        whole = sum(self.payments.values(), self.moves)
        onward = (
            solve(-whole[rising:, rising:], dense(whole[rising:, :rising])) if rising < len(system) else None
        )
        landing = (
            sparse.eye_array(rising) if onward is None else sparse.vstack([sparse.eye_array(rising), onward])
        )
        self._landing = sparse.csr_array(landing) if sparse.issparse(whole) else landing.toarray()
        self._landed = [_Weighted(matrix @ self._landing, rising) for matrix in self.payments.values()]
        self._free = whole[:rising] @ self._landing

    def _sorted(self, matrix: Matrix) -> Matrix:
        return matrix[self.order][:, self.order]

    def first_guess(self, from_above: bool) -> Numbers:
        """K if no payment ever came back, or else if payments cost nothing, which gets the root at
        0 right."""
        up = slice(self.rising)
        moves = self.moves[up, up] if from_above else self._free
        return (self.discounts * dense(self.clock[up] @ self._landing) - dense(moves)) / self.speed[up]

    def ladder(self, growth: Numbers, rest: Numbers | None, tolerance: float) -> Ladder:
        """All that follows from K. W is swept from `rest` until it changes by less than `tolerance`."""
        if rest is None:
            rest = np.zeros((*growth.shape[:2], len(self.order) - self.rising), dtype=growth.dtype)
        ladder = Ladder(growth, rest, {size: _stages(growth, size) for size in self.payments})
        if not rest.size:
            return ladder
        transforms, falls = self._transforms(ladder), len(self._fall_of)
        identity = np.eye(self.rising)
        own = [
            np.linalg.inv((self.discounts * tick - diagonal) * identity - speed * growth)
            for speed, diagonal, tick in self._falls
        ]
        for _ in range(_MOST_SWEEPS):
            # Each column's equation is solved for its own unknown.
            change = self._flows(1, transforms, rest)
            change[..., :falls] += (growth @ rest[..., :falls]) * self.speed[self.falling]
            for group, inverse in enumerate(own):
                chosen = np.flatnonzero(self._fall_of == group)
                change[..., chosen] = inverse @ change[..., chosen]
            change[..., falls:] = self.through_still(change[..., falls:])
            rest = rest + change
            if abs(change).max() < tolerance:
                return Ladder(growth, rest, ladder.stages)
            progress.report()
        raise LadderFailed

    def through_still(self, rows: Numbers) -> Numbers:
        """The visits to still nodes of mass that arrives at them."""
        if not rows.size:
            return rows
        if len(self._visits) == 1:
            return times(rows, self._visits[0])
        return np.array([own @ visits for own, visits in zip(rows, self._visits, strict=True)])

    @cached_property
    def _visits(self) -> list[Matrix]:
        moves, clock = (matrix[self.still, self.still] for matrix in (self.moves, self.clock))
        rates = self.discounts.ravel() if self.system.rests else [0.0]
        inverses = [solve(rate * clock - moves, np.eye(moves.shape[0])) for rate in rates]
        return [sparse.csr_array(inverse) if sparse.issparse(moves) else inverse for inverse in inverses]

    def _transforms(self, ladder: Ladder) -> list[Any]:
        return [
            sum(float(rate) * stage for rate, stage in zip(size.form.exits, stages, strict=True) if rate)
            for size, stages in ladder.stages.items()
        ]

    def _flows(self, part: int, transforms: list[Numbers], rest: Numbers) -> Numbers:
        """The equation but for its first term, in the rising columns (part 0) or the others (part 1)."""
        moves, clock, *payments = self._columns[part]
        flows = moves.of(rest) - self.discounts * clock.of(rest)
        for transform, payment in zip(transforms, payments, strict=True):
            flows = flows + payment.after(transform, rest)
        return flows

    def residual(self, ladder: Ladder) -> Numbers:
        """What K lacks, in the units of K · speed."""
        return (
            -self._flows(0, self._transforms(ladder), ladder.rest) - ladder.growth * self.speed[: self.rising]
        )

    def new_lows(self, ladder: Ladder) -> Numbers:
        """speed times the probability of a new low, by the rising node in which the next rise begins."""
        falls = len(self._fall_of)
        mass = (
            times(ladder.rest[..., :falls] * -self.speed[self.falling], self._landing[self.falling])
            if falls
            else 0
        )
        for landed, stages in zip(self._landed, ladder.stages.values(), strict=True):
            mass = mass + landed.after(reduce(np.add, stages), ladder.rest)
        return mass + np.zeros_like(ladder.growth)

    def height_transform(self, ladder: Ladder) -> Numbers:
        """About E[e^(−K · ladder height)]: exactly so with one size and nothing else that falls."""
        system = self.system
        occupancy = abs(np.sum([mode.occupancy for mode in system.modes], axis=0))
        rates = [float(occupancy @ abs(system.paying[size])) + 1e-9 for size in ladder.stages]
        fallen = sum(rate * size.mean for rate, size in zip(rates, ladder.stages, strict=True))
        if not ladder.rest.size:
            stages = zip(rates, ladder.stages.values(), strict=True)
            return reduce(np.add, (rate / fallen * reduce(np.add, own) for rate, own in stages))
        # Payments of one event add up to one height.
        legs = 1 + occupancy[system.instants].sum() / max(
            sum(rates) - occupancy[system.instants].sum(), 1e-3 * sum(rates) + 1e-300
        )
        squares = legs * sum(
            rate * size.moment(2) / 2 for rate, size in zip(rates, ladder.stages, strict=True)
        )
        creeping = occupancy[system.down] * -system.speed[system.down]
        height = (squares - creeping @ system.speed[system.down]) / (fallen + creeping.sum())
        return inverse_of(np.eye(self.rising, dtype=ladder.growth.dtype) + float(height) * ladder.growth)


def inverse_of(matrices: Numbers) -> Numbers:
    """Overwrites its argument. numpy's own would work in double precision whatever it is given."""
    if matrices.shape[-1] < 100:
        return np.linalg.inv(matrices)
    factor, invert = linalg.get_lapack_funcs(("getrf", "getri"), (matrices,))
    for matrix in matrices:
        triangles, pivots, singular = factor(matrix.T, overwrite_a=True)
        if singular:
            raise np.linalg.LinAlgError
        matrix[:] = invert(triangles, pivots, lwork=64 * len(matrix), overwrite_lu=True)[0].T
    return matrices


def _stages(growth: Numbers, size: Size) -> list[Numbers]:
    """Solve K Y − Y · generator = initial ⊗ I, one phase after another, with one inverse for each rate."""
    triangle, basis = size.form.schur
    kind = np.result_type(growth, 1j) if np.iscomplexobj(triangle) else growth.dtype
    triangle, entering = triangle.astype(kind), (size.form.initial @ basis).astype(kind)
    diagonal: Any = (slice(None), *np.diag_indices(growth.shape[-1]))
    resolvents: dict[complex, Numbers] = {}
    stages: list[Numbers] = []
    for phase, rate in enumerate(triangle.diagonal().tolist()):
        if rate not in resolvents:
            shifted = growth.astype(kind, order="C")
            shifted[diagonal] -= rate
            resolvents[rate] = inverse_of(shifted)
        feeders = np.flatnonzero(triangle[:phase, phase])
        if not len(feeders):
            stages.append(entering[phase] * resolvents[rate])
            continue
        source = reduce(np.add, (triangle[k, phase] * stages[k] for k in feeders))
        source[diagonal] += entering[phase]
        stages.append(resolvents[rate] @ source)
        progress.report()
    if not np.iscomplexobj(basis):
        return stages
    turned = np.tensordot(basis.conj(), stages, 1)
    return list((turned if np.iscomplexobj(growth) else turned.real).astype(growth.dtype))
