"""What can be asked of the process, answered for any distribution of sizes.

Each answer is an inversion in the surplus of the transform that `Spectrum` gives. `PhaseSolver` has
faster and more accurate ways where sizes are matrix-exponential.
"""

import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import cached_property

import numpy as np

from lundberg import progress
from lundberg.arrays import Floats, Numbers
from lundberg.errors import NoExactMethod
from lundberg.numerics.estimate import Estimate
from lundberg.numerics.inversion import Goal, Line, fixed_goal, invert, invert_twice
from lundberg.numerics.matrices import dense
from lundberg.passage import forcing as penalties
from lundberg.passage import two_sided
from lundberg.passage.exponent import decay
from lundberg.passage.forcing import Forcing, PenaltyTerms
from lundberg.passage.ripples import Ripples
from lundberg.passage.spectrum import Boundary, Spectrum, with_still
from lundberg.passage.system import LevelSystem
from lundberg.passage.time_moments import moment_forcings

_MOST_NODES = 1500
# Six significant digits, with a margin.
RELATIVE_GOAL = 2e-7
NO_DISCOUNT = np.zeros(1)


class Solver:
    def __init__(self, system: LevelSystem, accuracy: float) -> None:
        self.system, self.accuracy = system, accuracy
        self._boundaries: dict[tuple[Hashable, complex], Estimate] = {}
        self._decays: dict[float, float] = {}

    def discounted(self, surplus: Floats, discounts: Numbers) -> Estimate:
        """E[e^(−δT); T < ∞] as [discount, surplus]."""
        if not np.iscomplexobj(discounts):
            return self._in_surplus(surplus, self._ruin_boundary(discounts), self._any_ruin)[..., 0]
        # Inversion in the surplus is for real functions, so the two parts go separately.
        boundary = self._ruin_boundary(discounts)

        def parts(s: Numbers) -> Estimate:
            both = self._spectrum.transform(np.append(s, s.conj()), boundary, self._any_ruin)[..., 0]
            here, mirror = both[:, : len(s)], both[:, len(s) :]
            mirror = Estimate(mirror.value.conj(), mirror.error)
            stacked = Estimate.stack([(here + mirror) * 0.5, (here - mirror) * -0.5j], axis=-1)
            return stacked.swapaxes(0, 1)

        columns = []
        for u in surplus:
            if u:
                pair = invert(parts, Line(u, 30, 3), lambda _: 1e-13, self._most_terms // len(discounts))
                columns.append((pair[:, 0] + pair[:, 1] * 1j).widened(2e-13))
            else:
                columns.append(self._at_zero(boundary)[:, 0])
        return Estimate.stack(columns, axis=1)

    def in_time(self, surplus: Floats, line: Line, integrations: int, goal: Goal) -> Estimate:
        """The density of the time of ruin at the line's point, or with one integration its
        probability by then."""
        self._refuse_jumps(surplus, line.point)

        def solved(discounts: Numbers) -> tuple[Boundary, Forcing]:
            return self._ruin_boundary(discounts), self._any_ruin

        earned = float(self.system.flow.drift.max()) * line.point
        slant = 1 / earned if earned > 0 else 0.0
        tilt = self._tilt(line.abscissa) if surplus.any() else 0.0
        return Estimate.stack(
            [
                self._in_two(u, tilt, line, integrations, goal, solved, slant)
                for u in progress.steps(surplus.tolist())
            ]
        )

    def rate_at_start(self, surplus: Floats) -> Estimate:
        """The density of the time of ruin at 0: the rate of events that pay more than the surplus."""
        system, rates = self.system, np.zeros(len(self.system))
        timed = system.ticks > 0
        rates[timed] = system.start[system.origin[timed]] / system.ticks[timed]
        return self._first_event(surplus, rates)

    def _first_event(self, surplus: Floats, rates: Floats) -> Estimate:
        """The chance that a step begins an event which pays more than the surplus, weighted by node."""
        system = self.system
        if not len(system.instants):
            tails = (
                rates @ p * size.measure(reach=2 * surplus.max()).tail(surplus)
                for size, p in system.paying.items()
            )
            values = sum(tails, 0 * surplus)
            return Estimate.of(values, 1e-13 * abs(values) + 1e-19 * abs(rates).sum())
        if any(size.has_atoms for size in system.payments):
            raise NoExactMethod(
                "the density of ruin at time 0 with several payments at once, of sizes with atoms"
            )

        def transform(s: Numbers) -> Estimate:
            return Estimate.rounded(penalties.any_event(system, s) @ rates, 16)

        def at(u: float) -> Estimate:
            if not u:
                paying = self._any_ruin.at_zero
                first = with_still(dense(system.moves), system.instants, 0 * paying, paying)
                return Estimate.rounded(rates @ (paying + system.moves @ first)[:, 0], 64)
            line = Line(u, decay=30, spacing=3)
            return invert(transform, line, self._goal, self._most_terms).widened(
                line.aliasing * abs(rates).sum()
            )

        return Estimate.stack([at(u) for u in surplus.tolist()])

    def gerber_shiu(self, surplus: Floats, discount: float, penalty: PenaltyTerms, share: float) -> Estimate:
        return self._penalised(surplus, penalties.gerber_shiu(self.system, penalty, share), discount)

    def creeping(self, surplus: Floats, values: Floats) -> Estimate:
        """The mean of a value by node, over ruin with no payment."""
        if not values[self.system.down].any():
            return Estimate.of(np.zeros(len(surplus)))
        return self._penalised(surplus, penalties.creeping_only(self.system, values))

    def deficit_cdf(self, surplus: Floats, amount: float, share: float, integrations: int = 1) -> Estimate:
        """P(ruin, deficit ≤ amount), or with two integrations the integral of that up to the amount."""
        if share and len(self.system.down) and any(size.has_atoms for size in self.system.payments):
            raise NoExactMethod(
                "the deficit with outstanding claims that have atoms, where the surplus can creep to 0"
            )

        def solved(z: Numbers) -> tuple[Boundary, Forcing]:
            return self._by_column(
                ("deficit", share), z, lambda at: penalties.deficit_transform(self.system, at, share)
            )

        return self._in_amount(surplus, amount, share, integrations, solved)

    def surplus_before_cdf(self, surplus: Floats, amount: float) -> Estimate:
        """P(ruin, the surplus just before it ≤ amount)."""
        system = self.system
        # A surplus that rests can be ruined from just where it began. That part jumps at the amount,
        # so it is kept out of the inversion.
        direct, still = np.zeros(len(system)), system.still
        if system.rests:
            direct[still] = np.linalg.solve(-dense(system.moves)[np.ix_(still, still)].T, system.start[still])
            direct[system.instants] = 0

        def inverted(fineness: int) -> Estimate:
            forcing = penalties.surplus_before_at_most(system, amount, fineness)
            return self._in_surplus(
                surplus, self._spectrum.boundary(NO_DISCOUNT, forcing), forcing, less=direct
            )[0, :, 0]

        value = inverted(2) if amount else self.creeping(surplus, np.ones(len(system)))
        if amount and len(system.instants):
            value = value.widened(3 * abs(inverted(1).value - value.value))
        if system.rests:
            value += self._first_event(surplus, direct) * (
                (surplus <= amount) & ((surplus > 0) | (not amount))
            )
        return value

    def max_severity_cdf(self, surplus: Floats, amounts: Floats) -> Estimate:
        """P(ruin, and the surplus is back at 0 before it is below −amount), for amounts > 0:
        [surplus, amount]."""
        self._require_few_nodes()
        return two_sided.recovery(
            self.system, surplus, amounts, self._tilt(0.0), self._goal, self._most_terms
        )

    def time_moments(self, surplus: Floats, order: int) -> Estimate:
        """E[T^k; T < ∞] for k from 0 to `order`: [k, surplus]."""
        self._require_few_nodes()
        runs = []
        for variant in progress.steps((1.0, 1.21)):
            stages = moment_forcings(Spectrum(self.system, variant), order)
            runs.append(
                Estimate.stack([self._in_surplus(surplus, *stage, variant)[0, :, 0] for stage in stages])
            )
        return runs[0].widened(10 * abs(runs[1].value - runs[0].value))

    def exit(
        self, surplus: Floats, barrier: float, discount: float, cost_discount: float, order: int
    ) -> Estimate:
        """E[e^(−discount·τ) · cost^k; side] for surpluses up to the barrier: [barrier or ruin, k,
        surplus]."""
        self._require_few_nodes(order + 1)
        return two_sided.exit_moments(
            self.system, surplus, barrier, discount, cost_discount, order, self.accuracy, self._most_terms
        )

    @cached_property
    def ripples(self) -> Ripples:
        return Ripples(self.system, self.accuracy / 20)

    def _surplus_line(self, surplus: float, tilt: float, decay: float, most_terms: int) -> tuple[Line, float]:
        """The line for inverting at a surplus, and the error of a ripple that is too fine for it."""
        line = two_sided.surplus_line(surplus, tilt, decay)
        lines = self.ripples.in_surplus(surplus)
        terms, missed = lines.plan(surplus, lines.strengths, self.accuracy / 20, most_terms)
        return replace(line, least_terms=terms), float(lines.strengths[missed].sum()) * math.exp(
            -line.tilt * surplus
        )

    @cached_property
    def _spectrum(self) -> Spectrum:
        self._require_few_nodes()
        return Spectrum(self.system)

    @cached_property
    def _any_ruin(self) -> Forcing:
        return penalties.any_ruin(self.system)

    @property
    def _most_terms(self) -> int:
        nodes = len(self.system)
        return max(128, int(2e6 / (nodes**3 / 20 + 3 * nodes**2 + 30)))

    def _require_few_nodes(self, copies: int = 1) -> None:
        system = self.system
        if len(system) * copies > _MOST_NODES:
            raise NoExactMethod(f"this question with these claim sizes and {len(system):,} states")
        if system.rests and any(size.has_atoms for size in system.payments):
            raise NoExactMethod(
                "claim sizes with atoms and no steady premium, which make ruin jump with the surplus"
            )

    def _refuse_jumps(self, surplus: Floats, horizon: float) -> None:
        """A surplus that only drifts down is ruined at a fixed time, and no series resolves that jump."""
        flow = self.system.flow
        falls = -flow.drift[(flow.drift < 0) & (flow.volatility == 0)]
        if (abs(surplus[:, None] - falls * horizon) < 0.01 * surplus[:, None]).any():
            raise NoExactMethod("a horizon at which the running costs alone just use up the surplus")

    def _goal(self, value: Floats) -> Floats:
        return np.minimum(self.accuracy / 20 * np.maximum(value, 1), RELATIVE_GOAL * value)

    def _tilt(self, discount: float) -> float:
        if discount not in self._decays:
            found = decay(self.system, discount)
            self._decays[discount] = max(found.rate - found.error, 0.0)
        return self._decays[discount]

    def _remembered(
        self, kind: Hashable, nodes: Numbers, solve: Callable[[Numbers], list[Estimate]]
    ) -> list[Estimate]:
        """Boundary values do not depend on the surplus, so one solve serves every surplus."""
        missing = [node for node in nodes.tolist() if (kind, node) not in self._boundaries]
        if missing:
            self._boundaries.update(
                zip([(kind, node) for node in missing], solve(np.array(missing)), strict=True)
            )
        return [self._boundaries[kind, node] for node in nodes.tolist()]

    def _ruin_boundary(self, discounts: Numbers) -> Boundary:
        def solve(missing: Numbers) -> list[Estimate]:
            values = self._spectrum.boundary(missing, self._any_ruin).values
            return [values[k] for k in range(len(missing))]

        return Boundary(discounts, Estimate.stack(self._remembered("ruin", discounts, solve)))

    def _by_column(
        self, kind: Hashable, z: Numbers, forcing: Callable[[Numbers], Forcing]
    ) -> tuple[Boundary, Forcing]:
        def solve(missing: Numbers) -> list[Estimate]:
            values = self._spectrum.boundary(NO_DISCOUNT, forcing(missing)).values
            return [values[..., k] for k in range(len(missing))]

        return Boundary(NO_DISCOUNT, Estimate.stack(self._remembered(kind, z, solve), axis=-1)), forcing(z)

    def _at_zero(self, boundary: Boundary) -> Estimate:
        start = self.system.start
        return Estimate(start @ boundary.values.value, abs(start) @ boundary.values.error)

    def _penalised(self, surplus: Floats, forcing: Forcing, discount: float = 0.0) -> Estimate:
        return self._in_surplus(surplus, self._spectrum.boundary(np.array([discount]), forcing), forcing)[
            0, :, 0
        ]

    def _in_surplus(
        self,
        surplus: Floats,
        boundary: Boundary,
        forcing: Forcing,
        variant: float = 1.0,
        less: Floats | None = None,
    ) -> Estimate:
        """[discount, surplus, column]. Above a surplus of 0, `less` times the forcing is left out."""
        tilt = self._tilt(float(boundary.discounts.min())) if surplus.any() else 0.0
        scale = abs(boundary.values.value).max(axis=1)

        def transform(s: Numbers) -> Estimate:
            values = self._spectrum.transform(s, boundary, forcing).swapaxes(0, 1)
            if less is not None and less.any():
                values -= (less @ forcing.transform(s, penalties.tails_at(self.system, s)))[:, None]
            return values

        values = []
        for u in progress.steps(surplus.tolist()):
            if not u:
                values.append(self._at_zero(boundary))
                continue
            line, missed = self._surplus_line(u, tilt, 34 * variant, self._most_terms)
            line = replace(line, usual_terms=48)
            value = invert(transform, line, self._goal, self._most_terms // len(boundary.discounts))
            value = value.widened(missed * scale)
            # A penalty with powers may grow with the surplus, hence the generous factor.
            values.append(
                value.widened(line.aliasing * (100 * abs(value.value) + scale * np.exp(-line.tilt * u)))
            )
        return Estimate.stack(values, axis=1)

    def _terms_in_amount(self, amount: float, share: float) -> int:
        """The deficit ripples as the claims do, and more finely where a share of outstanding ones
        is added."""
        lines = self.ripples.in_surplus(amount)
        return lines.plan(amount / (share or 1), lines.strengths, self.accuracy / 20, 1024)[0]

    def _in_amount(
        self,
        surplus: Floats,
        amount: float,
        share: float,
        integrations: int,
        solved: Callable[[Numbers], tuple[Boundary, Forcing]],
    ) -> Estimate:
        line = Line(amount, decay=28.3, spacing=3, least_terms=self._terms_in_amount(amount, share))
        ruin = self.discounted(surplus, NO_DISCOUNT).value[0] * amount ** (integrations - 1)
        values = [
            self._in_two(
                u, self._tilt(0.0), line, integrations, fixed_goal(self.accuracy / 20 * scale), solved
            )
            for u, scale in progress.steps(list(zip(surplus.tolist(), abs(ruin).tolist(), strict=True)))
        ]
        return Estimate.stack(values).widened(7 * line.aliasing * abs(ruin))

    def _in_two(
        self,
        u: float,
        tilt: float,
        outer: Line,
        integrations: int,
        goal: Goal,
        solved: Callable[[Numbers], tuple[Boundary, Forcing]],
        slant: float = 0.0,
    ) -> Estimate:
        """Invert in the surplus, and in what `solved` takes as its discount rates or as its columns."""

        def from_zero(nodes: Numbers) -> Estimate:
            values = self._at_zero(solved(nodes)[0])
            return Estimate(values.value.ravel(), values.error.ravel()) * nodes**-integrations

        def transform(nodes: Numbers, s: Numbers) -> Estimate:
            values = self._spectrum.transform(s, *solved(nodes))
            value, error = (
                array.swapaxes(1, 2).reshape(len(nodes), len(s)) for array in (values.value, values.error)
            )
            factor = nodes[:, None] ** -integrations
            return Estimate(value * factor, error * abs(factor))

        if not u:
            return invert(from_zero, outer, goal, max(64, self._most_terms // 50))
        inner, missed = self._surplus_line(u, tilt, 27, self._most_terms // outer.first_terms)
        if outer.least_terms and slant:
            # A ripple in time is one in the surplus too, and either series could hide it from the other.
            inner = replace(
                inner, least_terms=max(inner.least_terms, math.ceil(outer.least_terms * u * slant))
            )
        if abs(inner.abscissa - outer.abscissa) < 0.05 * outer.abscissa:
            # Equal nodes in the two variables would make a divided difference 0/0.
            inner = replace(inner, decay=31)
        value = invert_twice(transform, outer, inner, goal, 100 * self._most_terms)
        first = abs(
            transform(outer.nodes(0), inner.nodes(0)).value[0, 0]
            * outer.weights(32)[0]
            * inner.weights(32)[0]
        )
        # What the outer variable makes of that ripple is no larger than the whole.
        return value.widened(
            missed * outer.point ** (integrations - 1) + inner.aliasing * (10 * abs(value.value) + first)
        )
