"""The phase at ruin from the ladder heights, with a generator that is applied but never formed."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from lundberg import progress
from lundberg.arrays import Floats, Numbers
from lundberg.numerics.exponential import propagate
from lundberg.passage.ladder import Ladder, LadderEquation, LadderFailed

_MOST_STORED = 4e7
_MOST_DENSE = 4000


class LadderDescent:
    """Phases are in the fluid's order: falling nodes, then by size, landing node and phase."""

    def __init__(self, equation: LadderEquation, ladder: Ladder) -> None:
        self._equation, self._ladder = equation, ladder
        system = equation.system
        place = np.argsort(equation.order)
        self._landings = {size: place[nodes] for size, nodes in system.landings.items()}
        self._falling = slice(equation.rising, equation.moving)
        self._still = slice(equation.moving, None)
        self._fall = -equation.speed[self._falling]
        self._moves = equation.moves.T.tocsr()
        self._payments = {
            size: equation.payments[size][:, to].T.tocsr() for size, to in self._landings.items()
        }
        resting = sparse.csc_array(-self._moves[self._still, self._still], dtype=equation.dtype)
        self._resting = splu(resting) if resting.shape[0] else None
        self._from_still = self._moves[:, self._still]
        rates = [abs(self._moves.diagonal()[self._falling]) / self._fall]
        self._pace = float(
            np.concatenate(rates + [-size.form.generator.diagonal() for size in self._landings]).max()
        )
        start = system.start[equation.order].astype(equation.dtype)[None]
        self._steps = [self._entering(start, np.zeros_like(start))[0]]
        self._generator: Numbers | None = None

    @property
    def nbytes(self) -> int:
        return sum(stage.nbytes for stages in self._ladder.stages.values() for stage in stages)

    def _entering(self, arriving: Numbers, visits: Numbers) -> Numbers:
        """The rates into falling phases, for rows of mass that arrives at nodes or leaves them by a step."""
        equation, pair = self._equation, self._ladder.pair
        rising = equation.rising
        if self._resting is not None:
            visits[:, self._still] = self._resting.solve(np.ascontiguousarray(arriving[:, self._still].T)).T
            arriving = arriving + (self._from_still @ visits[:, self._still].T).T
        risen = arriving[:, :rising] / equation.speed[:rising]
        parts = [arriving[:, self._falling] + (risen @ pair[:, self._falling]) * self._fall]
        for size, stages in self._ladder.stages.items():
            sources = np.stack([risen @ stage for stage in stages], axis=1)
            sources = np.concatenate([sources, sources @ pair[:, rising:]], axis=2)
            sources += size.form.initial[:, None] * visits[:, None, :]
            paid = self._payments[size] @ sources.reshape(-1, sources.shape[-1]).T
            parts.append(paid.reshape(-1, len(risen), len(stages)).swapaxes(0, 1).reshape(len(risen), -1))
        return np.concatenate(parts, axis=1)

    def _times_generator(self, rows: Numbers) -> Numbers:
        visits = np.zeros((len(rows), len(self._equation.order)), dtype=self._equation.dtype)
        first = len(self._fall)
        visits[:, self._falling] = rows[:, :first] / self._fall
        arriving = (self._moves @ visits.T).T
        within = [np.zeros((len(rows), first))]
        for size, landings in self._landings.items():
            form = size.form
            block = rows[:, first : (first := first + len(landings) * len(form))].reshape(
                len(rows), -1, len(form)
            )
            arriving[:, landings] += block @ form.exits
            within.append((block @ form.generator).reshape(len(rows), -1))
        return np.concatenate(within, axis=1) + self._entering(arriving, visits)

    def phases(self, surplus: Floats) -> Numbers:
        """result[surplus, phase], by uniformisation unless squaring a dense generator is less work."""
        furthest = self._pace * float(surplus.max())
        count, size = math.ceil(furthest + 9 * math.sqrt(furthest) + 15), len(self._steps[0])
        stepping = count * (self.nbytes + 3e6)
        if size <= _MOST_DENSE and (stepping > 5 * size**3 or count * size > _MOST_STORED):
            if self._generator is None:
                self._generator = self._times_generator(np.eye(size))
            return propagate(self._steps[0][None], self._generator[None], surplus)[0]
        if count * size > _MOST_STORED:
            raise LadderFailed
        while len(self._steps) < count:
            self._steps.append(self._steps[-1] + self._times_generator(self._steps[-1][None])[0] / self._pace)
            progress.report(len(self._steps) / count)
        return np.array([_poisson(self._pace * u, count) for u in surplus]) @ np.array(self._steps[:count])


def _poisson(mean: float, count: int) -> Floats:
    """Built outwards from the mode, where logarithms of factorials would lose digits."""
    mode, weights = int(mean), np.ones(count)
    weights[mode + 1 :] = np.cumprod(mean / np.arange(mode + 1, count))
    weights[:mode] = np.cumprod(np.arange(mode, 0, -1) / (mean or 1))[::-1]
    return weights / weights.sum()
