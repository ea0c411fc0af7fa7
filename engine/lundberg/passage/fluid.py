"""With matrix-exponential sizes a payment is a fall that takes no time, and the surplus a fluid."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lundberg.arrays import EPSILON, Floats, Integers, Mask, Numbers
from lundberg.numerics.exponential import propagate
from lundberg.numerics.matrices import dense
from lundberg.numerics.scattering import first_return, polished
from lundberg.passage.system import LevelSystem, Mode

# Replicas move every rate by this much, and run with other step sizes. Replica 1 moves all rates
# the way that makes ruin likelier, which bounds the effect of rounding in the data.
_NUDGE = 4 * EPSILON
_PACES = np.array([1.0, 1.37, 1.83])
_STIFF = 200.0


@dataclass(frozen=True)
class Fluid:
    """speed · m′ + (moves − δ · clock) m = 0, over the system's nodes but for instants, then
    payment phases."""

    speed: Floats
    moves: Floats
    clock: Floats
    start: Floats
    top: Integers
    is_payment: Mask
    # Where the root at 0 is simple, its mode, over the nodes that are not payment phases.
    mode: Mode | None

    @classmethod
    def of(cls, system: LevelSystem) -> "Fluid":
        nodes = len(system)
        total = nodes + payment_phases(system)
        moves, first = np.zeros((total, total)), nodes
        moves[:nodes, :nodes] = dense(system.moves)
        for size, landings in system.landings.items():
            form, chances = size.form, dense(system.payments[size][:, landings])
            for k, landing in enumerate(landings.tolist()):
                phases = slice(first, first := first + len(form))
                moves[:nodes, phases] = chances[:, k, None] * form.initial
                moves[phases, phases], moves[phases, landing] = form.generator, form.exits
        clock = np.zeros((total, total))
        clock[:nodes, :nodes] = dense(system.clock)
        speed, start = np.full(total, -1.0), np.zeros(total)
        speed[:nodes], start[:nodes] = system.speed, system.start
        top = np.append(system.top, np.arange(nodes, total))

        kept, instants = np.arange(total), system.instants
        if len(instants):
            kept = np.delete(kept, instants)
            onward = np.linalg.solve(-moves[np.ix_(instants, instants)], moves[np.ix_(instants, kept)])
            moves = moves[np.ix_(kept, kept)] + moves[np.ix_(kept, instants)] @ onward
            clock = clock[np.ix_(kept, kept)]
        mode, *others = system.modes
        mode = replace(mode, occupancy=mode.occupancy[kept[kept < nodes]], ending=np.ones(len(kept)))
        top = np.searchsorted(kept, top[kept])
        return cls(speed[kept], moves, clock, start[kept], top, kept >= nodes, None if others else mode)

    def __len__(self) -> int:
        return len(self.speed)

    @cached_property
    def up(self) -> Integers:
        return np.flatnonzero(self.speed > 0)

    @cached_property
    def down(self) -> Integers:
        return np.flatnonzero(self.speed < 0)

    @cached_property
    def moving(self) -> Integers:
        return np.concatenate([self.up, self.down])

    def with_moments(self, order: int, accrual: Floats, discount_each: float = 0.0) -> "Fluid":
        """One copy for each moment of something that accrues, the highest first. It starts in that one."""
        powers = np.arange(order, -1, -1.0)
        identity = np.eye(order + 1)
        moves = np.kron(identity, self.moves) + np.kron(np.diag(powers[:-1], 1), accrual)
        return Fluid(
            speed=np.tile(self.speed, order + 1),
            moves=moves - discount_each * np.kron(np.diag(powers), self.clock),
            clock=np.asarray(np.kron(identity, self.clock)),
            start=np.asarray(np.kron(identity, self.start)),
            top=np.add.outer(len(self) * np.arange(order + 1), self.top).ravel(),
            is_payment=np.tile(self.is_payment, order + 1),
            mode=None,
        )

    def with_marked_payments(self, power: int, rate: float) -> "Fluid":
        """Adds phases that weigh a ruining event by x^power · e^(−rate·x), x being the surplus before it.

        They are copies of the payment phases, one for each power from the highest down, and lead nowhere.
        """
        paying = np.flatnonzero(self.is_payment)
        within = self.moves[np.ix_(paying, paying)] - rate * np.eye(len(paying))
        lowering = np.diag(np.arange(power, 0, -1.0), 1)
        extra = len(paying) * (power + 1)
        moves = np.pad(self.moves, (0, extra))
        moves[len(self) :, len(self) :] = np.kron(np.eye(power + 1), within) + np.kron(
            lowering, np.eye(len(paying))
        )
        moves[: len(self), len(self) : len(self) + len(paying)] = (
            self.moves[:, paying] * ~self.is_payment[:, None]
        )
        return Fluid(
            speed=np.append(self.speed, -np.ones(extra)),
            moves=moves,
            clock=np.pad(self.clock, (0, extra)),
            start=np.pad(self.start, (0, extra)),
            top=np.append(self.top, np.arange(len(self), len(moves))),
            is_payment=np.append(self.is_payment, np.ones(extra, dtype=bool)),
            mode=self.mode and replace(self.mode, ending=np.pad(self.mode.ending, (0, extra))),
        )

    def generators(self, discounts: Numbers, replicas: Integers) -> tuple[Numbers, Numbers]:
        """For each discount rate, the generator in the level over the moving nodes, and the rows to
        start from."""
        moving, still = self.moving, np.flatnonzero(self.speed == 0)
        order = np.concatenate([moving, still])
        # Still nodes keep their rows as they are.
        per_level = 1 / np.append(abs(self.speed[moving]), np.ones(len(still)))[:, None]
        fixed, clock = (per_level * matrix[order][:, order] for matrix in (self.moves, self.clock))
        moves = fixed - discounts[:, None, None] * clock
        start = np.atleast_2d(self.start)[:, order]
        start = np.broadcast_to(start, (len(discounts), *start.shape))
        count = len(moving)
        if len(still):
            onward = np.linalg.solve(-moves[:, count:, count:], moves[:, count:, :count])
            start = start[..., :count] + start[..., count:] @ onward
            moves = moves[:, :count, :count] + moves[:, :count, count:] @ onward
        adverse, jittered = np.flatnonzero(replicas == 1), np.flatnonzero(replicas == 2)
        moves[adverse] += _NUDGE * abs(moves[adverse])
        if len(jittered):
            moves[jittered] *= 1 + _NUDGE * np.cos(np.arange(count * count) ** 2).reshape(count, count)
        return moves, start

    def descent(self, discounts: Numbers, replicas: Integers) -> "Descent":
        generators, start = self.generators(discounts, replicas)
        rising = len(self.up)
        rates = abs(generators.diagonal(axis1=1, axis2=2))
        shifted = generators
        if self.mode and rising and len(self.down) and not discounts.any():
            shifted = self._shifted(generators, self.mode, replicas)
        pace = np.maximum(rates.max(axis=1, initial=0.0), 1e-300) * _PACES[replicas]
        stiff = (rates * _STIFF < pace[:, None]).any()
        if np.iscomplexobj(discounts) and not stiff and rates.size:
            # The largest rate keeps real arithmetic free of subtraction. Here a middling one is just quicker.
            pace = math.sqrt(rates.max() * rates.min()) * _PACES[replicas]
        returns = first_return(shifted, rising, pace)
        if stiff:
            returns = polished(shifted, rising, pace, returns)
        falling = generators[:, rising:, rising:] + generators[:, rising:, :rising] @ returns
        return Descent(start[..., :rising] @ returns + start[..., rising:], falling, returns)

    def _shifted(self, generators: Numbers, mode: Mode, replicas: Integers) -> Numbers:
        """Move the eigenvalue 0 away and keep Ψ, or a thin loading would cost half the digits."""
        rising, shifted = len(self.up), generators.copy()
        rates = abs(generators[0].diagonal())
        if mode.drift <= 0:
            ones = mode.ending[self.moving]
            target = ones[rising:] / ones[rising:].sum()
            signs = np.where(np.arange(len(ones)) < rising, 1.0, -1.0)
            shifted[:, :, rising:] += rates[rates > 0].min() * np.outer(signs * ones, target)
            return shifted
        paying = self.is_payment
        entering = mode.occupancy @ self.moves[~paying][:, paying]
        occupancy = np.append(mode.occupancy, np.linalg.solve(-self.moves[paying][:, paying].T, entering))
        flux = np.tile((occupancy * self.speed)[self.moving], (len(replicas), 1))
        flux[replicas == 1, rising:] *= 1 + 2 * _NUDGE
        push = np.where(rates[:rising] > 0, rates[:rising], rates.max())
        shifted[:, :rising] -= push[:, None] * flux[:, None, :] / abs(flux[0, :rising]).sum()
        return shifted


@dataclass(frozen=True)
class Descent:
    """The falling phase in which the surplus first gets to each depth, for a batch of discount rates."""

    first: Numbers
    generator: Numbers
    returns: Numbers

    @property
    def nbytes(self) -> int:
        return self.generator.nbytes + self.returns.nbytes

    def phases(self, surplus: Floats, row: int = 0) -> Numbers:
        """result[member, surplus, phase]: the discounted probability of ruin in that phase."""
        return propagate(self.first[:, row], self.generator, surplus)


def payment_phases(system: LevelSystem) -> int:
    return sum(len(size.form) * len(landings) for size, landings in system.landings.items())
