"""The transform of the amount, or of the number, of a cohort of claims."""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from lundberg.arrays import Floats, Numbers
from lundberg.errors import NoExactMethod
from lundberg.liabilities.answers import Cells, amount_cells, count_cells, pmf_of
from lundberg.liabilities.arrivals.base import Marks
from lundberg.liabilities.cohorts import Cohort
from lundberg.liabilities.discounting import DiscountTable
from lundberg.liabilities.jumps import atoms_only
from lundberg.liabilities.requests import LiabilityRequest
from lundberg.liabilities.stream import Sort, Stream
from lundberg.liabilities.total import Total
from lundberg.numerics.estimate import Estimate
from lundberg.numerics.measure import Measure
from lundberg.numerics.spectrum import Line, subdivided

_MOST_DISCOUNTED_LAGS = 500


def cohort_cells(
    request: LiabilityRequest, stream: Stream, amounts: Cohort | None, counts: Cohort | None
) -> Cells:
    """The amount measures of one cohort and the count measures of the other, which has no discount."""
    cells: Cells = {}
    if amounts is not None:
        total = _Discounted if amounts.discount_rate or amounts.lag_discount_rate else _Plain
        cells |= amount_cells(request, partial(stream.amount, amounts), partial(total, stream, amounts))
    if counts is not None:
        pmf = partial(pmf_of, partial(_Plain, stream, counts, counting=True), accuracy=request.accuracy)
        cells |= count_cells(request, partial(stream.count, counts), pmf)
    return cells


class _Plain(Total):
    def __init__(self, stream: Stream, cohort: Cohort, counting: bool = False) -> None:
        self._stream, self._cohort = stream, cohort
        distinct = list(dict.fromkeys(sort.size for sort in stream.sorts if sort.size))
        # Each sort that adds to the total, with the index of its size.
        self._sorts: list[tuple[Sort, int]]
        if counting:
            self._sorts, self.sizes = (
                [(sort, 0) for sort in stream.sorts],
                [atoms_only(np.ones(1), np.ones(1))],
            )
        else:
            self._sorts = [(sort, distinct.index(sort.size)) for sort in stream.sorts if sort.size]
            self.sizes = [size.measure() for size in distinct]
        self.claims = np.array([stream.expected(cohort, self._having(i)) for i in range(len(self.sizes))])
        self.batch, self.bias = stream.batch, stream.process.bias
        self.most_terms = stream.process.most_columns(cohort.period, stream.batch)

    def _having(self, index: int) -> Callable[[Sort], bool]:
        return lambda sort: (sort, index) in self._sorts

    def _chances(self, time: Floats) -> list[Floats]:
        counted = self._stream.worth(self._cohort, time, [0])
        chances = np.zeros((len(self._stream.process.kinds), len(time), len(self.sizes)))
        for sort, index in self._sorts:
            chances[sort.kind, :, index] += sort.chance * counted[sort.lag][:, 0]
        return list(chances)

    def given(self, excess: Numbers) -> Estimate:
        marks = Marks(self._chances, excess, self.batch, np.zeros(excess.shape[1]))
        return self._stream.process.expect(marks, self._cohort.period)


class _Discounted(_Plain):
    discounted = True

    def __init__(self, stream: Stream, cohort: Cohort) -> None:
        super().__init__(stream, cohort)
        if cohort.lag_discount_rate and any(
            len(lag.law.atoms[0]) > _MOST_DISCOUNTED_LAGS for lag in stream.lags
        ):
            raise NoExactMethod(f"discounting over a lag that takes more than {_MOST_DISCOUNTED_LAGS} values")
        count, first, second = (
            stream.expected(cohort, lambda sort: bool(sort.size), power) for power in range(3)
        )
        self.factor = first / count
        self.factor_spread = math.sqrt(max(second / first / self.factor - 1, 0))

    @cached_property
    def _exponents(self) -> tuple[float, float]:
        """The range of −log of the discount factor."""
        cohort = self._cohort
        ends = cohort.exponent(cohort.period.edges[[0, -1]])
        level = np.array([1 - 2e-16])
        longest = max((float(lag.law.quantile(level)[0]) for lag in self._stream.lags), default=0.0)
        return float(ends.min()), float(ends.max()) + cohort.lag_discount_rate * longest

    def _vanishing(self, line: Line) -> float:
        """The exponent past which all claims together are too small to be felt."""
        felt = math.log(1e18 * (1 + self.claims.sum()))
        return max(
            math.log(abs(line.points[-1]) * _usual(size)) + felt / min(size.tail_index, 1)
            for size in self.sizes
        )

    def on(self, line: Line) -> Estimate:
        low, high = self._exponents
        high = min(high, max(self._vanishing(line), low))
        table = DiscountTable(self.sizes, line, low, high)
        rate, lags = self._cohort.lag_discount_rate, {}
        if rate:
            lags = {
                id(lag): subdivided(lag.measure, table.narrowest / rate, (high - low) / rate)
                for lag in self._stream.lags
            }

        def weights(time: Floats) -> list[sparse.csr_array]:
            exponent = self._cohort.exponent(time)
            sums: list[sparse.csr_array] = [sparse.csr_array((len(time), len(table.table)))] * len(
                self._stream.process.kinds
            )
            for sort, index in self._sorts:
                if rate:
                    rows, waits, masses = _longer(lags[id(sort.lag)], -time)
                    z = exponent[rows] + rate * waits
                else:
                    rows, z, masses = np.arange(len(time)), exponent, self._cohort.worth(sort.lag, time, 0)
                sums[sort.kind] = sums[sort.kind] + table.weights(
                    index, rows, z, sort.chance * masses, len(time)
                )
            return sums

        slack = table.error * self.claims.sum()
        found = self._stream.process.expect(
            Marks(weights, table.table, self.batch, slack), self._cohort.period
        )
        return found.widened(slack * abs(found.value))


def _usual(size: Measure) -> float:
    """A size that bounds 1 − φ(s) by (|s| · size)^min(α, 1), within a modest factor."""
    x, weights = np.append(size.atoms, size.nodes), np.append(size.masses, size.weights)
    power = min(0.9 * size.tail_index, 1)
    return float((weights @ x**power) ** (1 / power))


def _longer(lag: Measure, ages: Floats) -> tuple[np.ndarray, Floats, Floats]:
    """Quadrature points of the lags over each age: the index of the age, the lag and its mass."""
    parts = [lag.cut(age)[1] for age in ages]
    waits = [np.append(part.atoms, part.nodes) for part in parts]
    masses = [np.append(part.masses, part.weights) for part in parts]
    return (
        np.repeat(np.arange(len(ages)), list(map(len, waits))),
        np.concatenate(waits),
        np.concatenate(masses),
    )
