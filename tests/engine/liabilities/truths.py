"""Distributions of sums by series and closed forms that share nothing with the engine."""

import mpmath
import numpy as np
from scipy import linalg, optimize, special


def from_functions(cdf, stop_loss, amounts, levels, scale):
    def quantile(level):
        if cdf(0.0) >= level:
            return 0.0
        high = scale
        while cdf(high) < level:
            high *= 2
        return optimize.brentq(lambda x: cdf(x) - level, 0, high, xtol=1e-300, rtol=1e-15, maxiter=2000)

    var = [quantile(level) for level in levels]
    truths = {"cdf": [cdf(x) for x in amounts], "value_at_risk": var}
    if stop_loss:
        truths["stop_loss"] = [stop_loss(x) for x in amounts]
        truths["tail_value_at_risk"] = [x + stop_loss(x) / (1 - p) for x, p in zip(var, levels, strict=True)]
    return truths


def poisson_pmf(mean):
    """By ratios from the mode, as the logarithms of large factorials lose digits."""
    return _by_ratios(lambda n: mean / n, mean, mean)


def negative_binomial_pmf(shape, mean):
    chance = mean / (mean + shape)
    return _by_ratios(lambda n: chance * (shape + n - 1) / n, mean, mean + mean**2 / min(shape, shape**2) + 9)


def _by_ratios(ratio, mean, variance):
    counts, mode = np.arange(1, int(mean + 45 * variance**0.5 + 60)), int(mean)
    ratios = ratio(counts)
    pmf = np.concatenate([np.cumprod(1 / ratios[:mode][::-1])[::-1], [1], np.cumprod(ratios[mode:])])
    return pmf / pmf.sum()


def counts_of_chain(start, silent, claiming, time, most):
    """P(n events by `time`, state) for n up to `most`, from one matrix exponential."""
    generator = np.kron(np.eye(most + 1), silent) + np.kron(np.eye(most + 1, k=1), claiming)
    return (np.kron(np.eye(1, most + 1)[0], start) @ linalg.expm(generator * time)).reshape(most + 1, -1)


def counts_of_birth(rates, time):
    rates = np.maximum(rates, 0.0)
    return linalg.expm((np.diag(-rates) + np.diag(rates[:-1], 1)) * time)[0]


def count_truths(pmf, counts):
    n = np.arange(len(pmf))
    mean = pmf @ n
    chances = [pmf[count] if count < len(pmf) else 0 for count in counts]
    return {"count_mean": mean, "count_variance": pmf @ (n - mean) ** 2, "count_pmf": chances}


def gamma_sum(pmf, shape, rate, amounts, levels):
    """Every amount measure of a sum of gamma claims, whose number has this distribution."""
    n = np.flatnonzero(pmf[1:] > 1e-25) + 1
    chances, shapes = pmf[n], n * shape
    mean = chances @ shapes
    away = np.append(0, shapes) - mean
    weights, own = np.append(pmf[0], chances), np.append(0, shapes)
    variance = weights @ (own + away**2)
    third = weights @ (2 * own + 3 * own * away + away**3)

    def cdf(x):
        return 1 - chances @ special.gammaincc(shapes, rate * x)

    def stop_loss(x):
        above = shapes * special.gammaincc(shapes + 1, rate * x) - rate * x * special.gammaincc(
            shapes, rate * x
        )
        return chances @ above / rate

    moments = {"mean": mean / rate, "variance": variance / rate**2, "skewness": third / variance**1.5}
    return moments | from_functions(cdf, stop_loss, amounts, levels, mean / rate)


def discrete(values, chances, amounts, levels):
    """The measures of a distribution on these rising values."""
    cdf = np.cumsum(chances)
    var = values[np.searchsorted(cdf, levels)]

    def stop_loss(x):
        return chances @ np.maximum(values - x, 0)

    return {
        "cdf": [chances[values <= x * (1 + 1e-14)].sum() for x in amounts],
        "stop_loss": [stop_loss(x) for x in amounts],
        "value_at_risk": var,
        "tail_value_at_risk": [x + stop_loss(x) / (1 - p) for x, p in zip(var, levels, strict=True)],
    }


def panjer(mean, sizes, length):
    """The distribution of a Poisson sum of whole numbers that have the probabilities `sizes` from 0."""
    pmf, weights = np.zeros(length), mean * np.arange(len(sizes)) * sizes
    pmf[0] = np.exp(mean * (sizes[0] - 1))
    for n in range(1, length):
        reach = min(n, len(sizes) - 1)
        pmf[n] = weights[1 : reach + 1] @ pmf[n - reach : n][::-1] / n
    return pmf


def talbot(transform, x, power=1):
    """The distribution function from E[e^(−sX)]; with `power` 2, its integral."""
    with mpmath.workdps(20):
        return float(mpmath.invertlaplace(lambda s: transform(s) / s**power, x, method="talbot"))
