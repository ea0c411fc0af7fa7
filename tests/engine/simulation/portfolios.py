"""Small portfolios whose answers have closed forms."""


def exponential(rate):
    return {"type": "exponential", "rate": rate}


def constant(value):
    return {"type": "constant", "value": value}


def premium(rate):
    return {"type": "constant", "rate": rate}


def poisson(rate):
    return {"type": "poisson", "rate": rate}


def renewal(wait, **more):
    return {"type": "renewal", "interarrival": wait, **more}


def queue(**terms):
    return {"type": "queue", "select": 1, "investigators": 1, **terms}


# ψ(u) = (2/3) e^(−u/3).
CLASSICAL = {"arrivals": poisson(1), "claims": exponential(1), "premium": premium(1.5)}
# The claims are of size 0, and only cut the Brownian motion into pieces.
BROWNIAN = {"arrivals": poisson(0.7), "claims": constant(0), "premium": premium(0.5), "volatility": 1.2}
SEASONS = {"period": 2, "factors": [2.5, 0, 0.5, 1]}
