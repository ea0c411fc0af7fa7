"""Short ways to write a model, ask about it and judge the answer."""

import numpy as np

import lundberg
from tests.engine.parts import erlang, exponential, mixture


def queue(**terms):
    usual = {"select": 0.5, "deny": 0.25, "investigators": 2, "duration": exponential(0.2)}
    return {"type": "queue", **usual, **terms}


def portfolio(claims, premium=1.2, rate=1.0, **parts):
    """Poisson arrivals and a constant premium, unless `parts` or a premium object say otherwise."""
    premium = premium if isinstance(premium, dict) else {"type": "constant", "rate": premium}
    return {"arrivals": {"type": "poisson", "rate": rate}, "claims": claims, "premium": premium, **parts}


def huynh(**parts):
    """The portfolio of the examples in Huynh (2018)."""
    return portfolio(mixture([0.8, 0.2], erlang(2, 0.6), erlang(5, 2)), 18, 5, **parts)


def ask(question, model, **request):
    return lundberg.compute(question if "/" in question else f"ruin/{question}", {"model": model, **request})


def ruin(model, surplus, horizon=(None,), **request):
    return ask("probability", model, surplus=list(surplus), horizon=list(horizon), **request).series[0]


def assert_holds(series, truth, within=1e-8):
    """The stated error covers the true one, and is no more than `within`, relative above 1."""
    truth = np.broadcast_to(np.reshape(np.array(truth, dtype=float), -1), series.value.size).reshape(
        series.value.shape
    )
    assert (abs(series.value - truth) <= series.error + 2e-16 * abs(truth)).all(), (series, truth)
    assert (series.error <= within * np.maximum(1, abs(truth))).all(), series


def assert_agree(first, second, within=1e-8):
    assert (np.isnan(first.value) == np.isnan(second.value)).all(), (first, second)
    known = ~np.isnan(first.value)
    allowed = (first.error + second.error)[known]
    assert (abs(first.value - second.value)[known] <= allowed).all(), (first, second)
    assert (allowed <= 2 * within * np.maximum(1, abs(first.value[known]))).all(), (first, second)
