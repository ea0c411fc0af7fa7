"""The surplus above which later ruin has at most a given probability."""

import math
from dataclasses import replace

import numpy as np

from lundberg import progress
from lundberg.simulation.bounds.martingale import Martingale, Tilt
from lundberg.simulation.bounds.savings import admitted_excesses, largest_saved_share

_HALVINGS = 30


def top_rate(martingale: Martingale) -> float:
    """The largest rate worth a try: 0 if a tail is heavy."""
    rates = [martingale.transforms.points(law).top_rate for law in martingale.laws if law.largest > 0]
    shaken = [4 * income.mean / income.volatility**2 for income in martingale.incomes if income.volatility]
    return min(rates) if rates else max([rate for rate in shaken if 0 < rate < math.inf], default=1e30)


def light_height(martingale: Martingale, risk: float) -> float:
    """Infinite if no rate gives a bound."""
    if top_rate(martingale) == 0:
        return math.inf
    credits = [0.0, *(_even_credit(martingale) * factor for factor in (0.7, 1, 1.4))]
    return min(_least_height(martingale, Tilt(top_rate(martingale), credit), risk) for credit in set(credits))


def _least_height(martingale: Martingale, tilt: Tilt, risk: float) -> float:
    def height(rate: float) -> float:
        progress.report()
        constant = martingale.log_constant(replace(tilt, rate=rate))
        return (constant - math.log(risk)) / rate if math.isfinite(constant) else math.inf

    # Without claims nothing sets the scale, and the search must be wide enough for any units.
    halvings = _HALVINGS if tilt.rate < 1e30 else 200
    for rate in tilt.rate * 0.5 ** np.arange(halvings):
        if height(rate) < math.inf:
            return min(height(rate * factor) for factor in (0.25, 0.5, 0.75, 1, 1.15, 1.3, 1.5, 1.7, 1.9))
    return math.inf


def _even_credit(martingale: Martingale) -> float:
    """The credit at which a full office and one with room have about the same drift."""
    office, transforms = martingale.model.investigation, martingale.transforms
    if office is None or not largest_saved_share(office) or not martingale.kinds:
        return 0.0
    sizes = transforms.points(next(iter(martingale.kinds.values())).claims)
    if sizes.law.largest == 0:
        return 0.0
    events, rate = martingale.event_rate, 1e-6 / sizes.law.mean
    unit = events * sizes.law.mean
    free, priced = (
        events * float(sizes.chances @ admitted_excesses(transforms, office, sizes, rate, credit)) / rate
        for credit in (0.0, unit)
    )
    credit = (unit - free) / (1 + (priced - free) / unit) if unit else 0.0
    return credit if credit > 0 else 0.0


def heavy_heights(martingale: Martingale, profit: float, least_risk: float) -> list[tuple[float, float]]:
    """Heights that double, each with its risk, down to `least_risk`. Empty if the risk will not fall.

    Half the profit is set aside, and time is cut where that has doubled the height once more. Ruin in a
    stretch needs a claim over that stretch's cap, or ruin without such claims, which has Lundberg's bound.
    """
    drag, index = profit / 2, min(law.tail_index for law in martingale.laws)
    height = 16 * max(law.mean for law in martingale.laws)
    terms: list[tuple[float, float]] = []
    while len(terms) < 2 or terms[-1][1] > least_risk / 100:
        term = _risk_of_stretch(martingale, height, drag, least_risk / 100)
        if len(terms) == _HALVINGS or (term == math.inf and terms and terms[-1][1] < 1):
            break
        terms.append((height, term))
        height *= 2
    # The later terms fall as the tail does, and at least this fast.
    ratio = max(terms[-1][1] / terms[-2][1] if terms[-2][1] else 0.0, 2 ** (1 - index), 0.5)
    if not ratio < 0.9:
        return []
    risks = np.cumsum([term for _, term in reversed(terms)])[::-1] + 2 * terms[-1][1] * ratio / (1 - ratio)
    return [(height, float(risk)) for (height, _), risk in zip(terms, risks, strict=True)]


def _risk_of_stretch(martingale: Martingale, height: float, drag: float, negligible: float) -> float:
    batch = martingale.model.batch
    claims = 1 + martingale.most_events(height / drag) * (batch.mean if batch else 1)
    best = math.inf
    for share in (1, 0.5, 0.25, 0.125):
        progress.report()
        cap = share * height
        ceilings = [(law, martingale.transforms.points(law).ceiling(cap)) for law in martingale.laws]
        large = claims * sum(float(law.tail(np.array([ceiling]))[0]) for law, ceiling in ceilings)
        if large > best:
            break
        exponent = 2 - math.log(min(max(large, negligible / 10), 1))
        for rate in (exponent / height, 1.3 * exponent / height, 0.8 * exponent / height):
            constant = martingale.log_constant(Tilt(rate, cap=cap, drag=drag))
            if math.isfinite(constant):
                best = min(best, large + math.exp(min(constant - rate * height, 0)))
    return best
