"""The phase at ruin from the ladder heights, with a generator that is applied but seldom formed."""

import math

import numpy as np

from lundberg import progress
from lundberg.arrays import Floats, Numbers
from lundberg.numerics.exponential import propagate
from lundberg.numerics.matrices import times
from lundberg.numerics.uniformisation import poisson_weights, steps_for
from lundberg.passage.ladder import Ladder, LadderEquation, LadderFailed

_MOST_STORED = 6e7
_MOST_DENSE = 4000


class LadderDescent:
    """Phases are in the fluid's order: falling nodes, then by size, landing node and phase.

    Vectors over them are held as [discount, row, phase].
    """

    def __init__(self, equation: LadderEquation, ladder: Ladder) -> None:
        self._equation, self._rest = equation, ladder.rest
        place = np.argsort(equation.order)
        self._landings = {size: place[nodes] for size, nodes in equation.system.landings.items()}
        self._payments = {size: equation.payments[size][:, to] for size, to in self._landings.items()}
        self._paid_when_rising = {
            size for size, matrix in self._payments.items() if not abs(matrix[equation.rising :]).sum()
        }
        self._resolvents = ladder.resolvents
        self._resolvents.forget_means()
        self._bytes_a_step = ladder.growth.nbytes * sum(len(size.form) for size in self._landings)
        self._fall = -equation.speed[equation.falling]
        own = abs(equation.moves.diagonal() - equation.discounts[:, 0] * equation.clock.diagonal()).max(
            axis=0
        )
        rates = [
            own[equation.falling] / self._fall,
            *(-size.form.generator.diagonal() for size in self._landings),
        ]
        self.pace = float(np.concatenate(rates).max())
        start = np.tile(equation.system.start[equation.order], (len(ladder.growth), 1, 1)).astype(
            ladder.growth.dtype
        )
        self._steps: list[Numbers] = [self._entering(start, np.zeros_like(start))]
        self._generator: Numbers | None = None

    @property
    def nbytes(self) -> int:
        return self._resolvents.nbytes + self._rest.nbytes

    def _moved(self, visits: Numbers) -> Numbers:
        equation = self._equation
        return times(visits, equation.moves) - equation.discounts * times(visits, equation.clock)

    def _entering(self, arriving: Numbers, visits: Numbers) -> Numbers:
        """The rates into falling phases, of mass that arrives at nodes or leaves them by a step."""
        equation, rising, rows = self._equation, self._equation.rising, arriving.shape[:2]
        if len(equation.system.still):
            resting = np.zeros_like(visits)
            resting[..., equation.still] = equation.through_still(arriving[..., equation.still])
            arriving, visits = arriving + self._moved(resting), visits + resting
        risen = arriving[..., :rising] / equation.speed[:rising]
        parts = [arriving[..., equation.falling] + (risen @ self._rest[..., : len(self._fall)]) * self._fall]
        for size in self._landings:
            sources = np.zeros((*rows, len(size.form), len(equation.order)), dtype=visits.dtype)
            sources[..., :rising] = staged = self._resolvents.stages_after(risen, size)
            if size not in self._paid_when_rising:
                resting = staged.reshape(len(risen), -1, rising) @ self._rest
                sources[..., rising:] = resting.reshape(*staged.shape[:3], -1)
            sources += size.form.initial[:, None] * visits[:, :, None, :]
            parts.append(times(sources, self._payments[size]).swapaxes(2, 3).reshape(*rows, -1))
        return np.concatenate(parts, axis=2)

    def _times_generator(self, vectors: Numbers) -> Numbers:
        rows, first = vectors.shape[:2], len(self._fall)
        visits = np.zeros((*rows, len(self._equation.order)), dtype=self._steps[0].dtype)
        visits[..., self._equation.falling] = vectors[..., :first] / self._fall
        arriving = self._moved(visits) if first else visits.copy()
        within: list[Numbers] = [np.zeros((*rows, first))]
        for size, landings in self._landings.items():
            form = size.form
            block = vectors[..., first : (first := first + len(landings) * len(form))].reshape(-1, len(form))
            arriving[..., landings] += (block @ form.exits).reshape(*rows, -1)
            within.append((block @ form.generator).reshape(*rows, -1))
        return np.concatenate(within, axis=2) + self._entering(arriving, visits)

    def phases(self, surplus: Floats) -> Numbers:
        """result[discount, surplus, phase], by uniformisation unless squaring a dense generator is
        less work."""
        furthest = self.pace * float(surplus.max())
        count, (members, _, size) = steps_for(furthest), self._steps[0].shape
        too_long = count * members * size > _MOST_STORED
        # Both in seconds, roughly: a step is bound by Python and by memory, a squaring by arithmetic.
        stepping = (count - len(self._steps)) * (
            1e-4 * (1 + len(self._landings)) + 3e-10 * self._bytes_a_step
        )
        squaring = members * size**3 * (10 + math.log2(furthest + 1)) * self._steps[0].itemsize ** 2 * 1e-12
        if size <= _MOST_DENSE and members * size**2 < _MOST_STORED and (too_long or squaring < stepping):
            if self._generator is None:
                self._generator = self._times_generator(np.tile(np.eye(size), (members, 1, 1)))
            return propagate(self._steps[0][:, 0], self._generator, surplus)
        if too_long:
            raise LadderFailed
        while len(self._steps) < count:
            self._steps += [self._steps[-1] + self._times_generator(self._steps[-1]) / self.pace]
            progress.report(len(self._steps) / count)
        return poisson_weights(self.pace * surplus, count) @ np.concatenate(self._steps[:count], axis=1)
