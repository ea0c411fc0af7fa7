"""Ruin with many states, where the fluid's matrices (states × phases square) would be too large.

Only the pair (K, W) is unknown, with a row for each rising node and W the identity on those nodes:

    K W speed + W (moves − δ · clock) + Σ E[e^(−K · size)] W payments[size] = 0.

The heights by which the surplus sets new lows follow from it, and are applied to vectors alone.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse

from lundberg import progress
from lundberg.arrays import Numbers
from lundberg.chain.sizes import Size
from lundberg.numerics.anderson import Anderson
from lundberg.numerics.matrices import Matrix, solve
from lundberg.passage.system import LevelSystem

_MOST_STEPS = 400
_MOST_FALL_RATES = 8
# Single precision is twice as fast, and good until the residual is this small.
_SINGLE_UNTIL = 2e-5
_SINGLE_FROM_ORDER = 300


class LadderFailed(Exception):
    """The iteration did not reach the solution, and another method has to."""


@dataclass(frozen=True)
class Ladder:
    """One approximation of the pair, with what the ladder heights need of it."""

    # K, then W on the nodes that do not rise.
    pair: Numbers
    # For each size and phase, ∫ e^(−Kx) P(the size is in that phase at x) dx.
    stages: dict[Size, list[Numbers]]


class LadderEquation:
    def __init__(self, system: LevelSystem, discount: complex) -> None:
        self.system = system
        self.order = np.concatenate([system.up, system.down, system.still])
        self.rising, self.moving = len(system.up), len(system.up) + len(system.down)
        self.speed = system.speed[self.order]
        self.dtype = np.result_type(discount, float)
        self.moves = self._sorted(system.moves - discount * system.clock)
        self.payments = {size: self._sorted(matrix) for size, matrix in system.payments.items()}
        falls = np.column_stack([self.speed, self.moves.diagonal()])[self.rising : self.moving]
        self._falls, self._fall_of = np.unique(falls, axis=0, return_inverse=True)
        if len(self._falls) > _MOST_FALL_RATES or not self.rising:
            raise LadderFailed

        # Where each node next rises, and the moves between rising nodes, if payments cost nothing.
        whole = sum(self.payments.values(), self.moves)
        up, rest = slice(self.rising), slice(self.rising, None)
        self._landing = sparse.eye_array(self.rising, format="csr")
        if self.rising < len(system):
            onward = solve(-whole[rest, rest], whole[rest, up].toarray())
            self._landing = sparse.vstack([self._landing, sparse.csr_array(onward)], format="csr")
        self._free = -(whole[up] @ self._landing)
        self._landed = {size: matrix @ self._landing for size, matrix in self.payments.items()}

    def _sorted(self, matrix: Matrix) -> Any:
        return sparse.csr_array(matrix)[self.order][:, self.order]

    def solve(self, tolerance: float, guess: Numbers | None) -> tuple[Ladder, Ladder]:
        """The solution, and an earlier approximation that is at least ten times further from it."""
        if all(mode.drift > 0 for mode in self.system.modes):
            try:
                return self._iterate(tolerance, guess, by_ladder=True)
            except (LadderFailed, np.linalg.LinAlgError):
                guess = None
        try:
            return self._iterate(tolerance, guess, by_ladder=False)
        except np.linalg.LinAlgError as error:
            raise LadderFailed from error

    def _iterate(self, tolerance: float, guess: Numbers | None, by_ladder: bool) -> tuple[Ladder, Ladder]:
        rising = self.rising
        pair = np.zeros((rising, len(self.order)), dtype=self.dtype)
        pair[:, :rising] = (
            self._free if by_ladder else -self.moves[:rising, :rising]
        ).toarray() / self.speed[:rising]
        pair = pair if guess is None else guess.astype(self.dtype)
        # K is an inverse amount of money, and W a plain number.
        units = np.where(np.arange(len(self.order)) < rising, self.speed, 1.0)
        mixer = Anderson(depth=10 if pair.size < 4e6 else 5)
        earlier: list[tuple[float, Numbers]] = []
        single, best, stalled = rising >= _SINGLE_FROM_ORDER, np.inf, 0
        for _ in range(_MOST_STEPS):
            ladder = self._ladder(_single(pair) if single else pair)
            image = self._image(ladder, by_ladder) * units
            residual = image - pair * units
            size = float(abs(residual).sum(axis=1).max())
            if not np.isfinite(size):
                break
            best, stalled = min(best, size), 0 if size < 0.7 * best else stalled + 1
            rough = [known for known in earlier if known[0] >= 30 * size]
            if not single and (size < tolerance or (size < 1e-11 and stalled >= 3)):
                del mixer, image, residual
                self._verify(ladder)
                return ladder, self._ladder(rough[-1][1] if rough else pair * (1 + 1e3 * size + 1e-14))
            earlier = [*rough[-1:], *(known for known in earlier[-2:] if known[0] < 30 * size), (size, pair)]
            single = single and size > _SINGLE_UNTIL and stalled < 3
            del ladder
            pair = mixer.next(image, residual) / units
            progress.report(float(np.log(min(best, 1.0)) / np.log(tolerance)))
        raise LadderFailed

    def _ladder(self, pair: Numbers) -> Ladder:
        return Ladder(pair, {size: _stages(pair[:, : self.rising], size) for size in self.payments})

    def weighted(self, pair: Numbers, matrix: Any) -> Any:
        """W · matrix, which stays sparse where only rising nodes have entries."""
        rest = matrix[self.rising :]
        return matrix[: self.rising] + pair[:, self.rising :] @ rest if rest.nnz else matrix[: self.rising]

    def _image(self, ladder: Ladder, by_ladder: bool) -> Numbers:
        pair, rising, moving = ladder.pair, self.rising, self.moving
        image = np.empty(pair.shape, dtype=self.dtype)
        columns = slice(rising if by_ladder else 0, None)
        if not by_ladder or rising < len(self.order):
            flows = np.zeros(pair.shape, dtype=self.dtype)
            flows[:, columns] += self.weighted(pair, self.moves[:, columns])
            for size, stages in ladder.stages.items():
                transform = sum(
                    rate * stage for rate, stage in zip(size.form.exits, stages, strict=True) if rate
                )
                flows[:, columns] += transform @ self.weighted(pair, self.payments[size][:, columns])
            image[:, :rising] = -flows[:, :rising] / self.speed[:rising]
            # The other columns of W: each equation is solved for its own unknown.
            flows[:, rising:moving] += (pair[:, :rising] @ pair[:, rising:moving]) * self.speed[rising:moving]
            for group, (speed, diagonal) in enumerate(self._falls):
                chosen = rising + np.flatnonzero(self._fall_of == group)
                own = -diagonal * np.eye(rising) - speed * pair[:, :rising]
                image[:, chosen] = pair[:, chosen] + np.linalg.solve(own, flows[:, chosen])
            if moving < len(self.order):
                correction = solve(-self.moves[moving:, moving:].T, np.ascontiguousarray(flows[:, moving:].T))
                image[:, moving:] = pair[:, moving:] + correction.T
        if by_ladder:
            # With E[e^(−KX)] = I − K · Σ stages, K factors out. This converges several times faster.
            net = np.diag(self.speed[:rising]) - self._ladder_mass(ladder)
            image[:, :rising] = self._free @ _inverse(net.astype(pair.dtype))
        return image

    def _ladder_mass(self, ladder: Ladder) -> Numbers:
        falling = slice(self.rising, self.moving)
        mass = (ladder.pair[:, falling] * -self.speed[falling]) @ self._landing[falling]
        for size, stages in ladder.stages.items():
            mass = mass + sum(stages[1:], stages[0]) @ self.weighted(ladder.pair, self._landed[size])
        return mass

    def _verify(self, ladder: Ladder) -> None:
        """The equation has other solutions, but only in the right one are new lows no more than certain."""
        if not self.system.chain.signed:
            chances = abs(self._ladder_mass(ladder)).sum(axis=1) / self.speed[: self.rising]
            if chances.max() > 1 + 1e-7:
                raise LadderFailed


def _single(pair: Numbers) -> Numbers:
    # The offset keeps products clear of subnormal numbers, on which some processors crawl.
    return (pair + 1e-14 * abs(pair).max()).astype(np.complex64 if np.iscomplexobj(pair) else np.float32)


def _inverse(matrix: Numbers) -> Numbers:
    # numpy would work in double precision whatever it is given.
    factor, invert = linalg.get_lapack_funcs(("getrf", "getri"), (matrix,))
    triangles, pivots, singular = factor(matrix.T, overwrite_a=True)
    if singular:
        raise np.linalg.LinAlgError
    return invert(triangles, pivots, lwork=64 * len(matrix), overwrite_lu=True)[0].T


def _stages(matrix: Numbers, size: Size) -> list[Numbers]:
    """Solve K Y − Y · generator = initial ⊗ I, one phase after another, with one inverse for each rate."""
    triangle, basis = size.form.schur
    entering = size.form.initial @ basis
    kind = np.result_type(matrix, 1j) if np.iscomplexobj(triangle) else matrix.dtype
    triangle, entering = triangle.astype(kind), entering.astype(kind)
    diagonal = np.diag_indices(len(matrix))
    resolvents: dict[complex, Numbers] = {}
    stages: list[Numbers] = []
    for phase, rate in enumerate(triangle.diagonal().tolist()):
        if rate not in resolvents:
            shifted = matrix.astype(kind)
            shifted[diagonal] -= rate
            resolvents[rate] = _inverse(shifted)
        feeders = np.flatnonzero(triangle[:phase, phase])
        if len(feeders):
            source: Any = sum(triangle[k, phase] * stages[k] for k in feeders)
            source[diagonal] += entering[phase]
            stages.append(resolvents[rate] @ source)
        else:
            stages.append(entering[phase] * resolvents[rate])
        progress.report()
    if not np.iscomplexobj(basis):
        return stages
    turned = np.tensordot(basis.conj(), stages, 1)
    return list((turned if np.iscomplexobj(matrix) else turned.real).astype(matrix.dtype))
