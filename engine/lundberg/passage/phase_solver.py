"""The solver for matrix-exponential sizes, where every answer is a product of matrix exponentials."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from lundberg import progress
from lundberg.arrays import EPSILON, Floats, Numbers
from lundberg.numerics.estimate import Estimate
from lundberg.numerics.exponential import propagate
from lundberg.numerics.inversion import Goal, Line, invert
from lundberg.passage import slabs
from lundberg.passage.fluid import Descent, Fluid, payment_phases
from lundberg.passage.forcing import PenaltyTerms
from lundberg.passage.ladder import LadderEquation, LadderFailed
from lundberg.passage.ladder_descent import LadderDescent
from lundberg.passage.ladder_iteration import solve_ladder
from lundberg.passage.remainder import added, remainder
from lundberg.passage.solver import Solver
from lundberg.passage.spectrum import NO_DISCOUNT
from lundberg.passage.system import LevelSystem

# The order of the fluid up to which dense algebra is bearable.
_BEARABLE = 2000
# Past this order, slabs are slower than a contour integral over several times fewer nodes.
_QUICK_SLABS = 600
# Dense algebra beats the ladder equation up to this much of (discount rates × order³).
_DENSE_WORK = 5e6
_ENTRIES_AT_ONCE = 400_000
_BYTES_KEPT = 400e6
# Of many discount rates, every so many are solved again to measure the rounding error.
_STRIDE = 16
_MANY_SURPLUSES = 64
_TRUSTED = 1e-3
_SAFETY = 3


class PhaseSolver(Solver):
    def __init__(self, system: LevelSystem, accuracy: float) -> None:
        super().__init__(system, accuracy)
        self.order = len(system) - len(system.instants) + payment_phases(system)
        self._ladder_works = True
        self._descents: dict[bytes, Descent] = {}
        self._ladders: dict[bytes, list[LadderDescent]] = {}
        self._bytes_kept = 0.0

    @property
    def is_quick(self) -> bool:
        return len(self.system.up) <= 30

    @cached_property
    def fluid(self) -> Fluid:
        return Fluid.of(self.system)

    def discounted(self, surplus: Floats, discounts: Numbers) -> Estimate:
        try:
            result = self._at_ruin(surplus, discounts, np.ones((self._falling_phases, 1)))[..., 0]
        except LadderFailed:
            return super().discounted(surplus, discounts)
        blurred = (result.error > 1e-6 * abs(result.value)).any()
        if self._ladders and blurred and not discounts.any() and self.order <= _BEARABLE / 2:
            # Doubling subtracts nothing, so it keeps the digits of the smallest probabilities.
            return result.or_better(
                _mean(self.undiscounted.phases(surplus), np.ones((self._falling_phases, 1))).swapaxes(0, 1)
            )
        return result

    def in_time(self, surplus: Floats, line: Line, integrations: int, goal: Goal) -> Estimate:
        self._refuse_jumps(surplus, line.point)
        ones = np.ones((self._falling_phases, 1))

        def transform(discounts: Numbers) -> Estimate:
            values, factor = (
                self._at_ruin(surplus, discounts, ones)[..., 0],
                discounts[:, None] ** -integrations,
            )
            return Estimate(values.value * factor, values.error * abs(factor))

        try:
            return invert(transform, line, goal, max(128, int(4e8 / (self.order**3 + 2e4))))
        except LadderFailed:
            return super().in_time(surplus, line, integrations, goal)

    def gerber_shiu(self, surplus: Floats, discount: float, penalty: PenaltyTerms, share: float) -> Estimate:
        power, discounts = penalty.surplus_power, np.array([discount])
        values = self._deficit_jets(np.array([penalty.deficit_rate]), penalty.deficit_power, share)[-1].T
        try:
            if not power and not penalty.surplus_rate:
                return self._at_ruin(surplus, discounts, values)[0, :, 0]
            if self.order * (power + 2) <= _BEARABLE:
                creeping, paid = np.split(values[:, 0], [len(self.system.down)])
                values = np.concatenate([creeping * (not power), np.zeros(len(paid) * (power + 1)), paid])
                marked = self._paced(discounts).with_marked_payments(power, penalty.surplus_rate)
                return _mean(_thrice(marked, discount).phases(surplus), values[:, None])[:, 0]
        except LadderFailed:
            pass
        return super().gerber_shiu(surplus, discount, penalty, share)

    def creeping(self, surplus: Floats, values: Floats) -> Estimate:
        by_phase = np.zeros((self._falling_phases, 1))
        by_phase[: len(self.system.down), 0] = values[self.system.down]
        try:
            return self._at_ruin(surplus, NO_DISCOUNT, by_phase)[0, :, 0]
        except LadderFailed:
            return super().creeping(surplus, values)

    def deficit_cdf(self, surplus: Floats, amount: float, share: float, integrations: int = 1) -> Estimate:
        def transform(z: Numbers) -> Estimate:
            return Estimate.rounded(self._deficit_jets(z, 0, share)[0] * z[:, None] ** -integrations, 2)

        line, scale = (
            Line(amount, 35, 6, least_terms=self._terms_in_amount(amount, share)),
            amount ** (integrations - 1),
        )
        by_phase = invert(transform, line, lambda _: 1e-14 * scale, 4096).widened(13 * line.aliasing * scale)
        try:
            both = self._at_ruin(surplus, NO_DISCOUNT, np.column_stack([by_phase.value, by_phase.error]))[0]
        except LadderFailed:
            return super().deficit_cdf(surplus, amount, share, integrations)
        return both[:, 0].widened(abs(both.value[:, 1]))

    def surplus_before_cdf(self, surplus: Floats, amount: float) -> Estimate:
        if self.order > _BEARABLE:
            return super().surplus_before_cdf(surplus, amount)
        return slabs.surplus_before_cdf(self.fluid, self.undiscounted, surplus, amount)

    def max_severity_cdf(self, surplus: Floats, amounts: Floats) -> Estimate:
        drifts = all(mode.drift for mode in self.system.modes)
        if self.order > _BEARABLE or (
            drifts and self.order > _QUICK_SLABS and len(self.system) < self.order / 5
        ):
            return super().max_severity_cdf(surplus, amounts)
        by_phase = Estimate.stack([slabs.recovery(self.fluid, depth) for depth in amounts.tolist()], axis=1)
        phases = self.undiscounted.phases(surplus)
        return _mean(phases, by_phase.value).widened(abs(phases[0]) @ by_phase.error)

    def time_moments(self, surplus: Floats, order: int) -> Estimate:
        if self.order * (order + 1) > _BEARABLE / 2:
            return super().time_moments(surplus, order)
        # About the time that ruin takes, so that no moment's rounding swamps a lower one.
        unit = 16 * self.system.ticks.max() * max(1 + (m.turnover / m.drift) ** 2 for m in self.system.modes)
        descent = _thrice(self.fluid.with_moments(order, self.fluid.clock / unit), 0.0)
        lowest = np.kron(np.eye(order + 1)[-1], np.ones(self._falling_phases))[:, None]
        return Estimate.stack(
            [_mean(descent.phases(surplus, order - k), lowest)[:, 0] * unit**k for k in range(order + 1)]
        )

    def exit(
        self, surplus: Floats, barrier: float, discount: float, cost_discount: float, order: int
    ) -> Estimate:
        if self.order * (order + 1) > _BEARABLE / 2:
            return super().exit(surplus, barrier, discount, cost_discount, order)
        rest = self._deficit_jets(np.zeros(1), order, 0.0)[:, 0]
        fluid = self._paced(np.array([discount + order * cost_discount]))
        return slabs.exit_moments(fluid, surplus, barrier, discount, cost_discount, rest)

    @cached_property
    def undiscounted(self) -> Descent:
        return _thrice(self.fluid, 0.0)

    @property
    def _falling_phases(self) -> int:
        return len(self.system.down) + payment_phases(self.system)

    def _paced(self, discounts: Numbers) -> Fluid:
        system = self.system
        if not len(system.diffusive) or abs(discounts).max() * system.ticks.max() < 0.5:
            return self.fluid
        return Fluid.of(LevelSystem.of(system.chain, system.flow, float(abs(discounts).max())))

    def _deficit_jets(self, z: Numbers, order: int, share: float) -> Numbers:
        """jet[p, z, phase] of the deficit, given the falling phase at ruin."""
        rest = remainder(self.system, z, order, share)
        parts = [rest[:, :, self.system.down]]
        for size, landings in self.system.landings.items():
            jets = added(rest[:, :, landings, None], size.form.remaining(z, order)[:, :, None, :])
            parts.append(jets.reshape(order + 1, len(z), -1))
        return np.concatenate(parts, axis=2)

    def _at_ruin(self, surplus: Floats, discounts: Numbers, values: Floats) -> Estimate:
        """The discounted mean of values[phase, column] at ruin: [discount, surplus, column]."""
        if self._ladder_works and len(discounts) * self.order**3 > _DENSE_WORK:
            entries = len(self.system) * (
                len(self.system) * (20 + self.order // len(self.system)) + len(surplus)
            )
            try:
                chunks = _chunks(discounts, 20 * _ENTRIES_AT_ONCE // entries)
                return Estimate.concatenate(
                    [self._by_ladder(surplus, chunk, values) for chunk in progress.steps(chunks)]
                )
            except LadderFailed:
                if self.order > _BEARABLE:
                    raise
                self._ladder_works = False
        if not discounts.any():
            mean = _mean_at_many(self.undiscounted, surplus, values, self.accuracy)
            return Estimate.stack([mean] * len(discounts))
        chunks = _chunks(discounts, _ENTRIES_AT_ONCE // (self.order * (self.order + len(surplus))))
        return Estimate.concatenate(
            [self._by_fluid(surplus, chunk, values) for chunk in progress.steps(chunks)]
        )

    def _by_fluid(self, surplus: Floats, discounts: Numbers, values: Floats) -> Estimate:
        count = len(discounts)
        # Nodes along a vertical line are neighbours, so a few replicas tell the error of all.
        stride = _STRIDE if np.iscomplexobj(discounts) else 1
        checked = np.unique(np.append(np.arange(0, count, stride), count - 1))
        key = discounts.tobytes()
        descent = self._descents.get(key)
        if descent is None:
            replicas = np.repeat([0, 1], [count, len(checked)])
            descent = self._paced(discounts).descent(np.append(discounts, discounts[checked]), replicas)
            self._keep(descent.nbytes, lambda: self._descents.update({key: descent}))
        phases = descent.phases(surplus)
        result = _mean(phases[None, :count], values)
        drift = _SAFETY * abs(phases[count:] - phases[checked]) @ abs(values)
        before = np.searchsorted(checked, np.arange(count), side="right") - 1
        return result.widened(np.maximum(drift[before], drift[np.searchsorted(checked, np.arange(count))]))

    def _by_ladder(self, surplus: Floats, discounts: Numbers, values: Floats) -> Estimate:
        system, key = self.system, discounts.tobytes()
        descents = self._ladders.get(key)
        if descents is None:
            if len(system.diffusive):
                system = LevelSystem.of(
                    system.chain, system.flow, float(abs(discounts).max()), shared_rate=True
                )
            equation = LadderEquation(system, discounts)
            with progress.part(0, 0.8):
                descents = [
                    LadderDescent(equation, ladder)
                    for ladder in solve_ladder(equation, self._tolerance(discounts))
                ]
            self._keep(2 * descents[0].nbytes, lambda: self._ladders.update({key: descents}))
        with progress.part(0.8, 1):
            phases = np.array([descent.phases(surplus) for descent in progress.steps(descents)])
        result = _mean(phases, values)
        # The pair is accurate beside its largest entries. Far out, states that are almost never visited
        # can matter, and once their errors show in the replica, the replica no longer measures them.
        mass = abs(phases[0]).sum(axis=-1, keepdims=True)
        swamped = abs(phases[1] - phases[0]).sum(axis=-1, keepdims=True) > _TRUSTED * mass
        floor = np.where(swamped, 100 * self._tolerance(discounts) * abs(values).max(axis=0), 0.0)
        return result.widened(floor + 2 * EPSILON * surplus[:, None] * descents[0].pace * abs(result.value))

    def _tolerance(self, discounts: Numbers) -> float:
        # An inversion in time magnifies the error.
        return 1e-14 if np.iscomplexobj(discounts) else min(self.accuracy, 1e-8) * 1e-3

    def _keep(self, size: int, store: Callable[[], None]) -> None:
        """Solutions serve every surplus, so they are kept for the next while memory allows."""
        if not self._bytes_kept or self._bytes_kept + size < _BYTES_KEPT:
            self._bytes_kept += size
            store()


def _mean_at_many(descent: Descent, surplus: Floats, values: Floats, accuracy: float) -> Estimate:
    """At many surpluses it is quicker to bound what the replicas would show, where that bound is small.

    A relative change in every rate changes a probability by about that much for each step to ruin.
    """
    if len(surplus) >= _MANY_SURPLUSES and descent.generator.size:
        change = max(
            (abs(own[1:] - own[0]) / (abs(own[0]) + 1e-300)).max()
            for own in (descent.first, descent.generator)
        )
        share = _SAFETY * change * (1 + 2 * abs(descent.generator[0].diagonal()).max() * surplus[:, None])
        if share.max() < min(accuracy, 1e-8) / 5:
            phases = propagate(descent.first[:1, 0], descent.generator[:1], surplus)
            return _mean(phases, values).widened(share * (abs(phases[0]) @ abs(values)))
    return _mean(descent.phases(surplus), values)


def _chunks(discounts: Numbers, width: int) -> list[Numbers]:
    return np.array_split(discounts, math.ceil(len(discounts) / max(width, 1)))


def _thrice(fluid: Fluid, discount: float) -> Descent:
    return fluid.descent(np.full(3, discount), np.arange(3))


def _mean(phases: Numbers, values: Numbers) -> Estimate:
    """The values weighted by replicas of the probabilities of each phase, [replica, …, phase]."""
    means = phases @ values
    size = abs(phases[0]) @ abs(values)
    floor = (
        EPSILON
        * size
        * (16 + 2 * abs(np.log(np.clip(abs(phases[0]).sum(axis=-1, keepdims=True), 1e-300, 1))))
    )
    spread = abs(means[1:] - means[0]).max(axis=0, initial=0.0)
    return Estimate(means[0], _SAFETY * spread + floor + 1e-305)
