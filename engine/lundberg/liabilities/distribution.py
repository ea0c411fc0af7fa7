"""Probabilities, stop-loss premiums and quantiles of a total, each refined until it meets the tolerance."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from lundberg import progress
from lundberg.arrays import Floats
from lundberg.liabilities.curve import Curve, Curves, Reading
from lundberg.liabilities.jumps import SNAP
from lundberg.liabilities.total import Total
from lundberg.numerics.estimate import Estimate

# A curve is refined for the points from this share of its top upwards. Lower ones get their own.
_LOWEST = 1 / 3
_MOST_CURVES = 200


def _unknown(count: int) -> Estimate:
    return Estimate.of(np.full(count, np.nan), np.inf)


class Distribution:
    """`mean` and `deviation` may be infinite; what needs the mean is then left unknown."""

    def __init__(self, total: Total, mean: Estimate, deviation: float, accuracy: float) -> None:
        self._curves, self._mean, self._deviation = Curves(total), mean, deviation
        self._has_mean = bool(np.isfinite(mean.value))
        self._accuracy = accuracy
        self._claim = self._curves.ripple.size * total.factor
        self._claims = float(total.claims.sum())
        # An amount below 1 may have an absolute error, but the unit of money should not decide the digits.
        self._unit = min(1.0, self._claim)
        # Every curve that has been refined to the end, as its points may serve again.
        self._finished: list[Curve] = []

    def _met(self, estimate: Estimate, unit: float) -> np.ndarray:
        return estimate.error <= self._accuracy * np.maximum(abs(estimate.value), unit)

    def at(self, amounts: Sequence[float], *, with_stop_loss: bool) -> tuple[Estimate, Estimate]:
        """P(total ≤ amount) and E[(total − amount)+]."""
        x = np.maximum(amounts, 0.0)
        cdf, stop_loss = _unknown(len(x)), self._far_stop_loss(x)
        pending = x > 1e-200
        cdf[~pending], stop_loss[~pending] = self._curves.nothing, self._mean

        def read(curve: Curve) -> np.ndarray:
            """Improve the answers below the top, and say which would gain from more terms."""
            inside = np.flatnonzero(pending & (x <= curve.top))
            readings = [(cdf, curve.cdf(x[inside]), 1.0)]
            if with_stop_loss and self._has_mean:
                readings.append((stop_loss, self._stop_loss(curve, x[inside]), self._unit))
            met, gaining = np.ones(len(inside), dtype=bool), np.zeros(len(x), dtype=bool)
            for best, reading, unit in readings:
                best[inside] = best[inside].or_better(reading.estimate)
                good = self._met(best[inside], unit)
                met &= good
                gaining[inside] |= ~good & (reading.truncation > reading.floor)
            pending[inside[met]] = False
            return gaining

        for curve in self._finished:
            read(curve)
        while pending.any():
            progress.report(1 - float(pending.mean()))
            top = float(x[pending].max())
            near = (x <= top) & (x > _LOWEST * top)
            for curve in self._curves.up_to(top):
                if not (read(curve) & near).any():
                    break
            pending[near] = False
        return cdf, stop_loss

    def _stop_loss(self, curve: Curve, x: Floats) -> Reading:
        shortfall = curve.shortfall(x)
        rest = self._mean - x
        return Reading(shortfall.value + rest.value, shortfall.truncation, shortfall.floor + rest.error)

    def _far_stop_loss(self, x: Floats) -> Estimate:
        """Far out, variance / 4(x − mean) bounds the stop-loss below the rounding of x itself."""
        beyond = x - self._mean.value - self._mean.error
        return Estimate.of(0.0, np.where(beyond > 0, self._deviation**2 / (3.9 * beyond), np.inf))

    def quantiles(self, levels: Sequence[float], *, with_tail: bool) -> tuple[Estimate, Estimate]:
        """VaR and TVaR."""
        level = np.array(levels)
        var, tvar = _unknown(len(level)), _unknown(len(level))
        nothing = self._curves.nothing
        pending = level > nothing.value - nothing.error
        var[~pending], tvar[~pending] = Estimate.of(0.0), self._mean / (1 - level[~pending])
        top = math.nan
        for _ in range(_MOST_CURVES):
            if not pending.any():
                break
            progress.report(1 - float(pending.mean()))
            highest = int(np.where(pending, level, 0).argmax())
            top = self._first_top(level[highest]) if math.isnan(top) else top
            curve, following = None, math.nan
            for curve in self._curves.up_to(top):
                todo = np.flatnonzero(pending)
                found, tail, gaining = self._read_levels(curve, level[todo])
                var[todo], tvar[todo] = var[todo].or_better(found), tvar[todo].or_better(tail)
                met = self._met(var[todo], self._unit)
                if with_tail and self._has_mean:
                    met &= self._met(tvar[todo], self._unit)
                pending[todo[met]] = False
                aim = int(np.searchsorted(todo, highest))
                following = self._better_top(curve, found[aim]) if pending[highest] else math.nan
                near = (found.value > _LOWEST * top) & (found.value < top) | (todo == highest)
                if not math.isnan(following) or not (near & gaining & ~met).any():
                    break
            if curve is None:
                break
            if math.isnan(following):
                self._finished.append(curve)
                pending[todo[near]] = False
                if pending.any():
                    lower = var[int(np.where(pending, level, 0).argmax())]
                    following = 1.1 * float(lower.value + min(lower.error, lower.value + top / 100))
            top = following
        return var, tvar

    def _first_top(self, level: float) -> float:
        mean = float(self._mean.value)
        if math.isfinite(self._deviation):
            usual = mean + (1 + 1.5 * max(float(special.ndtri(level)), 0)) * self._deviation
            return 1.15 * min(usual + self._claim, mean / (1 - level))
        return 4 * self._claim * (1 + self._claims)

    def _better_top(self, curve: Curve, quantile: Estimate) -> float:
        """Where to look next if the quantile is not well inside this curve; else NaN."""
        value, error = float(quantile.value), float(quantile.error)
        if value > curve.top / 1.02:
            return 2.5 * curve.top if value < curve.top else 8 * curve.top
        if value + error < _LOWEST * curve.top:
            return 1.25 * max(value + error, 1e-6 * curve.top)
        return math.nan

    def _read_levels(self, curve: Curve, level: Floats) -> tuple[Estimate, Estimate, np.ndarray]:
        """VaR, TVaR, and whether more terms would help them."""
        low, middle, high = _crossings(curve, level)
        # At an atom the search stops just short, by the margin that is allowed for rounding.
        jump = curve.cdf(middle * (1 + SNAP / 10)).value - curve.cdf(middle * (1 - SNAP / 10)).value > 1e-10
        middle[jump] = [float(f"{x * (1 + SNAP):.14g}") for x in middle[jump]]
        middle = np.minimum(middle, curve.top)
        error = np.maximum(high - middle, middle - low) + SNAP * middle
        var = Estimate(middle, np.where(high < curve.top, error, np.inf))

        # TVaR is the least of x + stop-loss(x) / (1 − level), so an error in VaR counts only squared.
        cdf, stop_loss = curve.cdf(middle), self._stop_loss(curve, middle)
        off = np.minimum(abs(cdf.value - level) + cdf.estimate.error, np.maximum(level, 1 - level))
        tvar = (stop_loss.estimate.widened(var.error * off) / (1 - level)) + middle
        return var, tvar, (cdf.truncation > cdf.floor) | (stop_loss.truncation > stop_loss.floor)


def _crossings(curve: Curve, level: Floats) -> Floats:
    """Where the distribution function reaches each level at the earliest, as computed, and at the latest."""
    sections = 16 if len(level) < 20 else 2
    sides, levels = np.repeat([1, 0, -1], len(level))[:, None], np.tile(level, 3)[:, None]
    low, width = np.zeros(len(levels)), curve.top
    while width > 2e-16 * curve.top:
        width /= sections
        x = low[:, None] + width * np.arange(1, sections)
        cdf = curve.cdf(x.ravel()).estimate
        reached = cdf.value.reshape(x.shape) + sides * cdf.error.reshape(x.shape) >= levels
        low += width * np.where(reached.any(axis=1), reached.argmax(axis=1), sections - 1)
    found = np.where(low < curve.top * (1 - 1e-14), low + width, curve.top)
    return found.reshape(3, -1)
