"""Small portfolios whose answers have closed forms."""

from tests.engine.parts import constant, exponential, poisson


def premium(rate):
    return {"type": "constant", "rate": rate}


def queue(**terms):
    return {"type": "queue", "select": 1, "investigators": 1, **terms}


# ψ(u) = (2/3) e^(−u/3).
CLASSICAL = {"arrivals": poisson(1), "claims": exponential(1), "premium": premium(1.5)}
# The claims are of size 0, and only cut the Brownian motion into pieces.
BROWNIAN = {"arrivals": poisson(0.7), "claims": constant(0), "premium": premium(0.5), "volatility": 1.2}
SEASONS = {"period": 2, "factors": [2.5, 0, 0.5, 1]}
